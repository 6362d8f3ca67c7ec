"""T ∘ LG, built directly, without ever making T.

A state s of LG becomes (s, blank), followed by (s, t) for each token t that may just have been
read there. Labels are tokens' columns + 1 on both sides of T.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from graphkit.errors import BuildError
from graphkit.fst.flat import ARC, STATE, FlatFst, arcs_of, from_arcs, join_arcs, make_arcs, sources
from graphkit.fst.phi import phi_compose_flat
from graphkit.runtime.arrays import Array, offsets_of, ranges, read_only
from graphkit.runtime.jit import inner, kernel

CtcTopology = Literal["full", "compact", "minimal"]
NO_CALLS = 2**31 - 1
_MOST_COPIED_ARCS = 1 << 16  # of one state; past this its arcs are shared in blocks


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
    first: Array  # as in Expanded
    token: Array  # by new state: 0 for blank, then in rising order


def compose_t(
    lg: FlatFst, blank: int, topology: CtcTopology, *, first_call: int = NO_CALLS, loops: Loops = NO_LOOPS
) -> TLG:
    """An epsilon arc that outputs `first_call` or more stands for tokens read elsewhere."""
    lg = FlatFst(lg.start, read_only(lg.states), read_only(lg.arcs))
    copies = _list_copies(lg, topology, first_call, loops)
    copied = np.diff(copies.first).astype(np.int64) * lg.states["count"]
    if topology == "full" and len(wide := np.flatnonzero(copied > _MOST_COPIED_ARCS)):
        lg = _split_into_blocks(lg, wide[np.diff(copies.first)[wide] > 8])
        copies = _list_copies(lg, topology, first_call, loops)
        copied = np.diff(copies.first).astype(np.int64) * lg.states["count"]
    most = (int(copied.sum()) if topology == "full" else len(lg.arcs)) + 2 * len(copies.token)
    del copied
    if most >= 2**32:
        raise BuildError("The graph would have more arcs than OpenFst's files hold. Use graphkit prune.")
    states, arcs = np.empty(len(copies.token), STATE), np.empty(most, ARC)
    count = _expand(lg, copies, blank, topology == "compact", first_call, states, arcs)
    return TLG(FlatFst(int(copies.first[lg.start]), states, arcs[:count]), copies.first)


def _list_copies(lg: FlatFst, topology: CtcTopology, first_call: int, loops: Loops) -> _Copies:
    """Pairs of a state and a token are sorted as `state << 32 | token`."""
    pairs = np.empty(0, np.int64)
    if topology != "minimal":
        pairs, latest = np.empty(len(lg.arcs), np.int64), np.zeros(len(lg.states), np.int32)
        pairs = _sorted_set(pairs[: _list_arrivals(lg.arcs, latest, pairs)])
        has_loop = np.zeros(len(lg.states), bool)
        has_loop[loops.states] = True
        pairs = pairs[~has_loop[pairs >> 32] | (pairs.astype(np.int32) != loops.token)]
    if topology == "full":
        pairs = _carry_over_epsilons(lg, pairs, first_call)
    state = pairs >> 32
    first = offsets_of(np.bincount(state, minlength=len(lg.states)) + 1).astype(np.int32)
    token = np.zeros(first[-1], np.int32)
    state += np.arange(1, len(pairs) + 1)
    token[state] = pairs.astype(np.int32)
    return _Copies(first, token)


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


def _split_into_blocks(lg: FlatFst, wide: Array) -> FlatFst:
    """Move the n arcs of each wide state to √n new states, which it reaches by epsilons.

    A copy of the state then needs its own copy only of the block that holds its token, so N tokens
    cost N√N arcs in place of N².
    """
    source, entries, entered_from = sources(lg), [], []
    count = len(lg.states)
    for state in wide.tolist():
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
    return FlatFst(split.start, read_only(split.states), read_only(split.arcs))


@kernel
def _list_arrivals(arcs: Array, latest: Array, pairs: Array) -> int:
    """Most repeats are left out, since most states are entered by only one token."""
    count = 0
    for i in range(len(arcs)):
        arc = arcs[i]
        if arc.ilabel and latest[arc.next] != arc.ilabel:
            latest[arc.next] = arc.ilabel
            pairs[count] = arc.next << 32 | arc.ilabel
            count += 1
    return count


@kernel
def _keep_repeatable(lg: FlatFst, pairs: Array) -> int:
    count = 0
    for pair in pairs:
        state = lg.states[pair >> 32]
        repeatable = state.iepsilons > 0
        for i in range(state.first, state.first + state.count):
            if repeatable:
                break
            repeatable = lg.arcs[i].ilabel == pair & 0xFFFFFFFF
        pairs[count] = pair
        count += repeatable
    return count


@inner
def _copy_of(copies: _Copies, state: int, token: int) -> int:
    """(state, token), or (state, blank) where there is no such copy."""
    low, high = np.int64(copies.first[state]), np.int64(copies.first[state + 1])
    while high - low > 1:
        middle = (low + high) >> 1
        if copies.token[middle] <= token:
            low = middle
        else:
            high = middle
    return int(low if copies.token[low] == token else copies.first[state])


@inner
def _insert(arcs: Array, first: int, at: int, ilabel: int, olabel: int, weight: float, target: int) -> int:
    """Add an arc to those from `first` up to `at`, keeping them sorted."""
    place = at
    while place > first and arcs[place - 1].ilabel > ilabel:
        arcs[place] = arcs[place - 1]
        place -= 1
    arc = arcs[place]
    arc.ilabel, arc.olabel, arc.weight, arc.next = ilabel, olabel, weight, target
    return at + 1


@kernel
def _expand(
    lg: FlatFst, copies: _Copies, blank: int, compact: bool, first_call: int, states: Array, arcs: Array
) -> int:
    at = 0
    for source in range(len(lg.states)):
        old, after_blank = lg.states[source], copies.first[source]
        # A dead end that only epsilons reach needs no blank loop: the state before it has one.
        waits = old.count > 0 or copies.first[source + 1] > after_blank + 1 or source == lg.start
        for number in range(after_blank, copies.first[source + 1]):
            last, first, epsilons, words = copies.token[number], at, 0, 0
            steps_back = compact and last != 0
            for i in range(old.first, old.first + (0 if steps_back else old.count)):
                arc = lg.arcs[i]
                if arc.ilabel == 0 or arc.ilabel != last:
                    token = arc.ilabel if arc.ilabel or arc.olabel >= first_call else last
                    target = _copy_of(copies, arc.next, token)
                    at = _insert(arcs, at, at, arc.ilabel, arc.olabel, arc.weight, target)
                    epsilons, words = epsilons + (arc.ilabel == 0), words + (arc.olabel != 0)
            if last:
                at = _insert(arcs, first, at, last, 0, 0.0, number)
            if waits or len(states) == len(lg.states):
                at = _insert(arcs, first, at, 0 if steps_back else blank, 0, 0.0, after_blank)
            state = states[number]
            state.final, state.first, state.count = np.inf if steps_back else old.final, first, at - first
            state.iepsilons, state.oepsilons = epsilons + steps_back, at - first - words
    return at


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
