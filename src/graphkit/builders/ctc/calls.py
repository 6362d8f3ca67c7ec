"""What only a TLG needs for its calls: the unknown word's LG, and taking T off and putting it on again."""

from typing import cast

import numpy as np

from graphkit.builders.ctc.t import NO_LOOPS, Loops, compose_t
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs, sources
from graphkit.graph.facts import Facts, UnknownWord
from graphkit.lexicon.speller import Speller
from graphkit.options.building import CtcTopology


def unknown_lg(speller: Speller, unknown: UnknownWord) -> tuple[FlatFst, int, list[int]]:
    """Any tokens, each at a cost: those of one word if it is to be spelled, and else of any number.

    After the FST come its entry and its exits, as a `Subgraph` has them.
    """
    is_one_word = unknown.spelled
    entry, inside, after, first_entry, after_mark = range(5)
    tokens = np.array(list(speller.texts), int)
    has_edge = np.array([is_one_word and speller.has_edge(token) for token in speller.texts], bool)
    starts, ends = has_edge & speller.marks_starts, has_edge & speller.marks_ends
    is_lone_mark = has_edge & (tokens == speller.boundary)  # which is no word by itself
    needs_start = is_one_word and speller.marks_starts and not speller.rules.unspaced
    needs_end = is_one_word and (speller.separated or (speller.marks_ends and not speller.rules.unspaced))
    targets = np.select([ends, is_lone_mark], [after, after_mark], inside)
    may_be_first = ~(is_lone_mark & ends)

    source, arcs = [], []
    for state, is_taken, word in (
        (entry, starts if needs_start else may_be_first, unknown.label),
        (first_entry, may_be_first & needs_start, unknown.label),
        (inside, ~starts, 0),
        (after_mark, ~starts & speller.marks_starts, 0),
    ):
        source.append(np.full(np.count_nonzero(is_taken), state))
        arcs.append(make_arcs(tokens[is_taken], word, unknown.cost, targets[is_taken]))
    if speller.separator and (speller.separated or not is_one_word):
        source.append(np.array([inside]))
        arcs.append(make_arcs(speller.separator, 0, 0, after if needs_end else inside))
    finals = [np.inf, 0, 0, np.inf, np.inf]
    lg = from_arcs(first_entry if needs_start else entry, finals, np.concatenate(source), join_arcs(arcs))
    return lg, entry, [after] if needs_end else [after, inside]


def composed_anew(lg: FlatFst, facts: Facts) -> FlatFst:
    """T ∘ LG. Sub-graphs are spliced into LG, and not into TLG, so that T's rule holds across the calls."""
    loops = _free_loops(lg, facts.separator)
    return compose_t(lg, facts.blank, cast(CtcTopology, facts.topology), loops=loops).fst


def without_t(tlg: FlatFst, blank: int) -> FlatFst:
    """The LG that `compose_t` was given. A state's first copy has all its arcs, and loops on any blank."""
    source, reads_blank = sources(tlg), tlg.arcs["ilabel"] == blank
    is_first_copy = tlg.states["count"] == 0
    is_first_copy[source[reads_blank & (tlg.arcs["next"] == source)]] = True
    state_of = np.cumsum(is_first_copy, dtype=np.int32) - 1
    kept = np.flatnonzero(is_first_copy[source] & ~reads_blank)
    arcs = tlg.arcs.take(kept)
    arcs["next"] = state_of[arcs["next"]]
    return from_arcs(state_of[tlg.start], tlg.states["final"][is_first_copy], state_of[source[kept]], arcs)


def _free_loops(lg: FlatFst, separator: int) -> Loops:
    """The states between words, where the separator only loops; none if some word starts with it."""
    at = np.flatnonzero(lg.arcs["ilabel"] == separator)
    source = sources(lg)[at]
    is_loop = lg.arcs["next"][at] == source
    if not separator or np.isin(source[~is_loop], source[is_loop]).any():
        return NO_LOOPS
    return Loops(source[is_loop], separator)
