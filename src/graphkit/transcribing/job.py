"""What `transcribe` hands to the decoding job: the graph, and the options of the model and the search."""

import dataclasses
import functools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from graphkit.corpus.decoding import Decoding
from graphkit.corpus.job import Work
from graphkit.corpus.run import OpenGraph
from graphkit.decode.frame_shift import frame_shift_of
from graphkit.decode.model import AcousticModel
from graphkit.errors import InputError
from graphkit.formats.audio.pipe import read_pipe
from graphkit.formats.text import using_encoding
from graphkit.formats.utterances import Utterance, utterances_of
from graphkit.graph.graph import Graph, require_graph
from graphkit.options.building import TlgOptions
from graphkit.options.decoding import DecodeOptions
from graphkit.options.transcribing import ScorerOptions, TranscribeOptions
from graphkit.result import Hypothesis
from graphkit.runtime.garbage import no_garbage_collection
from graphkit.transcribing.cache import cached_graph
from graphkit.transcribing.graphs import build, build_options_of, lacks_blank, method_for

_SCORING = {"graph", "slots", "encoding", "lm_weight", "word_penalty", "boost", "boost_strength"}


def graph_of(options: TranscribeOptions) -> OpenGraph:
    with using_encoding(options.encoding), no_garbage_collection():
        builder = functools.partial(build, normalize=options.normalize)
        return cached_graph(build_options_of(options), builder, options.normalize)


def scorer_graph_of(options: ScorerOptions) -> tuple[Graph, int]:
    """Also gives the number of the model's tokens, after which the graph may have a blank of its own."""
    if options.graph is not None:
        require_graph(options.graph, "GraphScorer")
        if flags := options.given(ScorerOptions.__dataclass_fields__.keys() - _SCORING):
            raise InputError(
                f"{min(flags)} is for building a graph, and one is given. Give one or the other."
            )
        return options.graph, options.graph.columns
    if options.tokens is None:
        raise InputError("GraphScorer needs graph=, or the model's tokens=. Give one.")
    values = options.values_of(TlgOptions)
    values["method"] = method_for(options)
    building = TlgOptions(**values)
    adds_blank = lacks_blank(building)
    building = dataclasses.replace(building, append_blank=building.append_blank or adds_blank)
    builder = functools.partial(build, normalize=options.normalize, is_tokenwise=True)
    graph = cached_graph(building, builder, (options.normalize, "scorer")).graph
    return graph, graph.columns - adds_blank


def decode_options_of(options: TranscribeOptions) -> DecodeOptions:
    """A network of graphkit's runs in chunks, on its share of the cores. Slots were filled by the build."""
    defaults = {}
    if isinstance(options.model, str) and options.model.startswith(("hf:", "onnx:")):
        defaults["chunk"] = "auto"
        if options.scheduler is None:
            defaults["threads"] = str(max(_cores() // options.jobs, 1))
        if options.language and options.model.startswith("hf:"):
            defaults["language"] = options.language
    values = options.values_of(DecodeOptions)
    values |= {"model_options": {**defaults, **(options.model_options or {})}, "slots": None}
    return DecodeOptions(**values)


def recordings_of(
    inputs: Sequence[str], options: TranscribeOptions, raw_rate: int | None
) -> Iterator[Utterance]:
    """A command's inputs. Where none can be used, that is said before a graph is built."""
    if raw_rate and "-" not in inputs:
        raise InputError("--raw-rate is for samples on standard input. Give - as the input, or leave it out.")
    if not any(os.path.exists(name) or name == "-" or ":" in name for name in inputs):
        raise InputError(f"{inputs[0]}: there is no such file or folder. Check the path.")
    sources = [("stdin", read_pipe(raw_rate)) if name == "-" else name for name in inputs]
    return utterances_of(sources, options)


def _cores() -> int:
    import loky  # It heeds the limits of a container.

    cores: int = loky.cpu_count(only_physical_cores=True)
    return cores


@dataclass(frozen=True)
class Transcribing:
    """The `setup` of a job whose results are hypotheses, with the seconds of one of their frames."""

    decoding: Decoding

    def __call__(
        self, graph: Graph, model: AcousticModel | None
    ) -> Work[tuple[list[Hypothesis], float | None]]:
        decode, frame_shift = self.decoding(graph, model), frame_shift_of(model)
        return lambda utterance, audio: (decode(utterance, audio), frame_shift)

    def suits_threads(self, graph: Graph) -> bool:
        return False
