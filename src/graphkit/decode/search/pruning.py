"""What the search leaves undone: the beam, max-active, and frames whose blank is sure."""

import numpy as np

from graphkit.decode.search.data import Search
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner
from graphkit.runtime.vector import largest


@inner
def tighten_cutoff(search: Search, cost: float) -> None:
    """By a new path of this cost."""
    progress = search.progress
    cutoff = cost + progress.beam
    progress.next_cutoff = cutoff if cutoff < progress.next_cutoff else progress.next_cutoff


@inner
def get_cutoff(search: Search) -> float:
    """The highest cost of an old path that survives the beam and max-active."""
    progress, costs, max_active = search.progress, search.costs, search.settings.max_active
    cutoff: float = search.old[progress.best].cost + search.settings.beam
    if progress.num_old <= max_active:
        return cutoff
    count = 0
    for index in range(progress.num_old):
        costs[count] = search.old[index].cost
        if search.old[index].cost <= cutoff:
            count += 1
    return cutoff if count <= max_active else _select(costs, count, max_active - 1)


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
def best_but_blank(search: Search, row: Array) -> float:
    """The best score of any other column than the blank's."""
    blank_column = search.labels.column[search.labels.blank]
    return np.float64(max(largest(row[:blank_column]), largest(row[blank_column + 1 :])))


@inner
def skip_frame(search: Search, row: Array) -> None:
    """Read a frame that is surely a blank, after another such, with no search.

    Every path in a blank stays where it is. The others, half a beam behind or more, are dropped.
    """
    progress, paths, blank = search.progress, search.old, search.labels.blank
    acoustic = -np.float64(row[search.labels.column[blank]])
    best = progress.best
    kept = 0
    for index in range(progress.num_old):
        if paths[index].label == blank:
            paths[kept] = paths[index]
            paths[kept].cost += search.settings.acoustic_scale * acoustic
            paths[kept].acoustic += acoustic
            if index == best:
                progress.best = kept
            kept += 1
    progress.num_old = kept
    progress.frames += 1
