"""The search space of a TLG with sub-graphs: slots, the unknown word, and new words.

An epsilon arc that outputs a sub-graph's label is a call. It leads to the sub-graph's entry, and its own
next state becomes the place's context. From an exit of the sub-graph, an epsilon arc returns there.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from graphkit.decode.search.space import AFTER_FRAMES, BEFORE_FRAMES, NO_CONTEXT, Arc, Place
from graphkit.decode.spaces.static import StaticSpace, closed_arc, static_space
from graphkit.fst.flat import STATE, FlatFst, join_arcs
from graphkit.graph.graph import Graph
from graphkit.runtime.arrays import Array, Record, offsets_of
from graphkit.runtime.jit import inner, kernel_class, wide

if TYPE_CHECKING:
    from graphkit.builders.ctc.subgraphs import Subgraph


class NewWordCall(NamedTuple):
    """The graph has no arc that calls the new words, so the space adds one to some of its states."""

    first_state: int  # of those that the empty history became; the call returns to this one
    end_state: int
    cost: float


@kernel_class
class SubgraphSpace(NamedTuple):
    """A place with a context is in `subgraphs`. A return or a call of new words is its last epsilon arc."""

    graph: StaticSpace
    subgraphs: StaticSpace  # all of them, side by side in one FST
    is_exit: Array  # by state of `subgraphs`; in its other final states, only the input may end
    first_call: int  # the output label that calls the first sub-graph
    num_called: int  # The sub-graph of the new words comes after these.
    entries: Array  # by sub-graph: its start state, and its `first_entry`
    new_words: NewWordCall
    blank: int
    repeats_need_blank: bool  # the topology is the full one

    def token_fields(self) -> list[tuple[str, str]]:
        return [("state", "i4"), ("context", "i4")]

    def for_one_thread(self) -> "SubgraphSpace":
        return self

    def place_of(self, token: Record) -> Place:
        return Place(wide(token.state), wide(token.context))

    def set_place(self, token: Record, place: Place) -> None:
        token.state, token.context = place

    def emitting_arcs(self, place: Place) -> tuple[int, int]:
        return _fst_of(self, place).emitting_arcs(place)

    def emitting_arc(self, place: Place, number: int) -> Arc:
        return _fst_of(self, place).emitting_arc(place, number)

    def epsilon_arcs(self, place: Place) -> tuple[int, int]:
        first, end = _fst_of(self, place).epsilon_arcs(place)
        if (
            place.context != NO_CONTEXT
            or self.new_words.first_state <= place.state < self.new_words.end_state
        ):
            return first, end + 1
        return first, end

    def epsilon_arc(self, place: Place, number: int, stage: int) -> Arc:
        fst = _fst_of(self, place)
        which_entry = 1 if stage == BEFORE_FRAMES else 0
        _, end = fst.epsilon_arcs(place)
        if number < end:
            arc = fst.epsilon_arc(place, number, stage)
            called = arc.word - self.first_call
            if place.context == NO_CONTEXT and 0 <= called < self.num_called and arc.next.state >= 0:
                return Arc(0, 0, arc.weight, Place(self.entries[called, which_entry], arc.next.state))
            return arc
        if place.context == NO_CONTEXT:
            return Arc(
                0, 0, self.new_words.cost, Place(self.entries[-1, which_entry], self.new_words.first_state)
            )
        if stage == AFTER_FRAMES or self.is_exit[place.state]:
            return Arc(0, 0, fst.final_cost(place), Place(place.context, NO_CONTEXT))
        return closed_arc(place)

    def final_cost(self, place: Place) -> float:
        return self.graph.final_cost(place) if place.context == NO_CONTEXT else np.inf

    def allows(self, last_label: int, place: Place, arc: Arc) -> bool:
        """A call or a return leads to a state that does not know the last token, so T's rule is kept here."""
        says_token_again = arc.ilabel == last_label and arc.next.state != place.state
        return not (says_token_again and self.repeats_need_blank and arc.ilabel != self.blank)

    def prefetch_arcs(self, state: int, lines: int) -> None:
        self.graph.prefetch_arcs(state, lines)


@inner
def _fst_of(space: SubgraphSpace, place: Place) -> StaticSpace:
    return space.graph if place.context == NO_CONTEXT else space.subgraphs


def subgraph_space(
    graph: Graph, called: Mapping[int, "Subgraph"], new_words: "Subgraph | None"
) -> SubgraphSpace:
    """`called` has a sub-graph for each label from the graph's first call on."""
    facts = graph.facts
    subgraphs = [called[label] for label in sorted(called)] + ([new_words] if new_words else [])
    first_states = offsets_of(np.array([len(one.fst.states) for one in subgraphs]))
    first_arcs = offsets_of(np.array([len(one.fst.arcs) for one in subgraphs]))
    states = np.concatenate([one.fst.states.view(np.uint8) for one in subgraphs]).view(STATE)
    arcs = join_arcs([one.fst.arcs for one in subgraphs])
    is_exit = np.zeros(len(states), bool)
    for i, subgraph in enumerate(subgraphs):
        states["first"][first_states[i] : first_states[i + 1]] += int(first_arcs[i])
        arcs["next"][first_arcs[i] : first_arcs[i + 1]] += int(first_states[i])
        is_exit[first_states[i] + subgraph.exits] = True
    entries = first_states[:-1, None] + [(one.fst.start, one.first_entry) for one in subgraphs]
    first_state, end_state = facts.new_word_states if new_words and facts.new_word_states else (0, 0)
    return SubgraphSpace(
        graph=static_space(graph.fst, facts.dead_end),
        subgraphs=static_space(FlatFst(0, states, arcs)),
        is_exit=is_exit,
        first_call=facts.first_call or 0,
        num_called=len(called),
        entries=entries,
        new_words=NewWordCall(first_state, end_state, float(facts.new_word_cost)),
        blank=facts.blank,
        repeats_need_blank=facts.topology == "full",
    )
