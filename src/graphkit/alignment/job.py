"""Alignment as a job for `corpus.run`: to hypotheses, or to the records of an output format."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from graphkit.alignment import rasr as rasr_alignments
from graphkit.alignment.aligner import Aligner
from graphkit.corpus.decoding import scores_of
from graphkit.corpus.job import Work
from graphkit.corpus.records import Records
from graphkit.decode.model import AcousticModel, Durations, MatrixModel, require_frames
from graphkit.errors import InputError
from graphkit.formats import results
from graphkit.formats.kaldi.archive import format_int_vector
from graphkit.formats.textgrid import format_textgrid
from graphkit.formats.utterances import Utterance
from graphkit.graph.graph import Graph
from graphkit.options.decoding import AlignmentSearchOptions
from graphkit.result import Hypothesis
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import log


def aligning_of(options: AlignmentSearchOptions) -> "Aligning":
    """It keeps only the options of the search, which a job can carry to its workers."""
    return Aligning(AlignmentSearchOptions(**options.values_of(AlignmentSearchOptions)))


@dataclass(frozen=True)
class Aligning:
    """The `setup` of a job. An utterance's `extra` holds its lines, or what to say if it has none."""

    options: AlignmentSearchOptions
    frame_shift: float | None = None  # for messages

    def __call__(self, graph: Graph, model: AcousticModel | None) -> Work[Hypothesis]:
        require_frames(model, "align")
        frame_model: Any = None if isinstance(model, MatrixModel) else model
        aligner = Aligner(graph, frame_model, self.options, self.frame_shift)
        if isinstance(model, Durations):
            log.warning("align does not use the model's duration costs.")

        def align(utterance: Utterance, features: Array) -> Hypothesis:
            if isinstance(utterance.extra, str):
                raise InputError(f"{utterance.id}: {utterance.extra}")
            return aligner.align(utterance.id, scores_of(model, features, utterance.id), utterance.extra)

        return align

    def suits_threads(self, graph: Graph) -> bool:
        return False


@dataclass(frozen=True)
class PrintingAlignments:
    """The `setup` of a job whose results are the output's records."""

    aligning: Aligning
    records: Records
    allophones: str = ""  # the file that numbers them, for RASR

    def __call__(self, graph: Graph, model: AcousticModel | None) -> Work[bytes]:
        records = self.records.for_model(graph, model)
        align = dataclasses.replace(self.aligning, frame_shift=records.frame_shift)(graph, model)
        if records.format == "rasr":
            pack = rasr_alignments.alignment_formatter(graph, self.allophones)
            return lambda utterance, scores: pack(utterance.id, align(utterance, scores).labels)
        units = "phones" if graph.kind == "hclg" else "tokens"
        return lambda utterance, scores: _record(records, utterance, align(utterance, scores), units)

    def suits_threads(self, graph: Graph) -> bool:
        return False


def _record(records: Records, utterance: Utterance, best: Hypothesis, units: str) -> bytes:
    if records.format.startswith("ark"):
        return format_int_vector(utterance.id, best.labels, binary=records.format == "ark")
    if records.format == "json":
        level = "states" if records.level == "states" else units
        line = results.format_alignment_json(
            utterance.id, best, level=level, frame_shift=records.frame_shift, lines=records.level == "lines"
        )
        return line.encode()
    if records.format != "textgrid":
        return records.record(utterance, [best])
    tiers: dict[str, Any] = {"lines": best.lines} if records.level == "lines" else {}
    tiers["words"] = best.words
    tiers = {name: [(w.start, w.end, w.word) for w in words if w.spoken] for name, words in tiers.items()}
    tiers[units] = [(unit.start, unit.end, unit.symbol) for unit in best.units]
    shift = records.frame_shift or results.DEFAULT_FRAME_SHIFT
    return records.file_of(
        utterance, ".TextGrid", format_textgrid(tiers, len(best.labels), shift, utterance.start)
    )
