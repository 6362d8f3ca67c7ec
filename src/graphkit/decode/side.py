"""Laying out the states that a search has beside its graph's: parts of a TLG, or simulated HMMs."""

from collections.abc import Mapping

import numpy as np

from graphkit.builders.ctc.subgraphs import Part
from graphkit.decode.layout import Side
from graphkit.fst.flat import ARC, STATE, FlatFst, join_arcs
from graphkit.graph.graph import Graph
from graphkit.runtime.arrays import offsets_of, read_only

NO_SIDE = Side(
    read_only(np.empty(0, STATE)), read_only(np.empty(0, ARC)), np.empty(0, bool), np.empty(0, np.int64)
)


def side_of_hmms(hmms: FlatFst) -> Side:
    is_exit = np.ones(len(hmms.states), bool)
    return NO_SIDE._replace(
        states=read_only(hmms.states), arcs=read_only(hmms.arcs), is_exit=is_exit, simulated=True
    )


def side_of_parts(graph: Graph, called: Mapping[int, Part], new_words: Part | None) -> Side:
    """The graph has no arc that calls `new_words`: it is entered from the empty history's states."""
    parts = [called[label] for label in sorted(called)] + ([new_words] if new_words else [])
    if not parts:
        return NO_SIDE
    state_shifts = offsets_of(np.array([len(part.fst.states) for part in parts]))
    arc_shifts = offsets_of(np.array([len(part.fst.arcs) for part in parts]))
    states = np.concatenate([part.fst.states.view(np.uint8) for part in parts]).view(STATE)
    arcs, is_exit = join_arcs([part.fst.arcs for part in parts]), np.zeros(len(states), bool)
    for i, part in enumerate(parts):
        states["first"][state_shifts[i] : state_shifts[i + 1]] += int(arc_shifts[i])
        arcs["next"][arc_shifts[i] : arc_shifts[i + 1]] += int(state_shifts[i])
        is_exit[state_shifts[i] + part.exits] = True
    entries = state_shifts[:-1] + [part.fst.start for part in parts]
    low, high = graph.details["new_word_states"] if new_words else (0, 0)
    return Side(
        read_only(states),
        read_only(arcs),
        is_exit,
        entries[: len(called)],
        first_call=graph.details["first_call"],
        guarded_blank=graph.details["blank"] if graph.details["topology"] == "full" else 0,
        portal_low=low,
        portal_high=high,
        portal_entry=int(entries[-1]),
        portal_cost=float(graph.details["new_word_cost"]),
    )
