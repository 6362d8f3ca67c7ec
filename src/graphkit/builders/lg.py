"""LG = min(det(L ∘ G)), built directly, without ever making L.

Under each state of G hangs the prefix tree of the pronunciations of the words that leave it: that is
det(L ∘ G). The tree's root stands for the state of G, and the last arc of a pronunciation leads to
the root of the next state.

A state's pronunciations are visited in sorted order, so a node of the tree is complete as soon as the
visit leaves it. Its least weight, and its word if it has only one, then move up to the arc above it,
and the node is looked up among those already made. So equal subtrees are stored once: that is min.

A node with one arc is a *link*, and any other is a *branch*. Until the last pass,
an arc to a root holds a forward reference to the state of G.
"""

from typing import NamedTuple

import numpy as np

from graphkit.fst.flat import ARC, FlatFst, ending_costs, frozen
from graphkit.fst.growing import (
    GrowingFst,
    add_arc,
    add_state,
    arc_range,
    finished,
    forward_reference,
    growing_fst,
    has_room,
    insert_arc,
    is_forward_reference,
    resolve_references,
    set_arc,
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
from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.runtime.arrays import Array, grown, offsets_of, record
from graphkit.runtime.jit import inner, kernel, prefetch, unsigned, wide

_SEVERAL_WORDS = -1  # the output label of an open arc with different words below it; it ends as epsilon
DEAD_END = 0  # With a separator, state 0 is where the last word ends without one.
_HUGE_COST = 1e30  # It stands for infinity, which could not be subtracted when weights move up.
_LINK = 0  # the check of a link in the table of nodes; that of a branch is its rank among equal hashes
_AHEAD = 4  # entries for which memory is fetched in advance
_ARC_OF_G = record([("arc", "<u4"), ("state", "<i4")])


class LG(NamedTuple):
    fst: FlatFst
    roots: Array  # the state that each state of G became


class _Entries(NamedTuple):
    """Each pair of an arc of G and a pronunciation of its label, by state of G and then in sorted order."""

    first: Array  # by state of G: its first entry
    arc: Array  # by entry: the index of the arc
    row: Array  # by entry: the row of the pronunciation


class _Work(NamedTuple):
    """A node is open while the visit is at it or below it."""

    lg: GrowingFst
    nodes: HashTable  # the states that are nodes; see `_state_of_link` and `_state_of_branch`
    link_units: Array  # by state of LG: its unit, if it is a link to the state before it; else 0
    roots: Array  # by state of G
    open_arcs: Array  # a stack: the arcs so far of the open nodes, the root's first
    open_nodes: Array  # by depth: where that node's arcs start in `open_arcs`
    ending: Array  # by state of G: the cost of ending there; only with a separator
    separator: int


def compose_lg(g: FlatFst, pronunciations: PronunciationTable, *, separator: int = 0) -> LG:
    """Replace the input label of each arc of any G by each of its pronunciations. Input epsilons stay.

    A pronunciation's last unit leads straight to the next root, so homophones, and a word that is a
    prefix of another, are parallel arcs and need no disambiguation symbols.

    A `separator` follows every pronunciation, and may repeat, lead or trail at no cost. The last word
    needs none: where its label has not been output by then, an epsilon arc to a final state does.
    """
    g = frozen(g)
    label, offsets, units, cost = pronunciations
    if separator:
        units = np.insert(units, offsets[1:], separator)
        offsets = offsets + np.arange(len(offsets))
    pronunciations = PronunciationTable(*map(np.array, (label, offsets, units, cost)))
    entries = _list_entries(g, pronunciations)
    work = _start_work(g, pronunciations, entries, separator)
    source, room = 0, 1
    while room:
        lg = with_room(work.lg, room, 2 * room)
        nodes = table_with_room(work.nodes, room)
        work = work._replace(lg=lg, nodes=nodes, link_units=grown(work.link_units, len(lg.states)))
        source, room = _add_trees(g, pronunciations, entries, work, source)
    fst = finished(work.lg, work.roots[g.start])
    resolve_references(fst.arcs, work.roots)
    return LG(fst, work.roots)


def _start_work(g: FlatFst, pronunciations: PronunciationTable, entries: _Entries, separator: int) -> _Work:
    states = 3 * len(entries.row) + 3 * len(g.states) + 2 * len(pronunciations.units) + 64  # mostly too many
    return _Work(
        lg=growing_fst(states, 2 * states),
        nodes=hash_table(states // 8),
        link_units=np.empty(0, np.int32),
        roots=np.empty(len(g.states), np.int32),
        open_arcs=np.empty(np.diff(entries.first).max(initial=0) + 1, ARC),
        open_nodes=np.zeros(np.diff(pronunciations.offsets).max(initial=0) + 1, np.int64),
        ending=ending_costs(g) if separator else np.empty(0, np.float32),
        separator=int(separator),
    )


def _list_entries(g: FlatFst, pronunciations: PronunciationTable) -> _Entries:
    """Two counting sorts: G's arcs by label, and then, taking the pronunciations in order, by state."""
    num_labels = max(g.arcs["ilabel"].max(initial=0), pronunciations.label.max(initial=0)) + 1
    rows_by_label = np.bincount(pronunciations.label, minlength=num_labels)
    label_first = offsets_of(np.bincount(g.arcs["ilabel"], minlength=num_labels))
    by_label = np.empty(len(g.arcs), _ARC_OF_G)
    first = np.zeros(len(g.states) + 1, np.int64)
    _group_by_label(g, rows_by_label, label_first.copy(), by_label, first)
    entries = _Entries(first, np.empty(first[-1], np.uint32), np.empty(first[-1], np.int32))
    rows = sorted_rows(pronunciations)
    _group_by_state(pronunciations.label, rows, label_first, by_label, first.copy(), entries)
    return entries


def sorted_rows(pronunciations: PronunciationTable) -> Array:
    """The rows in the order of their units. As big-endian bytes, those compare as the numbers do."""
    text = pronunciations.units.astype(">u4").tobytes()
    bounds = (4 * pronunciations.offsets).tolist()
    keys = list(map(text.__getitem__, map(slice, bounds, bounds[1:])))
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int32)


@kernel
def _group_by_label(g: FlatFst, rows_by_label: Array, fill: Array, by_label: Array, first: Array) -> None:
    """`fill[label]` is where that label's next arc goes. This also finds each state's first entry."""
    for state in range(len(g.states)):
        count = 0
        for arc in arc_range(g.states[state]):
            label = g.arcs[arc].ilabel
            by_label[fill[label]].arc = arc
            by_label[fill[label]].state = state
            fill[label] += 1
            count += rows_by_label[label]
        first[state + 1] = first[state] + count


@kernel
def _group_by_state(
    label: Array, rows: Array, label_first: Array, by_label: Array, fill: Array, entries: _Entries
) -> None:
    """`fill[state]` is where that state's next entry goes."""
    for row in rows:
        for at in range(label_first[label[row]], label_first[label[row] + 1]):
            state = by_label[at].state
            entry = fill[state]
            entries.arc[entry] = by_label[at].arc
            entries.row[entry] = row
            fill[state] = entry + 1


@kernel
def _add_trees(
    g: FlatFst, pronunciations: PronunciationTable, entries: _Entries, work: _Work, resume: int
) -> tuple[int, int]:
    """Stops at the first state of G whose tree might not fit. Gives it, and the room that it needs or 0."""
    if work.separator and work.lg.used.states == DEAD_END:
        work.link_units[add_state(work.lg, 0.0)] = 0
    offsets = pronunciations.offsets
    for source in range(resume, len(g.states)):
        room = 2 + wide(g.states[source].iepsilons)
        for row in entries.row[entries.first[source] : entries.first[source + 1]]:
            room += offsets[row + 1] - offsets[row]
        if not has_room(work.lg, room, 2 * room) or not table_has_room(work.nodes, room):
            return source, room
        _add_root(g, source, work, _add_nodes(g, source, pronunciations, entries, work))
    return len(g.states), 0


@inner
def _add_nodes(
    g: FlatFst, source: int, pronunciations: PronunciationTable, entries: _Entries, work: _Work
) -> int:
    """Make the nodes below one root. Gives the count of the root's arcs, which stay in `open_arcs`."""
    offsets, units = pronunciations.offsets, pronunciations.units
    top = 0  # of `open_arcs`
    depth = 0  # of the deepest open node
    previous = 0  # where the pronunciation that opened it starts in `units`
    for entry in range(entries.first[source], entries.first[source + 1]):
        _prefetch_entries(g, pronunciations, entries, work, entry)
        row = entries.row[entry]
        start = offsets[row]
        last = offsets[row + 1] - start - 1
        shared = 0
        while shared < min(depth, last) and units[start + shared] == units[previous + shared]:
            shared += 1
        top = _close_nodes(work, units[previous : previous + depth], shared, top)
        for opened in range(shared + 1, last + 1):
            work.open_nodes[opened] = top
        arc = g.arcs[entries.arc[entry]]
        weight = min(arc.weight + pronunciations.cost[row], _HUGE_COST)
        set_arc(work.open_arcs[top], units[start + last], arc.olabel, weight, forward_reference(arc.next))
        top += 1
        depth = last
        previous = start
    return _close_nodes(work, units[previous : previous + depth], 0, top)


@inner
def _prefetch_entries(
    g: FlatFst, pronunciations: PronunciationTable, entries: _Entries, work: _Work, entry: int
) -> None:
    """Start loading what later entries need: their units, then their last link's slot, then its chain."""
    last = len(entries.row) - 1
    far = min(entry + 3 * _AHEAD, last)
    nearer = min(entry + 2 * _AHEAD, last)
    nearest = min(entry + _AHEAD, last)
    prefetch(pronunciations.units, pronunciations.offsets[entries.row[far] + 1] - 1)
    prefetch(g.arcs, entries.arc[far])
    slots = work.nodes.slots
    prefetch(slots, _hash_of_last_link(g, pronunciations, entries, nearer) & (len(slots) - 1))
    slot = slots[_hash_of_last_link(g, pronunciations, entries, nearest) & (len(slots) - 1)]
    prefetch(work.link_units, slot.number_plus_1)


@inner
def _hash_of_last_link(g: FlatFst, pronunciations: PronunciationTable, entries: _Entries, entry: int) -> int:
    unit = pronunciations.units[pronunciations.offsets[entries.row[entry] + 1] - 1]
    return _hash_of_link(unit, forward_reference(wide(g.arcs[entries.arc[entry]].next)))


@inner
def _add_root(g: FlatFst, source: int, work: _Work, num_arcs: int) -> None:
    """Its arcs are G's epsilon arcs, those into its tree, and a loop for the separator."""
    state = g.states[source]
    for arc in g.arcs[state.first : state.first + state.iepsilons]:
        add_arc(work.lg, 0, arc.olabel, arc.weight, forward_reference(arc.next))
    for arc in work.open_arcs[:num_arcs]:
        add_arc(work.lg, arc.ilabel, _final_label(arc.olabel), arc.weight, arc.next)
    if work.separator:
        insert_arc(work.lg, work.separator, 0, 0.0, forward_reference(source))
    work.roots[source] = add_state(work.lg, state.final)
    work.link_units[work.roots[source]] = 0


@inner
def _final_label(olabel: int) -> int:
    return 0 if olabel == _SEVERAL_WORDS else olabel


@inner
def _close_nodes(work: _Work, path: Array, kept: int, top: int) -> int:
    """Close the open nodes along these units, but for the first `kept`. Gives the stack's top.

    Each one's open arcs are replaced by the one arc that leads to it.
    """
    for depth in range(len(path), kept, -1):
        first = work.open_nodes[unsigned(depth)]
        arc = work.open_arcs[unsigned(first)]
        if top - first == 1:
            arc.next = _state_of_link(work, arc.ilabel, wide(arc.next), top)
        else:
            _close_branch(work, first, top)
        arc.ilabel = path[unsigned(depth - 1)]
        top = first + 1
    return top


@inner
def _close_branch(work: _Work, first: int, end: int) -> None:
    """Its first open arc gets what moves up, and leads to it."""
    arcs = work.open_arcs
    least = arcs[first].weight
    word = arcs[first].olabel
    for at in range(first + 1, end):
        least = min(least, arcs[at].weight)
        if arcs[at].olabel != word:
            word = _SEVERAL_WORDS
    for at in range(first, end):
        arcs[at].weight -= least
        arcs[at].olabel = _final_label(arcs[at].olabel) if word == _SEVERAL_WORDS else 0
    set_arc(arcs[first], 0, word, least, _state_of_branch(work, first, end))


@inner
def _state_of_link(work: _Work, unit: int, child: int, top: int) -> int:
    """The state whose one arc reads this unit for free, made if there is none. `top` is the stack's."""
    # Most links are made right after their child. They stay out of the table.
    is_next = child + 1 == work.lg.used.states and not is_forward_reference(child)
    if not (is_next or is_forward_reference(child)) and work.link_units[unsigned(child + 1)] == unit:
        return child + 1
    code = _hash_of_link(unit, child)
    state = ABSENT if is_next else look_up(work.nodes, code, _LINK)
    if state == ABSENT:
        set_arc(work.open_arcs[top], unit, 0, 0.0, child)
        state = _add_node(work, top, top + 1)
        if is_next:
            work.link_units[state] = unit
        else:
            store(work.nodes, code, _LINK, state)
    return state


@inner
def _hash_of_link(unit: int, child: int) -> int:
    """No two links have the same."""
    return mix(0, wide(child) << 32 | wide(unit))


@inner
def _state_of_branch(work: _Work, first: int, end: int) -> int:
    """The state that has these open arcs, made if there is none."""
    code = _hash_of_arcs(work.open_arcs, first, end)
    rank = _LINK + 1
    state = look_up(work.nodes, code, rank)
    while state != ABSENT:
        if _has_arcs(work, state, first, end):
            return state
        rank += 1
        state = look_up(work.nodes, code, rank)
    state = _add_node(work, first, end)
    store(work.nodes, code, rank, state)
    return state


@inner
def _hash_of_arcs(arcs: Array, first: int, end: int) -> int:
    code = 0
    for at in range(first, end):
        arc = arcs[at]
        weight = wide(min(arc.weight, 1e4) * 1e5)
        code = mix(code, (wide(arc.next) << 24) + (wide(arc.olabel) << 12) + arc.ilabel + (weight << 8))
    return code


@inner
def _has_arcs(work: _Work, number: int, first: int, end: int) -> bool:
    """Whether a state's arcs are these open arcs. Its epsilon arcs follow from them, and are skipped."""
    state = work.lg.states[number]
    if wide(state.count) - wide(state.iepsilons) != end - first:
        return False
    start = wide(state.first) + wide(state.iepsilons)
    for index in range(end - first):
        a, b = work.open_arcs[first + index], work.lg.arcs[start + index]
        if a.next != b.next or a.ilabel != b.ilabel or a.olabel != b.olabel or a.weight != b.weight:
            return False
    return True


@inner
def _add_node(work: _Work, first: int, end: int) -> int:
    """A state with these open arcs. Where only a word's separator is left to read, the input may end."""
    final = np.inf
    for at in range(first, end):
        arc = work.open_arcs[at]
        if arc.ilabel == work.separator and is_forward_reference(arc.next):
            cost = arc.weight + work.ending[forward_reference(arc.next)]
            if arc.olabel == 0:
                final = min(final, cost)
            elif cost < np.inf:
                add_arc(work.lg, 0, arc.olabel, cost, DEAD_END)
    for at in range(first, end):
        arc = work.open_arcs[at]
        add_arc(work.lg, arc.ilabel, arc.olabel, arc.weight, arc.next)
    state = add_state(work.lg, final)
    work.link_units[state] = 0
    return state
