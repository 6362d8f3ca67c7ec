"""`graphkit tune`."""

import sys
from typing import Any

import click

from graphkit.cli.corpus import Corpus, corpus_options
from graphkit.cli.decode import search_options
from graphkit.cli.options import encoding_option
from graphkit.runtime.report import examples, log


@click.command("tune")
@click.argument("graph_path", metavar="DIR")
@click.option(
    "--text", required=True, metavar="F", help="The references: lines of `id word ...`, or a Bliss corpus."
)
@click.option(
    "--hold-out", type=float, default=0.25, metavar="X", help="Share kept for testing. Default: 0.25."
)
@click.option("--save", is_flag=True, help="Make the best setting the graph's default.")
@search_options
@corpus_options
@encoding_option
def tune_command(graph_path: str, corpus: Corpus, slots: dict[str, str], **options: Any) -> None:
    """Find the LM weight and word penalty with the fewest errors.

    It decodes a development set some 40 times, and reports the gain on utterances that it did not tune on.

    \b
    Example:
      graphkit tune exp/tlg dev.npz --text dev.txt --jobs 2 --save
    """
    from graphkit.api.corpus import tune
    from graphkit.corpus.decoding import phrase_lines

    result = tune(
        graph_path,
        corpus.inputs,
        model=corpus.model,
        model_options=corpus.model_option,
        corpus=corpus.bliss,
        segments=corpus.segments,
        shard=corpus.shard,
        jobs=corpus.jobs,
        scheduler=corpus.scheduler,
        slots={name: phrase_lines(file) for name, file in slots.items()} or None,
        **options,
    )
    click.echo(f"--lm-weight {result.lm_weight:g} --word-penalty {result.word_penalty:g}")
    for name, rates in (("Tuned on", result.wer), ("Held out", result.held_out_wer)):
        if rates:
            click.echo(f"{name}: WER {rates[0]:.2f}% before, {rates[1]:.2f}% after")
    if result.held_out_wer and result.held_out_wer[1] > result.held_out_wer[0]:
        log.warning("The earlier defaults did better on the held-out utterances. Tune on a larger set.")
    if options["save"]:
        log.info(f"Saved as the defaults of {graph_path}.")
    if result.skipped:
        log.error(f"{len(result.skipped)} utterances were skipped: {examples(result.skipped)}")
        sys.exit(1)
