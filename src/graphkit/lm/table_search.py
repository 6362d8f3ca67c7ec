"""Following an arc of L in an `NgramTable`, with exact back-off."""

from typing import NamedTuple

import numpy as np

from graphkit.errors import GraphError
from graphkit.lm.ngram import MAX_ORDER
from graphkit.lm.table import BLOCK_SIZE, EMPTY_HISTORY, END_KEY, NgramTable
from graphkit.lm.table_scan import scan
from graphkit.runtime.arrays import Array, Record, record
from graphkit.runtime.jit import inner, prefetch, unsigned, wide

DAMAGED_TABLE = "The graph is damaged: its n-gram table points outside itself. Copy it again, or rebuild it."
_MEMO_BITS, _RISE_BITS = 14, 17
_MEMO = record([("history", "i4"), ("subtree", "i4"), ("cost", "f4"), ("first", "u4"), ("end", "u4")])


class Lookahead(NamedTuple):
    """What is known of the words that a path may still become. Between words, all of it is 0."""

    cost: float  # the least of theirs
    first: int  # the range of the history's own arcs that are for them
    end: int


NO_LOOKAHEAD = Lookahead(0.0, 0, 0)


class Step(NamedTuple):
    """What G does along an arc of L."""

    cost: float  # of backing off, and of the word if one is output
    history: int
    lookahead: Lookahead


def empty_memo() -> Array:
    """Room for the latest search of a large range that had each hash, and after that for `rise_along`."""
    return np.zeros((1 << _MEMO_BITS) + (1 << _RISE_BITS), _MEMO)


@inner
def rise_along(
    table: NgramTable, memo: Array, history: int, known: Lookahead, number: int, outputs_word: bool
) -> float:
    """What `follow_arc` adds to a path's cost. The answers for one state's arcs are kept side by side."""
    first_row = wide(unsigned(history * 0x9E3779B1) >> (32 - _RISE_BITS))
    kept = memo[unsigned((1 << _MEMO_BITS) + ((first_row + number) & ((1 << _RISE_BITS) - 1)))]
    if kept.history != history or kept.subtree != number + 1:  # An unused row has 0.
        step = follow_arc(table, memo, history, known, number, outputs_word)
        kept.cost = step.cost + step.lookahead.cost - known.cost
        kept.history = history
        kept.subtree = number + 1
    return np.float64(kept.cost)


@inner
def follow_arc(
    table: NgramTable, memo: Array, history: int, known: Lookahead, number: int, outputs_word: bool
) -> Step:
    """Along the arc of L that has this number, from a state with this history and look-ahead.

    It backs off while the history has no arc in the subtree, as each word there would. That lets paths
    with different histories merge. The look-ahead is the least over the history that is left, and all
    that this one backs off to.
    """
    subtree = table.subtrees[unsigned(number)]
    if not subtree.end_key:
        return Step(0.0, history, NO_LOOKAHEAD)
    paid = 0.0  # for backing off to `kept`
    further = 0.0  # and from there to `history`
    kept = EMPTY_HISTORY
    ahead = Lookahead(np.inf, 0, 0)
    first, end = known.first, known.end
    for _ in range(MAX_ORDER):
        if history == EMPTY_HISTORY:
            if outputs_word:
                return Step(paid + subtree.unigram_cost, wide(subtree.first_state), NO_LOOKAHEAD)
            least = np.float32(min(ahead.cost, further + subtree.unigram_cost))  # as a path holds it
            return Step(paid, kept, Lookahead(np.float64(least), ahead.first, ahead.end))
        if end == 0:
            first, end = _arc_range(table, history)
        own = _own_arcs(table, memo, history, first, end, number)
        if kept != EMPTY_HISTORY:
            ahead = Lookahead(min(ahead.cost, further + own.cost), ahead.first, ahead.end)
        elif own.first < own.end:
            if outputs_word:
                offset = wide(table.arcs[unsigned(own.first)].key) - wide(subtree.first_key)
                return Step(paid + own.cost, subtree.first_state + offset, NO_LOOKAHEAD)
            kept, ahead = history, own
        state = table.states[unsigned(history)]
        if kept == EMPTY_HISTORY:
            paid += state.backoff
        else:
            further += state.backoff
        history, end = wide(state.shorter), 0
    raise GraphError(DAMAGED_TABLE)


