"""graphkit check"""

import itertools
import sys
from typing import Any

import click

from graphkit.cli.hclg import phone_lexicon_options, system_options
from graphkit.cli.language import own_word_options
from graphkit.cli.options import encoding_option, given, max_memory_option
from graphkit.cli.tlg import graph_options, lexicon_options, token_options

_SETTINGS = ("lm_weight", "acoustic_scale", "word_penalty", "beam", "max_active")


@click.command("check")
@click.argument("folder", metavar="[DIR]", required=False)
@click.argument("inputs", metavar="[SCORES]...", nargs=-1)
@click.option("--text", metavar="SENTENCE", help="Say why this sentence is not given, or what it costs.")
@click.option("--utterance", metavar="ID", help="Check only this one of the scores.")
@click.option("--lm-weight", type=float, metavar="X", help="As for decode, like the next four.")
@click.option("--acoustic-scale", type=float, metavar="X")
@click.option("--word-penalty", type=float, metavar="X")
@click.option("--beam", type=float, metavar="X")
@click.option("--max-active", type=int, metavar="N")
@token_options
@system_options
@phone_lexicon_options
@click.option("--simulate-hmms", is_flag=True, help="As for hclg.")
@lexicon_options
@click.option("--arpa", metavar="FILE", help="The language model.")
@own_word_options
@graph_options
@max_memory_option
@encoding_option
def check_command(
    folder: str | None, inputs: tuple[str, ...], text: str | None, utterance: str | None, **options: Any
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
    settings, options = given({name: options.pop(name) for name in _SETTINGS}), given(options)
    model = options.pop("model", None) if folder else None
    if folder is None and text and options.keys().isdisjoint(("arpa", "grammar")):
        options["text"], text = text, None
    if (folder is None) == options.keys().isdisjoint(("tokens", "model", "sphinx")):
        raise click.UsageError(
            "Give a graph folder, or else a build's inputs: --tokens, --model or --sphinx."
        )
    from graphkit.api.check import build, check_graph, check_inputs
    from graphkit.check.finding import Finding
    from graphkit.graph.folder import load

    if folder is None:
        findings, graph = list(check_inputs(options)), None
        if text is not None and not any(finding.is_problem for finding in findings):
            graph = build(options)
    else:
        graph = load(folder, verify=True)
        findings = [Finding(graph.describe()), Finding("Files: whole")]
    failed = False
    for finding in itertools.chain(
        findings, check_graph(graph, inputs, text, utterance, settings, model) if graph else ()
    ):
        click.echo("PROBLEM: " * finding.is_problem + finding.text)
        failed |= finding.is_problem
    sys.exit(int(failed))
