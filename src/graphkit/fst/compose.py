"""Composition, plain or with failure (phi) arcs on the right operand's input, as OpenFst has both.

A phi arc is taken only where no other arc of its state matches, and consumes nothing. Chains add
their weights, and final weights follow them too. A phi self-loop consumes the unmatched label.

Epsilons pass OpenFst's sequence filter: between two matches the left operand moves first. So each
pair of paths gives one path, which the log semiring needs.
"""

from typing import NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.fst.connect import without_dead_ends
from graphkit.fst.flat import ARC, FlatFst, from_arcs, frozen, inverse, sources
from graphkit.fst.growing import (
    GrowingFst,
    add_arc,
    add_state,
    arc_range,
    finished,
    growing_fst,
    has_room,
    with_room,
)
from graphkit.fst.hash_table import (
    Numbering,
    count_of,
    number_of,
    numbering,
    numbering_has_room,
    numbering_with_room,
)
from graphkit.runtime.arrays import Array, Record
from graphkit.runtime.jit import inner, kernel, wide
from graphkit.runtime.memory import require_memory

_BYTES_PER_STATE, _BYTES_PER_ARC = 100, 40  # at the peak
_NO_PHI = -1
# The states of the sequence filter. Once the right has moved alone, the left may not until the next match.
_LEFT_MAY_MOVE, _LEFT_WAITS = 0, 1


class _Operands(NamedTuple):
    left: FlatFst
    right: FlatFst
    phi_arcs: Array  # by right state: the index of its phi arc, or _NO_PHI
    phi_label: int  # or _NO_PHI, for a plain composition
    right_is_acceptor: bool  # If so, a phi self-loop outputs the label that it consumes.
    left_inverse: FlatFst  # Only a plain composition reads it, to find the left's arcs by their output.


class _Result(NamedTuple):
    fst: GrowingFst  # the states that have their arcs
    found: Numbering  # those, and the states that their arcs lead to, by the key that `_state_of` makes


def compose(left: FlatFst, right: FlatFst) -> FlatFst:
    """The trimmed composition. Each pair of states visits the arcs of the one that has fewer."""
    no_phi_arcs = np.full(len(right.states), _NO_PHI, np.int64)
    result = _trimmed_result(
        _Operands(frozen(left), frozen(right), no_phi_arcs, _NO_PHI, False, frozen(inverse(left)))
    )
    return from_arcs(result.start, result.states["final"], sources(result), result.arcs)


def phi_compose_flat(left: FlatFst, right: FlatFst, phi_label: int) -> FlatFst:
    """The trimmed composition. With `phi_label` 0, the right operand's input epsilons are its phi arcs."""
    if not isinstance(phi_label, int | np.integer) or not 0 <= phi_label < 2**31:
        raise InputError(f"The phi label must be a number from 0 up, not {phi_label!r}.")
    if phi_label and np.any(left.arcs["olabel"] == phi_label):
        raise InputError(
            f"The left operand outputs label {phi_label}, which is taken for phi. "
            "Name the right label with --phi-label, or remove those arcs."
        )
    is_acceptor = np.array_equal(right.arcs["ilabel"], right.arcs["olabel"])
    left, right = frozen(left), frozen(right)
    return _trimmed_result(
        _Operands(left, right, _phi_arcs(right, phi_label), int(phi_label), is_acceptor, left)
    )


def _trimmed_result(operands: _Operands) -> FlatFst:
    if operands.left.start < 0 or operands.right.start < 0:
        return from_arcs(-1, [], [], np.empty(0, ARC))
    return without_dead_ends(_accessible_part(operands))


def _accessible_part(operands: _Operands) -> FlatFst:
    room = 1 + max(int(fst.states["count"].max()) for fst in (operands.left, operands.right))  # for any match
    result = _Result(growing_fst(), numbering())
    done = False
    while not done:
        result = _Result(with_room(result.fst, 1, room), numbering_with_room(result.found, room))
        done = _compose(operands, result)
        require_memory(
            _BYTES_PER_STATE * count_of(result.found) + _BYTES_PER_ARC * result.fst.used.arcs,
            None,
            "The part of this composition made so far",
            "Use smaller operands. A state gets an arc for each label that its phi arcs reach.",
        )
    return finished(result.fst, 0)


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
    end = step  # Each round doubles the number of phi arcs followed.
    for _ in range(len(step).bit_length()):
        end, before = end[end], end
        if np.array_equal(end, before):
            break
    if len(cyclic := end[step[end] != end]):
        raise InputError(
            f"State {cyclic[0]} of the right operand lies on a cycle of phi arcs (input label {phi_label}), "
            "so a label that none of its states matches would never fail. Remove one of those arcs."
        )
    phi_arcs = np.full(len(step), _NO_PHI, np.int64)
    phi_arcs[owners] = indices
    return phi_arcs


@kernel
def _compose(operands: _Operands, result: _Result) -> bool:
    """Expand states in the order found. False where it needs more room, and can be called again."""
    used = result.fst.used
    used.arcs = used.first_open  # A state that ran out of room starts anew.
    _state_of(result, operands.left.start, operands.right.start, _LEFT_MAY_MOVE)
    while used.states < count_of(result.found):
        left, right, filter_state = _parts_of(result, used.states)
        if not _add_right_moves(operands, left, right, result):
            return False
        right_has_fewer = operands.right.states[right].count < operands.left.states[left].count
        if operands.phi_label == _NO_PHI and right_has_fewer:
            fits = _look_up_in_left(operands, left, right, filter_state, result)
        else:
            fits = _look_up_in_right(operands, left, right, filter_state, result)
        if not (fits and _has_room(result, 0)):
            return False
        final = operands.left.states[left].final
        add_state(result.fst, final + _right_final(operands, right) if final < np.inf else np.inf)
    return True


