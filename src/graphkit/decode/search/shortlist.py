"""A frame's likeliest labels, which are sought among the arcs of a place that has very many.

Subword models give the root of the lexicon thousands of arcs, and an unknown word has one for every token.
This is only for a graph with the blank's shortcuts. There a label is its column + 1.
"""

import numpy as np

from graphkit.decode.search.space import Place
from graphkit.decode.search.state import NOT_LISTED, Frame
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, unsigned
from graphkit.runtime.vector import largest

MANY_ARCS = 64  # of one place; fewer are sooner read one by one
_STRETCH = 256  # columns that are passed over at once


@inner
def shortlist_covers(frame: Frame, row: Array, best_other: float, least_score: float) -> bool:
    """Whether the shortlist has every label whose score is above this. It is made if need be."""
    if frame.state.num_shortlisted == NOT_LISTED:
        _make_shortlist(frame, row, best_other - 2 * frame.settings.beam / frame.settings.acoustic_scale)
    return bool(frame.state.best_unlisted <= least_score)


@inner
def _make_shortlist(frame: Frame, row: Array, floor: float) -> None:
    """Of the best labels above `floor`, best first, as far as there is room."""
    labels = frame.memory.shortlist
    size = 0
    for start in range(0, len(row), _STRETCH):
        if largest(row[start : start + _STRETCH]) <= floor:
            continue
        for column in range(start, min(start + _STRETCH, len(row))):
            if row[unsigned(column)] > floor:
                _insert(labels, size, row, column)
                size += 1
                if size == len(labels):
                    size -= 1
                    floor = np.float64(row[labels[size] - 1])
    frame.state.num_shortlisted = size
    frame.state.best_unlisted = floor


@inner
def _insert(labels: Array, at: int, row: Array, column: int) -> None:
    while at > 0 and row[unsigned(labels[unsigned(at - 1)] - 1)] < row[unsigned(column)]:
        labels[unsigned(at)] = labels[unsigned(at - 1)]
        at -= 1
    labels[unsigned(at)] = column + 1


@inner
def arcs_with_label(frame: Frame, place: Place, first: int, end: int, label: int) -> tuple[int, int]:
    """Among these emitting arcs, which are sorted."""
    high = end
    while first < high:
        middle = first + ((high - first) >> 1)
        if frame.space.emitting_arc(place, middle).ilabel < label:
            first = middle + 1
        else:
            high = middle
    while high < end and frame.space.emitting_arc(place, high).ilabel == label:
        high += 1
    return first, high
