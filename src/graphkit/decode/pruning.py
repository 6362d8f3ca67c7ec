"""The parts of the search that decide what not to do: the beam, max-active and sure blanks."""

import numpy as np

from graphkit.decode.layout import Frame
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner


@inner
def best_token(tokens: Array, count: int) -> int:
    best, least = 0, np.inf
    for i in range(count):
        if tokens[i].cost < least:
            best, least = i, tokens[i].cost
    return best


@inner
def prune(f: Frame) -> float:
    """The highest cost that survives the beam and max-active. The latter takes Hoare's selection."""
    costs, count, most = f.work.costs, 0, f.settings.max_active
    threshold: float = f.old[f.now.best].cost + f.settings.beam
    if f.now.count <= most:
        return threshold
    for i in range(f.now.count):
        costs[count] = f.old[i].cost
        count += f.old[i].cost <= threshold
    low, high, wanted = 0, count - 1, most - 1
    while low < high and count > most:
        pivot, i, j = costs[wanted], low, high
        while i <= j:
            while costs[i] < pivot:
                i += 1
            while costs[j] > pivot:
                j -= 1
            if i <= j:
                costs[i], costs[j] = costs[j], costs[i]
                i, j = i + 1, j - 1
        low, high = i if j < wanted else low, j if wanted < i else high
    return costs[wanted] if count > most else threshold


@inner
def best_but_blank(f: Frame) -> float:
    best, blank = -np.inf, f.net.column[f.net.blank]
    for column in range(len(f.row)):
        if f.row[column] > best and column != blank:
            best = f.row[column]
    return best


@inner
def skip_frame(f: Frame) -> None:
    """Every token in a blank stays where it is. The others, half a beam behind or more, are dropped."""
    now, tokens, kept, cost = f.now, f.old, 0, -f.row[f.net.column[f.net.blank]]
    for i in range(now.count):
        is_kept = tokens[i].label == f.net.blank
        tokens[kept] = tokens[i]
        tokens[kept].cost += f.settings.acoustic_scale * cost
        tokens[kept].acoustic += cost
        now.best = kept if i == now.best else now.best
        kept += is_kept
    now.count, now.frame = kept, now.frame + 1
