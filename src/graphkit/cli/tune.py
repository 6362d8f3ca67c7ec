"""`graphkit tune`."""

import sys
from typing import Any

import click

from graphkit.cli.corpus import graph_and_inputs
from graphkit.cli.options import encoding_option, flags
from graphkit.options.declare import flag_of
from graphkit.options.decoding import TUNED, TuneOptions
from graphkit.runtime.report import examples, log


@click.command("tune")
@graph_and_inputs
@flags(TuneOptions, without=[*TUNED, "boost_strength", "as_listed"])
@encoding_option
def tune_command(graph_path: str, inputs: tuple[str, ...], **options: Any) -> None:
    """Find the LM weight and word penalty with the fewest errors.

    It decodes a development set some 40 times, and reports the gain on utterances that it did not tune on.
    With --rescore it also finds the weights for that.

    \b
    Example:
      graphkit tune exp/tlg dev.npz --text dev.txt --jobs 2 --save
    """
    from graphkit.api.corpus import tune

    result = tune(graph_path, inputs, **options)
    click.echo(
        " ".join(f"{flag_of(name)} {getattr(result, name):g}" for name in TUNED if hasattr(result, name))
    )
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
