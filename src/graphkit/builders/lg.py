"""LG = min(det(L ∘ G)), built directly, without ever making L.

Under each state of G hangs the prefix tree of the pronunciations of the words that leave it: that is
det(L ∘ G). The tree's root stands for the state of G, and the last arc of a pronunciation leads to
the root of the next state.

A state's pronunciations are visited in sorted order, so a node of the tree is complete as soon as the
visit leaves it. Its least weight, and its word if it has only one, then move up to the arc above it,
and the node is looked up among those already made. So equal subtrees are stored once: that is min.

Until the last pass, an arc to a root holds a forward reference to the state of G.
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
from graphkit.runtime.jit import inner, kernel, prefetch, wide

_SEVERAL_WORDS = -1  # the output label of an open arc with different words below it; it ends as epsilon
DEAD_END = 0  # With a separator, state 0 is where the last word ends without one.
_HUGE_COST = 1e30  # It stands for infinity, which could not be subtracted when weights move up.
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
    nodes: HashTable  # the states that are nodes, by the hash of their arcs and their rank among equal hashes
    is_root: Array  # by state of LG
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
        work = work._replace(lg=lg, nodes=nodes, is_root=grown(work.is_root, len(lg.states)))
        source, room = _add_trees(g, pronunciations, entries, work, source)
    fst = finished(work.lg, work.roots[g.start])
    resolve_references(fst.arcs, work.roots)
    return LG(fst, work.roots)


def _start_work(g: FlatFst, pronunciations: PronunciationTable, entries: _Entries, separator: int) -> _Work:
    states = 3 * len(entries.row) + 3 * len(g.states) + 2 * len(pronunciations.units) + 64  # mostly too many
    return _Work(
        lg=growing_fst(states, 2 * states),
        nodes=hash_table(states // 8),
        is_root=np.empty(0, bool),
        roots=np.empty(len(g.states), np.int32),
        open_arcs=np.empty(np.diff(entries.first).max(initial=0), ARC),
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
        work.is_root[add_state(work.lg, 0.0)] = False
    offsets = pronunciations.offsets
    for source in range(resume, len(g.states)):
        room = 2 + wide(g.states[source].iepsilons)
        for row in entries.row[entries.first[source] : entries.first[source + 1]]:
            room += offsets[row + 1] - offsets[row]
            prefetch(pronunciations.units, offsets[row])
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
        row = entries.row[entry]
        start = offsets[row]
        last = offsets[row + 1] - start - 1
        shared = 0
        while shared < min(depth, last) and units[start + shared] == units[previous + shared]:
            shared += 1
        for closed in range(depth, shared, -1):
            top = _close_node(work, work.open_nodes[closed], top, units[previous + closed - 1])
        for opened in range(shared + 1, last + 1):
            work.open_nodes[opened] = top
        arc = g.arcs[entries.arc[entry]]
        weight = min(arc.weight + pronunciations.cost[row], _HUGE_COST)
        set_arc(work.open_arcs[top], units[start + last], arc.olabel, weight, forward_reference(arc.next))
        top += 1
        depth = last
        previous = start
    for closed in range(depth, 0, -1):
        top = _close_node(work, work.open_nodes[closed], top, units[previous + closed - 1])
    return top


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
    work.is_root[work.roots[source]] = True


@inner
def _final_label(olabel: int) -> int:
    return 0 if olabel == _SEVERAL_WORDS else olabel


@inner
def _close_node(work: _Work, first: int, end: int, unit: int) -> int:
    """Replace a node's open arcs by the one arc, of this unit, that leads to it. Gives the stack's top."""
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
    set_arc(arcs[first], unit, word, least, _state_of_node(work, first, end))
    return first + 1


@inner
def _state_of_node(work: _Work, first: int, end: int) -> int:
    """The state that has these open arcs, made if there is none."""
    # Most nodes are links of a chain, made right after their one child. They stay out of the table.
    child = work.open_arcs[first].next
    if end - first == 1 and not is_forward_reference(child):
        link = wide(child) + 1
        if link == work.lg.used.states:
            return _add_node(work, first, end)
        if _has_arcs(work, link, first, end) and not work.is_root[link]:
            return link
    code = _hash_of_arcs(work.open_arcs, first, end)
    rank = 0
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
    work.is_root[state] = False
    return state