@inner
def _state_of(result: _Result, left: int, right: int, filter_state: int) -> int:
    return number_of(result.found, wide(left) << 32 | wide(right) << 1 | filter_state)


@inner
def _parts_of(result: _Result, state: int) -> tuple[int, int, int]:
    """The inverse of `_state_of`."""
    key = result.found.keys[state]
    return key >> 32, (key & 0xFFFFFFFF) >> 1, key & 1


@inner
def _has_room(result: _Result, arcs: int) -> bool:
    return has_room(result.fst, 1, arcs) and numbering_has_room(result.found, arcs)


@inner
def _add_right_moves(operands: _Operands, left: int, right: int, result: _Result) -> bool:
    """Follow the right's input epsilons while the left stays. False where there is no room."""
    ours, theirs = operands.left.states[left], operands.right.states[right]
    left_must_move = ours.oepsilons == ours.count and ours.final == np.inf
    if operands.phi_label == 0 or left_must_move:
        return True
    if not _has_room(result, wide(theirs.iepsilons)):
        return False
    filter_state = _LEFT_WAITS if ours.oepsilons else _LEFT_MAY_MOVE
    for at in range(theirs.first, theirs.first + theirs.iepsilons):
        arc = operands.right.arcs[at]
        add_arc(result.fst, 0, arc.olabel, arc.weight, _state_of(result, left, arc.next, filter_state))
    return True


@inner
def _look_up_in_right(operands: _Operands, left: int, right: int, filter_state: int, result: _Result) -> bool:
    """Add the moves of the left's arcs, by visiting each. False where there is no room."""
    for at in arc_range(operands.left.states[left]):
        if not _add_left_move(operands, operands.left.arcs[at], right, filter_state, result):
            return False
    return True


@inner
def _look_up_in_left(operands: _Operands, left: int, right: int, filter_state: int, result: _Result) -> bool:
    """Add the same moves, by visiting the right's arcs. In the left's inverse, `olabel` is the input."""
    inverse_state, inverse_arcs = operands.left_inverse.states[left], operands.left_inverse.arcs
    if filter_state == _LEFT_MAY_MOVE:
        first, end = arcs_with_label(inverse_arcs, inverse_state, 0)
        if not _has_room(result, end - first):
            return False
        for ours in inverse_arcs[first:end]:
            add_arc(
                result.fst, ours.olabel, 0, ours.weight, _state_of(result, ours.next, right, _LEFT_MAY_MOVE)
            )
    for at in arc_range(operands.right.states[right]):
        theirs = operands.right.arcs[at]
        if theirs.ilabel == 0:
            continue
        first, end = arcs_with_label(inverse_arcs, inverse_state, theirs.ilabel)
        if not _has_room(result, end - first):
            return False
        for ours in inverse_arcs[first:end]:
            target = _state_of(result, ours.next, theirs.next, _LEFT_MAY_MOVE)
            add_arc(result.fst, ours.olabel, theirs.olabel, ours.weight + theirs.weight, target)
    return True


@inner
def _add_left_move(operands: _Operands, ours: Record, right: int, filter_state: int, result: _Result) -> bool:
    """Follow one arc of the left, with each arc of the right that matches. False where there is no room."""
    if ours.olabel == 0:
        if not _has_room(result, 1):
            return False
        if filter_state == _LEFT_MAY_MOVE:
            target = _state_of(result, ours.next, right, _LEFT_MAY_MOVE)
            add_arc(result.fst, ours.ilabel, 0, ours.weight, target)
        return True
    first, end, phi_cost = _match(operands, right, ours.olabel)
    if not _has_room(result, end - first):
        return False
    for at in range(first, end):
        theirs = operands.right.arcs[at]
        olabel = ours.olabel if operands.right_is_acceptor else theirs.olabel
        target = _state_of(result, ours.next, theirs.next, _LEFT_MAY_MOVE)
        add_arc(result.fst, ours.ilabel, olabel, ours.weight + phi_cost + theirs.weight, target)
    return True


@inner
def _match(operands: _Operands, state: int, label: int) -> tuple[int, int, float]:
    """The range of right arcs that take the label from this state, and the cost of the phi arcs to them."""
    arcs = operands.right.arcs
    cost = np.float64(0)
    while True:
        first, end = arcs_with_label(arcs, operands.right.states[state], label)
        phi = operands.phi_arcs[state]
        if first < end or phi == _NO_PHI:
            return first, end, cost
        if arcs[phi].next == state:
            return phi, phi + 1, cost
        cost += arcs[phi].weight
        state = arcs[phi].next


@inner
def arcs_with_label(arcs: Array, state: Record, label: int) -> tuple[int, int]:
    low = wide(state.first)
    high = end = low + wide(state.count)
    while low < high:
        middle = (low + high) >> 1
        if arcs[middle].ilabel < label:
            low = middle + 1
        else:
            high = middle
    while high < end and arcs[high].ilabel == label:
        high += 1
    return low, high


@inner
def _right_final(operands: _Operands, state: int) -> float:
    """The final cost of the first final state along the phi arcs, with the cost of getting there."""
    cost = np.float64(0)
    while operands.right.states[state].final == np.inf and operands.phi_arcs[state] != _NO_PHI:
        phi = operands.right.arcs[operands.phi_arcs[state]]
        if phi.next == state:
            break
        cost += phi.weight
        state = phi.next
    final: float = cost + operands.right.states[state].final
    return final
