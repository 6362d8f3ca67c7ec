"""`graphkit check`."""

import itertools
import sys
from typing import Any

import click

from graphkit.cli.options import encoding_option, flags, gather
from graphkit.options.building import (
    HclgOptions,
    PhoneLexiconOptions,
    SystemOptions,
    TlgOptions,
    TokenOptions,
)
from graphkit.options.decoding import SearchOptions

_SETTINGS = ("lm_weight", "acoustic_scale", "word_penalty", "beam", "max_active")


@click.command("check")
@click.argument("folder", metavar="[DIR]", required=False)
@click.argument("inputs", metavar="[SCORES]...", nargs=-1)
@click.option(
    "--text", "sentence", metavar="SENTENCE", help="Say why this sentence is not given, or what it costs."
)
@click.option("--utterance", metavar="ID", help="Check only this one of the scores.")
@flags(SearchOptions, *_SETTINGS)
@flags(TokenOptions, "tokens")
@flags(TlgOptions, without=["tokens", "text", "order"])
@flags(SystemOptions)
@flags(PhoneLexiconOptions)
@flags(HclgOptions, "simulate_hmms")
@encoding_option
def check_command(
    folder: str | None, inputs: tuple[str, ...], sentence: str | None, utterance: str | None, **values: Any
) -> None:
    """Find out why a graph would be, or is, empty or wrong.

    Give it the inputs of a build, or a graph folder and perhaps scores. It exits with 1 if it finds
    a problem. With a folder, --model is TYPE:SOURCE, as for decode. With inputs and no --arpa or
    --grammar, --text is a file of sentences, as for tlg.

    \b
    Example:
      graphkit check --tokens tokens.txt --lexicon lexicon.txt --arpa lm.arpa
      graphkit check exp/tlg scores.npz
      graphkit check exp/tlg u1.npy --text "a pear"
    """
    settings = {name: values.pop(name) for name in _SETTINGS}
    if folder and values["scores"]:
        inputs = (*inputs, values["scores"])
    model = values.pop("model") if folder else None
    if folder is None and sentence and all(values[name] is None for name in ("arpa", "lm", "grammar")):
        values["text"], sentence = sentence, None
    has_build_inputs = any(values.get(name) is not None for name in ("tokens", "model", "sphinx"))
    if (folder is not None) == has_build_inputs:
        raise click.UsageError(
            "Give a graph folder, or else a build's inputs: --tokens, --model or --sphinx."
        )
    from graphkit.check.run import check_build, check_folder, check_graph

    if folder is None:
        options = gather(HclgOptions, values) if values["tokens"] is None else gather(TlgOptions, values)
        findings, graph = check_build(options, build=sentence is not None)
    else:
        findings, graph = check_folder(folder)
    further = check_graph(graph, inputs, sentence, utterance, settings, model) if graph else ()
    failed = False
    for finding in itertools.chain(findings, further):
        click.echo(f"PROBLEM: {finding.text}" if finding.is_problem else finding.text)
        failed |= finding.is_problem
    sys.exit(1 if failed else 0)
