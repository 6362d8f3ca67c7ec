"""`graphkit spot`."""

from typing import Any

import click

from graphkit.cli.corpus import graph_and_inputs, time_and_file_options
from graphkit.cli.options import encoding_option, flags, gather
from graphkit.options.decoding import SpotOptions


@click.command("spot")
@graph_and_inputs
@click.option("--format", type=click.Choice(["ctm", "json"]), default="ctm", help="Default: ctm.")
@time_and_file_options
@flags(SpotOptions)
@encoding_option
def spot_command(
    graph_path: str,
    inputs: tuple[str, ...],
    format: str,
    frame_shift: float | None,
    out: str | None,
    **values: Any,
) -> None:
    """Find where some words or phrases were said.

    Each occurrence comes with its times and its probability. The inputs are as for decode.

    \b
    Example:
      graphkit spot exp/tlg scores.npz --keywords names.txt --frame-shift 0.02
      graphkit spot exp/tlg talk.wav --model onnx:model.onnx --keywords names.txt --threshold 0.1
    """
    from graphkit.cli.writing import plan_output, write_results
    from graphkit.corpus.run import open_graph
    from graphkit.formats.utterances import utterances_of
    from graphkit.spotting.job import PrintingHits, spotting_of

    options = gather(SpotOptions, values)
    spotting, opened = spotting_of(options), open_graph(graph_path)
    records, to, utterances = plan_output(
        format, "words", frame_shift, out, utterances_of(inputs, options), options
    )
    write_results(opened, PrintingHits(spotting, records), utterances, options, to)
