"""The last step of HCLG: adding each HMM state's self-loop, after that state's forward label.

This is Kaldi's `add-self-loops --reorder=true`. A state can have only one self-loop, so one whose
arcs in ask for different loops is split: it keeps one loop, or none, and gets a twin for each other.
"""

from typing import NamedTuple

import numpy as np

from graphkit.fst.flat import FlatFst
from graphkit.fst.growing import (
    GrowingFst,
    add_arc,
    add_state,
    arc_range,
    finished,
    growing_fst,
    insert_arc,
    with_room,
)
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import inner, kernel

_MOST_COPIED = 2  # Copying a state's few arcs costs the search less than an epsilon arc to it.


class _Split(NamedTuple):
    own_loop: Array  # by state: the label of the loop that it takes itself, or 0
    shares_arcs: Array  # by state: whether its twins lead to it by an epsilon, in place of copying its arcs
    twins: Array  # sorted, each as `state << 32 | loop`. In the result they follow their state.
    targets: Array  # by arc: its next state in the result


def add_self_loops(fst: FlatFst, loops: Array, costs: Array, *, epsilons: bool = True) -> FlatFst:
    """After an arc with label i, allow the loop with label `loops[i]`, if not 0, at its cost in `costs`.

    A twin copies its state's arcs or, where those are many and `epsilons` allows it, leads to it by an
    epsilon arc. States keep their order.
    """
    split = _split_states(fst, loops, epsilons)
    twinned = split.twins >> 32
    copied = np.where(split.shares_arcs[twinned], 1, fst.states["count"][twinned]).sum()
    num_arcs = len(fst.arcs) + int(np.count_nonzero(split.own_loop)) + len(twinned) + int(copied)
    result = with_room(growing_fst(), len(fst.states) + len(twinned), num_arcs)
    _add_states(fst, split, costs, result)
    return finished(result, fst.start + int(np.count_nonzero(twinned < fst.start)))


def _split_states(fst: FlatFst, loops: Array, epsilons: bool) -> _Split:
    wanted = loops[fst.arcs["ilabel"]]  # by arc: the loop that must follow it
    targets = np.ascontiguousarray(fst.arcs["next"])
    never_entered = len(loops)
    own_loop = np.full(len(fst.states), never_entered, loops.dtype)
    np.minimum.at(own_loop, targets, wanted)
    own_loop[own_loop == never_entered] = own_loop[fst.start] = 0
    shares_arcs = np.zeros(len(fst.states), np.bool_)
    if epsilons:
        shares_arcs[targets[wanted != own_loop[targets]]] = True
        shares_arcs &= fst.states["count"] > _MOST_COPIED
        own_loop[shares_arcs] = 0
    moved = np.flatnonzero(wanted != own_loop[targets])  # the arcs that will lead to a twin
    twins, twin = np.unique(targets[moved].astype(np.int64) << 32 | wanted[moved], return_inverse=True)
    del wanted
    twinned = twins >> 32
    # If these numbers overflow, `with_room` refuses the result before they are used.
    numbers = offsets_of(np.bincount(twinned, minlength=len(fst.states)) + 1).astype(np.int32)
    targets = numbers[targets]
    targets[moved] = (twinned + np.arange(len(twins)) + 1)[twin]
    return _Split(own_loop, shares_arcs, twins, targets)


@kernel
def _add_states(fst: FlatFst, split: _Split, costs: Array, result: GrowingFst) -> None:
    twin = 0
    for source in range(len(fst.states)):
        _copy_arcs(fst, source, split.targets, result)
        number = _add_looping_state(result, split.own_loop[source], costs, fst.states[source].final)
        while twin < len(split.twins) and split.twins[twin] >> 32 == source:
            loop = split.twins[twin] & 0xFFFFFFFF
            if split.shares_arcs[source]:
                add_arc(result, 0, 0, 0.0, number)
                _add_looping_state(result, loop, costs, np.inf)
            else:
                _copy_arcs(fst, source, split.targets, result)
                _add_looping_state(result, loop, costs, fst.states[source].final)
            twin += 1


@inner
def _copy_arcs(fst: FlatFst, source: int, targets: Array, result: GrowingFst) -> None:
    for at in arc_range(fst.states[source]):
        arc = fst.arcs[at]
        add_arc(result, arc.ilabel, arc.olabel, arc.weight, targets[at])


@inner
def _add_looping_state(result: GrowingFst, loop: int, costs: Array, final: float) -> int:
    if loop:
        insert_arc(result, loop, 0, costs[loop], result.used.states)
    return add_state(result, final)
