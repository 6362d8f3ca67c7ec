"""`graphkit align`."""

import functools
import os

import click

from graphkit.cli.corpus import Corpus, corpus_options, output_options, warn_of_frame_shift
from graphkit.cli.options import encoding_option
from graphkit.errors import InputError

_TEXTGRID_LIST = "textgrids.txt"


@click.command("align")
@click.argument("graph_path", metavar="DIR")
@click.option("--text", metavar="F", help="Lines of `id word word ...`. Default: those of the Bliss corpus.")
@click.option(
    "--format",
    type=click.Choice(["json", "ctm", "mlf", "textgrid", "ark", "ark-text", "rasr"]),
    default="json",
    help="Default: json. For textgrid, --out is a folder.",
)
@click.option(
    "--level",
    type=click.Choice(["words", "tokens", "phones", "states"]),
    default="words",
    help="The records of CTM and MLF. Default: words.",
)
@output_options
@click.option("--allophones", metavar="F", help="For --format rasr: number the allophones by this file.")
@click.option("--acoustic-scale", type=float, metavar="X", help="Scale of the acoustic costs.")
@click.option("--lm-weight", type=float, metavar="X", help="Scale of the graph's costs.")
@click.option("--beam", type=float, metavar="X", help="Default: 4 times the graph's.")
@click.option("--retry-beam", type=float, metavar="X", help="For a second try. Default: 25 times --beam.")
@corpus_options
@encoding_option
def align_command(
    graph_path: str,
    corpus: Corpus,
    text: str | None,
    format: str,
    level: str,
    frame_shift: float | None,
    out: str | None,
    allophones: str | None,
    **search: float | None,
) -> None:
    """Find the times of a known transcript's words and phones.

    Inputs are as for decode. The graph gives the lexicon and the model; its LM is not used. An
    utterance that will not align is reported and skipped, and the exit status is then 1.

    \b
    Example:
      graphkit align exp/hclg loglikes.ark --text text --format ctm --level phones
      graphkit align exp/hclg a.wav --model sphinx:en-us --text text --format textgrid --out grids
    """
    from graphkit.alignment import rasr as rasr_alignments
    from graphkit.api.align import Aligning, Recording, with_transcripts
    from graphkit.corpus.output import Layout
    from graphkit.formats.results import MLF_HEADER
    from graphkit.graph.folder import load

    text = text or corpus.bliss or next((i for i in corpus.inputs if i.endswith((".xml", ".xml.gz"))), None)
    if text is None:
        raise InputError("There is nothing to align with. Give the transcripts with --text.")
    if allophones is not None and format != "rasr":
        raise InputError("--allophones goes with --format rasr. Give both, or neither.")
    graph, path = load(graph_path), ""
    utterances = with_transcripts(corpus.utterances(), text)
    layout = Layout(MLF_HEADER.encode() if format == "mlf" else b"", binary=format == "ark")
    if format == "rasr":
        layout, path = rasr_alignments.LAYOUT, rasr_alignments.prepare_allophones(graph, allophones, out)
    elif format == "textgrid":
        if out in (None, "-") or os.path.isfile(out):
            raise InputError("--format textgrid writes a file for each utterance. Give --out a folder.")
        path, out = os.path.abspath(out), os.path.join(out, _TEXTGRID_LIST)
    if format in ("ctm", "mlf", "textgrid"):
        warn_of_frame_shift(graph, frame_shift)
    setup = Recording(Aligning(**search), format, level, frame_shift, path)
    job = corpus.job(graph, setup, functools.partial(load, os.path.abspath(graph_path)))
    corpus.write(job, utterances, out, frame_shift, layout)
