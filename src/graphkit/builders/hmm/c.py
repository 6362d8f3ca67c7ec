"""C, the context transducer, which reads windows of phones and writes phones.

`compose_context` gives C∘LG without making C. `make_c` gives C itself, for the windows that occur.

A window is read once its last phone is known, so the input lags behind LG by the right context. Before
the first phone and after the last, phone 0 fills the window.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphkit.errors import BuildError
from graphkit.fst.flat import ARC, STATE, FlatFst, from_arcs, make_arcs
from graphkit.fst.hash_table import SLOT, table_with_room, with_room
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, kernel


class Context(NamedTuple):
    """Phones are digits in base `len(alike)`: a window is one number, and so is a history."""

    width: int
    center: int
    alike: Array  # int32, by phone: the phone that stands for it as a left neighbour
    independent: Array  # bool, by phone: its HMM does not depend on its neighbours

    @classmethod
    def plain(cls, width: int, center: int, phones: int) -> "Context":
        return cls(width, center, np.arange(phones, dtype=np.int32), np.zeros(phones, np.bool_))


class _Work(NamedTuple):
    keys: Array  # by state: LG's state * histories + history
    state_table: Array
    windows: Array
    window_table: Array
    states: Array
    arcs: Array
    counts: Array


_DONE, _STATES, _WINDOWS, _ARCS = range(4)


def compose_context(lg: FlatFst, context: Context) -> tuple[FlatFst, Array]:
    """C∘LG, and `windows`[n, width]. Input label i stands for `windows[i - 1]`; arcs are not sorted.

    Until the first phone reaches the centre, windows have 0 there.
    """
    base, width = len(context.alike), context.width
    if max(len(lg.states) + 1, base) * base ** (width - 1) >= 2**63:
        raise BuildError(f"A context of {width} phones out of {base - 1} is too wide for this graph.")
    if lg.start < 0 or lg.arcs["ilabel"].max(initial=0) >= base:
        raise BuildError("LG is empty, or has an input label that is no phone. Check the phone table.")
    room = int(lg.states["count"].max()) + 1
    keys, no_table = np.array([lg.start * base ** (width - 1)]), np.zeros(0, SLOT)
    empty = np.empty(0, np.int64), no_table, np.empty(0, STATE), np.empty(0, ARC)
    work = _Work(keys, no_table, *empty, np.zeros(4, np.int64))
    while True:
        done, states, windows, arcs = work.counts.tolist()
        if done == states > 0:
            break
        more = max(room, len(lg.states) - states)
        work = _Work(
            with_room(work.keys, max(states, 1), more),
            table_with_room(work.state_table, states + more + 1),
            with_room(work.windows, windows, room),
            table_with_room(work.window_table, windows + room),
            with_room(work.states, done, 1 + states + more - done),
            with_room(work.arcs, arcs, max(room, len(lg.arcs) - arcs)),
            work.counts,
        )
        _expand(lg.states, lg.arcs, context, room, work)
    digits = work.windows[:windows, None] // base ** np.arange(width - 1, -1, -1) % base
    return FlatFst(0, work.states[:states], work.arcs[:arcs]), digits


@inner
def _number(key: int, keys: Array, table: Array, counts: Array, counter: int) -> int:
    """The key's place in `keys`, where it is added if new. The mixing is one to one."""
    mixed = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(32)
    at = np.int64(mixed) & (len(table) - 1)
    while table[at]["number"] and table[at]["hash"] != mixed:
        at = (at + 1) & (len(table) - 1)
    if not table[at]["number"]:
        keys[counts[counter]] = key
        counts[counter] += 1
        table[at]["hash"], table[at]["number"] = mixed, counts[counter]
    return table[at]["number"] - 1  # type: ignore[no-any-return]


@inner
def _shift(window: int, context: Context, histories: int, pending: int) -> int:
    """The history after a window. Of the phones left of the next centre, it keeps only what matters."""
    base = len(context.alike)
    history = window % histories
    if context.center:
        phone = history // pending % base
        history += (context.alike[phone] - phone) * pending
        if pending > 1 and context.independent[history % pending * base // pending]:
            history %= histories // base
    return history


@kernel
def _expand(lg_states: Array, lg_arcs: Array, context: Context, room: int, work: _Work) -> None:
    counts, base, end = work.counts, len(context.alike), len(lg_states)
    histories, pending = base ** (context.width - 1), base ** (context.width - 1 - context.center)
    if counts[_STATES] == 0:
        _number(work.keys[0], work.keys, work.state_table, counts, _STATES)
    while (
        counts[_DONE] < counts[_STATES]
        and counts[_DONE] < len(work.states)
        and counts[_STATES] + room <= min(len(work.keys), 3 * len(work.state_table) // 4)
        and counts[_WINDOWS] + room <= min(len(work.windows), 3 * len(work.window_table) // 4)
        and counts[_ARCS] + room <= len(work.arcs)
    ):
        source, history = divmod(work.keys[counts[_DONE]], histories)
        first, count, final = 0, 0, 0.0  # The state `end` follows LG's final states.
        if source < end:
            first, count = np.int64(lg_states[source]["first"]), np.int64(lg_states[source]["count"])  # type: ignore[assignment]
            final = lg_states[source]["final"]
        flush = final < np.inf and history % pending != 0
        state = work.states[counts[_DONE]]
        state["final"], state["first"] = np.inf if flush else final, counts[_ARCS]
        state["count"] = count + flush
        for index in range(first, first + count + flush):
            arc, target, after = work.arcs[counts[_ARCS]], end, history
            arc["ilabel"], arc["olabel"], arc["weight"] = 0, 0, final
            if index < first + count:
                work.arcs[counts[_ARCS]] = lg_arcs[index]
                target = arc["next"]
            if arc["ilabel"] or target == end:
                window = history * base + arc["ilabel"]
                arc["ilabel"] = 1 + _number(window, work.windows, work.window_table, counts, _WINDOWS)
                after = _shift(window, context, histories, pending)
            arc["next"] = _number(target * histories + after, work.keys, work.state_table, counts, _STATES)
            counts[_ARCS] += 1
        counts[_DONE] += 1


def make_c(windows: Array, center: int, disambig: Sequence[int]) -> FlatFst:
    """C for these windows. Input label i reads `windows[i - 1]`; those after them pass `disambig` on.

    A state is a history, and whether the phones have ended.
    """
    ended = windows[:, -1:] == 0
    was_ended = (windows[:, -2:-1] == 0) & windows[:, :-1].any(axis=1, keepdims=True)
    before = np.hstack([was_ended.any(axis=1, keepdims=True), windows[:, :-1]])
    start = np.zeros((1, windows.shape[1]), np.int64)
    rows = np.vstack([start, before, np.hstack([ended, windows[:, 1:]])])
    histories, state = np.unique(rows, axis=0, return_inverse=True)
    source, target = state.ravel()[1:].reshape(2, -1)
    finals = np.where(histories[:, 1 + center :].any(axis=1), np.inf, 0)
    going = np.flatnonzero(histories[:, 0] == 0)
    looped, which = np.repeat(going, len(disambig)), np.tile(np.arange(len(disambig)), len(going))
    arcs = make_arcs(np.arange(len(windows)) + 1, windows[:, -1], 0, target)
    loops = make_arcs(len(windows) + 1 + which, np.array(disambig, np.int32)[which], 0, looped)
    return from_arcs(0, finals, np.append(source, looped), np.append(arcs, loops))