@inner
def prefetch_history(table: NgramTable, history: int, known: Lookahead) -> None:
    """Start loading what `follow_arc` reads first from such a state, along any arc."""
    prefetch(table.states, history)
    prefetch(table.arcs, known.first)


@inner
def prefetch_step(table: NgramTable, memo: Array, history: int, number: int) -> None:
    """Likewise, along this arc."""
    prefetch(table.subtrees, number)
    prefetch(memo, _memo_row(history, number))
    shorter = table.states[min(unsigned(history), unsigned(len(table.states) - 1))].shorter
    prefetch(memo, _memo_row(wide(shorter), number))
    prefetch(table.states, wide(shorter))


@inner
def _memo_row(history: int, number: int) -> int:
    return wide(unsigned(history * 0x9E3779B1 + number * 0x85EBCA6B) >> (32 - _MEMO_BITS))


@inner
def ending_cost(table: NgramTable, history: int) -> float:
    """A model that has no </s> may end anywhere at no cost."""
    cost = 0.0
    for _ in range(MAX_ORDER):
        first, end = _arc_range(table, history)
        if first < end and table.arcs[first].key == END_KEY:
            return cost + np.float64(table.arcs[first].cost)
        if history == EMPTY_HISTORY:
            return 0.0
        cost += table.states[history].backoff
        history = wide(table.states[history].shorter)
    raise GraphError(DAMAGED_TABLE)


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
def _own_arcs(table: NgramTable, memo: Array, history: int, first: int, end: int, number: int) -> Lookahead:
    """Those of a history's arcs that are in a subtree. They lie between `first` and `end`."""
    subtree = table.subtrees[unsigned(number)]
    if end - first <= BLOCK_SIZE:
        return _scan(table.arcs, first, end, subtree)
    known = memo[_memo_row(history, number)]
    if known.history != history or known.subtree != number:
        known.cost, known.first, known.end = _search(table, first, end, subtree)
        known.history = history
        known.subtree = number
    return Lookahead(np.float64(known.cost), wide(known.first), wide(known.end))


@inner
def _scan(arcs: Array, first: int, end: int, subtree: Record) -> Lookahead:
    num_below, num_not_above, least = scan(arcs, first, end - first, subtree.first_key, subtree.end_key)
    return Lookahead(np.float64(least), first + num_below, first + num_not_above)


@inner
def _arc_range(table: NgramTable, state: int) -> tuple[int, int]:
    if unsigned(state) >= len(table.states) - 1:
        raise GraphError(DAMAGED_TABLE)
    first = wide(table.states[unsigned(state)].first)
    end = wide(table.states[unsigned(state + 1)].first)
    if first > end or end > len(table.arcs) - BLOCK_SIZE:
        raise GraphError(DAMAGED_TABLE)
    return first, end


@inner
def _search(table: NgramTable, first: int, end: int, subtree: Record) -> Lookahead:
    """As `_scan`, but only the blocks that hold the subtree's two edges are read arc by arc."""
    low = high = first // BLOCK_SIZE
    count = (end - 1) // BLOCK_SIZE + 1 - low
    while count > 1:  # Two binary searches at once, so that their waits for memory overlap.
        half = count >> 1
        low += half * (table.blocks[unsigned(low + half)].key < subtree.first_key)
        high += half * (table.blocks[unsigned(high + half)].key < subtree.end_key)
        count -= half
    left = _scan(table.arcs, max(first, low * BLOCK_SIZE), min(end, (low + 1) * BLOCK_SIZE), subtree)
    if high <= low:
        return left
    right = _scan(table.arcs, high * BLOCK_SIZE, min(end, (high + 1) * BLOCK_SIZE), subtree)
    return Lookahead(
        min(left.cost, _least_of_blocks(table, low + 1, high), right.cost), left.first, right.end
    )


@inner
def _least_of_blocks(table: NgramTable, first: int, end: int) -> float:
    least = np.float32(np.inf)
    while first < end:
        if first % BLOCK_SIZE == 0 and first + BLOCK_SIZE <= end:
            least = min(least, table.minima[unsigned(first // BLOCK_SIZE)])
            first += BLOCK_SIZE
        else:
            least = min(least, table.blocks[unsigned(first)].cost)
            first += 1
    return np.float64(least)
