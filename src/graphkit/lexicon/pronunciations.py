"""A table from labels to strings of labels: a lexicon with its symbols replaced by numbers."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graphkit.runtime.arrays import Array, offsets_of


class PronunciationTable(NamedTuple):
    """Row i spells `label[i]` as `units[offsets[i]:offsets[i + 1]]`. Rows are sorted by label."""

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


def rows_of(pronunciations: PronunciationTable, label: int) -> range:
    """The rows that spell one label."""
    return range(*np.searchsorted(pronunciations.label, np.array([label, label + 1], np.int32)).tolist())


def units_of(pronunciations: PronunciationTable, row: int) -> list[int]:
    units: list[int] = pronunciations.units[
        pronunciations.offsets[row] : pronunciations.offsets[row + 1]
    ].tolist()
    return units
