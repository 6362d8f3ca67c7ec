"""Folding the scores of tokens that are one to the graph into the column of their representative."""

from typing import NamedTuple

import numpy as np

from graphkit.decode.scores import LEAST_LOG_PROBABILITY
from graphkit.graph.graph import Graph
from graphkit.runtime.arrays import Array, record
from graphkit.runtime.jit import inner, kernel

VARIANT = record([("representative", "i4"), ("token", "i4")])
"""A token that beat its representative in a frame, by their labels. A row of zeros is unused."""
VARIANTS_KEPT = 8  # for each frame, best first; a path that takes a still worse one prints the representative

_LEADER = record([("representative", "i4"), ("token", "i4"), ("margin", "f4")])
"""The token that leads a frame, if it is one of several; and by how much it beats the next of those."""
_LEAST_LEADING_SCORE = -1.0


class Folded(NamedTuple):
    variants: Array  # [frames, VARIANTS_KEPT] of VARIANT
    # By frame: a row of scores that takes no time, and is read before it. CTC needs no blank between A and
    # a, which are two letters, but to the graph they are one held over two frames. This row has that blank.
    gaps: dict[int, Array]


class _Folds(NamedTuple):
    rows: Array  # `Graph.folds`
    representatives: Array  # those that the rows name
    winner: Array  # scratch, by label
    runner_up: Array


class ScoreFolder:
    """For the frames of one utterance, in order."""

    def __init__(self, graph: Graph, folds: Array) -> None:
        self._blank, self._needs_gaps = graph.facts.blank, graph.facts.topology != "minimal"
        scratch = np.empty(len(graph.units), np.int32), np.empty(len(graph.units), np.float32)
        self._folds = _Folds(folds, np.flatnonzero(np.bincount(folds[:, 1])), *scratch)
        self._needs_gaps &= self._folds.representatives.tolist() != [self._blank]
        self._last_leader = np.zeros(1, _LEADER)

    def fold(self, scores: Array) -> Folded:
        """In place."""
        variants = np.zeros((len(scores), VARIANTS_KEPT), VARIANT)
        leaders = np.zeros(len(scores) + 1, _LEADER)
        _fold_rows(scores, self._folds, variants, leaders[1:])
        return Folded(variants, self._gaps(leaders, scores.shape[1]) if self._needs_gaps else {})

    def _gaps(self, leaders: Array, columns: int) -> dict[int, Array]:
        leaders[0], self._last_leader = self._last_leader[0], leaders[-1:]
        before, after = leaders[:-1], leaders[1:]
        is_same_letter = (before["representative"] == after["representative"]) & (
            after["representative"] != self._blank
        )
        gaps = {}
        for frame in np.flatnonzero(is_same_letter & (before["token"] != after["token"])).tolist():
            row = gaps[frame] = np.full((1, columns), LEAST_LOG_PROBABILITY, np.float32)
            row[0, self._blank - 1] = 0
            row[0, after["representative"][frame] - 1] = -min(before["margin"][frame], after["margin"][frame])
        return gaps


@kernel
def _fold_rows(scores: Array, folds: _Folds, variants: Array, leaders: Array) -> None:
    for frame in range(len(scores)):
        row = scores[frame]
        _take_best(row, folds)
        best = _LEAST_LEADING_SCORE
        for label in folds.representatives:
            if folds.winner[label] != label:
                _keep_variant(variants[frame], row, label, folds.winner[label])
            if row[label - 1] > best:
                best = row[label - 1]
                leaders[frame].representative = label
                leaders[frame].token = folds.winner[label]
                leaders[frame].margin = best - folds.runner_up[label]


@inner
def _take_best(row: Array, folds: _Folds) -> None:
    """Give each representative the best score of its tokens, and rule the others out."""
    for label in folds.representatives:
        folds.winner[label] = label
        folds.runner_up[label] = LEAST_LOG_PROBABILITY
    for number in range(len(folds.rows)):
        token, label = folds.rows[number, 0], folds.rows[number, 1]
        score = row[token - 1] - np.float32(folds.rows[number, 2])
        folds.runner_up[label] = max(folds.runner_up[label], min(score, row[label - 1]))
        if score > row[label - 1]:
            row[label - 1] = score
            folds.winner[label] = token
    for number in range(len(folds.rows)):
        row[folds.rows[number, 0] - 1] = LEAST_LOG_PROBABILITY


@inner
def _keep_variant(variants: Array, row: Array, representative: int, token: int) -> None:
    """Insert it among a frame's, which are sorted by score, unless all those are better."""
    place = len(variants)
    while place > 0:
        above = variants[place - 1].representative
        if above and row[above - 1] >= row[representative - 1]:
            break
        if place < len(variants):
            variants[place] = variants[place - 1]
        place -= 1
    if place < len(variants):
        variants[place].representative = representative
        variants[place].token = token
