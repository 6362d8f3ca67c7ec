"""The least edits that turn a reference into a hypothesis: their counts, and where they are."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from graphkit.runtime.arrays import Array

Pair = tuple[str | None, str | None]  # a reference's word and a hypothesis's; None where that side has none

Items = list[int]
_MOST_CELLS = 1 << 20  # of a table of costs, above which the texts are cut
_LONG_RUN = 64


class _Cut(NamedTuple):
    agreement: int  # the length of the run of equal items that it lies in
    first: int  # its place in each side
    second: int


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
    errors = substitutions = 0
    for first, second in _pieces(*_numbered(reference, hypothesis)):
        edit = _cost_of_edit(first)
        cost = Levenshtein.distance(first, second, weights=(edit, edit, edit + 1))
        errors += cost // edit
        substitutions += cost % edit
    insertions = (errors - substitutions + len(hypothesis) - len(reference)) // 2
    return Errors(len(reference), insertions, errors - substitutions - insertions, substitutions)


def line_up(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    """The words side by side, with the errors that `count_errors` counts."""
    said, heard = iter(reference), iter(hypothesis)
    steps = (step for piece in _pieces(*_numbered(reference, hypothesis)) for step in _steps(*piece))
    return [(next(said) if down else None, next(heard) if across else None) for down, across in steps]


def _numbered(*sides: Sequence[Hashable]) -> list[Items]:
    numbers: dict[Hashable, int] = {}
    return [[numbers.setdefault(item, len(numbers)) for item in side] for side in sides]


def _cost_of_edit(reference: Items) -> int:
    """A substitution costs 1 more, too little to add up to an edit.

    So a cost tells both counts, and of the paths with the fewest edits, that with most correct words wins.
    """
    return len(reference) + 1


def _pieces(first: Items, second: Items) -> Iterator[tuple[Items, Items]]:
    """Long texts are cut on a path with the fewest edits, and there where they agree for longest.

    RapidFuzz finds such a path far sooner than one that also has the most correct words.
    """
    start = _Cut(0, 0, 0)
    if len(first) * len(second) > _MOST_CELLS:
        waiting: list[_Cut] = []
        for place in _places_to_cut(first, second):
            waiting.append(place)
            if max(place.first - start.first, place.second - start.second) ** 2 > _MOST_CELLS // 4:
                cut = max(waiting[len(waiting) // 2 :])
                yield first[start.first : cut.first], second[start.second : cut.second]
                start, waiting = cut, waiting[waiting.index(cut) + 1 :]
    yield first[start.first :], second[start.second :]


def _places_to_cut(first: Items, second: Items) -> Iterator[_Cut]:
    """The middle of each run of equal items, or several places in a long one; and the end of each edit."""
    for block in Levenshtein.opcodes(first, second):
        start, other_start = block.src_start, block.dest_start
        size, other_size = block.src_end - start, block.dest_end - other_start
        if block.tag == "equal":
            steps = range(min(size, _LONG_RUN) // 2, size, _LONG_RUN)
            yield from (_Cut(size, start + step, other_start + step) for step in steps)
        else:
            for step in range(1, max(size, other_size) + 1):
                yield _Cut(0, start + min(step, size), other_start + min(step, other_size))


def _steps(first: Items, second: Items) -> list[tuple[int, int]]:
    """How many items of each side each pair takes."""
    edit, others = _cost_of_edit(first), np.array(second)
    rows = [np.arange(len(second) + 1) * edit]
    for item in first:
        rows.append(_next_row(rows[-1], others != item, edit, rows[0]))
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


def _next_row(row: Array, differs: Array, edit: int, inserted: Array) -> Array:
    costs = row + edit
    np.minimum(costs[1:], row[:-1] + differs * (edit + 1), out=costs[1:])
    costs = np.minimum.accumulate(costs - inserted) + inserted
    return costs
