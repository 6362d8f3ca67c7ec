"""Replacing the arcs that stand for a class of words by a copy of that class's FST."""

import numpy as np

from graphkit.fst.flat import FlatFst, ending_costs, from_arcs, join_arcs, make_arcs, sources
from graphkit.runtime.arrays import Array


def splice(fst: FlatFst, label: int, part: FlatFst, exits: Array) -> FlatFst:
    """Lead each arc that outputs `label` through `part`, with one copy for each state they go to.

    The states `exits` of `part` go on to that state. In its other final states the input may end,
    if it may end in that state.
    """
    calls = np.flatnonzero(fst.arcs["olabel"] == label)
    if not len(calls):
        return fst
    targets, copy = np.unique(fst.arcs["next"][calls], return_inverse=True)
    shift = (len(fst.states) + len(part.states) * np.arange(len(targets)))[:, None]
    arcs = join_arcs([fst.arcs, *[part.arcs] * len(targets)])
    arcs[calls] = make_arcs(0, 0, arcs["weight"][calls], shift[copy, 0] + part.start)
    arcs["next"][len(fst.arcs) :] = (shift + part.arcs["next"]).ravel()
    returns = make_arcs(
        0, 0, np.tile(part.states["final"][exits], len(targets)), np.repeat(targets, len(exits))
    )
    finals = ending_costs(fst)[targets, None] + part.states["final"]
    finals[:, exits] = np.inf
    source = np.concatenate([sources(fst), (shift + sources(part)).ravel(), (shift + exits).ravel()])
    return from_arcs(fst.start, np.append(fst.states["final"], finals), source, join_arcs([arcs, returns]))
