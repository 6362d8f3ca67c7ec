"""Looking up in an `NgramTable`, with exact back-off: one entry's cost, or the least of a subtree's."""

from typing import NamedTuple

import numpy as np

from graphkit.errors import GraphError
from graphkit.lm.ngram import MAX_ORDER
from graphkit.lm.table import BLOCK, EMPTY_HISTORY, SENTENCE_END, NgramTable
from graphkit.runtime.arrays import Array, Record
from graphkit.runtime.jit import inner, unsigned, wide

DAMAGED_TABLE = "The graph is damaged: its n-gram table points outside itself. Copy it again, or rebuild it."


class Step(NamedTuple):
    """A move from one history to another."""

    cost: float
    history: int
    lookahead: float  # the least that the word which is under way will cost from there; else 0


@inner
def follow_entry(table: NgramTable, history: int, entry: int) -> Step:
    """Back off until a history has the entry, and take its arc. It costs infinity if none has."""
    if unsigned(entry) >= len(table.entries) - 1:
        raise GraphError(DAMAGED_TABLE)
    own = table.entries[unsigned(entry)]
    end_key = table.entries[unsigned(entry + 1)].first_key
    cost = 0.0
    for _ in range(MAX_ORDER):
        first, end = _arc_range(table, history)
        at = _first_not_below(table.arcs, first, end, own.first_key)
        if at < end and own.first_key <= table.arcs[unsigned(at)].key < end_key:
            arc = table.arcs[unsigned(at)]
            return Step(cost + arc.cost, wide(own.first_state) + wide(arc.key) - wide(own.first_key), 0.0)
        if history == EMPTY_HISTORY:
            return Step(np.inf, history, 0.0)
        cost += table.states[unsigned(history)].backoff
        history = wide(table.states[unsigned(history)].shorter)
    raise GraphError(DAMAGED_TABLE)


@inner
def ending_cost(table: NgramTable, history: int) -> float:
    """A model that has no </s> may end anywhere at no cost."""
    cost = follow_entry(table, history, SENTENCE_END).cost
    return cost if cost < np.inf else 0.0


@inner
def cost_of_forgetting(table: NgramTable, history: int) -> float:
    """That of backing off to the empty history."""
    cost = 0.0
    for _ in range(MAX_ORDER):
        if history == EMPTY_HISTORY:
            return cost
        _arc_range(table, history)
        cost += table.states[unsigned(history)].backoff
        history = wide(table.states[unsigned(history)].shorter)
    raise GraphError(DAMAGED_TABLE)


@inner
def enter_subtree(table: NgramTable, history: int, subtree: Record) -> Step:
    """Back off while the history has no arc for any of the subtree's entries, as each of them would.

    That lets paths with different histories merge. The look-ahead is the least over the history that is
    left and all that it backs off to.
    """
    paid = 0.0
    kept = history
    least = np.inf
    further = 0.0  # the cost of backing off from `kept` to `history`
    for _ in range(MAX_ORDER):
        if history == EMPTY_HISTORY:
            return Step(paid, kept, min(least, further + subtree.unigram_cost))
        least = min(least, further + _least_own_cost(table, history, subtree))
        state = table.states[unsigned(history)]
        history = wide(state.shorter)
        if least == np.inf:
            paid += state.backoff
            kept = history
        else:
            further += state.backoff
    raise GraphError(DAMAGED_TABLE)


@inner
def _least_own_cost(table: NgramTable, history: int, subtree: Record) -> float:
    """Of the history's own arcs for the subtree's entries; infinity if it has none."""
    first, end = _arc_range(table, history)
    first = _first_not_below(table.arcs, first, end, subtree.first_key)
    if first == end or table.arcs[unsigned(first)].key >= subtree.end_key:
        return np.inf
    return _least_cost(table, first, _first_not_below(table.arcs, first + 1, end, subtree.end_key))


@inner
def _arc_range(table: NgramTable, state: int) -> tuple[int, int]:
    if unsigned(state) >= len(table.states) - 1:
        raise GraphError(DAMAGED_TABLE)
    first = wide(table.states[unsigned(state)].first)
    end = wide(table.states[unsigned(state + 1)].first)
    if first > end or end > len(table.arcs):
        raise GraphError(DAMAGED_TABLE)
    return first, end


@inner
def _first_not_below(arcs: Array, first: int, end: int, key: int) -> int:
    """The index of the first of these arcs whose key is not below this one; `end` if all are."""
    count = end - first
    if count == 0:
        return end
    while count > 1:
        half = count >> 1
        first += half * (arcs[unsigned(first + half - 1)].key < key)  # No branch, as none could be guessed.
        count -= half
    return first + wide(arcs[unsigned(first)].key < key)


@inner
def _least_cost(table: NgramTable, first: int, end: int) -> float:
    """Of these arcs. The whole blocks among them are read from their minima."""
    first_block, end_block = _whole_blocks(first, end)
    if first_block >= end_block:
        return np.float64(_least_arc(table.arcs, first, end))
    before = _least_arc(table.arcs, first, first_block * BLOCK)
    after = _least_arc(table.arcs, end_block * BLOCK, end)
    return np.float64(min(before, _least_of_blocks(table, first_block, end_block), after))


@inner
def _least_of_blocks(table: NgramTable, first: int, end: int) -> np.float32:
    first_block, end_block = _whole_blocks(first, end)
    if first_block >= end_block:
        return _least(table.minima, first, end)
    before = _least(table.minima, first, first_block * BLOCK)
    after = _least(table.minima, end_block * BLOCK, end)
    return min(before, _least(table.block_minima, first_block, end_block), after)


@inner
def _whole_blocks(first: int, end: int) -> tuple[int, int]:
    return (first + BLOCK - 1) // BLOCK, end // BLOCK


@inner
def _least_arc(arcs: Array, first: int, end: int) -> np.float32:
    least = np.float32(np.inf)
    for at in range(first, end):
        least = min(least, arcs[unsigned(at)].cost)
    return least


@inner
def _least(costs: Array, first: int, end: int) -> np.float32:
    least = np.float32(np.inf)
    for at in range(first, end):
        least = min(least, costs[unsigned(at)])
    return least
