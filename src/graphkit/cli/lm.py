"""Commands for n-gram models."""

import re
from collections.abc import Callable
from typing import Any

import click

from graphkit.cli.fst_files import write_stored
from graphkit.cli.openfst import CompatibleCommand, command, file_option, flag, in_and_out
from graphkit.cli.options import declared_flag, encoding_option, flags, gather, group_of
from graphkit.options.declare import help_of
from graphkit.options.lm import EstimateOptions, MixOptions, PruneOptions
from graphkit.runtime.atomic import refuse_overwriting

_TRUTHS = dict.fromkeys(["1", "true", "yes", "on"], True) | dict.fromkeys(["0", "false", "no", "off"], False)


def _passed_over(*names: str, **details: Any) -> Callable[[Any], Any]:
    """Flags of the original program that do not change its result. A name may be two, as in `--memory -S`."""
    return group_of(
        *(click.option(*name.split(), hidden=True, expose_value=False, **details) for name in names)
    )


class _LmplzCommand(CompatibleCommand):
    """As in `lmplz`, `--prune` and `--discount_fallback` take all the numbers that follow them.

    `--interpolate_unigrams` takes a truth value, if one follows.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        joined: list[str] = []
        for argument in args:
            if joined and _takes_numbers(joined[-1]) and re.fullmatch(r"[0-9]*\.?[0-9]+", argument):
                joined[-1] += " " + argument
            elif joined and joined[-1].replace("_", "-") == "--interpolate-unigrams" and argument in _TRUTHS:
                joined[-1] += f"={_TRUTHS[argument]}"
            else:
                joined.append(argument + "=" * (_takes_numbers(argument) and "=" not in argument))
        return super().parse_args(ctx, joined)


def _takes_numbers(argument: str) -> bool:
    return argument.partition("=")[0].replace("_", "-") in ("--prune", "--discount-fallback")


def _numbers(kind: type, text: str | None, option: str) -> list[Any]:
    try:
        return [kind(field) for field in (text or "").replace(",", " ").split()]
    except ValueError:
        raise click.UsageError(f"{option} takes {'whole ' * (kind is int)}numbers, not {text!r}.") from None


@click.command("lm", cls=_LmplzCommand)
@click.argument("source", metavar="[TEXT]", required=False)
@file_option("--text", "The same as TEXT.")
@declared_flag(EstimateOptions, "order", "-o")
@declared_flag(EstimateOptions, "out", "--arpa", default="-")
@flags(EstimateOptions, without=["order", "out", "interpolate_unigrams"])
@flag(
    "--interpolate-unigrams/--no-interpolate-unigrams",
    help_of(EstimateOptions.__dataclass_fields__["interpolate_unigrams"]),
)
@_passed_over("--memory -S", "--temp-prefix -T", "--minimum-block", "--sort-block", "--block-count")
@_passed_over("--vocab-estimate")
@_passed_over("--renumber", is_flag=True)
@click.option("--intermediate", hidden=True)
@encoding_option
def lm_command(
    source: str | None, text: str | None, prune: str | None, discount_fallback: str | None, **options: Any
) -> None:
    """Estimate a Kneser-Ney model from text, and write it as ARPA.

    TEXT has a sentence on each line, and is standard input by default. lmplz's flags for memory and
    temporary files, such as -S and -T, are taken and do nothing.

    \b
    Example:
      graphkit lm --order 3 --prune 0 0 1 corpus.txt --out lm.arpa
    """
    from graphkit.api.lm import estimate_lm

    refuse_overwriting(options["out"], source, text, options["limit_vocab_file"])
    if options.pop("intermediate") is not None:
        raise click.UsageError(
            "--intermediate writes files that only KenLM reads. Write ARPA, for graphkit mix."
        )
    if source and text:
        raise click.UsageError("Give the text once: as TEXT or with --text.")
    fallback: bool | list[float] = discount_fallback != "false"
    if discount_fallback not in ("true", "false"):
        fallback = _numbers(float, discount_fallback, "--discount_fallback") or True
    estimate_lm(
        source or text or "-", prune=_numbers(int, prune, "--prune"), discount_fallback=fallback, **options
    )


@command("perplexity")
@click.argument("arpa")
@click.argument("text", default="-")
@encoding_option
def perplexity_command(arpa: str, text: str) -> None:
    """Measure how well a model predicts a text, and count its unknown words.

    \b
    Example:
      graphkit perplexity lm.arpa test.txt
    """
    from graphkit.api.lm import perplexity

    result = perplexity(arpa, text)
    click.echo(
        f"perplexity: {result.perplexity:.7g}\n"
        f"perplexity without unknown words: {result.perplexity_known:.7g}\n"
        f"log10 probability: {result.logprob:.4f}\n"
        f"sentences: {result.sentences}\n"
        f"words: {result.words}\n"
        f"unknown words: {result.unknown} ({result.unknown / result.words:.2%})"
    )


@command("prune")
@click.argument("arpa")
@flags(PruneOptions, without=["out"])
@declared_flag(PruneOptions, "out", default="-")
@encoding_option
def prune_command(arpa: str, **options: Any) -> None:
    """Shrink a model by relative entropy, order or vocabulary.

    \b
    Example:
      graphkit prune lm.arpa --ngrams 1000000 --out small.arpa
      graphkit prune lm.arpa --threshold 1e-7 --words 20000 --out small.arpa
    """
    from graphkit.api.lm import prune_lm

    prune_lm(arpa, **options)


@command("mix")
@click.argument("models", metavar="A B...", nargs=-1, required=True)
@flags(MixOptions, without=["out"])
@declared_flag(MixOptions, "out", default="-")
@encoding_option
def mix_command(models: tuple[str, ...], **values: Any) -> None:
    """Interpolate language models into one, as to adapt to a domain.

    \b
    Example:
      graphkit mix domain.arpa general.bin --weights 0.3,0.7 --out mixed.arpa
      graphkit mix domain.arpa general.bin --text held-out.txt --out mixed.arpa
    """
    from graphkit.builders.mixture import mix_files

    options = gather(MixOptions, values)
    if report := mix_files(models, options).report:
        click.echo(report, err=options.out == "-")


@command("to-arpa")
@in_and_out
@encoding_option
def to_arpa_command(source: str, out: str) -> None:
    """Write a KenLM or Sphinx binary, or any other model, as ARPA.

    \b
    Example:
      graphkit to-arpa 5gram.bin 5gram.arpa.gz
    """
    from graphkit.builders.ngram_files import write_model
    from graphkit.formats.lm.reader import read_lm

    refuse_overwriting(out, source)
    write_model(read_lm(source, advise_converting=False), out)


@command("ngramread")
@in_and_out
@click.option("--ARPA", "--arpa", "is_arpa", is_flag=True, help="The input is ARPA. This is required.")
@file_option("--symbols", "Symbol table of the words.")
@click.option("--epsilon-symbol", default="<epsilon>", show_default=True, help="Label 0 of a new table.")
@click.option(
    "--OOV-symbol", default="<UNK>", show_default=True, help="Stands for words that the table lacks."
)
@click.option("--start-symbol", default="<s>", show_default=True, help="The model's start of a sentence.")
@click.option("--end-symbol", default="</s>", show_default=True, help="The model's end of a sentence.")
@encoding_option
def ngramread_command(source: str, out: str, is_arpa: bool, **options: Any) -> None:
    """Turn an ARPA model into an FST, with OpenGrm's flags.

    \b
    Example:
      graphkit ngramread --ARPA --symbols=words.syms lm.arpa G.fst
    """
    from graphkit.builders.lm_fst import ngramread

    if not is_arpa:
        raise click.UsageError("Give --ARPA. Files of n-gram counts are not supported.")
    refuse_overwriting(out, source, *options.values())
    write_stored(ngramread(source, **options), out)


@command("arpa2fst")
@in_and_out
@click.option("--disambig-symbol", metavar="SYMBOL", help="Input of the back-off arcs, usually #0.")
@file_option("--read-symbol-table", "Take the labels from this table, and leave out other words.")
@file_option("--write-symbol-table", "Write the table to this file.")
@flag("--keep-symbols", "Store the table in the FST, as is done when it is neither read nor written.")
@click.option("--bos-symbol", default="<s>", show_default=True, help="The model's start of a sentence.")
@click.option("--eos-symbol", default="</s>", show_default=True, help="The model's end of a sentence.")
@click.option("--max-order", type=int, default=-1, metavar="N", help="Leave out longer n-grams, if above 0.")
@_passed_over("--max-arpa-warnings", "--verbose")
@_passed_over("--ilabel-sort", "--print-args", is_flag=True)
@encoding_option
def arpa2fst_command(
    source: str, out: str, write_symbol_table: str | None, keep_symbols: bool, **options: Any
) -> None:
    """Turn an ARPA model into an FST, with Kaldi's flags.

    \b
    Example:
      graphkit arpa2fst --disambig-symbol=#0 --read-symbol-table=words.txt lm.arpa G.fst
    """
    from graphkit.builders.lm_fst import arpa2fst
    from graphkit.formats.openfst.text import write_table

    refuse_overwriting(out, source, *options.values())
    g = arpa2fst(source, **options)
    if write_symbol_table and g.isymbols:
        write_table(g.isymbols, write_symbol_table)
    if not keep_symbols and (write_symbol_table or options["read_symbol_table"]):
        g = g.changed(isymbols=None, osymbols=None)
    write_stored(g, out)
