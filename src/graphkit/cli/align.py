"""`graphkit align`."""

import os
from typing import Any

import click

from graphkit.cli.corpus import output_options
from graphkit.cli.options import declared_flag, encoding_option, flags
from graphkit.errors import InputError
from graphkit.options.decoding import AlignOptions


@click.command("align")
@click.argument("graph_path", metavar="[DIR]")
@click.argument("inputs", metavar="INPUT...", nargs=-1)
@declared_flag(AlignOptions, "text", required=False)
@click.option(
    "--format",
    type=click.Choice(["json", "ctm", "mlf", "srt", "vtt", "textgrid", "ark", "ark-text", "rasr"]),
    default="json",
    help="Default: json. For textgrid, and for the subtitles of several utterances, --out is a folder.",
)
@output_options("lines")
@click.option("--allophones", metavar="FILE", help="For --format rasr: number the allophones by this file.")
@flags(AlignOptions, without=["text"])
@encoding_option
def align_command(
    graph_path: str,
    inputs: tuple[str, ...],
    text: str | None,
    format: str,
    records: str,
    frame_shift: float | None,
    out: str | None,
    allophones: str | None,
    **values: Any,
) -> None:
    """Find the times of a known transcript's words and phones.

    Inputs are as for decode. The graph in DIR gives the lexicon and the model; its LM is not used. A CTC
    model needs no graph, only --tokens. The transcript is ordinary text, and for one recording needs no id.
    An utterance that will not align is reported and skipped, and the exit status is then 1. A Bliss corpus
    has its own transcripts, and needs no --text.

    \b
    Example:
      graphkit align --tokens vocab.json talk.mp3 --model onnx:net.onnx --text talk.txt --loose --format srt
      graphkit align exp/hclg loglikes.ark --text text --format ctm --level phones
      graphkit align exp/hclg a.wav --model sphinx:en-us --text text --format textgrid --out grids
    """
    from graphkit.alignment import rasr
    from graphkit.alignment.inputs import open_inputs
    from graphkit.alignment.job import PrintingAlignments, aligning_of
    from graphkit.cli.writing import plan_output, write_results

    folder: str | None = graph_path
    if values["tokens"] is not None and not os.path.isfile(os.path.join(graph_path, "graph.json")):
        folder, inputs = None, (graph_path, *inputs)
    if not inputs:
        raise click.UsageError("Give a graph's folder and the inputs, or --tokens and the inputs.")
    text = text or values["corpus"] or next((i for i in inputs if i.endswith((".xml", ".xml.gz"))), None)
    if text is None:
        raise InputError("There is nothing to align with. Give the transcripts with --text.")
    if allophones is not None and format != "rasr":
        raise InputError("--allophones goes with --format rasr. Give both, or neither.")
    options = AlignOptions(text=text, **values)
    opened, utterances = open_inputs(folder, inputs, options)
    printed, destination, utterances = plan_output(format, records, frame_shift, out, utterances, options)
    if format == "rasr":
        allophones = rasr.prepare_allophones(opened.graph, allophones, out)
        destination = destination._replace(layout=rasr.LAYOUT)
    setup = PrintingAlignments(aligning_of(options), printed, allophones or "")
    write_results(opened, setup, utterances, options, destination)
