"""H ∘ CLG, by putting each HMM in place of its input label.

It is about as small as determinizing and minimizing would make it: HMMs that leave one state share their
common beginning, and HMMs that lead to one state share their common end.
"""

from typing import NamedTuple

import numpy as np

from graphkit.builders.hmm.h import Hmms
from graphkit.fst.flat import FlatFst, frozen, require_size
from graphkit.fst.growing import (
    GrowingFst,
    add_arc,
    add_state,
    arc_range,
    counters,
    finished,
    forward_reference,
    growing_fst,
    has_room,
    resolve_references,
    with_room,
)
from graphkit.fst.hash_table import (
    ABSENT,
    HashTable,
    hash_table,
    look_up,
    mix,
    store,
    table_has_room,
    table_with_room,
)
from graphkit.runtime.arrays import Array, Record, grown, record
from graphkit.runtime.jit import inner, kernel, prefetch, unsigned, wide

# As in determinization, a state of H ∘ CLG is a subset of items. An item is an arc of CLG, part of the
# way through its HMM.
_ITEM = record(
    [
        ("target", "<u4"),  # the arc's next state in CLG
        ("hmm_state", "<u4"),  # in `Hmms.fst`
        ("olabel", "<i4"),  # the output that it still owes
        ("weight", "<f4"),  # and the cost
    ]
)
_SUBSET = record([("first", "<i8"), ("end", "<i8"), ("final", "<f4")])  # Its items are sorted.
_NO_STATE = -1


class _Junctions(NamedTuple):
    """A junction is a state of CLG together with the exit by which it is entered: `state * exits + exit`.

    An arc to a junction holds a forward reference to it, until the last pass.
    """

    exits: int
    is_found: Array  # by junction
    state: Array  # by junction: the state of the result
    waiting: Array  # a stack of those that are found, and have no state yet


class _Work(NamedTuple):
    result: GrowingFst  # the states that have their arcs
    table: HashTable  # finds any state by 96 bits of hash, so that its subset need not be kept
    subsets: Array  # of _SUBSET: a queue of the states that have no arcs yet
    items: Array  # of _ITEM: those of `subsets`, and after them those of a subset being made
    junctions: _Junctions
    used: Record  # how many `subsets`, `items` and `waiting` junctions there are, and the `next_subset`


def expand_hmms(clg: FlatFst, hmms: Hmms) -> FlatFst:
    """H ∘ CLG, where CLG's input labels are HMMs. Its arcs need not be sorted."""
    # Expanding one state adds no more states, arcs or items than this.
    room = (int(clg.states["count"].max()) + 1) * (int(hmms.fst.states["count"].max()) + 1)
    exits = hmms.entries.shape[1]
    size = len(clg.states) * exits
    require_size(size, 0)
    work = _Work(
        result=growing_fst(room + 2 * len(clg.states), room + 2 * len(clg.arcs)),
        table=hash_table(room + 2 * len(clg.states)),
        subsets=np.empty(0, _SUBSET),
        items=np.empty(0, _ITEM),
        junctions=_Junctions(exits, np.zeros(size, bool), np.empty(size, np.int32), np.empty(size, np.int32)),
        used=counters("subsets", "next_subset", "items", "waiting"),
    )
    done = False
    while not done:
        work = work._replace(
            table=table_with_room(work.table, room),
            result=with_room(work.result, _queued(work) + room, room),
            subsets=grown(work.subsets, work.used.subsets + room),
            items=grown(work.items, work.used.items + room),
        )
        done = _compose(frozen(clg), hmms, room, work)
    fst = finished(work.result, 0)
    resolve_references(fst.arcs, work.junctions.state)
    return fst


@kernel
def _compose(clg: FlatFst, hmms: Hmms, room: int, work: _Work) -> bool:
    """Expand all that follows one junction, then the next. False where it needs more room to go on."""
    used = work.used
    _find_junction(work, clg.start, 0)
    while _queued(work) or used.waiting:
        if not (
            has_room(work.result, _queued(work) + room, room)
            and table_has_room(work.table, room)
            and used.subsets + room <= len(work.subsets)
            and used.items + room <= len(work.items)
        ):
            return False
        if _queued(work):
            _expand(hmms.fst, work.subsets[used.next_subset], work)
            used.next_subset += 1
        else:
            used.subsets = used.next_subset = used.items = 0
            used.waiting -= 1
            _open_junction(clg, hmms.entries, work.junctions.waiting[used.waiting], work)
    return True


@inner
def _queued(work: _Work) -> int:
    return wide(work.used.subsets - work.used.next_subset)


@inner
def _find_junction(work: _Work, clg_state: int, exit: int) -> int:
    """What an arc to this junction holds as its next state. A new one waits for its turn."""
    junctions = work.junctions
    junction = wide(clg_state) * junctions.exits + exit
    if not junctions.is_found[junction]:
        junctions.is_found[junction] = True
        junctions.waiting[work.used.waiting] = junction
        work.used.waiting += 1
    return forward_reference(junction)


