"""A compiled graph: the FST, and all else that decoding, word times and alignment need."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from graphkit.errors import GraphError
from graphkit.fst.flat import FlatFst, is_sound
from graphkit.fst.openfst.convert import to_pynini
from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.runtime.arrays import Array
from graphkit.runtime.memory import format_size

if TYPE_CHECKING:
    import pynini

LABEL = np.dtype([("column", "<i4"), ("unit", "<i4"), ("state", "<i4"), ("loop", "?"), ("final", "?")])
"""What an input label means: its score column, and its token or phone (an index into `Graph.units`).

For HMMs, also the HMM state, whether it is a self-loop, and whether it leaves the phone. Self-loops
follow the forward label of their state (Kaldi's "reordering").
"""


def ctc_labels(columns: int) -> Array:
    """A CTC label is its token, and its column + 1."""
    labels = np.zeros(columns + 1, LABEL)
    labels["unit"][1:], labels["column"][1:] = np.arange(1, columns + 1), np.arange(columns)
    return labels


Omitted = dict[str, tuple[bool, list[str]]]
"""For each word that a build left out: whether the language had it, and the tokens that it lacked."""


def omitted_table(omitted: Omitted) -> dict[str, Array]:
    """The entry of `Graph.tables` from which `graphkit check` tells why a word is missing."""
    return {"omitted": np.frombuffer(json.dumps(omitted).encode(), np.uint8)}


def omitted_words(graph: "Graph") -> Omitted:
    try:
        stored = json.loads(graph.tables["omitted"].tobytes()) if "omitted" in graph.tables else {}
        return {word: (bool(known), list(map(str, lacking))) for word, (known, lacking) in stored.items()}
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise GraphError("The graph's table.omitted.npy is damaged. Rebuild the graph.") from None


class Defaults(NamedTuple):
    """The search settings that a graph is decoded with unless others are given."""

    lm_weight: float
    acoustic_scale: float
    word_penalty: float
    beam: float
    max_active: int


CTC_DEFAULTS = Defaults(0.5, 1.0, 0.0, 12.0, 7000)
HMM_DEFAULTS = Defaults(1.0, 0.1, 0.0, 13.0, 7000)
CHAIN_DEFAULTS = Defaults(1.0, 1.0, 0.0, 13.0, 7000)


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A decoding graph, from `build_tlg`, `build_hclg` or `load`. Threads may share one.

    Public are `kind`, `words`, `columns`, `defaults`, `save`, `describe` and `to_fst`.
    """

    kind: Literal["tlg", "hclg"]
    fst: FlatFst
    words: Sequence[str]  # by output label; 0 is <eps>. It may hold words that only the lexicon has.
    units: Sequence[str]  # tokens or phones; 0 is <eps>
    labels: Array  # of LABEL, by input label; row 0 is unused
    columns: int  # of a frame of scores
    defaults: Defaults
    # The units of each word, by which word times are found. Without them, times come from the
    # separator, or else from where the word labels happen to lie.
    pronunciations: PronunciationTable | None = None
    fillers: Sequence[int] = ()  # units that may stand between words: blank, separator, silence, noise
    # Simulated HMMs: an input label h of `fst` stands for a path in this FST from state h to a
    # final state, and it is this FST's input labels, none of them epsilon, that index `labels`.
    hmms: FlatFst | None = None
    # What one kind of graph needs beyond the above. Both are saved: `details` as JSON in
    # graph.json, and each of `tables` as table.NAME.npy.
    details: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Array] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)  # of the build, for the record
    inputs: Mapping[str, str] = field(default_factory=dict)  # option name to the SHA-256 of its file
    notes: Sequence[str] = ()  # lines of `describe` about what the build took and left out
    identity: str = ""  # of a loaded graph: a digest of its files

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the graph folder. It replaces an earlier graph in one step, and nothing else."""
        from graphkit.graph.folder import save

        save(self, folder)

    def to_fst(self) -> "pynini.Fst":
        """A copy of the TLG or HCLG."""
        if not is_sound(self.fst):  # OpenFst trusts every index.
            raise GraphError("The graph is damaged: an arc or state points outside it. Copy it again.")
        return to_pynini(self.fst)

    def describe(self) -> str:
        """A few lines on what the graph holds."""
        defaults = (f"{name.replace('_', '-')} {value:g}" for name, value in self.defaults._asdict().items())
        return "\n".join([*self.notes, f"Defaults: {', '.join(defaults)}", self._size()])

    def _size(self) -> str:
        _, states, arcs = self.fst
        size = format_size(states.nbytes + arcs.nbytes)
        return f"{self.kind.upper()}: {len(states):,} states, {len(arcs):,} arcs, {size}"

    def __repr__(self) -> str:
        return f"<Graph {self._size()}>"
