"""The bonus that boosted phrases earn, by an Aho-Corasick automaton.

Every occurrence of a phrase earns its bonus, also where it overlaps another. The bonus is paid in advance,
symbol by symbol, so that the beam keeps a phrase that has begun. If the phrase is not finished, the advance
is taken back. A bonus below 0 is a penalty, which is paid only once its phrase is whole.

The automaton's *symbols* are the labels of words. Where those do not tell what is printed, they are the bytes
of the text, with an *edge* wherever a word may start or end: before each character, unless it and the one
before are letters of one word, and at the end. A space is not read, but parts two letters. A phrase has the
same edges, so it matches only whole words, however tokens cut them.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.decode.lg.fst import SPELLED, Arc, LgState
from graphkit.decode.lg.texts import CONTINUATION, LETTER, LONE, NO_TEXTS, SPACE, Texts, text_range
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import inner, unsigned, wide

Symbols = tuple[int, ...]
_ROOT = 0  # the node outside every phrase
_EDGE = ord(" ")


class Boost(NamedTuple):
    """A state's `phrase_node` is twice the automaton's node, plus 1 if the last character was a letter."""

    is_listed: Array  # by symbol: whether any phrase has it; the last is false, and stands for all later ones
    steps: Array  # node << 32 | symbol, sorted
    targets: Array  # by step: the next node
    gains: Array  # by step: the bonus of the phrases that it finishes, and the target's advance
    fallbacks: Array  # by node: that of the longest end of its symbols
    advances: Array  # by node
    texts: Texts  # none if the symbols are labels
    # For pruning:
    ranks: Array  # by word: its index in `most_bonuses`; the last stands for all later words, and SPELLED
    most_bonuses: Array  # the most that a word of each rank can earn, in rising order


@inner
def most_bonus(boost: Boost, word: int) -> float:
    rank = boost.ranks[min(unsigned(word), unsigned(len(boost.ranks) - 1))]
    return np.float64(boost.most_bonuses[rank])


@inner
def with_bonus(boost: Boost, arc: Arc[LgState]) -> Arc[LgState]:
    """The arc, with what its word earns and the node that this leads to."""
    by_label = len(boost.texts.letters) == 0
    if not arc.word or (by_label and arc.word == SPELLED):
        return arc
    target = arc.next
    node, follows_letter = target.phrase_node >> 1, target.phrase_node & 1 == 1
    if by_label:
        node, bonus = _read(boost, node, arc.word)
    else:
        bonus = 0.0
        first, end = text_range(boost.texts, arc.ilabel, arc.word)
        for at in range(first, end):
            kind = boost.texts.kinds[at]
            if _has_edge_before(kind, follows_letter):
                node, gain = _read(boost, node, _EDGE)
                bonus += gain
            if kind != SPACE:
                node, gain = _read(boost, node, wide(boost.texts.letters[at]))
                bonus += gain
            if kind != CONTINUATION:
                follows_letter = kind == LETTER
    node = 2 * node + follows_letter
    target = LgState(target.number, target.return_state, target.history, target.lookahead, node)
    return Arc(arc.ilabel, arc.word, arc.weight, bonus, target)


@inner
def bonus_at_end(boost: Boost, phrase_node: int) -> float:
    """That of the phrases which the end finishes, less the advance on the others."""
    node, gain = phrase_node >> 1, 0.0
    if len(boost.texts.letters):
        node, gain = _read(boost, node, _EDGE)
    return gain - np.float64(boost.advances[node])


@inner
def _has_edge_before(kind: int, follows_letter: bool) -> bool:
    return kind == LONE or (kind == LETTER and not follows_letter)


@inner
def _read(boost: Boost, node: int, symbol: int) -> tuple[int, float]:
    """The node after the symbol, and the bonus on the way there."""
    refund = np.float64(boost.advances[node])
    while boost.is_listed[min(unsigned(symbol), unsigned(len(boost.is_listed) - 1))]:
        wanted = node << 32 | symbol
        low, high = 0, len(boost.steps)
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if boost.steps[middle] <= wanted else (low, middle)
        if boost.steps[low] == wanted:
            return boost.targets[low], boost.gains[low] - refund
        if node == _ROOT:
            break
        node = boost.fallbacks[node]
    return _ROOT, -refund


def with_edges(text: bytes, kinds: bytes) -> Symbols:
    """A phrase's text as the automaton reads it."""
    symbols: list[int] = []
    follows_letter = False
    for letter, kind in zip(text, kinds, strict=True):
        symbols += [_EDGE] * _has_edge_before(kind, follows_letter) + [letter] * (kind != SPACE)
        if kind != CONTINUATION:
            follows_letter = kind == LETTER
    return *symbols, _EDGE


