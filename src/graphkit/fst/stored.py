"""An FST as a file holds it: arcs in their own order, a semiring and symbol tables.

OpenFst's commands keep all of these, where the flat form sorts the arcs and drops the rest.
"""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from graphkit.fst.flat import FlatFst, from_arcs
from graphkit.runtime.arrays import Array


class Symbols(NamedTuple):
    name: str
    numbers: dict[str, int]

    @classmethod
    def of(cls, numbers: dict[str, int]) -> "Symbols":
        return cls("<unspecified>", numbers)  # as OpenFst calls a table that has no file

    @classmethod
    def listing(cls, symbols: Iterable[tuple[int, str]]) -> "Symbols":
        """From each label with its symbol. As in OpenFst, a symbol that comes again keeps its first label."""
        numbers: dict[str, int] = {}
        for label, symbol in sorted(symbols):
            numbers.setdefault(symbol, label)
        return cls.of(numbers)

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
    def of(
        cls, fst: FlatFst, isymbols: Symbols | None = None, osymbols: Symbols | None = None
    ) -> "StoredFst":
        counts = fst.states["count"].astype(np.int64)
        return cls(fst.start, fst.states["final"], counts, fst.arcs, isymbols=isymbols, osymbols=osymbols)

    def sources(self) -> Array:
        """The state that each arc leaves."""
        return np.repeat(np.arange(len(self.finals), dtype=np.int32), self.counts)

    def flat(self) -> FlatFst:
        return from_arcs(self.start, self.finals, self.sources(), self.arcs)

    def sorted_by_output(self) -> "StoredFst":
        order = np.lexsort((self.arcs["ilabel"], self.arcs["olabel"], self.sources()))
        return self.changed(arcs=self.arcs.take(order))

    def is_acceptor(self) -> bool:
        return np.array_equal(self.arcs["ilabel"], self.arcs["olabel"])

    def changed(self, **fields: Any) -> "StoredFst":
        return dataclasses.replace(self, **fields)
