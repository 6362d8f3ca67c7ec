"""An FST as two arrays, laid out as in OpenFst's `const` files so that those map without a copy.

Invariants: a state's arcs follow those of the state before it, and are sorted by input label, so
its input epsilons come first. Weights are tropical costs; a state that is not final costs infinity.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graphkit.arrays import Array, offsets_of, ranges
from graphkit.errors import BuildError

STATE = np.dtype(
    [("final", "<f4"), ("first", "<u4"), ("count", "<u4"), ("iepsilons", "<u4"), ("oepsilons", "<u4")],
    align=True,
)
ARC = np.dtype([("ilabel", "<i4"), ("olabel", "<i4"), ("weight", "<f4"), ("next", "<i4")], align=True)


class FlatFst(NamedTuple):
    start: int  # -1 in an FST with no states
    states: Array  # of STATE
    arcs: Array  # of ARC


def make_arcs(ilabel: ArrayLike, olabel: ArrayLike, weight: ArrayLike, next: ArrayLike) -> Array:
    """An array of ARC from its columns, of which any may be one value for all."""
    columns = np.broadcast_arrays(*map(np.atleast_1d, (ilabel, olabel, weight, next)))
    arcs = np.empty(len(columns[0]), ARC)
    arcs["ilabel"], arcs["olabel"], arcs["weight"], arcs["next"] = columns
    return arcs


def from_arcs(start: int, finals: ArrayLike, source: ArrayLike, arcs: Array) -> FlatFst:
    """An FST from a final cost for each state, and arcs in any order with the state each one leaves."""
    source = np.asarray(source, np.int64)
    keys = source << 32 | arcs["ilabel"]
    if np.any(keys[1:] < keys[:-1]):
        order = np.argsort(keys, kind="stable")
        source, arcs = source[order], arcs.take(order)
    del keys
    states = np.empty(np.size(finals), STATE)
    states["final"] = finals
    states["count"] = np.bincount(source, minlength=len(states))
    states["first"] = offsets_of(states["count"])[:-1]
    states["iepsilons"] = np.bincount(source[arcs["ilabel"] == 0], minlength=len(states))
    states["oepsilons"] = np.bincount(source[arcs["olabel"] == 0], minlength=len(states))
    return FlatFst(int(start), states, arcs)


def sources(fst: FlatFst) -> Array:
    """The state that each arc leaves."""
    return np.repeat(np.arange(len(fst.states), dtype=np.int32), fst.states["count"])


def arcs_of(fst: FlatFst, states: Array) -> Array:
    """The indices of the arcs that leave these states."""
    chosen = fst.states.take(states)
    return ranges(chosen["first"].astype(np.int64), chosen["count"].astype(np.int64))


def linear(labels: ArrayLike) -> FlatFst:
    """The acceptor of one string."""
    count = np.size(labels)
    arcs = make_arcs(labels, labels, 0, np.arange(1, count + 1))
    return from_arcs(0, [np.inf] * count + [0], np.arange(count), arcs)


def join_arcs(parts: Sequence[Array]) -> Array:
    """Arrays of ARC end to end. numpy would copy them field by field, and drop the alignment."""
    return np.concatenate([np.ascontiguousarray(part).view(np.uint8) for part in parts]).view(ARC)


def ending_costs(fst: FlatFst) -> Array:
    """The least cost of ending from each state, along arcs that neither read nor write a label."""
    states = np.flatnonzero(fst.states["iepsilons"])
    counts = fst.states["iepsilons"][states].astype(np.int64)
    arcs = fst.arcs.take(ranges(fst.states["first"][states].astype(np.int64), counts))
    source, arcs = np.repeat(states, counts)[arcs["olabel"] == 0], arcs[arcs["olabel"] == 0]
    costs: Array = fst.states["final"].copy()
    for _ in range(len(states) + 1):
        through = arcs["weight"] + costs[arcs["next"]]
        if not np.any(better := through < costs[source]):
            return costs
        np.minimum.at(costs, source[better], through[better])
    raise BuildError("The grammar has a cycle of epsilon arcs with a negative cost. Remove that cycle.")
