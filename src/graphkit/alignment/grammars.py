"""The Gs that are made of a transcript. Input labels are those of `parts.vocabulary_of`."""

from collections.abc import Sequence

import numpy as np

from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs


def bigram(labels: Sequence[int], backoff_cost: float) -> FlatFst:
    """Any of the words in any order, but most cheaply in the transcript's. State w follows word w."""
    counts = np.bincount(labels)
    words = np.arange(1, len(counts))
    pairs, pair_counts = np.unique(np.column_stack([labels[:-1], labels[1:]]), axis=0, return_counts=True)
    before, after = pairs.T
    arcs = [
        make_arcs(words, words, np.log(len(labels) / counts[words]), words),
        make_arcs(after, after, np.log(counts[before] / pair_counts), after),
        make_arcs(np.zeros_like(words), 0, backoff_cost, 0),
    ]
    sources = np.concatenate([np.zeros_like(words), before, words])
    return from_arcs(0, np.zeros(len(counts)), sources, join_arcs(arcs))


def with_wildcards(labels: Sequence[int], wildcard: int, gap_cost: float | None) -> FlatFst:
    """The words in order. State i comes before word i, whose arc outputs i + 1.

    Unknown words have the label `wildcard`, and one arc stands for all that are in a row. With a `gap_cost`,
    a wildcard may also come anywhere else, and outputs `len(labels) + 1`. It leads to a second row of states,
    along which any number of words are skipped. A word with the label 0 can only be skipped.
    """
    count = len(labels)
    states = np.arange(count + 1)
    readable = np.flatnonzero(labels)
    arcs = [make_arcs(labels, states[1:], 0, next_states(labels, wildcard))[readable]]
    sources, finals = [readable], [np.inf] * count + [0]
    if gap_cost is not None:
        skipping = states + count + 1
        sources += [states, skipping[:-1], skipping]
        arcs += [
            make_arcs(wildcard, count + 1, gap_cost, skipping),
            make_arcs(0, 0, 0, skipping[1:]),
            make_arcs(0, 0, 0, states),
        ]
        finals += [np.inf] * (count + 1)
    return from_arcs(0, finals, np.concatenate(sources), join_arcs(arcs))


def next_states(labels: Sequence[int], wildcard: int) -> list[int]:
    """The state of `with_wildcards` that each word's arc leads to."""
    targets = list(range(1, len(labels) + 1))
    for at in reversed(range(len(labels) - 1)):
        if labels[at] == labels[at + 1] == wildcard:
            targets[at] = targets[at + 1]
    return targets
