"""T, the CTC topology, which reads a token for each frame and writes them without blanks and repeats.

`lexicon.ctc_rule` has its rule. `compose_t` gives T ∘ LG without making T. `make_t` gives T itself.

In T ∘ LG, a state s of LG has several copies: (s, blank), followed by (s, t) for each token t that
may just have been read there. Labels are tokens' columns + 1 on both sides of T.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from graphkit.fst.compose import phi_compose_flat
from graphkit.fst.flat import FlatFst, arcs_of, from_arcs, frozen, join_arcs, make_arcs, require_size, sources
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
from graphkit.lexicon.ctc_rule import NO_TOKEN, CtcRule, ctc_rule, may_read_anew
from graphkit.runtime.arrays import Array, Record, offsets_of, ranges
from graphkit.runtime.jit import inner, kernel, prefetch, wide

CtcTopology = Literal["full", "compact", "minimal"]
NO_CALLS = 2**31 - 1
_MOST_COPIED_ARCS = 1 << 16  # of one state; past this its arcs are shared in blocks
_AHEAD = 16  # arcs for which memory is fetched in advance
_FEW_COPIES = 8  # Blocks save nothing for a state with no more copies than this.


class TLG(NamedTuple):
    fst: FlatFst
    first: Array  # LG's state s became the states from `first[s]` up to `first[s + 1]`


class Loops(NamedTuple):
    """States whose only arc with a token is a free loop, as are those of all that they reach by epsilons.

    Whether that token was just read makes no difference there, so it needs no copy of its own.
    """

    states: Array
    token: int


NO_LOOPS = Loops(np.empty(0, np.int32), 0)


class _Copies(NamedTuple):
    first: Array  # as in TLG
    token: Array  # by copy: NO_TOKEN, and then its state's tokens in rising order


def compose_t(
    lg: FlatFst, blank: int, topology: CtcTopology, *, first_call: int = NO_CALLS, loops: Loops = NO_LOOPS
) -> TLG:
    """T ∘ LG. An epsilon arc that outputs `first_call` or more stands for tokens read in a sub-graph."""
    lg, rule = frozen(lg), ctc_rule(blank, topology)
    copies = _list_copies(lg, rule, first_call, loops)
    if rule.repeats_need_blank and len(large := np.flatnonzero(_copied_arcs(lg, copies) > _MOST_COPIED_ARCS)):
        lg = _split_into_blocks(lg, large[np.diff(copies.first)[large] > _FEW_COPIES])
        copies = _list_copies(lg, rule, first_call, loops)
    copied = int(_copied_arcs(lg, copies).sum()) if rule.repeats_need_blank else len(lg.arcs)
    num_states = len(copies.token)
    tlg = with_room(growing_fst(), num_states, copied + 2 * num_states)  # Each has a repeat and a blank.
    _add_copies(lg, copies, rule, first_call, tlg)
    return TLG(finished(tlg, copies.first[lg.start]), copies.first)


def _copied_arcs(lg: FlatFst, copies: _Copies) -> Array:
    """By state of LG: how many arcs its copies take from it at most, in the full topology."""
    counts: Array = np.diff(copies.first).astype(np.int64) * lg.states["count"]
    return counts


def _list_copies(lg: FlatFst, rule: CtcRule, first_call: int, loops: Loops) -> _Copies:
    """Here and below, a pair of a state and a token is one number that sorts well: `state << 32 | token`."""
    pairs = _arrivals(lg, loops) if rule.holds_tokens else np.empty(0, np.int64)
    if rule.repeats_need_blank:
        pairs = _carry_over_epsilons(lg, pairs, first_call)
    require_size(len(lg.states) + len(pairs), 0)
    first = offsets_of(np.bincount(pairs >> 32, minlength=len(lg.states)) + 1).astype(np.int32)
    is_pair = np.ones(first[-1], bool)
    is_pair[first[:-1]] = False
    token = np.full(first[-1], NO_TOKEN, np.int32)
    token[is_pair] = pairs.astype(np.int32)
    return _Copies(first, token)


def _arrivals(lg: FlatFst, loops: Loops) -> Array:
    """The sorted pairs of a state and a token on an arc into it, but for the free loops."""
    pairs = np.empty(len(lg.arcs), np.int64)
    pairs = _sorted_set(pairs[: _list_arrivals(lg.arcs, np.zeros(len(lg.states), np.int32), pairs)])
    has_loop = np.zeros(len(lg.states), bool)
    has_loop[loops.states] = True
    kept: Array = pairs[~has_loop[pairs >> 32] | (pairs.astype(np.int32) != loops.token)]
    return kept


def _sorted_set(values: Array) -> Array:
    values.sort()
    return values.compress(np.append(True, values[1:] != values[:-1])[: len(values)])


def _carry_over_epsilons(lg: FlatFst, pairs: Array, first_call: int) -> Array:
    """The last token is remembered across an epsilon arc, unless nothing beyond could repeat it."""
    has_epsilons = lg.states["iepsilons"] > 0
    fresh = pairs
    while len(fresh := fresh[has_epsilons[fresh >> 32]]):
        states = lg.states.take(fresh >> 32)
        counts = states["iepsilons"].astype(np.int64)
        arcs = lg.arcs.take(ranges(states["first"].astype(np.int64), counts))
        fresh = arcs["next"].astype(np.int64) << 32 | np.repeat(fresh & 0xFFFFFFFF, counts)
        fresh = _sorted_set(fresh[arcs["olabel"] < first_call])
        fresh = fresh[: _keep_repeatable(lg, fresh)]
        at = np.searchsorted(pairs, fresh)
        is_new = pairs[np.minimum(at, len(pairs) - 1)] != fresh
        if len(fresh := fresh[is_new]):
            pairs = np.insert(pairs, at[is_new], fresh)
    return pairs


def _split_into_blocks(lg: FlatFst, large: Array) -> FlatFst:
    """Move the n arcs of each large state to √n new states, which it reaches by epsilons.

    A copy of the state then needs its own copy only of the block that holds its token, so N tokens
    cost N√N arcs in place of N².
    """
    source = sources(lg)
    entries, entered_from = [], []
    count = len(lg.states)
    for state in large.tolist():
        moved = arcs_of(lg, np.array([state]))[lg.states["iepsilons"][state] :]
        if len(moved):
            block = np.arange(len(moved)) // int(np.sqrt(len(moved)))
            source[moved] = count + block
            entries.append(make_arcs(0, 0, 0, count + np.arange(block[-1] + 1)))
            entered_from.append(np.full(block[-1] + 1, state, np.int32))
            count += block[-1] + 1
    finals = np.append(lg.states["final"], np.full(count - len(lg.states), np.inf, np.float32))
    split = from_arcs(
        lg.start, finals, np.concatenate([source, *entered_from]), join_arcs([lg.arcs, *entries])
    )
    return frozen(split)


@kernel
def _list_arrivals(arcs: Array, latest: Array, pairs: Array) -> int:
    """`latest` has each state's last token. Most states are entered by only one, so few pairs repeat."""
    count = 0
    for arc in arcs:
        if arc.ilabel and latest[arc.next] != arc.ilabel:
            latest[arc.next] = arc.ilabel
            pairs[count] = wide(arc.next) << 32 | arc.ilabel
            count += 1
    return count


