"""Removing the arcs that have neither an input nor an output label, in the tropical semiring."""

from typing import NamedTuple

import numpy as np

from graphkit.errors import BuildError
from graphkit.fst.connect import connect
from graphkit.fst.flat import FlatFst, frozen
from graphkit.fst.growing import (
    GrowingFst,
    add_arc,
    add_state,
    arc_range,
    finished,
    growing_fst,
    has_room,
    set_arc,
    sort_open_arcs,
    with_room,
)
from graphkit.fst.inspect import negative_cycle
from graphkit.fst.stored import StoredFst
from graphkit.runtime.arrays import Array, Record
from graphkit.runtime.jit import inner, kernel, wide
from graphkit.runtime.memory import require_memory

_BYTES_PER_ARC = 60  # at the peak


class _Closure(NamedTuple):
    """The states that epsilon arcs reach from one state, which is the first of them."""

    members: Array
    cost: Array  # by state: the least from the first member, or infinity if it is no member


def without_epsilons(fst: FlatFst, name: str, if_too_large: str) -> FlatFst:
    """OpenFst's `RmEpsilon`: each state takes over the arcs of its closure. The result is trimmed.

    Args:
        fst: Its states keep their order.
        name: What errors call it.
        if_too_large: What to advise if the result does not fit in memory.
    """
    is_epsilon = (fst.arcs["ilabel"] | fst.arcs["olabel"]) == 0
    if negative_cycle(StoredFst.of(fst), is_epsilon) is not None:
        raise BuildError(f"{name}: a cycle of epsilon arcs has a negative cost. Remove that cycle.")
    size = len(fst.states)
    is_entered = np.arange(size) == fst.start  # Nothing will lead to the other states.
    is_entered[fst.arcs["next"][~is_epsilon]] = True
    closure = _Closure(np.empty(size, np.int32), np.full(size, np.inf))
    last_arc_to = np.full(size, -1, np.int64)
    result = growing_fst(size, len(fst.arcs))
    while needed := _take_over_closures(frozen(fst), is_entered, closure, last_arc_to, result):
        job = f"Removing the epsilon arcs of {name}"
        require_memory(_BYTES_PER_ARC * (int(result.used.arcs) + needed), None, job, if_too_large)
        result = with_room(result, 1, needed)
    return connect(finished(result, fst.start))


@kernel
def _take_over_closures(
    fst: FlatFst, is_entered: Array, closure: _Closure, last_arc_to: Array, result: GrowingFst
) -> int:
    """Add the states in their order. Gives the arcs that the next one needs room for, or 0 at the end."""
    for state in range(result.used.states, len(fst.states)):
        members = closure.members[: _find_closure(fst, state, closure) if is_entered[state] else 0]
        needed = 0
        for member in members:
            needed += wide(fst.states[member].count)
        fits = has_room(result, 1, needed)
        if fits:
            final = _add_arcs_of(fst, members, closure.cost, result)
            sort_open_arcs(result)
            _merge_open_arcs(result, last_arc_to)
            add_state(result, final)
        for member in members:
            closure.cost[member] = np.inf
        if not fits:
            return needed
    return 0


@inner
def _find_closure(fst: FlatFst, first: int, closure: _Closure) -> int:
    """Gives the number of members. By Bellman and Ford's method, since a cost may be negative."""
    members, cost = closure.members, closure.cost
    members[0] = first
    cost[first] = 0
    size = 1
    sweeps = 0
    has_improved = True
    while has_improved and sweeps < size:
        has_improved = False
        sweeps += 1
        visited = 0
        while visited < size:
            member = members[visited]
            visited += 1
            first_arc = wide(fst.states[member].first)
            for at in range(first_arc, first_arc + wide(fst.states[member].iepsilons)):
                arc = fst.arcs[at]
                through = cost[member] + arc.weight
                if arc.olabel == 0 and through < cost[arc.next]:
                    if cost[arc.next] == np.inf:
                        members[size] = arc.next
                        size += 1
                    else:
                        has_improved = True
                    cost[arc.next] = through
    return size


@inner
def _add_arcs_of(fst: FlatFst, members: Array, cost: Array, result: GrowingFst) -> float:
    """Add the members' other arcs as open arcs. Gives the least cost of ending in a member."""
    final = np.inf
    for member in members:
        final = min(final, cost[member] + fst.states[member].final)
        for at in arc_range(fst.states[member]):
            arc = fst.arcs[at]
            if arc.ilabel != 0 or arc.olabel != 0:
                add_arc(result, arc.ilabel, arc.olabel, cost[member] + arc.weight, arc.next)
    return final


@inner
def _merge_open_arcs(result: GrowingFst, last_arc_to: Array) -> None:
    """Of sorted arcs that differ only in their weight, keep the cheapest."""
    first, end = result.used.first_open, result.used.arcs
    kept = first
    for at in range(first, end):
        arc = result.arcs[at]
        earlier = last_arc_to[arc.next]
        while earlier >= first and _is_rival(result.arcs[earlier], arc):
            earlier -= 1
        if earlier >= first and result.arcs[earlier].ilabel == arc.ilabel:
            result.arcs[earlier].weight = min(result.arcs[earlier].weight, arc.weight)
        else:
            last_arc_to[arc.next] = kept
            set_arc(result.arcs[kept], arc.ilabel, arc.olabel, arc.weight, arc.next)
            kept += 1
    result.used.arcs = kept


@inner
def _is_rival(other: Record, arc: Record) -> bool:
    """Whether it reads the same label, but writes another or leads elsewhere."""
    return bool(other.ilabel == arc.ilabel and (other.olabel != arc.olabel or other.next != arc.next))
