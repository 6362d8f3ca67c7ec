"""H, which reads the labels of HMM transitions and writes windows of phones. It has no self-loops.

`hmms_of` makes the HMMs of the windows that occur. `expand_hmms` puts them in place of CLG's input
labels, and gives H∘CLG about as small as determinizing and minimizing would: HMMs that leave one state
share their common beginning, and HMMs that lead to one state share their common end.
"""

from typing import NamedTuple

import numpy as np

from graphkit.fst.flat import ARC, STATE, FlatFst, arcs_of, from_arcs, make_arcs, sources
from graphkit.fst.hash_table import SLOT, table_with_room, with_room
from graphkit.hmm.system import HmmSystem, labels_of
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, kernel


class Hmms(NamedTuple):
    """HMMs, counted from 1, as one FST in which states with the same future are one.

    The first states of `fst` are its exits: exit k enters the next HMM at that one's state k. Mostly
    there is only exit 0. The other states are sorted by their tied state, and so by their labels.
    """

    fst: FlatFst
    entries: Array  # int32 [hmm, k]: the state of `fst` for HMM state k, or -1. HMM 0 is empty.


def _unique_rows(rows: Array) -> tuple[Array, Array]:
    """The index of each different row, in sorted order, and each row's place among those."""
    order = np.lexsort(rows.T[::-1])
    new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))[: len(rows)]
    place = np.empty(len(rows), np.int32)
    place[order] = np.cumsum(new) - 1
    return order[new], place


def hmms_of(system: HmmSystem, windows: Array) -> tuple[Hmms, Array]:
    """The HMMs, and the HMM of each of C's input labels. Windows with no central phone have HMM 0."""
    real = np.flatnonzero(windows[:, system.center])
    tied = system.tied_states(windows[real])
    chosen, hmm = _unique_rows(tied)
    hmm_of = np.zeros(len(windows) + 1, np.int32)
    hmm_of[real + 1] = hmm + 1
    central = windows[real[chosen], system.center]
    tied, labels, longest = tied[chosen], system.labels[1:], tied.shape[1]
    exits = 1 + int((system.next[1:] - system.lengths[labels["unit"]]).max(initial=0))

    # A state's future is told by the tied states from itself on, or from the first that any arc returns to.
    back = system.next[1:] < labels["state"]
    lowest = np.full(len(system.phones), longest)
    np.minimum.at(lowest, labels["unit"][back], system.next[1:][back])
    hmm, state = np.nonzero(tied >= 0)
    phone = system.tuples[tied[hmm, state], 0]
    futures = np.where(np.arange(longest) >= np.minimum(state, lowest[phone])[:, None], tied[hmm], -1)
    chosen, place = _unique_rows(np.column_stack([tied[hmm, state], futures]))
    numbers = np.full((len(tied), longest + exits), -1, np.int32)
    numbers[hmm, state] = exits + place
    passed = np.flatnonzero(system.skippable[central])
    numbers[passed, system.lengths[central[passed]]] = 0

    label, source = labels_of(system.first, tied[hmm, state][chosen])
    forward = ~system.labels["loop"][label]
    label, source = label[forward], source[forward]
    target, owner = system.next[label], chosen[source]
    beyond = target - system.lengths[phone[owner]]
    arcs = make_arcs(label, 0, system.cost[label], np.where(beyond < 0, numbers[hmm[owner], target], beyond))
    finals = np.append(0, np.full(exits + len(chosen) - 1, np.inf))
    entries = np.vstack([np.arange(exits, dtype=np.int32), numbers[:, :exits]])
    return Hmms(from_arcs(0, finals, exits + source, arcs), entries), hmm_of


def make_h(hmms: Hmms, hmm_of: Array) -> FlatFst:
    """H as a transducer of its own, for HMMs with one exit. It writes the labels that have an HMM."""
    written = np.flatnonzero(hmm_of)
    starts = hmms.entries[hmm_of[written], 0]
    first = hmms.fst.arcs[arcs_of(hmms.fst, starts)]
    first["olabel"] = np.repeat(written, hmms.fst.states["count"][starts])
    source = np.append(np.zeros(len(first), np.int32), sources(hmms.fst))
    return from_arcs(0, hmms.fst.states["final"], source, np.append(first, hmms.fst.arcs))


