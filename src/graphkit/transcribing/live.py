"""Audio from a pipe, as words that come when they are stable."""

from collections.abc import Iterator

from graphkit.corpus.decoding import decoding_of
from graphkit.decode.decoder import Decoder
from graphkit.decode.frame_shift import frame_shift_of
from graphkit.decode.live import DEFAULT_DELAY
from graphkit.errors import InputError
from graphkit.formats.audio.pipe import PipedAudio
from graphkit.graph.graph import Graph
from graphkit.lexicon.rules import needs_graphs_words
from graphkit.models.registry import load_model
from graphkit.options.decoding import DecodeOptions
from graphkit.options.transcribing import PipeOptions
from graphkit.runtime.report import log

_PAUSE_SECONDS = 0.8  # that end a line


def live_text(graph: Graph, options: DecodeOptions, pipe: PipeOptions) -> Iterator[str]:
    """The text of standard input, in pieces that are final. A line ends at each pause."""
    model, decoding = load_model(options.model, options.model_options), decoding_of(options)
    if (rate := getattr(model, "sample_rate", None)) is None:
        raise InputError("Standard input is taken for audio, and the model takes features. Give their file.")
    decoder = Decoder(graph, model=model, **decoding.options)
    delay = pipe.delay or DEFAULT_DELAY
    stream = decoder.stream(boost=list(decoding.boost) or None, name="standard input", delay=delay)
    pause = round(_PAUSE_SECONDS / (frame_shift_of(model) or 0.01))
    delay = getattr(model, "stream_delay", delay)
    log.info(
        f"Listening, with a delay of {delay:.2g} s."
        if delay < float("inf")
        else "The model needs the whole recording, so the words come at its end."
    )
    is_rewritten = options.rewrite or needs_graphs_words(graph.grammars)  # Then a line waits for its end.
    num_shown = 0  # of this line's words

    def further(words: list[str]) -> str:
        return " " * (0 < num_shown < len(words)) + " ".join(words[num_shown:])

    for samples in PipedAudio(pipe.raw_rate, rate):
        stream.feed(samples)
        if stream.ended(pause):
            words = stream.finish().text.split()
            yield further(words) + "\n" * bool(words)
            num_shown = 0
        elif not is_rewritten:
            so_far = stream.partial()
            yield further(words := " ".join(so_far.words[: so_far.stable]).split())
            num_shown = max(num_shown, len(words))
    words = stream.finish().text.split()
    yield further(words) + "\n" * bool(words)
