"""Composition with failure (phi) arcs on the right operand's input, as OpenFst's `PhiMatcher` has it.

A phi arc is taken only where no other arc of its state matches, and consumes nothing. Chains add
their weights, and final weights follow them too. A phi self-loop consumes the unmatched label.

Epsilons pass OpenFst's sequence filter: between two matches the left operand moves first. So each
pair of paths gives one path, which the log semiring needs.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.fst.flat import ARC, FlatFst, from_arcs, sources
from graphkit.runtime.arrays import Array, offsets_of, read_only
from graphkit.runtime.jit import inner, kernel
from graphkit.runtime.memory import require_memory

if TYPE_CHECKING:
    pass

_BYTES_PER_STATE, _BYTES_PER_ARC = 60, 40  # at the peak, which is in trimming


class _Operands(NamedTuple):
    left_states: Array
    left_arcs: Array
    right_states: Array
    right_arcs: Array
    phi_arcs: Array  # by right state: the index of its phi arc, or -1
    phi_label: int
    loops_echo: bool  # whether a phi self-loop outputs the label that it consumes


class _Result(NamedTuple):
    keys: Array  # by state: left state << 32 | right state << 1 | whether the right has just moved alone
    finals: Array
    counts: Array
    slots: Array  # an open-addressing table of states by key, twice as long as `keys`; -1 is free
    arcs: Array
    used: Array  # how many states are found, states expanded and arcs made


_FOUND, _EXPANDED, _ARCS = 0, 1, 2


def phi_compose_flat(left: FlatFst, right: FlatFst, phi_label: int) -> FlatFst:
    """The trimmed composition. With `phi_label` 0, the right operand's input epsilons are its phi arcs."""
    if not isinstance(phi_label, int | np.integer) or not 0 <= phi_label < 2**31:
        raise InputError(f"The phi label must be a number from 0 up, not {phi_label!r}.")
    if phi_label and np.any(left.arcs["olabel"] == phi_label):
        raise InputError(
            f"The left operand outputs label {phi_label}, which is taken for phi. "
            "Name the right label with --phi-label, or remove those arcs."
        )
    if left.start < 0 or right.start < 0:
        return from_arcs(-1, [], [], np.empty(0, ARC))
    is_acceptor = np.array_equal(right.arcs["ilabel"], right.arcs["olabel"])
    operands = _Operands(
        *_tables(left), *_tables(right), _phi_arcs(right, phi_label), int(phi_label), is_acceptor
    )

    result = _Result(
        *(np.zeros(4, dtype) for dtype in (np.int64, np.float32, np.int32, np.int32, ARC, np.int64))
    )
    result.keys[0], result.used[_FOUND] = int(left.start) << 32 | int(right.start) << 1, 1
    _grow_states(result)
    while not _compose(operands, result):
        require_memory(
            _BYTES_PER_STATE * result.used[_FOUND] + _BYTES_PER_ARC * result.used[_ARCS],
            None,
            "The part of this phi composition made so far",
            "Every state gets an arc for each label that it reaches by phi: use smaller operands.",
        )
        if result.used[_FOUND] == len(result.keys):
            _grow_states(result)
        else:
            result.arcs.resize(len(result.arcs) * 3 // 2, refcheck=False)
    num_states, num_arcs = result.used[_FOUND], result.used[_ARCS]
    finals, counts, arcs = result.finals[:num_states], result.counts[:num_states], result.arcs
    del result
    arcs.resize(num_arcs, refcheck=False)
    return _trimmed(finals, counts, arcs)


def _tables(fst: FlatFst) -> tuple[Array, Array]:
    return read_only(np.ascontiguousarray(fst.states)), read_only(np.ascontiguousarray(fst.arcs))


def _phi_arcs(right: FlatFst, phi_label: int) -> Array:
    """Each state's phi arc, after checking that there is at most one and that every chain ends."""
    indices = np.flatnonzero(right.arcs["ilabel"] == phi_label)
    owners = sources(right)[indices]
    if len(twice := owners[1:][owners[1:] == owners[:-1]]):
        raise InputError(
            f"State {twice[0]} of the right operand has several phi arcs (input label {phi_label}). "
            "Keep one, or name the right label with --phi-label."
        )
    step = np.arange(len(right.states), dtype=np.int32)
    step[owners] = right.arcs["next"][indices]
    end = step
    for _ in range(len(step).bit_length()):
        end, before = end[end], end
        if np.array_equal(end, before):
            break
    if len(cyclic := end[step[end] != end]):
        raise InputError(
            f"State {cyclic[0]} of the right operand lies on a cycle of phi arcs (input label {phi_label}), "
            "so a label that none of its states matches would never fail. Remove one of those arcs."
        )
    phi_arcs = np.full(len(step), -1, np.int64)
    phi_arcs[owners] = indices
    return phi_arcs


def _grow_states(result: _Result) -> None:
    size = 2 * len(result.keys)
    for array in (result.keys, result.finals, result.counts):
        array.resize(size, refcheck=False)
    result.slots.resize(2 * size, refcheck=False)
    result.slots.fill(-1)
    _rehash(result)


def _trimmed(finals: Array, counts: Array, arcs: Array) -> FlatFst:
    """Every state was reached from state 0. Keep those that also reach a final state."""
    source = np.repeat(np.arange(len(finals), dtype=np.int32), counts)
    alive = finals < np.inf
    ends = offsets_of(np.bincount(arcs["next"], minlength=len(finals)))
    _mark_alive(source, arcs, ends, np.empty(len(arcs), np.int32), np.empty(len(finals), np.int32), alive)
    if not alive.all():
        numbers = np.cumsum(alive, dtype=np.int32) - 1
        kept = alive[arcs["next"]]
        finals, source, arcs = finals[alive], numbers[source[kept]], arcs.compress(kept)
        arcs["next"] = numbers[arcs["next"]]
    return from_arcs(0 if len(finals) else -1, finals, source, arcs)


@inner
def _slot_of(result: _Result, key: int) -> int:
    """Where the key is in the table, or where it would go."""
    mask = len(result.slots) - 1
    slot = ((key ^ key >> 29) * 0x2545F4914F6CDD1D >> 31) & mask
    while result.slots[slot] >= 0 and result.keys[result.slots[slot]] != key:
        slot = (slot + 1) & mask
    return slot


@kernel
def _rehash(result: _Result) -> None:
    for state in range(result.used[_FOUND]):
        result.slots[_slot_of(result, result.keys[state])] = state


@inner
def _add_arc(result: _Result, ilabel: int, olabel: int, weight: float, key: int) -> bool:
    """False where there is no room."""
    found, at = result.used[_FOUND], result.used[_ARCS]
    if found == len(result.keys) or at == len(result.arcs):
        return False
    slot = _slot_of(result, key)
    if result.slots[slot] < 0:
        result.slots[slot], result.keys[found] = found, key
        result.used[_FOUND] += 1
    arc = result.arcs[at]
    arc.ilabel, arc.olabel, arc.weight, arc.next = ilabel, olabel, weight, result.slots[slot]
    result.used[_ARCS] += 1
    return True


@inner
def _match(operands: _Operands, state: int, label: int) -> tuple[int, int, float]:
    """The range of right arcs that take the label from this state, and the cost of the phi arcs to them."""
    arcs, cost = operands.right_arcs, 0.0
    while True:
        first = int(np.int64(operands.right_states[state].first))
        high = end = first + operands.right_states[state].count
        while first < high:
            middle = (first + high) >> 1
            if arcs[middle].ilabel < label:
                first = middle + 1
            else:
                high = middle
        while high < end and arcs[high].ilabel == label:
            high += 1
        phi = operands.phi_arcs[state]
        if first < high or phi < 0:
            return first, high, cost
        if arcs[phi].next == state:
            return phi, phi + 1, cost
        state, cost = arcs[phi].next, cost + arcs[phi].weight


@inner
def _right_final(operands: _Operands, state: int) -> float:
    cost = 0.0
    while operands.right_states[state].final == np.inf and operands.phi_arcs[state] >= 0:
        phi = operands.right_arcs[operands.phi_arcs[state]]
        if phi.next == state:
            break
        state, cost = phi.next, cost + phi.weight
    final: float = cost + operands.right_states[state].final
    return final


@inner
def _expand(operands: _Operands, result: _Result, key: int) -> bool:
    """Add the arcs of one state, in order of input label. False where there is no room."""
    left, right = key >> 32, (key & 0xFFFFFFFF) >> 1
    here, there = operands.left_states[left], operands.right_states[right]
    if operands.phi_label and (here.oepsilons < here.count or here.final < np.inf):
        for at in range(there.first, there.first + there.iepsilons):
            arc = operands.right_arcs[at]
            if not _add_arc(
                result, 0, arc.olabel, arc.weight, left << 32 | arc.next << 1 | (here.oepsilons > 0)
            ):
                return False
    for index in range(here.first, here.first + here.count):
        ours = operands.left_arcs[index]
        if ours.olabel == 0:
            if not key & 1 and not _add_arc(
                result, ours.ilabel, 0, ours.weight, ours.next << 32 | right << 1
            ):
                return False
            continue
        first, end, cost = _match(operands, right, ours.olabel)
        for at in range(first, end):
            arc = operands.right_arcs[at]
            olabel = ours.olabel if operands.loops_echo else arc.olabel
            weight = ours.weight + cost + arc.weight
            if not _add_arc(result, ours.ilabel, olabel, weight, ours.next << 32 | arc.next << 1):
                return False
    return True


@kernel
def _compose(operands: _Operands, result: _Result) -> bool:
    """Expand states in the order found. False where it needs more room, and can be called again."""
    used = result.used
    while used[_EXPANDED] < used[_FOUND]:
        state, first = used[_EXPANDED], used[_ARCS]
        key = result.keys[state]
        if not _expand(operands, result, key):
            used[_ARCS] = first
            return False
        result.counts[state] = used[_ARCS] - first
        final = operands.left_states[key >> 32].final
        result.finals[state] = final + (
            _right_final(operands, (key & 0xFFFFFFFF) >> 1) if final < np.inf else 0
        )
        used[_EXPANDED] += 1
    return True


@kernel
def _mark_alive(source: Array, arcs: Array, ends: Array, before: Array, stack: Array, alive: Array) -> None:
    """Spread `alive` backwards. `ends[s]` starts as where the arcs into s begin, and ends where they end."""
    for at in range(len(arcs)):
        before[ends[arcs[at].next]] = source[at]
        ends[arcs[at].next] += 1
    top = 0
    for state in range(len(alive)):
        stack[top] = state
        top += alive[state]
    while top:
        top -= 1
        state = stack[top]
        for at in range(ends[state - 1] if state else 0, ends[state]):
            if not alive[before[at]]:
                alive[before[at]], stack[top] = True, before[at]
                top += 1
