"""The least edits that turn a reference into a hypothesis: their counts, and where they are."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.runtime.arrays import Array

Pair = tuple[str | None, str | None]  # a reference's word and a hypothesis's; None where that side has none

_MOST_CELLS = 1 << 20  # of a table of costs that is kept whole


class Errors(NamedTuple):
    total: int = 0  # of the reference
    insertions: int = 0
    deletions: int = 0
    substitutions: int = 0

    @property
    def errors(self) -> int:
        return self.insertions + self.deletions + self.substitutions

    @property
    def correct(self) -> int:
        return self.total - self.deletions - self.substitutions

    @property
    def rate(self) -> float:
        """In percent. Against an empty reference, each insertion counts as 100."""
        return 100 * self.errors / max(self.total, 1)


def add(counts: Iterable[Errors]) -> Errors:
    return Errors(*map(sum, zip(*counts, strict=True)))


def count_errors(reference: Sequence[Hashable], hypothesis: Sequence[Hashable]) -> Errors:
    if reference == hypothesis:
        return Errors(len(reference))
    first, second, edit = _numbered(reference, hypothesis)
    errors, substitutions = divmod(int(_last_row(first, second, edit)[-1]), edit)
    insertions = (errors - substitutions + len(second) - len(first)) // 2
    return Errors(len(first), insertions, errors - substitutions - insertions, substitutions)


def line_up(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    """The words side by side, with the errors that `count_errors` counts."""
    said, heard = iter(reference), iter(hypothesis)
    steps = _steps(*_numbered(reference, hypothesis))
    return [(next(said) if down else None, next(heard) if across else None) for down, across in steps]


def _steps(first: Array, second: Array, edit: int) -> list[tuple[int, int]]:
    """How many items of each side each pair takes. A long text is halved first, by Hirschberg's method."""
    if len(first) > 1 and len(first) * len(second) > _MOST_CELLS:
        top, bottom = np.array_split(first, 2)
        cut = int(np.argmin(_last_row(top, second, edit) + _last_row(bottom[::-1], second[::-1], edit)[::-1]))
        return _steps(top, second[:cut], edit) + _steps(bottom, second[cut:], edit)
    rows = [np.arange(len(second) + 1) * edit]
    for item in first:
        rows.append(_next_row(rows[-1], second != item, edit, rows[0]))
    steps, i, j = [], len(first), len(second)
    while i or j:
        if i and j and rows[i][j] == rows[i - 1][j - 1] + (edit + 1) * (first[i - 1] != second[j - 1]):
            step = 1, 1
        else:
            step = (1, 0) if i and rows[i][j] == rows[i - 1][j] + edit else (0, 1)
        steps.append(step)
        i -= step[0]
        j -= step[1]
    return steps[::-1]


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
