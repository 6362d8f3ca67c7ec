"""An FST as a file holds it: arcs in their own order, a semiring and symbol tables.

OpenFst's commands keep all of these, where the flat form sorts the arcs and drops the rest.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from graphkit.fst.flat import FlatFst, from_arcs
from graphkit.runtime.arrays import Array


class Symbols(NamedTuple):
    name: str
    numbers: dict[str, int]

    def by_number(self) -> dict[int, str]:
        return {number: symbol for symbol, number in self.numbers.items()}


@dataclasses.dataclass(frozen=True)
class StoredFst:
    start: int  # -1 for none
    finals: Array  # by state
    counts: Array  # int64, by state: how many of `arcs` leave it
    arcs: Array  # of ARC, state by state
    arc_type: str = "standard"
    fst_type: str = "vector"
    isymbols: Symbols | None = None
    osymbols: Symbols | None = None

    @classmethod
    def of(cls, fst: FlatFst) -> "StoredFst":
        return cls(fst.start, fst.states["final"], fst.states["count"].astype(np.int64), fst.arcs)

    def sources(self) -> Array:
        """The state that each arc leaves."""
        return np.repeat(np.arange(len(self.finals), dtype=np.int32), self.counts)

    def flat(self) -> FlatFst:
        return from_arcs(self.start, self.finals, self.sources(), self.arcs)

    def is_acceptor(self) -> bool:
        return np.array_equal(self.arcs["ilabel"], self.arcs["olabel"])

    def changed(self, **fields: Any) -> "StoredFst":
        return dataclasses.replace(self, **fields)
