"""The part of a large FST that outputs one string, found without reading the rest."""

from collections.abc import Sequence

import numpy as np

from graphkit.errors import GraphError
from graphkit.fst.flat import FlatFst, arcs_of as indices_of, from_arcs, join_arcs
from graphkit.runtime.arrays import Array

_END = -1  # what the last layer wants in place of a label


def restrict(fst: FlatFst, outputs: Sequence[int]) -> FlatFst | int:
    """`fst` composed with the string. If that is empty: how many of its labels some path outputs.

    The result is a row of layers. Layer i has the states that can lie between outputs i and i + 1.
    """
    seeds = np.array([fst.start])  # the states at which the next layer is entered
    count = start = 0
    finals: list[Array] = []
    source: list[Array] = []
    arcs: list[Array] = []
    leaving = None  # the last layer's arcs that output a label; their targets are still `fst`'s states
    for done, wanted in enumerate([*outputs, _END]):
        states = _silent_closure(fst, seeds)
        own = _arcs(fst, states)
        origin = np.repeat(np.arange(len(states)), fst.states["count"][states])
        is_silent, is_wanted = own["olabel"] == 0, own["olabel"] == wanted
        final = fst.states["final"][states] if wanted == _END else np.full(len(states), np.inf)
        inner_source, inner = origin[is_silent], own[is_silent]
        target = np.searchsorted(states, inner["next"])

        # Keep the states from which the layer can be left.
        alive = final < np.inf
        alive[origin[is_wanted]] = True
        if not alive.any():
            return done
        while len(new := inner_source[alive[target] & ~alive[inner_source]]):
            alive[new] = True
        number = np.where(alive, count + np.cumsum(alive) - 1, -1)
        count += int(alive.sum())

        if leaving is None:
            start = number[np.searchsorted(states, fst.start)]
        else:
            leaving["next"] = number[np.searchsorted(states, leaving["next"])]
        inner["next"] = number[target]
        leaving = own[is_wanted]
        source += [number[inner_source[alive[target]]], number[origin[is_wanted]]]
        arcs += [inner[alive[target]], leaving]
        finals.append(final[alive])
        seeds = np.unique(leaving["next"])
    joined = join_arcs(arcs)
    kept = joined["next"] >= 0
    return from_arcs(start, np.concatenate(finals), np.concatenate(source)[kept], joined[kept])


def _arcs(fst: FlatFst, states: Array) -> Array:
    try:
        return fst.arcs.take(indices_of(fst, states))
    except IndexError:
        raise GraphError("The graph is damaged: an arc or state points outside it. Rebuild it.") from None


def _silent_closure(fst: FlatFst, seeds: Array) -> Array:
    """The states that arcs with no output lead to from the seeds, sorted."""
    seen = np.zeros(len(fst.states), bool)
    found = []
    frontier = seeds
    while len(frontier):
        arcs = _arcs(fst, frontier)
        seen[frontier] = True
        found.append(frontier)
        frontier = np.unique(arcs["next"][arcs["olabel"] == 0])
        frontier = frontier[~seen.take(frontier, mode="clip") | (frontier >= len(seen))]
    return np.sort(np.concatenate(found))