@kernel
def _keep_repeatable(lg: FlatFst, pairs: Array) -> int:
    """Move to the front the pairs whose state might read their token next. Gives their count."""
    count = 0
    for pair in pairs:
        if _might_read(lg, lg.states[pair >> 32], pair & 0xFFFFFFFF):
            pairs[count] = pair
            count += 1
    return count


@inner
def _might_read(lg: FlatFst, state: Record, token: int) -> bool:
    if state.iepsilons:
        return True
    for at in arc_range(state):  # noqa: SIM110  numba has no generator expressions
        if lg.arcs[at].ilabel == token:
            return True
    return False


@kernel
def _add_copies(lg: FlatFst, copies: _Copies, rule: CtcRule, first_call: int, tlg: GrowingFst) -> None:
    only_blank_copies = len(copies.token) == len(lg.states)
    for source in range(len(lg.states)):
        state = lg.states[source]
        after_blank, end = copies.first[source], copies.first[source + 1]
        for at in arc_range(state):
            prefetch(copies.first, lg.arcs[min(at + 2 * _AHEAD, len(lg.arcs) - 1)].next)
            prefetch(copies.token, copies.first[lg.arcs[min(at + _AHEAD, len(lg.arcs) - 1)].next])
        # A dead end that only epsilons reach needs no blank loop: the state before it has one.
        reads_blank = state.count > 0 or end > after_blank + 1 or source == lg.start or only_blank_copies
        for copy in range(after_blank, end):
            token = copies.token[copy]
            if token != NO_TOKEN and not rule.repeats_need_blank:  # It holds its token, or falls back.
                add_arc(tlg, 0, 0, 0.0, after_blank)
                add_arc(tlg, token, 0, 0.0, copy)
                add_state(tlg, np.inf)
                continue
            _copy_arcs(lg, state, token, copies, rule, first_call, tlg)
            if token != NO_TOKEN:
                insert_arc(tlg, token, 0, 0.0, copy)
            if reads_blank:
                insert_arc(tlg, rule.blank, 0, 0.0, after_blank)
            add_state(tlg, state.final)


