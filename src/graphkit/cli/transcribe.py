"""`graphkit transcribe`."""

import dataclasses
from typing import Any

import click

from graphkit.cli.corpus import check_format, hypothesis_options
from graphkit.cli.options import encoding_option, flags, gather
from graphkit.errors import InputError
from graphkit.options.transcribing import PipeOptions, TranscribeOptions

_FIRST = ("model", "lm", "text", "grammar", "boost", "rescore", "language", "jobs")  # in the help
_FOR_WHOLE_RECORDINGS = ("nbest", "boost_per_utterance", "corpus", "segments", "shard", "scheduler")


@click.command("transcribe")
@click.argument("inputs", metavar="AUDIO...", nargs=-1, required=True)
@flags(TranscribeOptions, *_FIRST)
@hypothesis_options
@flags(PipeOptions)
@flags(TranscribeOptions, without=_FIRST)
@encoding_option
def transcribe_command(
    inputs: tuple[str, ...],
    format: str,
    records: str,
    frame_shift: float | None,
    out: str | None,
    **values: Any,
) -> None:
    """Turn audio into words, with a model as it was published.

    AUDIO is a file, a folder, or - for raw or WAV audio from a pipe, whose words are printed as they become
    stable. The graph is built once, and kept in your cache. The options are those of tlg and decode.

    \b
    Example:
      graphkit transcribe talk.mp3 --model hf:facebook/wav2vec2-base-960h
      graphkit transcribe talks/ --model onnx:model --lm lm.arpa --boost names.txt --format srt --out subs
      arecord -f S16_LE -r 16000 | graphkit transcribe - --model onnx:model --text notes.txt
    """
    from graphkit.cli.writing import plan_output, write_results
    from graphkit.corpus.decoding import Printing, decoding_of, with_boosts
    from graphkit.transcribing.job import decode_options_of, graph_of, recordings_of
    from graphkit.transcribing.live import live_text

    pipe, options = gather(PipeOptions, values), gather(TranscribeOptions, values)
    check_format(format, records, options.nbest)
    decode_options = decode_options_of(options)
    if (inputs, format, out or "-") == (("-",), "text", "-") and not options.given(_FOR_WHOLE_RECORDINGS):
        for text in live_text(graph_of(options).graph, decode_options, pipe):
            click.echo(text, nl=False)
        return
    if pipe.delay is not None:
        raise InputError("--delay is for words that are printed live: from -, as plain text. Leave it out.")
    decoding = decoding_of(decode_options)
    utterances = with_boosts(recordings_of(inputs, options, pipe.raw_rate), options.boost_per_utterance)
    printed, destination, utterances = plan_output(format, records, frame_shift, out, utterances, options)
    printing = Printing(decoding, dataclasses.replace(printed, in_seconds=True))
    write_results(graph_of(options), printing, utterances, decode_options, destination)
