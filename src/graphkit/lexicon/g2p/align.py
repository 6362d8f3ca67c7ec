"""Which phones each letter stands for, learnt by expectation maximisation (EM).

A *pair* is one letter with its phones, which may be none: `box` is (b, B) (o, AA) (x, K S).
An entry's alignments form a lattice, whose node (i, j) has read i letters and j phones. Entries with equally
many letters and phones have the same lattice, so numpy takes them all in one step.
"""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphkit.runtime.arrays import Array
from graphkit.runtime.memory import require_memory

Entry = tuple[str, tuple[str, ...]]  # letters and phones
MAX_LENGTH = 50  # of an entry's letters, and of its phones
_FLOOR = 1e-6  # of a pair's probability. Its power of MAX_LENGTH is still above 0.
_ROUNDS = 10
_PRIOR = 0.1


class _Lattices(NamedTuple):
    """Those of the entries of one shape."""

    entries: list[int]
    pairs: list[Array]  # `pairs[k][i, j, entry]` numbers the pair of letter i and the k phones from j on.


def align(entries: Sequence[Entry]) -> list[list[int]]:
    """For each letter of each entry, how many phones it stands for in the likeliest alignment."""
    groups, letter_of, width_of = _make_lattices(entries)
    prior = _PRIOR ** np.abs(width_of - 1.0)
    weights = prior
    for _ in range(_ROUNDS):
        counts = np.zeros(len(weights))
        for group in groups:
            _add_expected_counts(group, weights, counts)
        weights = np.maximum(counts / np.bincount(letter_of, counts)[letter_of], _FLOOR)
    widths: dict[int, list[int]] = {}
    for group in groups:
        widths.update(zip(group.entries, _best_widths(group, weights).tolist(), strict=True))
    return [widths[entry] for entry in range(len(entries))]


def _most_phones(letters: int, phones: int) -> int:
    """For one letter: 2 in an alphabet, and more for an abbreviation or a script of syllables."""
    return min(phones, max(2, math.ceil(1.5 * phones / letters)))


def _make_lattices(entries: Sequence[Entry]) -> tuple[list[_Lattices], Array, Array]:
    """The lattices; and by pair, the number of its letter and how many phones it has."""
    by_shape = collections.defaultdict(list)
    for number, (word, phones) in enumerate(entries):
        by_shape[len(word), len(phones)].append(number)
    arcs = sum(len(some) * n * (m + 1) * (_most_phones(n, m) + 1) for (n, m), some in by_shape.items())
    require_memory(8 * arcs, None, "Aligning this lexicon", "Learn from a part of it.")

    runs: dict[tuple[str, ...], int] = collections.defaultdict(lambda: len(runs))  # of phones
    numbers: dict[int, int] = collections.defaultdict(lambda: len(numbers))  # of pairs, by run and letter
    groups = []
    for (num_letters, num_phones), members in by_shape.items():
        words, sounds = zip(*(entries[number] for number in members), strict=True)
        letters = np.array([list(map(ord, word)) for word in words]).T
        pairs = []
        for k in range(_most_phones(num_letters, num_phones) + 1):
            run = np.array([[runs[one[j : j + k]] for one in sounds] for j in range(num_phones + 1 - k)])
            keys = run[None] << 32 | letters[:, None]
            different, places = np.unique(keys, return_inverse=True)
            found = np.array([numbers[key] for key in different.tolist()], np.int32)
            pairs.append(found[places].reshape(keys.shape))
        groups.append(_Lattices(members, pairs))
    run_of, letter_of = np.divmod(list(numbers), 1 << 32)
    return groups, letter_of, np.array(list(map(len, runs)))[run_of]


def _forward(arcs: list[Array], plus: np.ufunc) -> Array:
    """By node and entry: the sum, or the greatest, of the probabilities of the paths into it."""
    letters, nodes, entries = arcs[0].shape
    forward = np.zeros((letters + 1, nodes, entries))
    forward[0, 0] = 1
    for i in range(letters):
        for k, weights in enumerate(arcs):
            targets = forward[i + 1, k:]
            plus(targets, forward[i, : nodes - k] * weights[i], out=targets)
    return forward


def _add_expected_counts(group: _Lattices, weights: Array, counts: Array) -> None:
    arcs = [weights.take(pairs) for pairs in group.pairs]
    forward = _forward(arcs, np.add)
    backward = _forward([some[::-1, ::-1] for some in arcs], np.add)[::-1, ::-1] / forward[-1, -1]
    for k, pairs in enumerate(group.pairs):
        posteriors = forward[:-1, : pairs.shape[1]] * arcs[k] * backward[1:, k:]
        np.add.at(counts, pairs.ravel(), posteriors.ravel())


def _best_widths(group: _Lattices, weights: Array) -> Array:
    """By entry and letter: its number of phones on the best path."""
    arcs = [weights.take(pairs) for pairs in group.pairs]
    best = _forward(arcs, np.maximum)
    letters, nodes, count = arcs[0].shape
    entries, node = np.arange(count), np.full(count, nodes - 1)
    widths = np.empty((count, letters), np.int64)
    for i in reversed(range(letters)):
        ways = np.zeros((len(arcs), count))
        for k, some in enumerate(arcs):
            source = np.maximum(node - k, 0)
            ways[k] = best[i, source, entries] * some[i, source, entries] * (node >= k)
        # Paths tie at a double letter. Rounding must not choose between them, or like words would differ.
        widths[:, i] = np.argmax(ways >= ways.max(axis=0) * (1 - 1e-9), axis=0)
        node -= widths[:, i]
    return widths
