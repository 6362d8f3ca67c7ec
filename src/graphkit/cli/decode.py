"""`graphkit decode`."""

import functools
import os
from typing import TYPE_CHECKING, Any

import click

from graphkit.cli.corpus import check_format, graph_and_inputs, hypothesis_options
from graphkit.cli.options import encoding_option, flags, gather
from graphkit.errors import InputError
from graphkit.options.declare import flag_of
from graphkit.options.decoding import DecodeOptions
from graphkit.options.exchange import BareOptions

if TYPE_CHECKING:
    from graphkit.corpus.run import OpenGraph


@click.command("decode")
@graph_and_inputs
@hypothesis_options
@click.option("--greedy", is_flag=True, help="Give each frame's best token, without the search.")
@flags(DecodeOptions)
@flags(BareOptions)
@encoding_option
def decode_command(
    graph_path: str,
    inputs: tuple[str, ...],
    format: str,
    records: str,
    frame_shift: float | None,
    out: str | None,
    greedy: bool,
    **values: Any,
) -> None:
    """Find the words of each utterance.

    An INPUT is a .npy or .npz file, a Kaldi ark or scp, a RASR archive or bundle, a folder of .npy
    files, or - for a pipe. With --model, it may be audio or a Bliss corpus. Scales and
    beams default to the graph's own. A bad utterance is reported and skipped, and the exit status is then 1.

    \b
    Example:
      graphkit decode exp/tlg scores.npz --jobs 2 --out hyp.txt
      graphkit decode exp/tlg a.wav --model onnx:model.onnx --format srt
    """
    from graphkit.cli.writing import plan_output, write_results
    from graphkit.corpus.decoding import Printing, PrintingGreedily, decoding_of, with_boosts
    from graphkit.formats.utterances import utterances_of

    options = gather(DecodeOptions, values)
    check_format(format, records, options.nbest)
    if greedy and (
        format != "text" or options.given(["nbest", "boost", "boost_per_utterance", "rescore", "rewrite"])
    ):
        raise InputError(
            "--greedy gives plain text with no search. "
            "Leave out --format, --nbest, --rescore, --rewrite and boosting."
        )
    utterances = with_boosts(utterances_of(inputs, options), options.boost_per_utterance)
    decoding = decoding_of(options)
    opened = _open_folder_or_fst(graph_path, {name: v for name, v in values.items() if v is not None})
    printed, destination, utterances = plan_output(format, records, frame_shift, out, utterances, options)
    printing = Printing(decoding, printed)
    greedily = PrintingGreedily(options.right_to_left)
    write_results(opened, greedily if greedy else printing, utterances, options, destination)


def _open_folder_or_fst(path: str, bare: dict[str, Any]) -> "OpenGraph":
    """`bare` has those of `BareOptions` that were given."""
    from graphkit.corpus.run import OpenGraph, open_graph

    if os.path.exists(path) and not os.path.isdir(path):
        from graphkit.builders.bare import read_bare_graph

        files: dict[str, Any] = {
            name: os.path.abspath(v) for name, v in bare.items() if isinstance(v, str) and os.path.isfile(v)
        }
        reopen = functools.partial(read_bare_graph, os.path.abspath(path), BareOptions(**bare | files))
        return OpenGraph(read_bare_graph(path, BareOptions(**bare)), reopen)
    if bare and os.path.isdir(path):
        flag = flag_of(next(iter(bare)))
        raise InputError(f"{flag} is for a bare FST, and {path} is a folder. Drop it, or name the .fst file.")
    return open_graph(path)