@inner
def _open_junction(clg: FlatFst, entries: Array, junction: int, work: _Work) -> None:
    """Give a junction its state: the subset of its arcs in CLG, each at the start of its HMM."""
    source, entry = divmod(wide(junction), work.junctions.exits)
    end = work.used.items
    for at in arc_range(clg.states[source]):
        arc = clg.arcs[at]
        if entries[arc.ilabel, entry] != _NO_STATE:
            _set_item(work.items[end], entries[arc.ilabel, entry], arc.next, arc.olabel, arc.weight)
            prefetch(work.junctions.is_found, wide(arc.next) * work.junctions.exits)
            end += 1
    final = clg.states[source].final if entry == 0 else np.inf  # A skip cannot end the utterance.
    work.junctions.state[junction] = _state_of(work, end, final)


@inner
def _expand(h: FlatFst, subset: Record, work: _Work) -> None:
    """Add one state with its arcs."""
    at = subset.first
    while at < subset.end:
        item = work.items[at]
        if item.hmm_state < work.junctions.exits:  # Its HMM has ended, and an epsilon arc pays what it owes.
            add_arc(
                work.result, 0, item.olabel, item.weight, _find_junction(work, item.target, item.hmm_state)
            )
            at += 1
        else:
            end = _end_of_group(h, work.items, at, subset.end)
            _advance_group(h, at, end, work)
            at = end
    add_state(work.result, subset.final)


@inner
def _end_of_group(h: FlatFst, items: Array, first: int, end: int) -> int:
    """A group is a run of items in one tied state, whose arcs have the same labels."""
    leader = h.states[items[first].hmm_state]
    if leader.count == 0:
        return first + 1
    for at in range(first + 1, end):
        other = h.states[items[at].hmm_state]
        if other.count == 0 or h.arcs[other.first].ilabel != h.arcs[leader.first].ilabel:
            return at
    return end


@inner
def _advance_group(h: FlatFst, first: int, end: int, work: _Work) -> None:
    """Add an arc for each transition of a group's tied state. It pays what all of the items owe."""
    items = work.items
    olabel = items[first].olabel
    least = items[first].weight
    for at in range(first + 1, end):
        least = min(least, items[at].weight)
        if items[at].olabel != olabel:
            olabel = 0
    leader = h.states[items[first].hmm_state]
    for transition in range(wide(leader.count)):
        new = work.used.items
        for at in range(first, end):
            old = items[at]
            hmm_state = h.arcs[wide(h.states[old.hmm_state].first) + transition].next
            owed = old.olabel if olabel == 0 else 0
            _set_item(items[new + at - first], hmm_state, old.target, owed, old.weight - least)
        if end - first == 1 and items[new].hmm_state < work.junctions.exits:
            target = _find_junction(work, items[new].target, items[new].hmm_state)
        else:
            target = _state_of(work, new + end - first, np.inf)
        arc = h.arcs[wide(leader.first) + transition]
        add_arc(work.result, arc.ilabel, olabel, least + arc.weight, target)


@inner
def _set_item(item: Record, hmm_state: int, target: int, olabel: int, weight: float) -> None:
    item.hmm_state = hmm_state
    item.target = target
    item.olabel = olabel
    item.weight = weight


@inner
def _state_of(work: _Work, end: int, final: float) -> int:
    """The state for the subset being made, whose items stop at `end`. A new one joins the queue."""
    used = work.used
    _sort_items(work.items, used.items, end)
    code, check = _hash_of_subset(work.items, used.items, end, final)
    state = look_up(work.table, code, check)
    if state == ABSENT:
        state = work.table.used.entries
        store(work.table, code, check, state)
        subset = work.subsets[used.subsets]
        subset.first = used.items
        subset.end = end
        subset.final = final
        used.subsets += 1
        used.items = end
    return state


@inner
def _hash_of_subset(items: Array, first: int, end: int, final: float) -> tuple[int, int]:
    """Two independent hashes, of 64 and 32 bits."""
    code = check = _bits(final)
    for at in range(first, end):
        item = items[at]
        for part in (_sort_key(item), wide(item.olabel) << 32 | _bits(item.weight)):
            code = mix(code, part)
            check = (check + part) * 0x56E8FEB86659FD93
            check ^= check >> 29 & 0x7FFFFFFFF
    return code, check >> 32 & 0xFFFFFFFF


@inner
def _bits(cost: float) -> int:
    return wide(np.float32(cost).view(np.uint32))


@inner
def _sort_key(item: Record) -> int:
    return wide(item.hmm_state) << 32 | wide(item.target)


@inner
def _sort_items(items: Array, first: int, end: int) -> None:
    """Shell's sort, by `_sort_key`."""
    gap = end - first
    while gap > 1:
        gap = 1 if gap < 12 else gap // 3 | 1
        for index in range(first + gap, end):
            item = items[unsigned(index)]
            key = _sort_key(item)
            hmm_state, target, olabel, weight = item.hmm_state, item.target, item.olabel, item.weight
            at = index
            while at - gap >= first and _sort_key(items[unsigned(at - gap)]) > key:
                items[unsigned(at)] = items[unsigned(at - gap)]
                at -= gap
            if at != index:
                _set_item(items[unsigned(at)], hmm_state, target, olabel, weight)
