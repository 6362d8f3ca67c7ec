"""The bonus that boosted phrases earn, by an Aho-Corasick automaton.

Every occurrence of a phrase earns its bonus, also where it overlaps another. The bonus is paid in advance,
symbol by symbol, so that the beam keeps a phrase that has begun. If the phrase is not finished, the advance
is taken back. A bonus below 0 is a penalty, which is paid only once its phrase is whole.

The automaton's *symbols* are the labels of words. Where those do not tell what is printed, they are the bytes
of the text, with an *edge* wherever a word may start or end: before each character, unless it and the one
before are letters of one word, and at the end. A space is not read, but parts two letters. A phrase has the
same edges, so it matches only whole words, however tokens cut them.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from graphkit.decode.lg.fst import SPELLED, Arc, LgState
from graphkit.decode.lg.texts import (
    CONTINUATION,
    LETTER,
    LONE,
    NO_TEXTS,
    SPACE,
    Texts,
    index_among,
    text_range,
)
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import inner, unsigned, wide

Symbols = tuple[int, ...]
_ROOT = 0  # the node outside every phrase
_EDGE = ord(" ")
_POWER_IN_TEXT = (
    2  # of the share that is advanced. A phrase's first letters say little, and begin many words.
)
_NUM_BYTES, _MOST_STEPS = 256, 255


class Boost(NamedTuple):
    """A state's `phrase_node` is twice the automaton's node, plus 1 if the last character was a letter."""

    is_listed: Array  # by symbol: whether any phrase has it; the last is false, and stands for all later ones
    first_arcs: Array  # by node, and one more
    symbols: Array  # by arc; sorted within each node
    targets: Array  # by arc: the next node
    gains: Array  # by arc: the bonus of the phrases that it finishes, and the target's advance
    fallbacks: Array  # by node: that of the longest end of its symbols
    advances: Array  # by node
    texts: Texts  # none if the symbols are labels
    # For pruning, the most that each word can earn is rounded up to a number of steps of one size:
    most_steps: Array  # by word; the last stands for all later words, and SPELLED
    step_size: float


@inner
def most_bonus(boost: Boost, word: int) -> float:
    return boost.step_size * wide(boost.most_steps[min(unsigned(word), unsigned(len(boost.most_steps) - 1))])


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
def advance_at(boost: Boost, phrase_node: int) -> float:
    return np.float64(boost.advances[phrase_node >> 1])


@inner
def _has_edge_before(kind: int, follows_letter: bool) -> bool:
    return kind == LONE or (kind == LETTER and not follows_letter)


@inner
def _read(boost: Boost, node: int, symbol: int) -> tuple[int, float]:
    """The node after the symbol, and the bonus on the way there."""
    refund = np.float64(boost.advances[node])
    while boost.is_listed[min(unsigned(symbol), unsigned(len(boost.is_listed) - 1))]:
        arc = index_among(boost.symbols, boost.first_arcs[node], boost.first_arcs[node + 1], symbol)
        if arc >= 0:
            return boost.targets[arc], boost.gains[arc] - refund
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
    children, earned, advances, goes_on = _prefix_tree(bonuses, _POWER_IN_TEXT if len(texts.letters) else 1)
    # A node from which no phrase goes on is never stayed in, so that phrases of one word split no paths.
    fallbacks, resting = [_ROOT] * len(earned), list(range(len(earned)))
    for (parent, symbol), node in children.items():
        shorter = fallbacks[parent]
        while shorter != _ROOT and (shorter, symbol) not in children:
            shorter = fallbacks[shorter]
        if parent != _ROOT:
            fallbacks[node] = children.get((shorter, symbol), _ROOT)
        earned[node] += earned[fallbacks[node]]
        advances[node] = max(advances[node], advances[fallbacks[node]])
        if not goes_on[node]:
            resting[node] = resting[fallbacks[node]]

    arcs = np.array([parent << 32 | symbol for parent, symbol in children], np.int64)
    nodes = np.argsort(arcs) + 1
    arcs, targets, advance = np.sort(arcs), np.array(resting, np.int64)[nodes], np.array(advances)
    gains, symbols = np.array(earned)[nodes] + advance[targets], arcs & 0xFFFFFFFF
    is_listed = np.append(np.bincount(symbols) > 0, False)
    most = np.zeros(max(len(is_listed), _NUM_BYTES))  # by symbol; an advance is never below its fallback's
    np.maximum.at(most, symbols, gains - advance[arcs >> 32])
    texts = texts if bonuses else NO_TEXTS
    most = _most_by_word(most, texts) if len(texts.letters) else most
    step_size = float(most.max()) / _MOST_STEPS
    most_steps = np.minimum(np.ceil(most / (step_size or 1)), _MOST_STEPS).astype(np.uint8)
    first_arcs = offsets_of(np.bincount(arcs >> 32, minlength=len(earned)))
    tables = first_arcs, symbols, targets, gains, np.array(fallbacks, np.int64), advance
    return Boost(is_listed, *tables, texts, most_steps, step_size)


def _prefix_tree(
    bonuses: Mapping[Symbols, float], power: int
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
                advances[node] = max(advances[node], bonus * (length / len(phrase)) ** power)
                goes_on[node] = True
                unfinished.append((phrase, bonus, node))
    return children, earned, advances, goes_on


def _most_by_word(by_byte: Array, texts: Texts) -> Array:
    """The most that each word's text can earn, from the most for each byte. The last is for SPELLED."""
    may_start_word = np.append(True, texts.kinds[:-1] != LETTER)
    may_start_word[texts.offsets[texts.offsets < len(texts.kinds)]] = True
    has_edge = (texts.kinds == LONE) | ((texts.kinds == LETTER) & may_start_word)
    most = by_byte[texts.letters] * (texts.kinds != SPACE) + by_byte[_EDGE] * has_edge
    of_tokens, of_words = np.split(
        np.diff(np.append(0, np.cumsum(most))[texts.offsets]), [2 * texts.num_tokens]
    )
    labels = texts.labels if len(texts.labels) else np.arange(len(of_words))
    by_word = np.zeros(max(labels[-1], texts.unknown) + 2)
    by_word[labels[1:]] = of_words[1:]
    if texts.unknown:
        by_word[[texts.unknown, -1]] = of_tokens.max()
    return by_word


NO_BOOST = boost_of([])
