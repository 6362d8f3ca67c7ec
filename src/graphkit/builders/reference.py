"""The usual recipe, by OpenFst's own algorithms: compose, determinize, minimize.

It takes any L and G. `--method pynini` and Kaldi's lang folders go this way, and the direct builders are
tested against it.
"""

from typing import NamedTuple

import numpy as np

from graphkit.builders.ctc.l import make_cuts, make_l
from graphkit.builders.ctc.t import make_t
from graphkit.errors import BuildError
from graphkit.fst.flat import FlatFst
from graphkit.fst.openfst import recipe
from graphkit.fst.openfst.guard import Guard
from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.lexicon.speller import Speller
from graphkit.options.building import CtcTopology
from graphkit.runtime.memory import memory_limit, require_memory

_BYTES_PER_ARC = 1500  # of L and G, to determinize them


class GivenL(NamedTuple):
    """An L that was made elsewhere, with its disambiguation symbols."""

    fst: FlatFst
    first_disambig: int
    name: str  # for messages


def compose_token_l(
    g: FlatFst, pronunciations: PronunciationTable, speller: Speller, backoff_label: int
) -> FlatFst:
    """min(det(L ∘ G)) for a CTC model, with the disambiguation symbols removed afterwards."""
    first_disambig = max(len(speller.symbols), int(pronunciations.units.max())) + 1
    lexicon = make_l(pronunciations, speller, first_disambig=first_disambig, backoff_label=backoff_label)
    disambig = range(first_disambig, int(lexicon.arcs["ilabel"].max()) + 1)
    cuts = make_cuts(speller, disambig) if speller.any_cut else None
    return recipe.optimized_lg(lexicon, g, backoff_label, disambig, cuts)


def compose_t(lg: FlatFst, blank: int, topology: CtcTopology) -> FlatFst:
    """T ∘ LG, with a T of only the tokens that LG has."""
    return recipe.compose(make_t(np.unique(lg.arcs["ilabel"]), blank, topology), lg)


def compose_given_l(g: FlatFst, given: GivenL, max_memory: str | float | None) -> FlatFst:
    """min(det(L ∘ G)), with the disambiguation symbols removed afterwards."""
    name, needed = given.name, _BYTES_PER_ARC * (len(g.arcs) + len(given.fst.arcs))
    require_memory(needed, max_memory, f"{name}: determinizing L and G", "Give --lexicon and --arpa instead.")
    fix = f"{name}: L and G cannot be determinized together. Check their disambiguation symbols."
    guard = Guard(min(memory_limit(max_memory), 4 * needed + 10**9), fix, {"non-functional": fix})
    lg = recipe.optimized_foreign_lg(given.fst, g, guard)
    if not len(lg.arcs):
        raise BuildError(f"{name}: its L and G have no sentence in common. Check that they share words.txt.")
    lg.arcs["ilabel"][lg.arcs["ilabel"] >= given.first_disambig] = 0
    return lg
