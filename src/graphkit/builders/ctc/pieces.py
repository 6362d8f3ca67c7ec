"""From an LG over letters to one over subword pieces, with every way of cutting each word.

It is the composition of LG with the transducer from pieces to their letters, `make_cuts` in l.py.
"""

from typing import NamedTuple

import numpy as np

from graphkit.builders.lg import LG
from graphkit.fst.flat import FlatFst
from graphkit.fst.growing import (
    GrowingFst,
    add_arc,
    add_state,
    finished,
    growing_fst,
    sort_open_arcs,
    with_room,
)
from graphkit.runtime.arrays import Array, Record, offsets_of, record
from graphkit.runtime.jit import inner, kernel, wide

_NO_CHILD = 0  # The trie's root is no node's child.
_STEP = record(
    [
        ("next_arc", "<i8"),  # of the state of LG that the letters so far lead to
        ("end_arc", "<i8"),
        ("node", "<i8"),  # of the trie
        ("word", "<i8"),  # that was output on the way, or 0
        ("weight", "<f8"),  # of the way
    ]
)


class _Trie(NamedTuple):
    """Of the pieces, by letter. Nodes are numbered level by level, so a node's children are in a row."""

    first_child: Array
    letter: Array  # that leads to the node
    token: Array  # the piece that ends in the node, or 0


class _Walk(NamedTuple):
    """A depth-first walk through LG and the trie at once."""

    lg: FlatFst
    is_root: Array  # by state of LG: whether words end there
    trie: _Trie
    path: Array  # of _STEP, by the count of letters read


def cut_into_pieces(lg: LG, pieces: dict[tuple[int, ...], int]) -> LG:
    """The same states, with an arc for each path that spells a piece without passing a word's end."""
    is_root = np.zeros(len(lg.fst.states), bool)
    is_root[lg.roots] = True
    walk = _Walk(lg.fst, is_root, _make_trie(pieces), np.zeros(max(map(len, pieces)) + 1, _STEP))
    num_arcs = _cut(walk, growing_fst(), only_count=True)
    result = with_room(growing_fst(), len(lg.fst.states), num_arcs)
    _cut(walk, result, only_count=False)
    return LG(finished(result, lg.fst.start), lg.roots)


def _make_trie(pieces: dict[tuple[int, ...], int]) -> _Trie:
    prefixes = sorted(
        {piece[:n] for piece in pieces for n in range(len(piece) + 1)}, key=lambda p: (len(p), p)
    )
    node = {prefix: number for number, prefix in enumerate(prefixes)}
    children = np.bincount([node[prefix[:-1]] for prefix in prefixes[1:]], minlength=len(prefixes))
    return _Trie(
        first_child=offsets_of(children) + 1,
        letter=np.array([0] + [prefix[-1] for prefix in prefixes[1:]]),
        token=np.array([pieces.get(prefix, 0) for prefix in prefixes]),
    )


@kernel
def _cut(walk: _Walk, result: GrowingFst, only_count: bool) -> int:
    """Gives the count of the result's arcs."""
    count = 0
    for state in walk.lg.states:
        count += _add_pieces(walk, state, result, only_count)
        if not only_count:
            sort_open_arcs(result)
            add_state(result, state.final)
    return count


@inner
def _add_pieces(walk: _Walk, state: Record, result: GrowingFst, only_count: bool) -> int:
    """Add a state's epsilon arcs, and an arc for each piece that starts there. Gives their count."""
    lg, is_root, trie, path = walk.lg, walk.is_root, walk.trie, walk.path
    path[0].next_arc = state.first
    path[0].end_arc = wide(state.first) + state.count
    count = depth = 0
    while depth >= 0:
        step = path[depth]
        if step.next_arc == step.end_arc:
            depth -= 1
            continue
        arc = lg.arcs[step.next_arc]
        step.next_arc += 1
        node = _child(trie, step.node, arc.ilabel)
        word = step.word + arc.olabel  # Between two roots, at most one arc has a word.
        weight = step.weight + arc.weight
        if trie.token[node] or arc.ilabel == 0:
            count += 1
            if not only_count:
                add_arc(result, trie.token[node], word, weight, arc.next)
        if node != _NO_CHILD and not is_root[arc.next]:
            depth += 1
            below = lg.states[arc.next]
            path[depth].next_arc = wide(below.first) + below.iepsilons
            path[depth].end_arc = wide(below.first) + below.count
            path[depth].node = node
            path[depth].word = word
            path[depth].weight = weight
    return count


@inner
def _child(trie: _Trie, node: int, letter: int) -> int:
    low, high = trie.first_child[node], trie.first_child[node + 1]
    while low < high:
        middle = (low + high) >> 1
        if trie.letter[middle] == letter:
            return wide(middle)
        if trie.letter[middle] < letter:
            low = middle + 1
        else:
            high = middle
    return _NO_CHILD
