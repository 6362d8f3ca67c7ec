"""Trimming an FST: dropping the states that are on no path from the start to a final state."""

import numpy as np

from graphkit.fst.flat import FlatFst, from_arcs, frozen, sources
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import kernel


def connect(fst: FlatFst) -> FlatFst:
    """OpenFst's `Connect`. States keep their order."""
    source = sources(fst)
    return _only(fst, source, _accessible(fst) & _coaccessible(fst, source))


def without_dead_ends(fst: FlatFst) -> FlatFst:
    """`connect`, for an FST whose start reaches every state."""
    source = sources(fst)
    return _only(fst, source, _coaccessible(fst, source))


def _only(fst: FlatFst, source: Array, alive: Array) -> FlatFst:
    if alive.all():
        return fst
    numbers = np.cumsum(alive, dtype=np.int32) - 1
    kept = alive[source] & alive[fst.arcs["next"]]
    source = numbers[source[kept]]
    arcs = fst.arcs.compress(kept)
    arcs["next"] = numbers[arcs["next"]]
    start = numbers[fst.start] if alive[fst.start] else -1
    return from_arcs(start, fst.states["final"][alive], source, arcs)


def _accessible(fst: FlatFst) -> Array:
    """Whether the start reaches each state."""
    reached: Array = np.arange(len(fst.states)) == fst.start
    _spread(
        offsets_of(fst.states["count"]), fst.arcs["next"].copy(), np.empty(len(reached), np.int32), reached
    )
    return reached


def _coaccessible(fst: FlatFst, source: Array) -> Array:
    """Whether each state reaches a final state."""
    first = offsets_of(np.bincount(fst.arcs["next"], minlength=len(fst.states)))
    predecessors = np.empty(len(fst.arcs), np.int32)
    _list_predecessors(source, frozen(fst).arcs, first.copy(), predecessors)
    alive: Array = fst.states["final"] < np.inf
    _spread(first, predecessors, np.empty(len(alive), np.int32), alive)
    return alive


@kernel
def _list_predecessors(source: Array, arcs: Array, fill: Array, predecessors: Array) -> None:
    """A counting sort of the arcs' sources by target. `fill[s]` is where the next one for state s goes."""
    for at in range(len(arcs)):
        predecessors[fill[arcs[at].next]] = source[at]
        fill[arcs[at].next] += 1


@kernel
def _spread(first: Array, neighbours: Array, stack: Array, marked: Array) -> None:
    """Mark all that the marked states lead to. Those of state s start at `neighbours[first[s]]`."""
    top = 0
    for state in range(len(marked)):
        if marked[state]:
            stack[top] = state
            top += 1
    while top:
        top -= 1
        state = stack[top]
        for neighbour in neighbours[first[state] : first[state + 1]]:
            if not marked[neighbour]:
                marked[neighbour] = True
                stack[top] = neighbour
                top += 1
