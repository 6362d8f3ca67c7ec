"""The usual recipe, by OpenFst's own algorithms: compose, determinize, minimize.

It takes any L and G. `--method pynini` and Kaldi's lang folders go this way, and the direct builders are
tested against it.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from graphkit.builders.ctc.l import make_cuts, make_l
from graphkit.builders.ctc.t import make_t
from graphkit.errors import BuildError
from graphkit.fst.flat import FlatFst
from graphkit.fst.openfst.convert import from_pynini, to_pynini
from graphkit.fst.openfst.guard import guarded
from graphkit.fst.openfst.optimize import compose, determinize_and_minimize, from_bytes, is_deterministic
from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.lexicon.speller import Speller
from graphkit.options.building import CtcTopology
from graphkit.runtime.memory import memory_limit, require_memory

if TYPE_CHECKING:
    import pynini

_BYTES_PER_ARC = 1500  # of L and G, to determinize them


class GivenL(NamedTuple):
    """An L that was made elsewhere, with its disambiguation symbols."""

    fst: FlatFst
    first_disambig: int
    name: str  # for messages


def compose_token_l(
    g: FlatFst, pronunciations: PronunciationTable, speller: Speller, backoff_label: int
) -> "pynini.Fst":
    """min(det(L ∘ G)) for a CTC model, with the disambiguation symbols removed afterwards."""
    first_disambig = max(len(speller.symbols), int(pronunciations.units.max())) + 1
    lexicon = make_l(pronunciations, speller, first_disambig=first_disambig, backoff_label=backoff_label)
    disambig = range(first_disambig, int(lexicon.arcs["ilabel"].max()) + 1)
    grammar = to_pynini(g).relabel_pairs(ipairs=[(0, backoff_label)]).arcsort("ilabel")
    lg = compose(to_pynini(lexicon), grammar)
    if is_deterministic(grammar):  # Or determinizing might never end.
        lg = determinize_and_minimize(lg, delta=1e-6)
    if speller.any_cut:
        lg = compose(to_pynini(make_cuts(speller, disambig)).arcsort("olabel"), lg)
    return lg.relabel_pairs(ipairs=[(label, 0) for label in disambig]).arcsort("ilabel")


def compose_t(lg: "pynini.Fst", blank: int, topology: CtcTopology) -> FlatFst:
    """T ∘ LG, with a T of only the tokens that LG has."""
    t = make_t(np.unique(from_pynini(lg).arcs["ilabel"]), blank, topology)
    return from_pynini(compose(to_pynini(t).arcsort("olabel"), lg))


def compose_given_l(g: FlatFst, given: GivenL, max_memory: str | float | None) -> FlatFst:
    """min(det(L ∘ G)), with the disambiguation symbols removed afterwards."""

    def optimized() -> bytes:
        lg = compose(to_pynini(given.fst).arcsort("olabel"), to_pynini(g))
        return bytes(determinize_and_minimize(lg, delta=1e-5).write_to_string())

    name, needed = given.name, _BYTES_PER_ARC * (len(g.arcs) + len(given.fst.arcs))
    require_memory(needed, max_memory, f"{name}: determinizing L and G", "Give --lexicon and --arpa instead.")
    fix = f"{name}: L and G cannot be determinized together. Check their disambiguation symbols."
    data = guarded(optimized, min(memory_limit(max_memory), 4 * needed + 10**9), {"non-functional": fix}, fix)
    lg = from_pynini(from_bytes(data), name)
    if not len(lg.arcs):
        raise BuildError(f"{name}: its L and G have no sentence in common. Check that they share words.txt.")
    lg.arcs["ilabel"][lg.arcs["ilabel"] >= given.first_disambig] = 0
    return lg
