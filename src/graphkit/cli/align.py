"""`graphkit align`."""

import os
from typing import Any

import click

from graphkit.cli.corpus import graph_and_inputs, output_options
from graphkit.cli.options import declared_flag, encoding_option, flags
from graphkit.errors import InputError
from graphkit.options.decoding import AlignOptions

_TEXTGRID_LIST = "textgrids.txt"


@click.command("align")
@graph_and_inputs
@declared_flag(AlignOptions, "text", required=False)
@click.option(
    "--format",
    type=click.Choice(["json", "ctm", "mlf", "textgrid", "ark", "ark-text", "rasr"]),
    default="json",
    help="Default: json. For textgrid, --out is a folder.",
)
@output_options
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

    Inputs are as for decode. The graph gives the lexicon and the model; its LM is not used. An
    utterance that will not align is reported and skipped, and the exit status is then 1. A Bliss
    corpus has its own transcripts, and needs no --text.

    \b
    Example:
      graphkit align exp/hclg loglikes.ark --text text --format ctm --level phones
      graphkit align exp/hclg a.wav --model sphinx:en-us --text text --format textgrid --out grids
    """
    from graphkit.alignment import rasr
    from graphkit.alignment.job import Recording, aligning_of, with_transcripts
    from graphkit.cli.writing import Destination, warn_of_frame_shift, write_results
    from graphkit.corpus.output import Layout
    from graphkit.corpus.run import open_graph
    from graphkit.formats.results import MLF_HEADER
    from graphkit.formats.utterances import utterances_of

    text = text or values["corpus"] or next((i for i in inputs if i.endswith((".xml", ".xml.gz"))), None)
    if text is None:
        raise InputError("There is nothing to align with. Give the transcripts with --text.")
    if allophones is not None and format != "rasr":
        raise InputError("--allophones goes with --format rasr. Give both, or neither.")
    options, opened, path = AlignOptions(text=text, **values), open_graph(graph_path), ""
    utterances = with_transcripts(utterances_of(inputs, options), text)
    layout = Layout(MLF_HEADER.encode() if format == "mlf" else b"", binary=format == "ark")
    if format == "rasr":
        layout, path = rasr.LAYOUT, rasr.prepare_allophones(opened.graph, allophones, out)
    elif format == "textgrid":
        if out in (None, "-") or os.path.isfile(out):
            raise InputError("--format textgrid writes a file for each utterance. Give --out a folder.")
        path, out = os.path.abspath(out), os.path.join(out, _TEXTGRID_LIST)
    if format in ("ctm", "mlf", "textgrid"):
        warn_of_frame_shift(opened.graph, frame_shift)
    setup = Recording(aligning_of(options), format, records, frame_shift, path)
    write_results(opened, setup, utterances, options, Destination(out, layout, frame_shift))
