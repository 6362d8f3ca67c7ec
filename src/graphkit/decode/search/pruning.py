"""What the search leaves undone: the beam, max-active, and frames whose blank is sure.

A bonus is paid before its words have been heard out. If it is as large as the beam, a boosted path that is
wrong would push out the right one. So a boosted search carries the search with no list along. A path's *plain
cost* is the best that that search has for its state, or infinity if it has dropped the state. Plain costs are
pruned among themselves, and a path lives while either of its costs does. Whatever the search finds with no
list, it can then still find.
"""

from typing import NamedTuple

import numpy as np

from graphkit.decode.search.data import Path, Search
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, unsigned
from graphkit.runtime.records import load_fields, store_fields
from graphkit.runtime.vector import largest

_BEAM_SLACK = 0.5  # added to the beam that max-active leaves, so that the next frame fills up again


class Plain(NamedTuple):
    """The field, for `load_fields` and `store_fields`. The paths of a plain search have no room for it."""

    plain_cost: float


NO_PLAIN = Plain(np.inf)


@inner
def plain_cost_after(search: Search, path: Path, added: float) -> float:
    """Infinity if the search with no list would not take a step that adds this much."""
    cost = load_fields(path, NO_PLAIN).plain_cost
    return cost + added if cost < np.inf and cost + added < search.progress.plain_cutoff else np.inf


@inner
def allowance(search: Search, path: Path, reward: float) -> float:
    """A step that adds less than this to the path, before a reward, is within a cutoff."""
    allowed: float = search.progress.next_cutoff + reward - path.cost
    plain_cost = load_fields(path, NO_PLAIN).plain_cost
    if plain_cost < np.inf and search.progress.plain_cutoff + reward - plain_cost > allowed:
        allowed = search.progress.plain_cutoff + reward - plain_cost
    return allowed


@inner
def tighten_cutoffs(search: Search, cost: float, plain_cost: float) -> None:
    """By a new path with these costs.

    The search with no list takes its paths in another order, but its best one first. So only that one's steps
    set the plain cutoff, which then drops nothing that that search would have made.
    """
    progress = search.progress
    cutoff = cost + progress.beam
    progress.next_cutoff = cutoff if cutoff < progress.next_cutoff else progress.next_cutoff
    if plain_cost < np.inf and not progress.is_plain_cutoff_set:
        progress.plain_cutoff = min(progress.plain_cutoff, plain_cost + progress.plain_beam)


@inner
def survives(path: Path, cutoff: float) -> bool:
    """Whether an old path is extended, after `get_cutoff`."""
    return bool(path.cost <= cutoff or load_fields(path, NO_PLAIN).plain_cost < np.inf)


@inner
def get_cutoff(search: Search) -> float:
    """The highest cost of an old path that the beam and max-active keep. This prunes the plain costs too."""
    progress, paths, beam = search.progress, search.old, search.settings.beam
    least = load_fields(paths[progress.plain_best], NO_PLAIN).plain_cost
    if least < np.inf:
        cutoff = _within_max_active(search, least + beam, True)
        progress.plain_beam = min(beam, cutoff - least + _BEAM_SLACK)
        for index in range(progress.num_old):
            plain_cost = load_fields(paths[unsigned(index)], NO_PLAIN).plain_cost
            store_fields(paths[unsigned(index)], Plain(plain_cost if plain_cost <= cutoff else np.inf))
    least = paths[progress.best].cost
    cutoff = _within_max_active(search, least + beam, False)
    progress.beam = min(beam, cutoff - least + _BEAM_SLACK)
    return cutoff


@inner
def _within_max_active(search: Search, cutoff: float, is_plain: bool) -> float:
    """The cutoff, or a lower one if it would keep too many of the old paths."""
    num_old, costs, max_active = search.progress.num_old, search.costs, search.settings.max_active
    if num_old <= max_active:
        return cutoff
    count = 0
    for index in range(num_old):
        path = search.old[unsigned(index)]
        cost = load_fields(path, NO_PLAIN).plain_cost if is_plain else path.cost
        costs[unsigned(count)] = cost
        count += cost <= cutoff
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
    added = search.settings.acoustic_scale * acoustic
    best, plain_best = progress.best, progress.plain_best
    kept = 0
    for index in range(progress.num_old):
        if paths[index].label == blank:
            paths[kept] = paths[index]
            paths[kept].cost += added
            store_fields(paths[kept], Plain(load_fields(paths[kept], NO_PLAIN).plain_cost + added))
            paths[kept].acoustic += acoustic
            if index == best:
                progress.best = kept
            if index == plain_best:
                progress.plain_best = kept
            kept += 1
    progress.num_old = kept
    progress.frames += 1
