"""The automaton that gives boosted phrases their bonus."""

from collections.abc import Mapping

import numpy as np

from graphkit.decode.layout import Phrases


def phrase_automaton(bonuses: Mapping[tuple[int, ...], float], num_words: int) -> Phrases:
    """Every occurrence of a phrase earns its bonus, also where it overlaps another.

    A phrase that is under way has been advanced its share, so that the beam keeps it; the advance
    is taken back at the next word. A node from which no phrase goes on is never stayed in, so
    phrases of one word split no tokens.
    """
    children: dict[tuple[int, int], int] = {}
    earned, advance, goes_on = [0.0], [0.0], [True]
    for length in range(1, max(map(len, bonuses), default=0) + 1):  # Level by level, for the links below.
        bonuses = {phrase: bonus for phrase, bonus in bonuses.items() if len(phrase) >= length}
        for phrase, bonus in bonuses.items():
            node = 0
            for word in phrase[:length]:
                node = children.setdefault((node, word), len(earned))
            if node == len(earned):
                earned.append(0.0)
                advance.append(0.0)
                goes_on.append(False)
            if len(phrase) == length:
                earned[node] = bonus
            else:
                advance[node], goes_on[node] = max(advance[node], bonus * length / len(phrase)), True

    fallback, rest = [0] * len(earned), list(range(len(earned)))
    for (parent, word), node in children.items():
        shorter = fallback[parent]
        while shorter and (shorter, word) not in children:
            shorter = fallback[shorter]
        fallback[node] = children.get((shorter, word), 0) if parent else 0
        earned[node] += earned[fallback[node]]
        rest[node] = node if goes_on[node] else rest[fallback[node]]

    keys = np.array([parent << 32 | word for parent, word in children], np.int64)
    nodes = np.argsort(keys) + 1
    targets, has_word = np.array(rest, np.int64)[nodes], np.zeros(num_words + 1, bool)
    has_word[keys & 0xFFFFFFFF] = True
    gains = np.array(earned)[nodes] + np.array(advance)[targets]
    return Phrases(
        has_word,
        float(gains.max(initial=0)),
        np.sort(keys),
        targets,
        gains,
        np.array(fallback, np.int64),
        np.array(advance),
    )
