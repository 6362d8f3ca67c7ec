"""Forced alignment: each utterance is searched through the graph of its own transcript."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from graphkit.alignment import rasr as rasr_alignments
from graphkit.alignment.graphs import transcript_graphs
from graphkit.corpus.decoding import scores_of
from graphkit.corpus.job import Work
from graphkit.decode.decoder import Decoder
from graphkit.decode.model import AcousticModel, Durations, MatrixModel
from graphkit.errors import GraphkitError, InputError
from graphkit.formats import results
from graphkit.formats.kaldi.archive import format_int_vector
from graphkit.formats.textgrid import format_textgrid
from graphkit.formats.transcripts import as_id, read_transcripts
from graphkit.formats.utterances import Utterance
from graphkit.graph.graph import Graph
from graphkit.options.decoding import AlignmentSearchOptions, Transcripts
from graphkit.result import Hypothesis
from graphkit.runtime.arrays import Array
from graphkit.runtime.atomic import atomic_file
from graphkit.runtime.report import examples, held_messages, log

_BEAMS = 4  # The graph of one transcript is so small that a wide beam costs little.
_RETRY_BEAMS = 25


def with_transcripts(utterances: Iterable[Utterance], text: Transcripts) -> Iterator[Utterance]:
    """Each utterance's `extra` becomes its words or, if it has none, what to say of that."""
    transcripts = read_transcripts(text)
    lacking = f"it has no transcript. The transcripts' ids are {examples(transcripts, 3)}."
    return (u._replace(extra=transcripts.get(u.id, lacking)) for u in utterances)


def aligning_of(options: AlignmentSearchOptions) -> "Aligning":
    """It keeps only the options of the search, which a job can carry to its workers."""
    return Aligning(AlignmentSearchOptions(**options.keywords(AlignmentSearchOptions)))


@dataclass(frozen=True)
class Aligning:
    """The `setup` of a job."""

    options: AlignmentSearchOptions

    def __call__(self, graph: Graph, model: AcousticModel | None) -> Work[Hypothesis]:
        options = self.options
        beam = _BEAMS * graph.defaults.beam if options.beam is None else options.beam
        retry_beam = _RETRY_BEAMS * beam if options.retry_beam is None else options.retry_beam
        if not 0 < beam <= retry_beam <= math.inf:
            raise InputError(f"--beam {beam:g} must be above 0, and at most --retry-beam {retry_beam:g}.")
        graph_of = transcript_graphs(graph)
        scales: dict[str, Any] = {"acoustic_scale": options.acoustic_scale, "lm_weight": options.lm_weight}
        Decoder(graph, **scales)  # A bad scale ends the run, not each utterance.
        if isinstance(model, Durations):
            log.warning("align does not use the model's duration costs.")
        scales["duration_scale"] = 0
        frame_model = None if isinstance(model, MatrixModel) else model

        def align_one(utterance: Utterance, features: Array) -> Hypothesis:
            id, words = utterance.id, utterance.extra
            try:
                if isinstance(words, str):
                    raise InputError(words)
                own = graph_of(words)
            except GraphkitError as error:
                raise InputError(f"{id}: {error}") from None
            scores = scores_of(model, features, id)
            unlimited = max(len(own.fst.states), graph.defaults.max_active)
            for width in dict.fromkeys([beam, retry_beam]):
                decoder = Decoder(
                    own, beam=width, max_active=unlimited, level="states", model=frame_model, **scales
                )
                with held_messages() as messages:
                    best = decoder.decode(scores, name=id)
                if best.reached_final:
                    for message in messages:
                        log.log(*message)
                    return best
            raise InputError(
                f"{id}: its {len(words)} words cannot be aligned, even with a beam of {retry_beam:g}. Check "
                "that the transcript is this utterance's and is not too long for it, or raise --retry-beam."
            )

        return align_one


@dataclass(frozen=True)
class Recording:
    """The `setup` of a job whose results are the output's records."""

    aligning: Aligning
    format: str
    level: str
    frame_shift: float | None
    path: str  # for TextGrids their folder, and for RASR the allophone file

    def __call__(self, graph: Graph, model: AcousticModel | None) -> Work[bytes]:
        align_one = self.aligning(graph, model)
        if self.format == "rasr":
            pack = rasr_alignments.alignment_formatter(graph, self.path)
            return lambda utterance, scores: pack(utterance.id, align_one(utterance, scores).labels)
        units = "phones" if graph.kind == "hclg" else "tokens"
        return lambda utterance, scores: self._record(utterance, align_one(utterance, scores), units)

    def _record(self, utterance: Utterance, best: Hypothesis, units: str) -> bytes:
        id, shift = utterance.id, self.frame_shift
        timed: dict[str, Any] = {"level": self.level, "frame_shift": shift}
        if self.format.startswith("ark"):
            return format_int_vector(id, best.labels, binary=self.format == "ark")
        if self.format == "ctm":
            name = as_id(utterance.recording or id)
            return results.format_ctm(
                name, [best], offset=utterance.start, track=utterance.track, **timed
            ).encode()
        if self.format == "mlf":
            return results.format_mlf(id, [best], **timed).encode()
        if self.format == "json":
            level = "states" if self.level == "states" else units
            line = results.format_json(id, [best], level=level, frame_shift=shift).removesuffix("}\n")
            return f'{line}, "labels": {json.dumps(best.labels)}}}\n'.encode()
        tiers = {
            "words": [(word.start, word.end, word.word) for word in best.words],
            units: [(unit.start, unit.end, unit.symbol) for unit in best.units],
        }
        grid = format_textgrid(tiers, len(best.labels), shift or results.DEFAULT_FRAME_SHIFT, utterance.start)
        name = "".join(quote(c, safe="") if c in "/\\%" else c for c in id) + ".TextGrid"
        with atomic_file(Path(self.path, name)) as file:
            file.write(grid.encode())
        return f"{id} {name}\n".encode()
