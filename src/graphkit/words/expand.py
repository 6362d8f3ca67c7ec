"""From an FST of words to one of CTC tokens. Builds do this to G, and the decoder to the user's words."""

import numpy as np

from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs, sources
from graphkit.fst.pieces import cut_into_pieces
from graphkit.fst.spell import Spelled, spell
from graphkit.fst.spellings import Spellings
from graphkit.words.speller import Speller


def spell_in_tokens(g: FlatFst, spellings: Spellings, speller: Speller) -> Spelled:
    """LG, with no disambiguation symbols."""
    if speller.separator and not speller.separated:
        g, spellings = _with_optional_separator(g, spellings, speller.separator)
    lg = spell(g, spellings, separator=speller.separator if speller.separated else 0)
    return cut_into_pieces(lg, speller.pieces) if speller.any_cut else lg


def _with_optional_separator(g: FlatFst, spellings: Spellings, separator: int) -> tuple[FlatFst, Spellings]:
    """The separator as a word of its own, which outputs nothing and loops on every state."""
    label = max(g.arcs["ilabel"].max(initial=0), spellings.label.max(initial=0)) + 1
    states = np.arange(len(g.states))
    arcs = join_arcs([g.arcs, make_arcs(label, 0, 0, states)])
    row = label, spellings.offsets[-1] + 1, separator, 0
    return (
        from_arcs(g.start, g.states["final"], np.append(sources(g), states), arcs),
        Spellings(*(np.append(old, new).astype(old.dtype) for old, new in zip(spellings, row, strict=True))),
    )
