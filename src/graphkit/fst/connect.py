"""Trimming an FST: dropping the states that lead to no final state."""

import numpy as np

from graphkit.fst.flat import FlatFst, from_arcs, sources
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import kernel


def without_dead_ends(fst: FlatFst) -> FlatFst:
    """OpenFst's `Connect`, for an FST whose start reaches every state. States keep their order."""
    source = sources(fst)
    alive = _coaccessible(fst, source)
    if alive.all():
        return fst
    numbers = np.cumsum(alive, dtype=np.int32) - 1
    kept = alive[fst.arcs["next"]]
    source = numbers[source[kept]]
    arcs = fst.arcs.compress(kept)
    arcs["next"] = numbers[arcs["next"]]
    start = numbers[fst.start] if alive[fst.start] else -1
    return from_arcs(start, fst.states["final"][alive], source, arcs)


def _coaccessible(fst: FlatFst, source: Array) -> Array:
    """Whether each state reaches a final state."""
    first = offsets_of(np.bincount(fst.arcs["next"], minlength=len(fst.states)))
    predecessors = np.empty(len(fst.arcs), np.int32)
    _list_predecessors(source, fst.arcs, first.copy(), predecessors)
    alive: Array = fst.states["final"] < np.inf
    _spread_backwards(first, predecessors, np.empty(len(alive), np.int32), alive)
    return alive


@kernel
def _list_predecessors(source: Array, arcs: Array, fill: Array, predecessors: Array) -> None:
    """A counting sort of the arcs' sources by target. `fill[s]` is where the next one for state s goes."""
    for at in range(len(arcs)):
        predecessors[fill[arcs[at].next]] = source[at]
        fill[arcs[at].next] += 1


@kernel
def _spread_backwards(first: Array, predecessors: Array, stack: Array, alive: Array) -> None:
    top = 0
    for state in range(len(alive)):
        if alive[state]:
            stack[top] = state
            top += 1
    while top:
        top -= 1
        state = stack[top]
        for before in predecessors[first[state] : first[state + 1]]:
            if not alive[before]:
                alive[before] = True
                stack[top] = before
                top += 1
