"""min(det(L ∘ G)), built directly.

Under each state of G hangs the prefix tree of the spellings of the words that leave it. A state's
spellings are visited in sorted order, so a tree node is finished as soon as the visit leaves it.
Its least weight, and its word if it has only one, then move up to the arc above it, and the node
is looked up among those already made, so that equal subtrees are stored once.

Until the last pass, an arc to the root of G's state s holds `~s` in place of a state.
"""

from typing import NamedTuple

import numpy as np

from graphkit.errors import BuildError
from graphkit.fst.flat import ARC, STATE, FlatFst, ending_costs
from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.runtime.arrays import Array, grown, offsets_of, read_only
from graphkit.runtime.jit import inner, kernel

_SEVERAL_WORDS = -1
_END = 0  # With a separator, state 0 is where the last word ends without one.
_IS_ROOT = 1  # in a state's `oepsilons`, until the last pass counts them
_STATES, _ARCS, _HASHED = range(3)


class LG(NamedTuple):
    fst: FlatFst
    roots: Array  # the state that each state of G became


class _Entries(NamedTuple):
    """Each pair of an arc of G and a spelling of its label, by state of G and then in spelling order."""

    first: Array  # by state of G
    arc: Array
    row: Array


class _Output(NamedTuple):
    states: Array
    arcs: Array
    table: Array  # open addressing: 31 bits of a node's hash, then its state + 1; or 0
    used: Array  # of _STATES, _ARCS and _HASHED
    roots: Array
    pending: Array  # the arcs of the open nodes, root first
    opened: Array  # by depth: where that node's arcs start in `pending`
    ending: Array  # by state of G: the cost of ending there
    separator: int


