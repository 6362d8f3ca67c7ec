"""The sub-graph of a slot whose words cannot be listed, as where one has a loop in it.

Each token that reads some of the grammar's bytes outputs a word of its own: those bytes in hexadecimal, with
the slot's stamp. After the search, those are joined again.
"""

import functools
from typing import Any

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.grammar.acceptor import acceptor_of
from graphkit.fst.epsilons import without_epsilons
from graphkit.fst.flat import FlatFst, from_arcs, make_arcs, sources
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.rules import Rules, stamped
from graphkit.lexicon.speller import Speller

_ENTRY, _FIRST_ENTRY, _EXIT = range(3)
_TOKENS = (
    -1
)  # A node of the tree of tokens has its children by byte, and under this the tokens that end there.
_SPACE = ord(" ")


def refuse_unlisted(name: str, why_not: str = "the model's phones cannot spell them") -> InputError:
    return InputError(
        f"{name}: it has a loop inside a word, or too many words to list, and {why_not}. "
        "Put spaces between the parts that are said as words."
    )


def spelled_lg(word_table: WordTable, rules: Rules, slot: str) -> tuple[FlatFst, int, list[int]]:
    """After the FST come its entry and its exits, as a `Subgraph` has them."""
    if word_table.is_phonetic:
        raise refuse_unlisted(slot)
    speller, (arcs, finals) = word_table.speller, _with_edges(word_table.speller, rules, slot)
    tree = _tree_of(speller)

    @functools.cache
    def label_of(text: bytes, token: int, is_first: bool) -> int:
        return word_table.add_token(token, stamped(text.hex(), slot, is_first=is_first))

    rows = []
    for source in range(len(arcs)):
        waiting = [(source, tree, b"", 0.0)]
        while waiting:
            state, node, text, cost = waiting.pop()
            for token in node.get(_TOKENS, ()):
                is_edge = state == _EXIT and text == b" "
                rows.append(
                    (source, token, 0 if is_edge else label_of(text, token, source < _EXIT), cost, state)
                )
            for byte, more, target in arcs[state]:
                if child := node.get(bytes([byte]).lower()[0]):
                    waiting.append((target, child, text + bytes([byte]), cost + more))
    if not rows:
        raise InputError(
            f"{slot}: the tokens can spell none of its words. Write them in the model's letters."
        )
    source_column, *columns = np.array(rows).T
    exits = [_EXIT] if np.isfinite(finals[_EXIT]) else np.flatnonzero(np.isfinite(finals)).tolist()
    return from_arcs(_FIRST_ENTRY, finals, source_column, make_arcs(*columns)), _ENTRY, exits


def _with_edges(speller: Speller, rules: Rules, slot: str) -> tuple[list[list[tuple[int, float, int]]], Any]:
    """By state: the byte, cost and target of each arc, and the final cost. The tokens' marks are spaces."""
    fst, words = acceptor_of(rules.arcs, slot)
    fst = without_epsilons(fst, slot, "Optimize it first.")
    arcs: list[list[tuple[int, float, int]]] = [[] for _ in range(len(fst.states) + 3)]
    for source, (label, _, cost, target) in zip(sources(fst).tolist(), fst.arcs.tolist(), strict=True):
        arcs[source + 3].append((ord(words[label]), cost, target + 3))
    finals, unmarked = np.append([np.inf] * 3, fst.states["final"]), list(arcs[fst.start + 3])
    marked = [(_SPACE, 0.0, fst.start + 3)] * speller.marks_starts
    arcs[_FIRST_ENTRY] = marked + unmarked
    arcs[_ENTRY] = marked + unmarked * (speller.rules.unspaced or not marked)
    if speller.separated or speller.marks_ends:
        for state in np.flatnonzero(np.isfinite(finals)).tolist():
            arcs[state].append((_SPACE, float(finals[state]), _EXIT))
        finals[_EXIT] = 0
    return arcs, finals


def _tree_of(speller: Speller) -> dict[int, Any]:
    """Of the tokens' bytes, in any letter case."""
    tree: dict[int, Any] = {}
    for token in filter(None, [*speller.texts, speller.separator]):
        text = (speller.written[token] or b"").decode(errors="surrogateescape")
        for form in {
            one.encode(errors="surrogateescape").lower() for one in (text, text.lower(), text.upper())
        }:
            node = functools.reduce(lambda parent, byte: parent.setdefault(byte, {}), form, tree)
            node.setdefault(_TOKENS, []).append(token)
    return tree
