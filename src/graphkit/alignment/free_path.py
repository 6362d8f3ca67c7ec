"""The *free path*: the best that any tokens or phones do on a recording, with no transcript.

For CTC it is the greedy path, and for HMMs the best through a loop of phones. It stands for the speech that a
transcript does not spell, and it is what the transcript's own fit is measured against.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.alignment.graphs import UNIT_COST, TranscriptGraphs
from graphkit.alignment.hmm import HmmGraphs
from graphkit.alignment.recording import Recording
from graphkit.decode.model import HmmModel
from graphkit.decode.scorer import all_scores
from graphkit.decode.scores import prepared_blocks
from graphkit.graph.graph import Graph
from graphkit.result import Hypothesis, Segment
from graphkit.runtime.arrays import Array

_COST_OF_PAUSE = 1e-3  # of each frame, so that the wildcard leaves the blanks around it alone


class FreePath(NamedTuple):
    costs: Array  # by frame: the acoustic cost, unscaled
    penalties: Array  # by frame: its share of what its unit costs outside a transcript
    starts: Array  # the frames of the units that are speech, and no blank, separator or silence
    ends: Array
    tokens: list[int]  # CTC: the label of each of those
    path_in: Callable[[range], Hypothesis]  # of some frames alone. Its times count from the first of them.

    def wildcard_scores(self, acoustic_scale: float) -> Array:
        scores: Array = -(self.costs + self.penalties / acoustic_scale)
        return scores.astype(np.float32)

    def count_speech(self, span: range) -> int:
        """How many units of speech lie wholly in these frames."""
        return max(
            int(np.searchsorted(self.ends, span.stop, "right") - np.searchsorted(self.starts, span.start)), 0
        )


def find_free_path(recording: Recording, graphs: TranscriptGraphs) -> FreePath | None:
    """None where no loop of phones can be made, as for a model that brings HMMs of its own."""
    if isinstance(recording.model, HmmModel):
        return None
    if not isinstance(graphs, HmmGraphs):
        return _greedy_path(recording)
    return None if graphs.phone_loop is None else _path_through_loop(recording, graphs.phone_loop)


def silent_symbols(graph: Graph) -> set[str]:
    """The units that are no speech: the fillers, and the tokens that count as one of those."""
    folded = [] if graph.folds is None else graph.folds[np.isin(graph.folds[:, 1], graph.fillers), 0].tolist()
    return {graph.units[unit] for unit in (*graph.fillers, *folded)}


def frame_costs(segments: Sequence[Segment], kind: str = "acoustic_cost") -> Array:
    """By frame: an even share of its segment's cost of this kind."""
    lengths = np.array([segment.end - segment.start for segment in segments], int)
    shares: Array = np.array([getattr(segment, kind) for segment in segments]) / np.maximum(lengths, 1)
    return shares.repeat(lengths)


def _greedy_path(recording: Recording) -> FreePath:
    graph, name = recording.graph, recording.name
    if recording.model is None:
        blocks = prepared_blocks(graph, recording.frames, name, 0, backwards=False)
    else:
        blocks = iter([all_scores(recording.model, graph, recording.frames, name)])
    labels, costs = np.empty(len(recording.whole), np.int64), np.empty(len(recording.whole))
    done = 0
    for scores in blocks:
        columns = scores.argmax(axis=1)
        labels[done : done + len(scores)] = columns + 1
        costs[done : done + len(scores)] = -scores[np.arange(len(scores)), columns]
        done += len(scores)

    def path_in(span: range) -> Hypothesis:
        own_labels, own_costs = labels[span.start : span.stop], costs[span.start : span.stop]
        units = [
            Segment(graph.units[own_labels[start]], start, end, float(own_costs[start:end].sum()), 0.0)
            for start, end in np.column_stack(_runs(own_labels)).tolist()
        ]
        cost = float(own_costs.sum())
        return Hypothesis(
            "", recording.acoustic_scale * cost, 0.0, cost, True, [], units, units, own_labels.tolist()
        )

    starts, ends = _runs(labels)
    silent = silent_symbols(graph)
    is_speech = np.array([symbol not in silent for symbol in graph.units])[labels[starts]]
    penalties = np.where(is_speech, UNIT_COST / (ends - starts), _COST_OF_PAUSE).repeat(ends - starts)
    return FreePath(
        costs, penalties, starts[is_speech], ends[is_speech], labels[starts[is_speech]].tolist(), path_in
    )


def _runs(labels: Array) -> tuple[Array, Array]:
    """Where each run of one label starts and ends."""
    edges = np.flatnonzero(np.diff(labels, prepend=0, append=0))
    return edges[:-1], edges[1:]


def _path_through_loop(recording: Recording, loop: Graph) -> FreePath | None:
    def path_in(span: range) -> Hypothesis:
        return recording.search(loop, span, "free path", level="states", lm_weight=1)

    path, silent = path_in(recording.whole), silent_symbols(loop)
    if len(path.labels) < len(recording.whole):  # The scores ruled out every phone.
        return None
    speech = [(unit.start, unit.end) for unit in path.units if unit.symbol not in silent]
    starts, ends = np.array(speech, int).reshape(-1, 2).T
    return FreePath(
        frame_costs(path.states), frame_costs(path.units, "graph_cost"), starts, ends, [], path_in
    )
