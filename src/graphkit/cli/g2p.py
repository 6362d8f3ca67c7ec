"""`graphkit make-g2p` and `graphkit g2p`."""

import sys
from typing import Any

import click

from graphkit.cli.options import declared_flag, encoding_option, flags
from graphkit.errors import InputError
from graphkit.options.g2p import G2pOptions, MakeG2pOptions
from graphkit.runtime.report import log


@click.command("make-g2p")
@click.argument("lexicon")
@declared_flag(MakeG2pOptions, "out", required=True)
@flags(MakeG2pOptions, without=["out"])
@encoding_option
def make_g2p_command(lexicon: str, **options: Any) -> None:
    """Learn from a lexicon how to pronounce other words.

    The model is an FST from letters to phones, with both symbol tables.

    \b
    Example:
      graphkit make-g2p lexicon.txt --out g2p.fst
    """
    from graphkit.api.g2p import make_g2p

    make_g2p(lexicon, **options)


@click.command("g2p")
@click.argument("model")
@click.argument("words", default="-")
@flags(G2pOptions)
@encoding_option
def g2p_command(model: str, words: str, **options: Any) -> None:
    """Guess the pronunciations of words, and print them as a lexicon.

    MODEL is from make-g2p, or is Phonetisaurus's model.fst. WORDS is a file of words, and is standard input
    by default. If some word cannot be pronounced, the others are printed, and the exit status is 1.

    \b
    Example:
      graphkit g2p g2p.fst names.txt --nbest 2 > names.lex
      echo Dashwood | graphkit g2p g2p.fst
    """
    from graphkit.api.g2p import g2p
    from graphkit.formats.text import name_of

    if model == words == "-":
        raise click.UsageError("MODEL and WORDS cannot both be standard input. Name a file for one.")
    guesses = g2p(model, words, **options)
    if not guesses:
        log.warning(f"{name_of(words)}: it has no words.")
    for guess in guesses:
        sys.stdout.writelines(f"{guess.word} {' '.join(phones)}\n" for phones in guess.pronunciations)
    if failed := sum(not guess.pronunciations for guess in guesses):
        raise InputError(
            f"{name_of(words)}: no pronunciation for {failed:,} of {len(guesses):,} words. "
            "Spell those in the model's letters, or write their phones by hand."
        )
