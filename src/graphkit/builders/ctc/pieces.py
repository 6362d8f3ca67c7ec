"""From an LG over letters to one over subword pieces, with every way of cutting each word."""

from typing import NamedTuple

import numpy as np

from graphkit.builders.lg import LG
from graphkit.fst.flat import ARC, STATE, FlatFst
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import inner, kernel


class _Trie(NamedTuple):
    """Of the pieces, by letter. Nodes are numbered level by level, so a node's children are in a row."""

    first: Array
    letter: Array
    token: Array  # the piece that ends in the node, or 0


def cut_into_pieces(lg: LG, pieces: dict[tuple[int, ...], int]) -> LG:
    """The same states, with an arc for each path that spells a piece without passing a word's end."""
    prefixes = sorted(
        {piece[:n] for piece in pieces for n in range(len(piece) + 1)}, key=lambda p: (len(p), p)
    )
    node = {prefix: number for number, prefix in enumerate(prefixes)}
    children = np.bincount([node[prefix[:-1]] for prefix in prefixes[1:]], minlength=len(prefixes))
    trie = _Trie(
        offsets_of(children) + 1,
        np.array([0] + [prefix[-1] for prefix in prefixes[1:]]),
        np.array([pieces.get(prefix, 0) for prefix in prefixes]),
    )
    is_root = np.zeros(len(lg.fst.states), bool)
    is_root[lg.roots] = True
    states = np.empty(len(lg.fst.states), STATE)
    path, weights = np.zeros((len(prefixes[-1]) + 1, 4), np.int64), np.zeros(len(prefixes[-1]) + 1)
    arcs = np.empty(_cut(lg.fst, is_root, trie, path, weights, states, np.empty(0, ARC)), ARC)
    _cut(lg.fst, is_root, trie, path, weights, states, arcs)
    return LG(FlatFst(lg.fst.start, states, arcs), lg.roots)


@inner
def _child(trie: _Trie, node: int, letter: int) -> int:
    low, high = trie.first[node], trie.first[node + 1]
    while low < high:
        middle = (low + high) >> 1
        if trie.letter[middle] == letter:
            return int(middle)
        low, high = (middle + 1, high) if trie.letter[middle] < letter else (low, middle)
    return 0


@inner
def _sort_by_label(arcs: Array, low: int, high: int) -> None:
    """Shell's sort, since a root may have thousands of arcs."""
    gap = high - low
    while gap > 1:
        gap = max(1, gap * 3 // 7)
        for i in range(low + gap, high):
            at = i
            while at - gap >= low and arcs[at - gap].ilabel > arcs[at].ilabel:
                a, b = arcs[at - gap], arcs[at]
                a.ilabel, b.ilabel, a.olabel, b.olabel = b.ilabel, a.ilabel, b.olabel, a.olabel
                a.weight, b.weight, a.next, b.next = b.weight, a.weight, b.next, a.next
                at -= gap


@kernel
def _cut(
    lg: FlatFst, is_root: Array, trie: _Trie, path: Array, weights: Array, states: Array, arcs: Array
) -> int:
    """With no room in `arcs`, only counts them. A row of `path` is: next arc, last arc, trie node, word."""
    count = 0
    for source in range(len(lg.states)):
        state, first, words, depth = lg.states[source], count, 0, 0
        path[0, 0], path[0, 1] = state.first, state.first + state.count
        while depth >= 0:
            if path[depth, 0] == path[depth, 1]:
                depth -= 1
                continue
            arc = lg.arcs[path[depth, 0]]
            path[depth, 0] += 1
            node = _child(trie, path[depth, 2], arc.ilabel)
            word, weight = path[depth, 3] + arc.olabel, weights[depth] + arc.weight
            if trie.token[node] or arc.ilabel == 0:
                if len(arcs):
                    new = arcs[count]
                    new.ilabel, new.olabel, new.weight, new.next = trie.token[node], word, weight, arc.next
                count, words = count + 1, words + (word != 0)
            if node and not is_root[arc.next]:
                below, depth = lg.states[arc.next], depth + 1
                path[depth, 0], path[depth, 1] = below.first + below.iepsilons, below.first + below.count
                path[depth, 2], path[depth, 3], weights[depth] = node, word, weight
        if len(arcs):
            _sort_by_label(arcs, first, count)
        made = states[source]
        made.final, made.first, made.count = state.final, first, count - first
        made.iepsilons, made.oepsilons = state.iepsilons, count - first - words
    return count
