"""x"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.runtime.arrays import Array


class OptionalSilence(NamedTuple):
    """What may stand before, between and after words. It has no word label, and G does not see it."""

    pronunciations: (
        PronunciationTable  # silence and noises, each with its cost; all have the label 1. It may be empty.
    )
    repeat: bool  # any number of them in a row (Sphinx, RASR), or at most one (Kaldi)
    absent: float = 0.0  # the cost of having none, where they do not repeat
    # The Montreal Forced Aligner's numbers for each of the words' spellings, where they do not repeat:
    # the probability of a pause after it, and the factors for a pause and for none before it.
    by_pronunciation: Array | None = None

    def to_tables(self) -> dict[str, Array]:
        tables = {f"pause_{name}": array for name, array in self.pronunciations._asdict().items()}
        tables["pause_rule"] = np.array([self.repeat, self.absent], np.float64)
        return (
            tables
            if self.by_pronunciation is None
            else {**tables, "pause_by_spelling": self.by_pronunciation}
        )

    @classmethod
    def from_tables(cls, tables: Mapping[str, Array]) -> "OptionalSilence":
        repeat, absent = tables["pause_rule"].tolist()
        pronunciations = PronunciationTable(*(tables[f"pause_{name}"] for name in PronunciationTable._fields))
        return cls(pronunciations, bool(repeat), absent, tables.get("pause_by_spelling"))
