"""The user's own words and phrases, and an acceptor of them."""

import math
from collections.abc import Callable, Container, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.fst.flat import FlatFst, from_arcs, make_arcs
from graphkit.lexicon.folding import has_letters

PHRASE_END = 1


class Phrase(NamedTuple):
    words: tuple[str, ...]
    weight: float = 1.0
    pronunciations: tuple[tuple[str, tuple[str, ...]], ...] = ()  # (word, units), for those given one


def words_of(phrases: Iterable[Phrase]) -> Iterable[str]:
    """Each once, in order."""
    return dict.fromkeys([word for phrase in phrases for word in phrase.words])


def with_letters_only(phrases: Sequence[Phrase]) -> list[Phrase]:
    """Less their numbers and marks, which `--as-written` does not judge. One that has nothing else stays."""
    return [
        Phrase(words, phrase.weight, tuple(one for one in phrase.pronunciations if one[0] in words))
        if (words := tuple(filter(has_letters, phrase.words)))
        else phrase
        for phrase in phrases
    ]


def refuse_nesting(slot: str, phrases: Sequence[Phrase], slots: Container[str]) -> None:
    for word in (word for phrase in phrases for word in phrase.words if word in slots):
        raise InputError(f"--slot: an entry of {slot} has the slot {word}. Write that one's words out.")


def phrase_tree(phrases: Sequence[Phrase], label_of: Callable[[str], int]) -> FlatFst:
    """A prefix tree from state 0 to the one final state, PHRASE_END.

    A phrase's probability is its share of the weights, and is paid as early as it can be. Phrases
    with a word whose label is 0 are left out.
    """
    total = sum(phrase.weight for phrase in phrases)
    children: dict[tuple[int, int], int] = {}
    paid, arcs = [0.0, 0.0], []
    for phrase in sorted(phrases, key=lambda phrase: -phrase.weight):
        labels = [label_of(word) for word in phrase.words]
        if not all(labels):
            continue
        state, cost = 0, math.log(total / phrase.weight)
        for label in labels[:-1]:
            if (state, label) not in children:
                children[state, label] = len(paid)
                arcs.append((state, label, cost - paid[state], len(paid)))
                paid.append(cost)
            state = children[state, label]
        arcs.append((state, labels[-1], cost - paid[state], PHRASE_END))
    source, label_column, weight, target = np.array(arcs).reshape(-1, 4).T
    finals = np.where(np.arange(len(paid)) == PHRASE_END, 0, np.inf)
    return from_arcs(0, finals, source, make_arcs(label_column, label_column, weight, target))


def phrase_grammar(phrases: Sequence[Phrase]) -> tuple[FlatFst, list[str]]:
    """The `phrase_tree` of a grammar, and its words by label. A repeated phrase has its greatest weight."""
    weights: dict[tuple[str, ...], float] = {}
    for phrase in phrases:
        weights[phrase.words] = max(weights.get(phrase.words, 0.0), phrase.weight)
    words = list(dict.fromkeys(["<eps>", *(word for phrase in weights for word in phrase)]))
    label_of = {word: label for label, word in enumerate(words)}
    return phrase_tree([Phrase(*item) for item in weights.items()], label_of.__getitem__), words
