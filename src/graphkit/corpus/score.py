"""Word and character error rates, by the least number of edits."""

import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.runtime.arrays import Array


class Errors(NamedTuple):
    total: int = 0  # of the reference
    insertions: int = 0
    deletions: int = 0
    substitutions: int = 0

    @property
    def errors(self) -> int:
        return self.insertions + self.deletions + self.substitutions

    @property
    def rate(self) -> float:
        """In percent. Against an empty reference, each insertion counts as 100."""
        return 100 * self.errors / max(self.total, 1)


class Score(NamedTuple):
    words: Errors
    characters: Errors
    missing: list[str]  # references with no hypothesis; all their words count as deleted
    extra: list[str]  # hypotheses with no reference; they do not count


def score(references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]]) -> Score:
    """Characters include one space between words. Composed and decomposed accents are the same."""
    pairs = [(normal(words), normal(hypotheses.get(id, ()))) for id, words in references.items()]
    return Score(
        add(count_errors(*pair) for pair in pairs),
        add(count_errors(*map(" ".join, pair)) for pair in pairs),
        [id for id in references if id not in hypotheses],
        [id for id in hypotheses if id not in references],
    )


def normal(words: Iterable[str]) -> list[str]:
    return [unicodedata.normalize("NFC", word) for word in words]


def add(counts: Iterable[Errors]) -> Errors:
    return Errors(*map(sum, zip(*counts, strict=True)))


def count_errors(reference: Sequence[Hashable], hypothesis: Sequence[Hashable]) -> Errors:
    if reference == hypothesis:
        return Errors(len(reference))
    first, second, edit = _numbered(reference, hypothesis)
    errors, substitutions = divmod(int(_last_row(first, second, edit)[-1]), edit)
    insertions = (errors - substitutions + len(second) - len(first)) // 2
    return Errors(len(first), insertions, errors - substitutions - insertions, substitutions)


def _numbered(reference: Sequence[Hashable], hypothesis: Sequence[Hashable]) -> tuple[Array, Array, int]:
    """Both as integers, and the cost of an edit.

    A substitution costs 1 more, too little to add up to an edit. So a cost tells both counts, and of
    the alignments with the fewest edits, the one with the most correct words wins.
    """
    numbers: dict[Hashable, int] = {}
    first, second = (
        np.array([numbers.setdefault(item, len(numbers)) for item in side], np.int64)
        for side in (reference, hypothesis)
    )
    return first, second, len(first) + 1


def _next_row(row: Array, differs: Array, edit: int, inserted: Array) -> Array:
    costs = row + edit
    np.minimum(costs[1:], row[:-1] + differs * (edit + 1), out=costs[1:])
    costs = np.minimum.accumulate(costs - inserted) + inserted
    return costs


def _last_row(first: Array, second: Array, edit: int) -> Array:
    """The cost of turning `first` into each prefix of `second`."""
    row = inserted = np.arange(len(second) + 1) * edit
    for item in first:
        row = _next_row(row, second != item, edit, inserted)
    return row
