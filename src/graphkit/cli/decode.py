"""`graphkit decode`."""

import functools
import os
from typing import Any

import click

from graphkit.cli.bare import bare_options, open_graph
from graphkit.cli.corpus import Corpus, corpus_options, output_options, warn_of_frame_shift
from graphkit.cli.options import encoding_option, group_of, pairs
from graphkit.errors import InputError

# What `decode` and `tune` pass on to Decoder. Without one, the graph's default holds.
search_options = group_of(
    click.option("--acoustic-scale", type=float, metavar="X", help="Scale of the acoustic costs."),
    click.option("--beam", type=float, metavar="X", help="Keep paths within this cost of the best."),
    click.option("--max-active", type=int, metavar="N", help="Keep at most this many states."),
    click.option("--word-beam", type=float, metavar="X", help="A tighter beam just after a word label."),
    click.option("--duration-scale", type=float, default=1.0, metavar="X", help="Scale of duration costs."),
    click.option(
        "--no-self-loops",
        "self_loops",
        flag_value=False,
        default=True,
        help="Add no self-loops to simulated HMMs.",
    ),
    click.option("--slot", "slots", metavar="NAME=F", multiple=True, callback=pairs, help="Fill $NAME anew."),
)
_DECODER_OPTIONS = (
    "lm_weight word_penalty acoustic_scale beam max_active word_beam "
    "duration_scale self_loops boost_strength slots"
)


@click.command("decode")
@click.argument("graph_path", metavar="DIR")
@click.option(
    "--format", type=click.Choice(["text", "json", "ctm", "mlf"]), default="text", help="Default: text."
)
@click.option(
    "--level",
    type=click.Choice(["words", "tokens", "phones", "states"]),
    default="words",
    help="The finest records, in the formats with times. Default: words.",
)
@output_options
@click.option("--nbest", type=click.IntRange(1), metavar="N", help="Give N different word sequences.")
@click.option("--greedy", is_flag=True, help="Give each frame's best token, without the search.")
@click.option("--lm-weight", type=float, metavar="X", help="Scale of the graph's costs.")
@click.option("--word-penalty", type=float, metavar="X", help="Cost of each word.")
@search_options
@click.option("--boost", metavar="F", help="Favour these words and phrases, one a line.")
@click.option("--boost-per-utterance", metavar="F", help="The same, in lines of `id phrase`.")
@click.option("--boost-strength", type=float, metavar="X", help="How much they are favoured.")
@corpus_options
@bare_options
@encoding_option
def decode_command(
    graph_path: str,
    corpus: Corpus,
    format: str,
    level: str,
    frame_shift: float | None,
    out: str | None,
    nbest: int | None,
    greedy: bool,
    boost: str | None,
    boost_per_utterance: str | None,
    **bare: Any,
) -> None:
    """Find the words of each utterance.

    An INPUT is a .npy or .npz file, a Kaldi ark or scp, a RASR archive or bundle, a folder of .npy
    files, or - for a pipe. With --model, it may be WAV audio or a Bliss corpus. Scales and beams
    default to the graph's own. A bad utterance is reported and skipped, and the exit status is then 1.

    \b
    Example:
      graphkit decode exp/tlg scores.npz --jobs 2 --out hyp.txt
      graphkit decode exp/tlg a.wav --model onnx:model.onnx --format ctm --frame-shift 0.02
    """
    from graphkit.corpus.decoding import Decoding, Printing, greedy_setup, phrase_lines, with_boosts
    from graphkit.corpus.output import Layout
    from graphkit.formats.results import MLF_HEADER

    options = {name: bare.pop(name) for name in _DECODER_OPTIONS.split()}
    if level != "words" and format == "text":
        raise InputError(f"--level {level} needs a format with times. Add --format json, ctm or mlf.")
    if greedy and (format != "text" or nbest or boost or boost_per_utterance):
        raise InputError(
            "--greedy gives plain text with no search. Leave out --format, --nbest and boosting."
        )
    utterances = with_boosts(corpus.utterances(), boost_per_utterance)
    options["slots"] = {name: phrase_lines(file) for name, file in options["slots"].items()} or None
    printing = Printing(Decoding(options, nbest, phrase_lines(boost)), format, level, frame_shift)
    graph = open_graph(graph_path, **bare)
    if format in ("ctm", "mlf"):
        warn_of_frame_shift(graph, frame_shift)
    paths = {key: os.path.abspath(v) for key, v in bare.items() if isinstance(v, str) and os.path.isfile(v)}
    reopen = functools.partial(open_graph, os.path.abspath(graph_path), **(bare | paths))
    job = corpus.job(graph, greedy_setup if greedy else printing, reopen)
    corpus.write(job, utterances, out, frame_shift, Layout(MLF_HEADER.encode() if format == "mlf" else b""))