def boost_of(phrases: Iterable[tuple[Symbols, float]], texts: Texts = NO_TEXTS) -> Boost:
    """From each phrase with its bonus. Of several for one phrase, that furthest from 0 counts."""
    bonuses = dict(sorted(phrases, key=lambda phrase: abs(phrase[1])))
    children, earned, advances, goes_on = _prefix_tree(bonuses)
    # A node from which no phrase goes on is never stayed in, so that phrases of one word split no paths.
    fallbacks, resting = [_ROOT] * len(earned), list(range(len(earned)))
    for (parent, symbol), node in children.items():
        shorter = fallbacks[parent]
        while shorter != _ROOT and (shorter, symbol) not in children:
            shorter = fallbacks[shorter]
        if parent != _ROOT:
            fallbacks[node] = children.get((shorter, symbol), _ROOT)
        earned[node] += earned[fallbacks[node]]
        if not goes_on[node]:
            resting[node] = resting[fallbacks[node]]

    steps = np.array([parent << 32 | symbol for parent, symbol in children], np.int64)
    nodes = np.argsort(steps) + 1
    targets = np.array(resting, np.int64)[nodes]
    gains = np.array(earned)[nodes] + np.array(advances)[targets]
    is_listed = np.append(np.bincount(steps & 0xFFFFFFFF) > 0, False)
    by_text = bool(bonuses and len(texts.letters))
    ranks = _count_endings(list(bonuses), texts) if by_text else is_listed.astype(np.uint16)
    most_bonuses = np.arange(ranks.max() + 1) * gains.max(initial=0)
    most_bonuses[1:] += max(advances) if by_text else 0.0
    tables = np.sort(steps), targets, gains, np.array(fallbacks, np.int64), np.array(advances)
    return Boost(is_listed, *tables, texts if by_text else NO_TEXTS, ranks, most_bonuses)


def _prefix_tree(
    bonuses: Mapping[Symbols, float],
) -> tuple[dict[tuple[int, int], int], list[float], list[float], list[bool]]:
    """The child of each node and symbol; and by node its bonus, its advance, and whether a phrase goes on.

    Nodes are numbered level by level, so that a node's fallback comes before it.
    """
    children: dict[tuple[int, int], int] = {}
    earned, advances, goes_on = [0.0], [0.0], [True]
    unfinished, length = [(phrase, bonus, _ROOT) for phrase, bonus in bonuses.items()], 0
    while unfinished:
        level, unfinished, length = unfinished, [], length + 1
        for phrase, bonus, parent in level:
            node = children.setdefault((parent, phrase[length - 1]), len(earned))
            if node == len(earned):
                earned.append(0.0)
                advances.append(0.0)
                goes_on.append(False)
            if len(phrase) == length:
                earned[node] = bonus
            else:
                advances[node] = max(advances[node], bonus * length / len(phrase))
                goes_on[node] = True
                unfinished.append((phrase, bonus, node))
    return children, earned, advances, goes_on


def _count_endings(phrases: Sequence[Symbols], texts: Texts) -> Array:
    """By word: how often its text may end a phrase. That is at its start, and after any last letter."""
    kinds, ends_phrase = texts.kinds, np.isin(texts.letters[:-1], [phrase[-2] for phrase in phrases])
    starts_word = (kinds[1:] == LETTER) & (kinds[:-1] != LETTER)
    has_edge_after = (kinds[1:] == LONE) | (kinds[1:] == SPACE) | starts_word
    before = offsets_of(np.append(ends_phrase & has_edge_after, False))
    first, end = texts.offsets[:-1], texts.offsets[1:]
    by_row = np.where(end > first, 1 + before[np.maximum(first, end - 1)] - before[first], 0)
    by_word = np.append(by_row[2 * texts.num_tokens :], 0).astype(np.uint16)
    if texts.unknown:
        by_word[[texts.unknown, -1]] = by_row[: 2 * texts.num_tokens].max()
    return by_word


NO_BOOST = boost_of([])
