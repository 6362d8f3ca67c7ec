"""A lexicon with its words and its tokens or phones replaced by their labels."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graphkit.runtime.arrays import Array, offsets_of, ranges
from graphkit.runtime.checks import LEAST_COST, are_within, has_form, require


class PronunciationTable(NamedTuple):
    """Row i pronounces word `label[i]` as `units[offsets[i]:offsets[i + 1]]`. Rows are sorted by label."""

    label: Array  # int32, above 0
    offsets: Array  # int64, one more than there are rows; no row is empty
    units: Array  # int32, above 0
    cost: Array  # float32


def make_pronunciations(
    labels: ArrayLike, units: Sequence[Sequence[int]], costs: ArrayLike = 0.0
) -> PronunciationTable:
    label = np.asarray(labels, np.int32)
    order = np.argsort(label, kind="stable")
    rows = [units[i] for i in order.tolist()]
    offsets = offsets_of(np.fromiter(map(len, rows), np.int64, len(rows)))
    flat = np.fromiter(itertools.chain.from_iterable(rows), np.int32, offsets[-1])
    return PronunciationTable(
        label[order], offsets, flat, np.broadcast_to(costs, len(rows)).astype(np.float32)[order]
    )


def table_of(rows: Sequence[tuple[int, Sequence[int], float]]) -> PronunciationTable:
    """From rows of a word's label, its units and their cost."""
    return make_pronunciations([row[0] for row in rows], [row[1] for row in rows], [row[2] for row in rows])


def taken(table: PronunciationTable, rows: Array) -> PronunciationTable:
    """These rows, in this order."""
    lengths = table.offsets[rows + 1] - table.offsets[rows]
    units = table.units[ranges(table.offsets[rows], lengths)]
    return PronunciationTable(table.label[rows], offsets_of(lengths), units, table.cost[rows])


def joined(one: PronunciationTable, other: PronunciationTable) -> PronunciationTable:
    """The rows of one, and then those of the other."""
    other = other._replace(offsets=other.offsets[1:] + len(one.units))
    return PronunciationTable(*map(np.append, one, other))


def rows_of(pronunciations: PronunciationTable, label: int) -> range:
    """The rows that pronounce one word."""
    return range(*np.searchsorted(pronunciations.label, np.array([label, label + 1], np.int32)).tolist())


def units_of(pronunciations: PronunciationTable, row: int) -> list[int]:
    units: list[int] = pronunciations.units[
        pronunciations.offsets[row] : pronunciations.offsets[row + 1]
    ].tolist()
    return units


def check_pronunciations(table: PronunciationTable, prefix: str, num_words: int, num_units: int) -> None:
    """Raises `Misfit` with the name of the file at fault, which starts with `prefix`."""
    label, offsets, units, cost = table
    labels_fit = has_form(label, "i4", (None,)) and are_within(label, 1, num_words)
    require(labels_fit and np.all(label[1:] >= label[:-1]), f"{prefix}label.npy")
    require(has_form(units, "i4", (None,)) and are_within(units, 1, num_units), f"{prefix}units.npy")
    ends_fit = has_form(offsets, "i8", (len(label) + 1,)) and (offsets[0], offsets[-1]) == (0, len(units))
    require(ends_fit and np.all(offsets[1:] > offsets[:-1]), f"{prefix}offsets.npy")
    require(has_form(cost, "f4", (len(label),)) and np.all(cost >= LEAST_COST), f"{prefix}cost.npy")
