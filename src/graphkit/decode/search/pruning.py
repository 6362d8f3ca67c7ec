"""What the search leaves undone: the beam, max-active, frames whose blank is sure, and hopeless arcs."""

import numpy as np

from graphkit.decode.search.space import Place
from graphkit.decode.search.state import Frame
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, unsigned
from graphkit.runtime.vector import largest

MANY_ARCS = 64  # of one place; fewer are sooner read one by one
_STRETCH = 256  # arcs that are passed over at once


@inner
def best_token(tokens: Array, count: int) -> int:
    best = 0
    least = np.inf
    for index in range(count):
        if tokens[index].cost < least:
            best = index
            least = tokens[index].cost
    return best


@inner
def survivor_threshold(frame: Frame) -> float:
    """The highest cost of an old token that survives the beam and max-active."""
    state, costs, max_active = frame.state, frame.memory.costs, frame.settings.max_active
    threshold: float = frame.old[state.best].cost + frame.settings.beam
    if state.num_old <= max_active:
        return threshold
    count = 0
    for index in range(state.num_old):
        costs[count] = frame.old[index].cost
        if frame.old[index].cost <= threshold:
            count += 1
    return threshold if count <= max_active else _select(costs, count, max_active - 1)


@inner
def _select(values: Array, count: int, rank: int) -> float:
    """The value that would have this index if the first `count` were sorted, by Hoare's selection."""
    low, high = 0, count - 1
    while low < high:
        pivot = values[rank]
        left, right = low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return np.float64(values[rank])


@inner
def best_but_blank(frame: Frame, row: Array) -> float:
    """The best score of any other column than the blank's."""
    blank_column = frame.labels.column[frame.labels.blank]
    return np.float64(max(largest(row[:blank_column]), largest(row[blank_column + 1 :])))


@inner
def arcs_in_reach(
    frame: Frame, place: Place, first: int, end: int, row: Array, cost: float
) -> tuple[int, int]:
    """These emitting arcs, less the stretches at either end in which no score is good enough.

    It is for a token of this cost in a sub-graph of a TLG. There the arcs are sorted by column and none
    costs less than 0, and an unknown word has an arc for each of the model's tokens.
    """
    settings = frame.settings
    allowed = frame.state.cutoff + settings.word_reward + frame.boost.most_gain - cost
    least_score = -allowed / settings.acoustic_scale
    while first < end and _best_score(frame, place, first, min(first + _STRETCH, end), row) < least_score:
        first = min(first + _STRETCH, end)
    while first < end - _STRETCH and _best_score(frame, place, end - _STRETCH, end, row) < least_score:
        end -= _STRETCH
    return first, end


@inner
def _best_score(frame: Frame, place: Place, first: int, end: int, row: Array) -> float:
    """Among all columns from that of the first of these arcs to that of the last."""
    first_column = frame.labels.column[unsigned(frame.space.emitting_arc(place, first).ilabel)]
    last_column = frame.labels.column[unsigned(frame.space.emitting_arc(place, end - 1).ilabel)]
    return np.float64(largest(row[first_column : last_column + 1]))


@inner
def skip_frame(frame: Frame, row: Array) -> None:
    """Read a frame that is surely a blank, after another such, with no search.

    Every token in a blank stays where it is. The others, half a beam behind or more, are dropped.
    """
    state, tokens, blank = frame.state, frame.old, frame.labels.blank
    acoustic = -np.float64(row[frame.labels.column[blank]])
    best = state.best
    kept = 0
    for index in range(state.num_old):
        if tokens[index].label == blank:
            tokens[kept] = tokens[index]
            tokens[kept].cost += frame.settings.acoustic_scale * acoustic
            tokens[kept].acoustic += acoustic
            if index == best:
                state.best = kept
            kept += 1
    state.num_old = kept
    state.frames += 1
