"""`Graph` as users have it, and `load`."""

import os
from typing import TYPE_CHECKING, Self

from graphkit.errors import GraphError
from graphkit.fst.flat import is_sound
from graphkit.fst.openfst.convert import require_pynini, stored_to_pynini
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.graph import folder as folders, graph as compiled
from graphkit.options.wrong_types import names_wrong_types

if TYPE_CHECKING:
    import pynini


class Graph(compiled.Graph):
    """A decoding graph, from `build_tlg`, `build_hclg`, `load` or `load_bare`. Threads may share one.

    Its constructor is private, as are the attributes but these:
        kind: "tlg" or "hclg".
        words: The word of each output label.
        columns: The width of a frame of scores.
        defaults: The lm_weight, acoustic_scale, word_penalty, beam and max_active that it is decoded with.
    """

    @classmethod
    def _of(cls, graph: compiled.Graph) -> Self:
        return cls(**vars(graph))

    @names_wrong_types
    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the graph folder, in one step.

        Args:
            folder: Where to write it. An earlier graph there is replaced, and nothing else is.
        """
        folders.save(self, folder)

    def to_fst(self) -> "pynini.Fst":
        """A copy of the TLG or HCLG, with its symbol tables. A dynamic graph has none.

        A TLG's input symbols are its tokens. An HCLG's are each label with its phone and HMM state, as in
        `7:AH[1]`; or where HMMs are simulated, their numbers.
        """
        require_pynini("Graph.to_fst")
        compiled.require_whole_fst(self, "be given as an FST")
        if not is_sound(self.fst):  # OpenFst trusts every index.
            raise GraphError("The graph is damaged: an arc or state points outside it. Copy it again.")
        units, states = self.labels["unit"].tolist(), self.labels["state"].tolist()
        inputs = [
            f"{n}:{self.units[unit]}[{state}]"
            for n, (unit, state) in enumerate(zip(units, states, strict=True))
        ]
        inputs = list(map(str, range(len(self.hmms.states)))) if self.hmms else inputs
        sides = self.units if self.kind == "tlg" else ["<eps>", *inputs[1:]], self.words
        return stored_to_pynini(StoredFst.of(self.fst, *(Symbols.listing(enumerate(side)) for side in sides)))


@names_wrong_types
def load(folder: str | os.PathLike[str], *, verify: bool = False) -> Graph:
    """Open a graph folder. Its FST and any n-gram table are mapped into memory, not read.

    Args:
        folder: What `graphkit tlg`, `graphkit hclg` or `Graph.save` wrote.
        verify: Check all of a large FST or table, not only a sample. Other files are always checked whole.

    Raises:
        GraphError: The folder is missing, damaged or of a newer format.
    """
    return Graph._of(folders.load(folder, verify=verify))
