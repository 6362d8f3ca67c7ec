"""Optional silence: what an HMM system allows before, between and after words."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from graphkit.lexicon.pronunciations import PronunciationTable, check_pronunciations
from graphkit.runtime.arrays import Array
from graphkit.runtime.checks import checked_table, require


class OptionalSilence(NamedTuple):
    """Silence has no word label, and G does not see it."""

    pronunciations: PronunciationTable  # silence and noises with their costs, all labelled 1; may be empty
    repeat: bool  # any number of them may stand in a row (Sphinx, RASR), or else at most one (Kaldi)
    absent: float = 0.0  # the cost of having none, where they do not repeat
    # The Montreal Forced Aligner's numbers for each pronunciation of a word, where they do not repeat:
    # the probability of silence after it, and the factors for silence and for none before it.
    by_pronunciation: Array | None = None

    @property
    def general_numbers(self) -> tuple[float, float, float]:
        """A row of `by_pronunciation` for a word that has none of its own."""
        return float(-np.expm1(-self.absent)), 1, 1

    def of_rows(self, rows: Array) -> "OptionalSilence":
        """For these rows of the words' pronunciations."""
        numbers = self.by_pronunciation
        return self if numbers is None else self._replace(by_pronunciation=numbers[rows])

    def to_tables(self) -> dict[str, Array]:
        tables = {f"pause_{name}": array for name, array in self.pronunciations._asdict().items()}
        tables["pause_rule"] = np.array([self.repeat, self.absent], np.float64)
        if self.by_pronunciation is not None:
            tables["pause_by_spelling"] = self.by_pronunciation
        return tables

    @classmethod
    def from_tables(
        cls, tables: Mapping[str, Array], num_phones: int, of_words: PronunciationTable | None
    ) -> "OptionalSilence":
        """Raises `Misfit` unless the tables fit the phones and the words' pronunciations."""
        names = [f"pause_{name}" for name in PronunciationTable._fields]
        require(tables.keys() >= set(names), "graph.json")
        pronunciations = PronunciationTable(*(tables[name] for name in names))
        check_pronunciations(pronunciations, "table.pause_", 2, num_phones)
        repeat, absent = checked_table(tables, "pause_rule", "f8", (2,)).tolist()
        require(absent < 1e30 or absent == math.inf, "table.pause_rule.npy")
        numbers = None
        if "pause_by_spelling" in tables:
            rows = len(of_words.label) if of_words else None
            numbers = checked_table(tables, "pause_by_spelling", "f4 f8", (rows, 3))
            require(len(pronunciations.label), "table.pause_label.npy")
        return cls(pronunciations, bool(repeat), absent, numbers)
