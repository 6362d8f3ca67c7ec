"""The FST that a kernel writes: first a state's arcs, then that state, and the states in their order.

A kernel cannot allocate. Where the size is not known beforehand, it returns once `has_room` fails.
Its caller then makes room and calls it again, and it goes on from the counters in `used`.
"""

from typing import NamedTuple

import numpy as np

from graphkit.fst import flat
from graphkit.fst.flat import ARC, STATE, FlatFst, require_size
from graphkit.runtime.arrays import Array, Record, grown, record
from graphkit.runtime.jit import inner, kernel, unsigned, wide


def counters(*names: str) -> Record:
    """Integers, all 0 at first, that a kernel changes in place."""
    return np.zeros(1, record([(name, "<i8") for name in names]))[0]


class GrowingFst(NamedTuple):
    states: Array
    arcs: Array
    used: Record  # `states` and `arcs` so far. The arcs from `first_open` on have no state yet.


def growing_fst(expected_states: int = 0, expected_arcs: int = 0) -> GrowingFst:
    """An empty FST. Expecting too much does no harm, as pages that are never written take no memory."""
    states = np.empty(min(expected_states, flat.MAX_STATES), STATE)
    arcs = np.empty(min(expected_arcs, flat.MAX_ARCS), ARC)
    return GrowingFst(states, arcs, counters("states", "arcs", "first_open"))


def with_room(fst: GrowingFst, states: int, arcs: int) -> GrowingFst:
    """The FST with room for this many more. No array passes the limits, so no kernel can."""
    states += int(fst.used.states)
    arcs += int(fst.used.arcs)
    require_size(states, arcs)
    return fst._replace(
        states=grown(fst.states, states)[: flat.MAX_STATES], arcs=grown(fst.arcs, arcs)[: flat.MAX_ARCS]
    )


def finished(fst: GrowingFst, start: int) -> FlatFst:
    return FlatFst(int(start), fst.states[: fst.used.states], fst.arcs[: fst.used.arcs])


@inner
def has_room(fst: GrowingFst, states: int, arcs: int) -> bool:
    return bool(fst.used.states + states <= len(fst.states) and fst.used.arcs + arcs <= len(fst.arcs))


@inner
def arc_range(state: Record) -> range:
    """The indices of a state's arcs."""
    return range(wide(state.first), wide(state.first) + wide(state.count))


@inner
def set_arc(arc: Record, ilabel: int, olabel: int, weight: float, target: int) -> None:
    arc.ilabel = ilabel
    arc.olabel = olabel
    arc.weight = weight
    arc.next = target


@inner
def add_arc(fst: GrowingFst, ilabel: int, olabel: int, weight: float, target: int) -> None:
    """Add an open arc: one of the state that `add_state` will add next."""
    at = fst.used.arcs
    set_arc(fst.arcs[unsigned(at)], ilabel, olabel, weight, target)
    fst.used.arcs = at + 1


@inner
def insert_arc(fst: GrowingFst, ilabel: int, olabel: int, weight: float, target: int) -> None:
    """`add_arc` that keeps the open arcs sorted by input label."""
    fst.used.arcs += 1
    at = _open_place(fst.arcs, fst.used.first_open, fst.used.arcs - 1, 1, ilabel)
    set_arc(fst.arcs[unsigned(at)], ilabel, olabel, weight, target)


@inner
def sort_open_arcs(fst: GrowingFst) -> None:
    """Shell's sort by input label, since a state may have thousands of arcs."""
    first, end = fst.used.first_open, fst.used.arcs
    gap = end - first
    while gap > 1:
        gap = max(1, gap * 3 // 7)
        for at in range(first + gap, end):
            arc = fst.arcs[at]
            ilabel, olabel, weight, target = arc.ilabel, arc.olabel, arc.weight, arc.next
            set_arc(fst.arcs[_open_place(fst.arcs, first, at, gap, ilabel)], ilabel, olabel, weight, target)


@inner
def _open_place(arcs: Array, first: int, free: int, gap: int, ilabel: int) -> int:
    """Move a free place towards `first`, in steps of `gap`, past the arcs with greater input labels."""
    while free - gap >= first and arcs[unsigned(free - gap)].ilabel > ilabel:
        arcs[unsigned(free)] = arcs[unsigned(free - gap)]
        free -= gap
    return free


@inner
def add_state(fst: GrowingFst, final: float) -> int:
    """Add the state that the open arcs leave, and give its number."""
    number = wide(fst.used.states)
    first, end = fst.used.first_open, fst.used.arcs
    iepsilons = oepsilons = 0
    for at in range(first, end):
        arc = fst.arcs[unsigned(at)]
        if arc.ilabel == 0:
            iepsilons += 1
        if arc.olabel == 0:
            oepsilons += 1
    state = fst.states[unsigned(number)]
    state.final = final
    state.first = first
    state.count = end - first
    state.iepsilons = iepsilons
    state.oepsilons = oepsilons
    fst.used.first_open = end
    fst.used.states = number + 1
    return number


@inner
def forward_reference(name: int) -> int:
    """What an arc's `next` holds while its state has only a name, and no number yet. It is negative.

    The same call turns it back into the name. A field of its own would make every arc 4 bytes larger,
    and the finished arcs would have to be copied to drop it.
    """
    return ~name


@inner
def is_forward_reference(target: int) -> bool:
    return target < 0


@kernel
def resolve_references(arcs: Array, state_of_name: Array) -> None:
    for arc in arcs:
        if is_forward_reference(arc.next):
            arc.next = state_of_name[forward_reference(arc.next)]
