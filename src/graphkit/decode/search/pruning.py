"""What the search leaves undone: the beam, max-active, and frames whose blank is sure."""

import numpy as np

from graphkit.decode.search.state import Frame
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner
from graphkit.runtime.vector import largest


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
