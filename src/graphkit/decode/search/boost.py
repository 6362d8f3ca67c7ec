"""The bonus that boosted phrases earn, by an Aho-Corasick automaton of words.

Every occurrence of a phrase earns its bonus, also where it overlaps another. A phrase that is under way
has been advanced its share, so that the beam keeps it; the advance is taken back at the next word.
A bonus below 0 is a penalty, which is paid only once its phrase is whole.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from graphkit.decode.search.space import Arc
from graphkit.runtime.arrays import Array, Record
from graphkit.runtime.jit import inner, kernel_class, unsigned, wide

_ROOT = 0  # the node outside every phrase
Key = TypeVar("Key")


@kernel_class
class NoBoost(NamedTuple):
    most_gain: float = 0.0

    def token_fields(self) -> list[tuple[str, str]]:
        return []

    def node_of(self, token: Record) -> int:
        return _ROOT

    def set_node(self, token: Record, node: int) -> None:
        pass

    def most_bonus(self, word: int) -> float:
        return 0.0

    def follow(self, node: int, arc: Arc) -> tuple[int, float]:
        return _ROOT, 0.0

    def spell(self, node: int, arc: Arc) -> tuple[int, float]:
        return _ROOT, 0.0

    def cost_at_end(self, node: int) -> float:
        return 0.0


@kernel_class
class PhraseBoost(NamedTuple):
    most_gain: float
    is_boosted: Array  # by word; the last is false, and stands for all later words
    edges: Array  # node << 32 | word, sorted
    targets: Array  # by edge: the next node
    gains: Array  # by edge: the bonus of the phrases that it completes, and the target's advance
    fallbacks: Array  # by node: that of the longest end of its words
    advances: Array  # by node

    def token_fields(self) -> list[tuple[str, str]]:
        return [("phrase_node", "i4")]

    def node_of(self, token: Record) -> int:
        return wide(token.phrase_node)

    def set_node(self, token: Record, node: int) -> None:
        token.phrase_node = node

    def most_bonus(self, word: int) -> float:
        last = unsigned(len(self.is_boosted) - 1)
        return self.most_gain if self.is_boosted[min(unsigned(word), last)] else 0.0

    def follow(self, node: int, arc: Arc) -> tuple[int, float]:
        return follow_phrases(self, node, arc.word)

    def spell(self, node: int, arc: Arc) -> tuple[int, float]:
        return node, 0.0

    def cost_at_end(self, node: int) -> float:
        return np.float64(self.advances[node])


@inner
def follow_phrases(boost: PhraseBoost, node: int, word: int) -> tuple[int, float]:
    """The node after the word, and the bonus on the way there."""
    refund = np.float64(boost.advances[node])
    if word >= len(boost.is_boosted) or not boost.is_boosted[word]:
        return _ROOT, -refund
    while True:
        wanted = node << 32 | word
        edge = _last_not_above(boost.edges, wanted)
        if boost.edges[edge] == wanted:
            return boost.targets[edge], boost.gains[edge] - refund
        if node == _ROOT:
            return _ROOT, -refund
        node = boost.fallbacks[node]


@inner
def _last_not_above(values: Array, wanted: int) -> int:
    """Its index among sorted values, or 0 if all are above."""
    low, high = 0, len(values)
    while high - low > 1:
        middle = (low + high) >> 1
        if values[middle] <= wanted:
            low = middle
        else:
            high = middle
    return low


def strongest(bonuses: Iterable[tuple[Key, float]]) -> dict[Key, float]:
    """The bonus of each phrase. Of several for one phrase, that furthest from 0 counts."""
    by_phrase: dict[Key, float] = {}
    for phrase, bonus in bonuses:
        if abs(bonus) >= abs(by_phrase.get(phrase, 0.0)):
            by_phrase[phrase] = bonus
    return by_phrase


def phrase_boost(bonuses: Mapping[tuple[int, ...], float], num_words: int) -> PhraseBoost | NoBoost:
    """From the bonus of each phrase, which is a tuple of word labels."""
    if not bonuses:
        return NoBoost()
    children, earned, advances, goes_on = _prefix_tree(bonuses)
    # A node from which no phrase goes on is never stayed in, so that phrases of one word split no tokens.
    fallbacks, resting = [_ROOT] * len(earned), list(range(len(earned)))
    for (parent, word), node in children.items():
        shorter = fallbacks[parent]
        while shorter != _ROOT and (shorter, word) not in children:
            shorter = fallbacks[shorter]
        if parent != _ROOT:
            fallbacks[node] = children.get((shorter, word), _ROOT)
        earned[node] += earned[fallbacks[node]]
        if not goes_on[node]:
            resting[node] = resting[fallbacks[node]]

    edges = np.array([parent << 32 | word for parent, word in children], np.int64)
    nodes = np.argsort(edges) + 1
    targets = np.array(resting, np.int64)[nodes]
    gains = np.array(earned)[nodes] + np.array(advances)[targets]
    is_boosted = np.zeros(num_words + 1, bool)
    is_boosted[edges & 0xFFFFFFFF] = True
    most_gain = float(gains.max(initial=0))
    return PhraseBoost(
        most_gain,
        is_boosted,
        np.sort(edges),
        targets,
        gains,
        np.array(fallbacks, np.int64),
        np.array(advances),
    )


def _prefix_tree(
    bonuses: Mapping[tuple[int, ...], float],
) -> tuple[dict[tuple[int, int], int], list[float], list[float], list[bool]]:
    """The child of each node and word; and by node its bonus, its advance, and whether a phrase goes on.

    Nodes are numbered level by level, so that a node's fallback comes before it.
    """
    children: dict[tuple[int, int], int] = {}
    earned, advances, goes_on = [0.0], [0.0], [True]
    for length in range(1, max(map(len, bonuses)) + 1):
        bonuses = {phrase: bonus for phrase, bonus in bonuses.items() if len(phrase) >= length}
        for phrase, bonus in bonuses.items():
            node = _ROOT
            for word in phrase[:length]:
                node = children.setdefault((node, word), len(earned))
            if node == len(earned):
                earned.append(0.0)
                advances.append(0.0)
                goes_on.append(False)
            if len(phrase) == length:
                earned[node] = bonus
            else:
                advances[node] = max(advances[node], bonus * length / len(phrase))
                goes_on[node] = True
    return children, earned, advances, goes_on