_ITEM = np.dtype([("key", "<i8"), ("olabel", "<i4"), ("weight", "<f4")], align=True)
"""An arc of CLG, part of the way through its HMM, with the output and the cost that it still owes.

`key` is the state in `Hmms.fst` << 32 | the arc's next state. A state of the result is a sorted set of items.
"""


class _Work(NamedTuple):
    numbers: Array  # by place (CLG's state * exits + exit): the result's state, _UNSEEN or _WAITING
    waiting: Array  # a stack of places
    table: Array  # finds a set by 96 bits of hash, so that the sets need not be kept
    queue: Array  # of _ITEM: the sets of the states that have no arcs yet
    states: Array  # until a state has its arcs, `count` is the size of its set
    arcs: Array  # an arc to a place has ~place for its next state
    counts: Array


_DONE, _STATES, _ARCS, _HEAD, _TAIL, _PLACES = range(6)
_UNSEEN, _WAITING = -1, -2
_LOW = 0xFFFFFFFF


def expand_hmms(clg: FlatFst, hmms: Hmms) -> FlatFst:
    """H∘CLG, where CLG's input labels are HMMs. Its arcs need not be sorted."""
    exits = hmms.entries.shape[1]
    room = (int(clg.states["count"].max()) + 1) * (int(hmms.fst.states["count"].max()) + 1)
    numbers = np.full(len(clg.states) * exits, _UNSEEN, np.int32)
    waiting = np.empty(len(numbers), np.int32)
    waiting[0], numbers[clg.start * exits] = clg.start * exits, _WAITING
    empty = np.zeros(0, SLOT), np.empty(0, _ITEM), np.empty(0, STATE), np.empty(0, ARC)
    work = _Work(numbers, waiting, *empty, np.array([0, 0, 0, 0, 0, 1]))
    while True:
        done, states, arcs, _, tail, places = work.counts.tolist()
        if done == states and not places:
            break
        work = work._replace(
            table=table_with_room(work.table, max(states + room, len(clg.states))),
            queue=with_room(work.queue, tail, room),
            states=with_room(work.states, states, room + (0 if states else 2 * len(clg.states))),
            arcs=with_room(work.arcs, arcs, room + (0 if arcs else 2 * len(clg.arcs))),
        )
        _expand(clg, hmms, room, work)
    _resolve(work.arcs[:arcs], numbers)
    return FlatFst(0, work.states[:states], work.arcs[:arcs])


@inner
def _sort(items: Array, first: int, end: int) -> None:
    """Shell sort by key, with the row at `end` for a spare."""
    gap = end - first
    while gap > 1:
        gap = 1 if gap < 12 else gap // 3 | 1
        for index in range(first + gap, end):
            items[end], at = items[index], index
            while at - gap >= first and items[at - gap]["key"] > items[end]["key"]:
                items[at] = items[at - gap]
                at -= gap
            items[at] = items[end]


@inner
def _state_of(work: _Work, end: int, final: float) -> int:
    """The state for the items between the queue's tail and `end`. Those of a new state stay queued."""
    counts, table = work.counts, work.table
    _sort(work.queue, counts[_TAIL], end)
    mixed = check = np.uint64(np.float32(final).view(np.uint32))
    for index in range(counts[_TAIL], end):
        item = work.queue[index]
        owed = np.int64(item["olabel"]) << 32 | np.int64(np.float32(item["weight"]).view(np.uint32))
        for part in (item["key"], owed):
            mixed = (mixed ^ np.uint64(part)) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(32)
            check = (check + np.uint64(part)) * np.uint64(0xD6E8FEB86659FD93)
            check ^= check >> np.uint64(29)
    check >>= np.uint64(32)
    at = np.int64(mixed) & (len(table) - 1)
    while table[at]["number"] and (table[at]["hash"] != mixed or table[at]["check"] != check):
        at = (at + 1) & (len(table) - 1)
    if not table[at]["number"]:
        state = work.states[counts[_STATES]]
        state["final"], state["count"] = final, end - counts[_TAIL]
        counts[_STATES] += 1
        counts[_TAIL] = end
        table[at]["hash"], table[at]["check"], table[at]["number"] = mixed, check, counts[_STATES]
    return table[at]["number"] - 1  # type: ignore[no-any-return]


@inner
def _place_of(work: _Work, key: int, exits: int) -> int:
    """Where an item that is at an exit goes on, as the next state of an arc."""
    place = (key & _LOW) * exits + (key >> 32)
    if work.numbers[place] == _UNSEEN:
        work.numbers[place], work.waiting[work.counts[_PLACES]] = _WAITING, place
        work.counts[_PLACES] += 1
    return ~place