@inner
def _copy_arcs(
    lg: FlatFst, state: Record, token: int, copies: _Copies, rule: CtcRule, first_call: int, tlg: GrowingFst
) -> None:
    """Add those of a state's arcs that may follow this token."""
    for at in arc_range(state):
        arc = lg.arcs[at]
        if arc.ilabel == 0:
            remembered = NO_TOKEN if arc.olabel >= first_call else token
            add_arc(tlg, 0, arc.olabel, arc.weight, _copy_of(copies, arc.next, remembered))
        elif may_read_anew(rule, token, arc.ilabel):
            add_arc(tlg, arc.ilabel, arc.olabel, arc.weight, _copy_of(copies, arc.next, arc.ilabel))


@inner
def _copy_of(copies: _Copies, state: int, token: int) -> int:
    """(state, token), or (state, blank) where there is no such copy."""
    after_blank = wide(copies.first[state])
    low, high = after_blank, wide(copies.first[state + 1])
    while high - low > 1:
        middle = (low + high) >> 1
        if copies.token[middle] <= token:
            low = middle
        else:
            high = middle
    return low if copies.token[low] == token else after_blank


def make_t(tokens: Sequence[int] | Array, blank: int, topology: CtcTopology) -> FlatFst:
    """State 0 follows a blank, and each token has a state in which it repeats.

    A token's state falls back to state 0 by a phi arc, which any label but that token takes, so
    that reading it anew needs a blank between. `compact` falls back by an epsilon, which the token
    takes too; `minimal` has no such states, and reads it anew in every frame.
    """
    labels = np.setdiff1d(tokens, [0, blank])
    at_start = np.zeros(len(labels) + 1)
    if topology == "minimal":
        return from_arcs(0, [0], at_start, make_arcs([blank, *labels], [0, *labels], 0, 0))
    own = np.arange(1, len(labels) + 1)
    phi = int(max(blank, labels.max(initial=0))) + 1
    arcs = [
        make_arcs([blank, *labels], [0, *labels], 0, [0, *own]),
        make_arcs(labels, 0, 0, own),
        make_arcs(np.full(len(own), phi if topology == "full" else 0), 0, 0, 0),
    ]
    t = from_arcs(0, [0] + [np.inf] * len(own), np.concatenate([at_start, own, own]), join_arcs(arcs))
    if topology == "compact":
        return t
    any_frame = from_arcs(0, [0], at_start, make_arcs([blank, *labels], [blank, *labels], 0, 0))
    return phi_compose_flat(any_frame, t, phi)
