"""The part of a large FST that outputs one string, found without reading the rest."""

from collections.abc import Sequence

import numpy as np

from graphkit.errors import GraphError
from graphkit.fst.flat import FlatFst, arcs_of as indices_of, from_arcs, join_arcs
from graphkit.runtime.arrays import Array


def restrict(fst: FlatFst, outputs: Sequence[int]) -> FlatFst | int:
    """`fst` composed with the string. If that is empty: how many of its labels some path outputs.

    The result is a row of layers. Layer i has the states that can lie between outputs i and i + 1.
    """
    seeds, count, start = np.array([fst.start]), 0, 0
    finals: list[Array] = []
    source: list[Array] = []
    arcs: list[Array] = []
    leaving = None  # the last layer's arcs that output a label; their targets are still `fst`'s states
    for done, wanted in enumerate([*outputs, -1]):
        states = _silent_closure(fst, seeds)
        origin, own = np.repeat(np.arange(len(states)), fst.states["count"][states]), _arcs(fst, states)
        is_silent, is_wanted = own["olabel"] == 0, own["olabel"] == wanted
        final = fst.states["final"][states] if wanted < 0 else np.full(len(states), np.inf)
        inner_source, inner = origin[is_silent], own[is_silent]
        target = np.searchsorted(states, inner["next"])
        alive = final < np.inf
        alive[origin[is_wanted]] = True
        if not alive.any():
            return done
        while len(new := inner_source[alive[target] & ~alive[inner_source]]):
            alive[new] = True
        number = np.where(alive, count + np.cumsum(alive) - 1, -1)
        if leaving is None:
            start = number[np.searchsorted(states, fst.start)]
        else:
            leaving["next"] = number[np.searchsorted(states, leaving["next"])]
        inner["next"], leaving = number[target], own[is_wanted]
        source += [number[inner_source[alive[target]]], number[origin[is_wanted]]]
        arcs += [inner[alive[target]], leaving]
        finals.append(final[alive])
        seeds, count = np.unique(leaving["next"]), count + int(alive.sum())
    joined = join_arcs(arcs)
    kept = joined["next"] >= 0
    return from_arcs(start, np.concatenate(finals), np.concatenate(source)[kept], joined[kept])


def _arcs(fst: FlatFst, states: Array) -> Array:
    try:
        return fst.arcs.take(indices_of(fst, states))
    except IndexError:
        raise GraphError("The graph is damaged: an arc or state points outside it. Rebuild it.") from None


def _silent_closure(fst: FlatFst, seeds: Array) -> Array:
    seen, found, frontier = np.zeros(len(fst.states), bool), [], seeds
    while len(frontier):
        arcs = _arcs(fst, frontier)
        seen[frontier] = True
        found.append(frontier)
        frontier = np.unique(arcs["next"][arcs["olabel"] == 0])
        frontier = frontier[~seen.take(frontier, mode="clip") | (frontier >= len(seen))]
    return np.sort(np.concatenate(found))