def compose_lg(g: FlatFst, pronunciations: PronunciationTable, *, separator: int = 0) -> LG:
    """Replace the input label of each arc of any G by each of its spellings. Input epsilons stay.

    A spelling's last unit leads straight to the next root, so homophones, and a word that is a
    prefix of another, are parallel arcs and need no disambiguation symbols.

    A `separator` follows every spelling, and may repeat, lead or trail at no cost. The last word
    needs none: where its label has not been output by then, an epsilon arc to a final state does.
    """
    g = FlatFst(g.start, read_only(g.states), read_only(g.arcs))
    label, offsets, units, cost = pronunciations
    if separator:
        units, offsets = np.insert(units, offsets[1:], separator), offsets + np.arange(len(offsets))
    pronunciations = PronunciationTable(*map(np.array, (label, offsets, units, cost)))
    entries = _list_entries(g, pronunciations)
    room = 3 * len(entries.row) + 3 * len(g.states) + 2 * len(units) + 64  # Pages never written are free.
    out = _Output(
        np.empty(room, STATE),
        np.empty(2 * room, ARC),
        np.zeros(1 << (room // 4).bit_length(), np.int64),
        np.array([bool(separator), 0, 0]),
        np.empty(len(g.states), np.int32),
        np.empty(np.diff(entries.first).max(initial=0) + 2, ARC),
        np.zeros(np.diff(offsets).max(initial=0) + 1, np.int64),
        ending_costs(g) if separator else np.empty(0, np.float32),
        int(separator),
    )
    out.states[_END] = 0, 0, 0, 0, 0
    state = 0
    while True:
        state, needed = _grow_trees(g, pronunciations, entries, out, state)
        if state == len(g.states):
            break
        out = _with_room(out, needed)
    states, arcs = out.states[: out.used[_STATES]], out.arcs[: out.used[_ARCS]]
    _resolve_roots(states, arcs, out.roots)
    return LG(FlatFst(int(out.roots[g.start]), states, arcs), out.roots)


def _list_entries(g: FlatFst, pronunciations: PronunciationTable) -> _Entries:
    """Two counting sorts: G's arcs by label, and then, taking the spellings in order, by state."""
    text, bounds = pronunciations.units.astype(">u4").tobytes(), (4 * pronunciations.offsets).tolist()
    keys = list(map(text.__getitem__, map(slice, bounds, bounds[1:])))
    in_order = np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int32)
    num_labels = max(g.arcs["ilabel"].max(initial=0), pronunciations.label.max(initial=0)) + 1
    label_first = offsets_of(np.bincount(g.arcs["ilabel"], minlength=num_labels))
    by_label, first = np.empty((len(g.arcs), 2), np.int32), np.zeros(len(g.states) + 1, np.int64)
    _group_by_label(
        g, np.bincount(pronunciations.label, minlength=num_labels), label_first.copy(), by_label, first
    )
    entries = _Entries(first, np.empty(first[-1], np.int32), np.empty(first[-1], np.int32))
    _group_by_state(pronunciations.label, in_order, label_first, by_label, first.copy(), entries)
    return entries


def _with_room(out: _Output, needed: int) -> _Output:
    states, arcs, hashed = out.used + np.array([needed, 2 * needed, needed])
    if arcs >= 2**31:
        raise BuildError("The graph would have over 2,000 million arcs. Prune the model with graphkit prune.")
    table = out.table
    if 4 * hashed > 3 * len(table):
        table = np.zeros(2 << int(hashed).bit_length(), np.int64)
        _rehash(out.table, table)
    return out._replace(states=grown(out.states, states), arcs=grown(out.arcs, arcs), table=table)


@kernel
def _group_by_label(g: FlatFst, num_spellings: Array, fill: Array, by_label: Array, first: Array) -> None:
    for state in range(len(g.states)):
        count = 0
        for arc in range(g.states[state].first, g.states[state].first + g.states[state].count):
            label = g.arcs[arc].ilabel
            by_label[fill[label], 0], by_label[fill[label], 1] = arc, state
            fill[label] += 1
            count += num_spellings[label]
        first[state + 1] = first[state] + count


@kernel
def _group_by_state(
    label: Array, in_order: Array, label_first: Array, by_label: Array, fill: Array, entries: _Entries
) -> None:
    for row in in_order:
        for i in range(label_first[label[row]], label_first[label[row] + 1]):
            at = fill[by_label[i, 1]]
            entries.arc[at], entries.row[at] = by_label[i, 0], row
            fill[by_label[i, 1]] = at + 1


@kernel
def _rehash(old: Array, table: Array) -> None:
    for item in old:
        if item:
            slot = (item >> 32) & (len(table) - 1)
            while table[slot]:
                slot = (slot + 1) & (len(table) - 1)
            table[slot] = item


@inner
def _set_arc(arcs: Array, at: int, ilabel: int, olabel: int, weight: float, target: int) -> None:
    arc = arcs[at]
    arc.ilabel, arc.olabel, arc.weight, arc.next = ilabel, olabel, weight, target


@inner
def _add_state(out: _Output, low: int, high: int, epsilons: int, final: float, flag: int) -> int:
    """A state with the epsilon arcs just written after the last state's arcs, then the pending ones."""
    number, first, epsilons = out.used[_STATES], out.used[_ARCS], int(np.int64(epsilons))
    for i in range(low, high):
        out.arcs[first + epsilons + i - low] = out.pending[i]
    state = out.states[number]
    state.final, state.first, state.count = final, first, epsilons + high - low
    state.iepsilons, state.oepsilons = epsilons, flag
    out.used[_STATES], out.used[_ARCS] = number + 1, first + epsilons + high - low
    return int(number)


@inner
def _add_node(out: _Output, low: int, high: int) -> int:
    final, epsilons = np.inf, 0
    for i in range(low, high):
        arc = out.pending[i]
        if arc.ilabel == out.separator and arc.next < 0:
            cost = arc.weight + out.ending[~arc.next]
            if arc.olabel == 0:
                final = min(final, cost)
            elif cost < np.inf:
                _set_arc(out.arcs, out.used[_ARCS] + epsilons, 0, arc.olabel, cost, _END)
                epsilons += 1
    return _add_state(out, low, high, epsilons, final, 0)


@inner
def _is_same(out: _Output, number: int, low: int, high: int) -> bool:
    state = out.states[number]
    if state.count != state.iepsilons + high - low or state.oepsilons == _IS_ROOT:
        return False
    for i in range(low, high):
        a, b = out.pending[i], out.arcs[state.first + state.iepsilons + i - low]
        if a.next != b.next or a.ilabel != b.ilabel or a.olabel != b.olabel or a.weight != b.weight:
            return False
    return True


@inner
def _intern(out: _Output, low: int, high: int) -> int:
    """The state that has these pending arcs, made if there is none."""
    # Most nodes are links of a chain, made right after their one child. They stay out of the table.
    after_child = out.pending[low].next + 1
    if high - low == 1 and after_child > 0:
        if after_child == out.used[_STATES]:
            return _add_state(out, low, high, 0, np.inf, 0)
        if _is_same(out, after_child, low, high):
            return int(after_child)
    code = 0
    for i in range(low, high):
        arc = out.pending[i]
        code += (arc.next << 24) + (arc.olabel << 12) + arc.ilabel + (int(min(arc.weight, 1e4) * 1e5) << 8)
        code = (code ^ code >> 29) * 0x2545F4914F6CDD1D
    code, mask = (code >> 33) & 0x7FFFFFFF, len(out.table) - 1
    slot = code & mask
    while out.table[slot]:
        item = out.table[slot]
        if item >> 32 == code and _is_same(out, (item & 0xFFFFFFFF) - 1, low, high):
            return int((item & 0xFFFFFFFF) - 1)
        slot = (slot + 1) & mask
    number = _add_node(out, low, high)
    out.table[slot] = code << 32 | number + 1
    out.used[_HASHED] += 1
    return number


@inner
def _close_node(out: _Output, low: int, high: int, unit: int) -> None:
    """Replace a node's pending arcs by the one arc, of this unit, that leads to it."""
    least, word = out.pending[low].weight, out.pending[low].olabel
    for i in range(low + 1, high):
        least = min(least, out.pending[i].weight)
        word = word if out.pending[i].olabel == word else _SEVERAL_WORDS
    for i in range(low, high):
        arc = out.pending[i]
        arc.weight -= least
        arc.olabel = max(arc.olabel, 0) if word == _SEVERAL_WORDS else 0
    _set_arc(out.pending, low, unit, word, least, _intern(out, low, high))


@inner
def _add_root(g: FlatFst, source: int, out: _Output, top: int) -> None:
    state = g.states[source]
    for i in range(state.iepsilons):
        arc = g.arcs[state.first + i]
        _set_arc(out.arcs, out.used[_ARCS] + i, 0, arc.olabel, arc.weight, ~arc.next)
    for i in range(top):
        out.pending[i].olabel = max(out.pending[i].olabel, 0)
    if out.separator:
        at = top
        while at and out.pending[at - 1].ilabel > out.separator:
            out.pending[at] = out.pending[at - 1]
            at -= 1
        _set_arc(out.pending, at, out.separator, 0, 0.0, ~source)
        top += 1
    out.roots[source] = _add_state(out, 0, top, state.iepsilons, state.final, _IS_ROOT)


@kernel
def _grow_trees(
    g: FlatFst, pronunciations: PronunciationTable, entries: _Entries, out: _Output, resume: int
) -> tuple[int, int]:
    """Stops at the first state of G whose tree might not fit, and gives the room that it needs."""
    offsets, units = pronunciations.offsets, pronunciations.units
    for source in range(resume, len(g.states)):
        begin, end = entries.first[source], entries.first[source + 1]
        needed = 2 + g.states[source].iepsilons
        for i in range(begin, end):
            needed += offsets[entries.row[i] + 1] - offsets[entries.row[i]]
        if (
            out.used[_STATES] + needed > len(out.states)
            or out.used[_ARCS] + 2 * needed > len(out.arcs)
            or 4 * (out.used[_HASHED] + needed) > 3 * len(out.table)
        ):
            return source, needed
        top = depth = previous = 0
        for i in range(begin, end + 1):
            at = last = common = row = 0
            if i < end:
                row = entries.row[i]
                at, last = offsets[row], offsets[row + 1] - offsets[row] - 1
                while common < min(depth, last) and units[at + common] == units[previous + common]:
                    common += 1
            while depth > common:
                _close_node(out, out.opened[depth], top, units[previous + depth - 1])
                top, depth = out.opened[depth] + 1, depth - 1
            if i < end:
                while depth < last:
                    depth += 1
                    out.opened[depth] = top
                arc = g.arcs[entries.arc[i]]
                weight = min(arc.weight + pronunciations.cost[row], 1e30)  # Infinity cannot be subtracted.
                _set_arc(out.pending, top, units[at + last], arc.olabel, weight, ~arc.next)
                top, previous = top + 1, at
        _add_root(g, source, out, top)
    return len(g.states), 0


@kernel
def _resolve_roots(states: Array, arcs: Array, roots: Array) -> None:
    for number in range(len(states)):
        state, silent = states[number], 0
        for i in range(state.first, state.first + state.count):
            silent += arcs[i].olabel == 0
            if arcs[i].next < 0:
                arcs[i].next = roots[~arcs[i].next]
        state.oepsilons = silent
