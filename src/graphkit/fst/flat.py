"""An FST as two arrays, laid out as in OpenFst's `const` files so that those map without a copy.

Invariants: a state's arcs follow those of the state before it, and are sorted by input label, so
its input epsilons come first. Weights are tropical costs; a state that is not final costs infinity.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graphkit.errors import BuildError
from graphkit.runtime.arrays import Array, offsets_of, ranges, read_only, record

# What OpenFst's const files hold in 32 bits: a state's number is signed, and an arc's index is not.
MAX_STATES = 2**31 - 1
MAX_ARCS = 2**32 - 1

STATE = record(
    [
        ("final", "<f4"),  # the cost of ending here
        ("first", "<u4"),  # the index of its first arc
        ("count", "<u4"),  # of its arcs
        ("iepsilons", "<u4"),  # how many of them have no input label
        ("oepsilons", "<u4"),  # and how many no output label
    ]
)
ARC = record([("ilabel", "<i4"), ("olabel", "<i4"), ("weight", "<f4"), ("next", "<i4")])


class FlatFst(NamedTuple):
    start: int  # -1 in an FST with no states
    states: Array  # of STATE
    arcs: Array  # of ARC


def require_size(states: int, arcs: int) -> None:
    """Refuse an FST that is too large. Every builder asks before it numbers this many states or arcs."""
    if states > MAX_STATES or arcs > MAX_ARCS:
        raise BuildError(
            f"The graph would have over {MAX_STATES:,} states or {MAX_ARCS:,} arcs, which is all that "
            "OpenFst's files hold. Shrink the LM with graphkit prune."
        )


def frozen(fst: FlatFst) -> FlatFst:
    """A read-only view, so that one compiled kernel serves both a mapped FST and one just made."""
    states, arcs = (read_only(np.ascontiguousarray(table)) for table in (fst.states, fst.arcs))
    return FlatFst(int(fst.start), states, arcs)


def make_arcs(ilabel: ArrayLike, olabel: ArrayLike, weight: ArrayLike, next: ArrayLike) -> Array:
    """An array of ARC from its columns, of which any may be one value for all."""
    columns = np.broadcast_arrays(*map(np.atleast_1d, (ilabel, olabel, weight, next)))
    arcs = np.empty(len(columns[0]), ARC)
    arcs["ilabel"], arcs["olabel"], arcs["weight"], arcs["next"] = columns
    return arcs


def from_arcs(start: int, finals: ArrayLike, source: ArrayLike, arcs: Array) -> FlatFst:
    """An FST from a final cost for each state, and arcs in any order with the state each one leaves."""
    require_size(np.size(finals), len(arcs))
    source = np.asarray(source, np.int64)
    keys = source << 32 | arcs["ilabel"]
    if np.any(keys[1:] < keys[:-1]):
        order = np.argsort(keys, kind="stable")
        source, arcs = source[order], arcs.take(order)
    del keys
    return FlatFst(int(start), make_states(finals, source, arcs), arcs)


def make_states(finals: ArrayLike, source: Array, arcs: Array) -> Array:
    """The array of STATE for arcs that are in the order of `source`, the states that they leave."""
    states = np.empty(np.size(finals), STATE)
    states["final"] = finals
    states["count"] = np.bincount(source, minlength=len(states))
    states["first"] = offsets_of(states["count"])[:-1]
    states["iepsilons"] = np.bincount(source[arcs["ilabel"] == 0], minlength=len(states))
    states["oepsilons"] = np.bincount(source[arcs["olabel"] == 0], minlength=len(states))
    return states


def sources(fst: FlatFst) -> Array:
    """The state that each arc leaves."""
    return np.repeat(np.arange(len(fst.states), dtype=np.int32), fst.states["count"])


def arcs_of(fst: FlatFst, states: Array) -> Array:
    """The indices of the arcs that leave these states."""
    chosen = fst.states.take(states)
    return ranges(chosen["first"].astype(np.int64), chosen["count"].astype(np.int64))


def inverse(fst: FlatFst) -> FlatFst:
    """With input and output labels swapped."""
    arcs = make_arcs(fst.arcs["olabel"], fst.arcs["ilabel"], fst.arcs["weight"], fst.arcs["next"])
    return from_arcs(fst.start, fst.states["final"], sources(fst), arcs)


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


def is_sound(fst: FlatFst) -> bool:
    """Whether every index in the FST points inside it. This reads all of it."""
    offsets, arcs = offsets_of(fst.states["count"]), fst.arcs
    return bool(
        offsets[-1] == len(arcs)
        and np.array_equal(offsets[:-1], fst.states["first"])
        and np.all(fst.states["iepsilons"] <= fst.states["count"])
        and np.all(arcs["next"].view(np.uint32) < len(fst.states))
        and np.all((arcs["ilabel"] | arcs["olabel"]) >= 0)
        and np.all(arcs["weight"] > -np.inf)
        and np.all(fst.states["final"] > -np.inf)
    )
