"""From audio to words in one call."""

from collections.abc import Iterator
from typing import NamedTuple

from graphkit.corpus.decoding import decoding_of, with_boosts
from graphkit.corpus.run import run
from graphkit.formats.text import using_encoding
from graphkit.formats.utterances import Inputs, utterances_of
from graphkit.options.declare import takes
from graphkit.options.transcribing import TranscribeOptions
from graphkit.result import Hypothesis
from graphkit.runtime.arrays import Array
from graphkit.transcribing.job import Transcribing, decode_options_of, graph_of


class Transcribed(NamedTuple):
    id: str
    best: Hypothesis | None  # None for a recording that was skipped
    nbest: list[Hypothesis]  # best first
    error: str | None  # why it was skipped
    frame_shift: float | None  # the seconds of a frame, in which the words' times are given


@takes(TranscribeOptions)
def transcribe(inputs: Inputs | Array, options: TranscribeOptions) -> Iterator[Transcribed]:
    """Yield `(id, best, nbest, error, frame_shift)` for each recording, as `graphkit transcribe` would.

    The graph is built for the model the first time, and then kept in the user's cache. A model of your own
    needs `tokens` too.

    Args:
        inputs: An audio file, a folder, or samples at the model's rate.
            For many: a mapping from id to samples, or a sequence of files and (id, samples) pairs.
        {options}
    """
    decode_options = decode_options_of(options)
    with using_encoding(options.encoding):
        job = Transcribing(decoding_of(decode_options))
        named: Inputs = {"audio": inputs} if hasattr(inputs, "shape") else inputs
        utterances = with_boosts(utterances_of(named, options), options.boost_per_utterance)
    outcomes = run(graph_of(options), job, utterances, decode_options)
    results = ((outcome, *(outcome.result or ([], None))) for outcome in outcomes)
    return (Transcribed(o.id, next(iter(nbest), None), nbest, o.error, shift) for o, nbest, shift in results)