@inner
def _open_place(clg: FlatFst, entries: Array, work: _Work) -> None:
    """Queue the arcs of a waiting state of CLG, each at the start of its HMM."""
    work.counts[_PLACES] -= 1
    work.counts[_HEAD] = work.counts[_TAIL] = end = 0
    place = work.waiting[work.counts[_PLACES]]
    source, entry = divmod(np.int64(place), entries.shape[1])
    state = clg.states[source]
    for arc in clg.arcs[state["first"] : state["first"] + state["count"]]:
        if entries[arc["ilabel"], entry] >= 0:
            item = work.queue[end]
            item["key"] = np.int64(entries[arc["ilabel"], entry]) << 32 | arc["next"]
            item["olabel"], item["weight"] = arc["olabel"], arc["weight"]
            end += 1
    work.numbers[place] = _state_of(work, end, np.inf if entry else state["final"])


@inner
def _add_arc(work: _Work, ilabel: int, olabel: int, weight: float, target: int) -> None:
    arc, state = work.arcs[work.counts[_ARCS]], work.states[work.counts[_DONE]]
    arc["ilabel"], arc["olabel"], arc["weight"], arc["next"] = ilabel, olabel, weight, target
    state["count"] += 1
    state["iepsilons"] += ilabel == 0
    state["oepsilons"] += olabel == 0
    work.counts[_ARCS] += 1


@inner
def _advance_group(h: FlatFst, exits: int, work: _Work, first: int, end: int) -> int:
    """Add the arcs of the items from `first` on that are in one tied state. Return where they end."""
    queue, leader = work.queue, h.states[work.queue[first]["key"] >> 32]
    olabel, least, last = queue[first]["olabel"], queue[first]["weight"], first + 1
    while last < end and leader["count"]:
        other = h.states[queue[last]["key"] >> 32]
        if not other["count"] or h.arcs[other["first"]]["ilabel"] != h.arcs[leader["first"]]["ilabel"]:
            break
        olabel = olabel if olabel == queue[last]["olabel"] else np.int32(0)
        least, last = min(least, queue[last]["weight"]), last + 1
    for index in range(np.int64(leader["count"])):
        tail = work.counts[_TAIL]
        for at in range(first, last):
            old, new = queue[at], queue[tail + at - first]
            target = np.int64(h.arcs[h.states[old["key"] >> 32]["first"] + index]["next"])
            new["key"] = target << 32 | old["key"] & _LOW
            new["olabel"], new["weight"] = old["olabel"] - olabel, old["weight"] - least
        if last - first == 1 and queue[tail]["key"] >> 32 < exits:
            state = _place_of(work, queue[tail]["key"], exits)
        else:
            state = _state_of(work, tail + last - first, np.inf)
        arc = h.arcs[leader["first"] + index]
        _add_arc(work, arc["ilabel"], olabel, least + arc["weight"], state)
    return last


@kernel
def _expand(clg: FlatFst, hmms: Hmms, room: int, work: _Work) -> None:
    counts, exits = work.counts, hmms.entries.shape[1]
    while (
        counts[_STATES] + room <= min(len(work.states), 3 * len(work.table) // 4)
        and counts[_ARCS] + room <= len(work.arcs)
        and counts[_TAIL] + room <= len(work.queue)
    ):
        if counts[_DONE] == counts[_STATES]:
            if not counts[_PLACES]:
                return
            _open_place(clg, hmms.entries, work)
            continue
        state = work.states[counts[_DONE]]
        at, end = counts[_HEAD], counts[_HEAD] + state["count"]
        state["first"], state["count"], state["iepsilons"], state["oepsilons"] = counts[_ARCS], 0, 0, 0
        while at < end:
            item = work.queue[at]
            if item["key"] >> 32 < exits:
                _add_arc(work, 0, item["olabel"], item["weight"], _place_of(work, item["key"], exits))
                at += 1
            else:
                at = _advance_group(hmms.fst, exits, work, at, end)
        counts[_HEAD] = end
        counts[_DONE] += 1


@kernel
def _resolve(arcs: Array, numbers: Array) -> None:
    for arc in arcs:
        if arc["next"] < 0:
            arc["next"] = numbers[~arc["next"]]
