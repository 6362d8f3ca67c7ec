"""Adding the self-loops of HMM states to a graph, each after its state's forward label."""

import numpy as np

from graphkit.fst.flat import ARC, STATE, FlatFst
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import kernel

_MOST_COPIED = 2  # Copying a state's few arcs costs the search less than an epsilon arc to it.


def add_self_loops(fst: FlatFst, loops: Array, costs: Array, *, epsilons: bool = True) -> FlatFst:
    """After an arc with label i, allow the loop with label `loops[i]`, if not 0, at its cost in `costs`.

    A state that is entered with different loops is split. The parts copy its arcs or, where it has
    many and `epsilons` allows it, lead to it by an epsilon arc. States keep their order.
    """
    wanted, targets = loops[fst.arcs["ilabel"]], np.ascontiguousarray(fst.arcs["next"])
    own = np.full(len(fst.states), len(loops), loops.dtype)  # the loop that each state takes itself
    np.minimum.at(own, targets, wanted)
    own[own == len(loops)] = own[fst.start] = 0
    shared = np.zeros(len(own), np.bool_)
    if epsilons:
        shared[targets[wanted != own[targets]]] = True
        shared &= fst.states["count"] > _MOST_COPIED
        own[shared] = 0
    moved = np.flatnonzero(wanted != own[targets])
    parts, part = np.unique(targets[moved].astype(np.int64) << 32 | wanted[moved], return_inverse=True)
    del wanted
    whole = parts >> 32
    numbers = offsets_of(np.bincount(whole, minlength=len(own)) + 1).astype(np.int32)
    targets = numbers[targets]
    targets[moved] = (whole + np.arange(len(parts)) + 1)[part]
    del moved, part

    copied = np.where(shared[whole], 1, fst.states["count"][whole]).sum()
    size = len(fst.arcs) + np.count_nonzero(own) + len(parts) + int(copied)
    result = FlatFst(int(numbers[fst.start]), np.empty(numbers[-1], STATE), np.empty(size, ARC))
    _fill(fst, targets, own, shared, parts, costs, result)
    return result


@kernel
def _fill(
    fst: FlatFst, targets: Array, own: Array, shared: Array, parts: Array, costs: Array, result: FlatFst
) -> None:
    source, part, at, whole = -1, 0, 0, 0
    for number in range(len(result.states)):
        if part < len(parts) and parts[part] >> 32 == source:
            loop, copies = parts[part] & 0xFFFFFFFF, not shared[source]
            part += 1
        else:
            source, whole = source + 1, number
            loop, copies = np.int64(own[source]), True
        old, state, first = fst.states[source], result.states[number], at
        if copies:
            result.states[number] = old
            for index in range(old["first"], old["first"] + old["count"]):
                result.arcs[at] = fst.arcs[index]
                result.arcs[at]["next"] = targets[index]
                at += 1
        else:
            state["final"], state["iepsilons"], state["oepsilons"] = np.inf, 1, 1
            arc = result.arcs[at]
            arc["ilabel"], arc["olabel"], arc["weight"], arc["next"] = 0, 0, 0, whole
            at += 1
        if loop:
            index = at
            while index > first and result.arcs[index - 1]["ilabel"] > loop:
                result.arcs[index] = result.arcs[index - 1]
                index -= 1
            arc = result.arcs[index]
            arc["ilabel"], arc["olabel"], arc["weight"], arc["next"] = loop, 0, costs[loop], number
            state["oepsilons"] += 1
            at += 1
        state["first"], state["count"] = first, at - first
