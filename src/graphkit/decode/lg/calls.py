"""Calls of sub-graphs: slots, the unknown word, and new words.

An epsilon arc that outputs a sub-graph's label is a call. It leads to the sub-graph's entry, and its own
next state becomes the return state. From an exit of the sub-graph, an epsilon arc leads back there.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from graphkit.decode.lg.fst import (
    AT_END,
    AT_START,
    NO_STATE,
    SPELLED,
    Arc,
    FstLg,
    LgState,
    closed_arc,
    fst_lg,
)
from graphkit.fst.flat import ARC, STATE, FlatFst, join_arcs
from graphkit.graph.graph import Graph
from graphkit.lm.table import EMPTY_HISTORY
from graphkit.lm.table_search import NO_LOOKAHEAD
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import inner

if TYPE_CHECKING:
    from graphkit.builders.subgraphs import Subgraph


class Calls(NamedTuple):
    """The default has none. A return, or a call of the new words, is its state's last epsilon arc."""

    subgraphs: FstLg = fst_lg(FlatFst(0, np.zeros(1, STATE), np.zeros(0, ARC)))  # side by side in one FST
    is_exit: Array = np.zeros(1, bool)  # by their state; in other final states, only the input may end
    is_dead_end: Array = np.zeros(
        1, bool
    )  # likewise: it has no arcs, so is not worth entering before the end
    entries: Array = np.zeros((0, 2), np.int64)  # by sub-graph: its start state, and its `first_entry`
    first_label: int = 0  # the output label that calls the first sub-graph
    num_labels: int = 0  # The sub-graph of the new words comes after those that have one.
    new_words_start: int = 0  # the first of its states
    # The graph has no arc that calls the new words, so one is added to each state in this range. It returns
    # with the empty history.
    first_new_word_state: int = 0
    end_new_word_state: int = 0
    after_new_word: int = 0  # the state that it returns to
    new_word_cost: float = 0.0


@inner
def follow_epsilon_of_graph(
    calls: Calls, graph: FstLg, state: LgState, number: int, stage: int
) -> Arc[LgState]:
    which_entry, node = 1 if stage == AT_START else 0, state.phrase_node
    if number == graph.arcs_of(state).end_epsilon:
        entry = calls.entries[-1, which_entry]
        inside = LgState(entry, calls.after_new_word, EMPTY_HISTORY, NO_LOOKAHEAD, node)
        return Arc(0, 0, graph.forgetting_cost(state) + calls.new_word_cost, 0.0, inside)
    arc = graph.follow_epsilon(state, number, stage)
    called = arc.word - calls.first_label
    if 0 <= called < calls.num_labels and arc.next.number >= 0:
        entry = calls.entries[called, which_entry]
        return Arc(
            0, 0, arc.weight, 0.0, LgState(entry, arc.next.number, arc.next.history, NO_LOOKAHEAD, node)
        )
    return arc


@inner
def follow_epsilon_of_subgraph(calls: Calls, state: LgState, number: int, stage: int) -> Arc[LgState]:
    if number < calls.subgraphs.arcs_of(state).end_epsilon:
        arc = calls.subgraphs.follow(state, number)
        if stage == AT_END or not calls.is_dead_end[arc.next.number]:
            return arc
    elif stage == AT_END or calls.is_exit[state.number]:
        outside = LgState(state.return_state, NO_STATE, state.history, NO_LOOKAHEAD, state.phrase_node)
        return Arc(0, 0, calls.subgraphs.final_cost(state), 0.0, outside)
    return closed_arc(state)


def calls_of(graph: Graph, called: Sequence["Subgraph"], new_words: "Subgraph | None") -> Calls:
    """`called` has a sub-graph for each label from the graph's first call on."""
    facts = graph.facts
    subgraphs = [*called, new_words] if new_words else called
    first_states = offsets_of(np.array([len(one.fst.states) for one in subgraphs]))
    first_arcs = offsets_of(np.array([len(one.fst.arcs) for one in subgraphs]))
    states = np.concatenate([one.fst.states.view(np.uint8) for one in subgraphs]).view(STATE)
    arcs = join_arcs([one.fst.arcs for one in subgraphs])
    is_exit, first_label = np.zeros(len(states), bool), facts.first_call or 0
    for number, subgraph in enumerate(subgraphs):
        own_arcs = arcs[first_arcs[number] : first_arcs[number + 1]]
        own_arcs["next"] += int(first_states[number])
        states["first"][first_states[number] : first_states[number + 1]] += int(first_arcs[number])
        is_exit[first_states[number] + subgraph.exits] = True
        if facts.unknown and facts.unknown.spelled and first_label + number == facts.unknown.label:
            own_arcs["olabel"][(own_arcs["olabel"] == 0) & (own_arcs["ilabel"] != facts.separator)] = SPELLED
    first_state, end_state = facts.new_word_states if new_words and facts.new_word_states else (0, 0)
    return Calls(
        subgraphs=fst_lg(FlatFst(0, states, arcs)),
        is_exit=is_exit,
        is_dead_end=(states["count"] == 0) & ~is_exit,
        entries=first_states[:-1, None] + [(one.fst.start, one.first_entry) for one in subgraphs],
        first_label=int(first_label),
        num_labels=len(called),
        new_words_start=int(first_states[len(called)]),
        first_new_word_state=int(first_state),
        end_new_word_state=int(end_state),
        after_new_word=int(graph.fst.start if graph.context_table else first_state),  # before any silence
        new_word_cost=float(facts.new_word_cost - (new_words.deferred if new_words else 0)),
    )
