"""The search space of a TLG with sub-graphs: slots, the unknown word, and new words.

An epsilon arc that outputs a sub-graph's label is a call. It leads to the sub-graph's entry, and its own
next state becomes the place's context. From an exit of the sub-graph, an epsilon arc returns there.

In T's full topology a token needs a blank before it is read anew. The graph's states know the last token only
within the graph, so a place carries it across a call or a return.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from graphkit.decode.search.space import (
    AFTER_FRAMES,
    BEFORE_FRAMES,
    NO_CONTEXT,
    NO_LAST_TOKEN,
    SPELLED,
    Arc,
    Place,
)
from graphkit.decode.spaces.static import StaticSpace, closed_arc, static_space
from graphkit.fst.flat import STATE, FlatFst, arcs_of, join_arcs
from graphkit.graph.word_table import WordTable
from graphkit.lm.table_search import no_lookahead
from graphkit.runtime.arrays import Array, Record, offsets_of
from graphkit.runtime.jit import inner, kernel_class, unsigned, wide

if TYPE_CHECKING:
    from graphkit.builders.ctc.subgraphs import Subgraph
    from graphkit.decode.spaces.dynamic import DynamicSpace


class NewWordCall(NamedTuple):
    """The graph has no arc that calls the new words, so the space adds one to some of its states."""

    first_state: int  # the call returns to this one, with the empty history
    end_state: int
    cost: float


@kernel_class
class SubgraphSpace(NamedTuple):
    """A place with a context is in `subgraphs`. A return or a call of new words is its last epsilon arc."""

    graph: "StaticSpace | DynamicSpace"
    subgraphs: StaticSpace  # all of them, side by side in one FST
    is_exit: Array  # by state of `subgraphs`; in its other final states, only the input may end
    is_dead_end: Array  # likewise: it is final and has no arcs, so is not worth entering before the end
    first_call: int  # the output label that calls the first sub-graph
    num_called: int  # The sub-graph of the new words comes after these.
    entries: Array  # by sub-graph: its start state, and its `first_entry`
    new_words: NewWordCall
    blank: int
    has_repeats: bool  # a token may be held over several frames
    repeats_need_blank: bool  # to be read anew
    is_carried: Array  # by token. One that can start no word is not, so that more paths meet.

    def token_fields(self) -> list[tuple[str, str]]:
        return list(dict.fromkeys([*self.graph.token_fields(), ("context", "i4"), ("last_token", "i4")]))

    def for_one_thread(self) -> "SubgraphSpace":
        return self._replace(graph=self.graph.for_one_thread())

    def place_of(self, token: Record) -> Place:
        place = self.graph.place_of(token)
        return Place(place.state, wide(token.context), wide(token.last_token), place.history, place.lookahead)

    def set_place(self, token: Record, place: Place) -> None:
        self.graph.set_place(token, place)
        token.context = place.context
        token.last_token = place.last_token

    def implied_blank(self, place: Place) -> int:
        return self.graph.implied_blank(place) if place.context == NO_CONTEXT else self.blank

    def emitting_arcs(self, place: Place) -> tuple[int, int]:
        if place.context == NO_CONTEXT:
            return self.graph.emitting_arcs(place)
        return self.subgraphs.emitting_arcs(place)

    def emitting_arc(self, place: Place, number: int) -> Arc:
        if place.context == NO_CONTEXT:
            return self.graph.emitting_arc(place, number)
        return self.subgraphs.emitting_arc(place, number)

    def taken_arc(self, place: Place, number: int) -> Arc:
        if place.context != NO_CONTEXT:
            arc = self.subgraphs.taken_arc(place, number)
            return _with_last_token(arc, arc.ilabel if self.has_repeats else NO_LAST_TOKEN)
        arc = self.graph.taken_arc(place, number)
        if self.graph.implied_blank(place):  # Such a graph keeps the last token itself.
            return arc
        return _with_last_token(arc, _carried(self, arc.ilabel))

    def has_epsilons_among_frames(self) -> bool:
        return True

    def epsilon_arcs(self, place: Place) -> tuple[int, int]:
        if place.context != NO_CONTEXT:
            first, end = self.subgraphs.epsilon_arcs(place)
            return first, end + 1
        first, end = self.graph.epsilon_arcs(place)
        calls_new_words = self.new_words.first_state <= place.state < self.new_words.end_state
        return first, end + 1 if calls_new_words else end

    def epsilon_arc(self, place: Place, number: int, stage: int) -> Arc:
        if place.context == NO_CONTEXT:
            return _epsilon_of_graph(self, place, number, stage)
        return _epsilon_of_subgraph(self, place, number, stage)

    def final_cost(self, place: Place) -> float:
        return self.graph.final_cost(place) if place.context == NO_CONTEXT else np.inf

    def allows(self, place: Place, arc: Arc) -> bool:
        """Where T has arcs, a token is held by a loop. Any other arc with it would read it anew."""
        holds_token = not self.implied_blank(place) and arc.next.state == place.state
        return holds_token or not (self.repeats_need_blank and arc.ilabel == place.last_token)

    def spells(self, arc: Arc) -> bool:
        return arc.word == SPELLED

    def prefetch_emitting(self, place: Place) -> None:
        self.graph.prefetch_emitting(place)

    def prefetch_taken(self, place: Place, number: int) -> None:
        if place.context == NO_CONTEXT:
            self.graph.prefetch_taken(place, number)

    def prefetch_epsilons(self, place: Place) -> None:
        self.graph.prefetch_epsilons(place)


@inner
def _carried(space: SubgraphSpace, token: int) -> int:
    return token if space.is_carried[unsigned(token)] else NO_LAST_TOKEN


@inner
def _with_last_token(arc: Arc, token: int) -> Arc:
    state, context, _, history, lookahead = arc.next
    return Arc(arc.ilabel, arc.word, arc.weight, Place(state, context, token, history, lookahead))


@inner
def _crossing(space: SubgraphSpace, place: Place, cost: float, state: int, context: int, history: int) -> Arc:
    """A call or a return, from this place to that state."""
    return Arc(0, 0, cost, Place(state, context, _carried(space, place.last_token), history, no_lookahead()))


@inner
def _epsilon_of_graph(space: SubgraphSpace, place: Place, number: int, stage: int) -> Arc:
    which_entry = 1 if stage == BEFORE_FRAMES else 0
    _, end = space.graph.epsilon_arcs(place)
    if number == end:
        cost = space.graph.forgetting_cost(place) + space.new_words.cost
        return _crossing(space, place, cost, space.entries[-1, which_entry], space.new_words.first_state, 0)
    arc = space.graph.epsilon_arc(place, number, stage)
    called = arc.word - space.first_call
    if 0 <= called < space.num_called and arc.next.state >= 0:
        entry = space.entries[called, which_entry]
        return _crossing(space, place, arc.weight, entry, arc.next.state, arc.next.history)
    if place.last_token == NO_LAST_TOKEN or space.graph.implied_blank(place):
        return arc
    return _with_last_token(arc, place.last_token) if _might_read(space, arc.next, place.last_token) else arc


@inner
def _might_read(space: SubgraphSpace, place: Place, token: int) -> bool:
    """Where it cannot, the token is forgotten. So paths still share the blocks of a very large state."""
    first, end = space.epsilon_arcs(place)
    if first < end:
        return True
    first, end = space.graph.emitting_arcs(place)
    if first < end and space.graph.emitting_arc(place, first).ilabel == space.blank:
        first += 1
    if first < end and space.graph.emitting_arc(place, end - 1).ilabel == space.blank:
        end -= 1
    if first == end:
        return False
    return (
        space.graph.emitting_arc(place, first).ilabel
        <= token
        <= space.graph.emitting_arc(place, end - 1).ilabel
    )


@inner
def _epsilon_of_subgraph(space: SubgraphSpace, place: Place, number: int, stage: int) -> Arc:
    _, end = space.subgraphs.epsilon_arcs(place)
    if number < end:
        arc = space.subgraphs.epsilon_arc(place, number, stage)
        if stage == AFTER_FRAMES or not space.is_dead_end[arc.next.state]:
            return _with_last_token(arc, place.last_token)
    elif stage == AFTER_FRAMES or space.is_exit[place.state]:
        cost = space.subgraphs.final_cost(place)
        return _crossing(space, place, cost, place.context, NO_CONTEXT, place.history)
    return closed_arc(place)


def subgraph_space(
    graph: "StaticSpace | DynamicSpace",
    word_table: WordTable,
    called: Mapping[int, "Subgraph"],
    new_words: "Subgraph | None",
) -> SubgraphSpace:
    facts = word_table.graph.facts
    if facts.unknown and facts.unknown.spelled:
        called = {**called, facts.unknown.label: _with_spelling(called[facts.unknown.label], facts.separator)}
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
        graph=graph,
        subgraphs=static_space(FlatFst(0, states, arcs)),
        is_exit=is_exit,
        is_dead_end=(states["count"] == 0) & ~is_exit,
        first_call=facts.first_call or 0,
        num_called=len(called),
        entries=entries,
        new_words=NewWordCall(first_state, end_state, float(facts.new_word_cost)),
        blank=facts.blank,
        has_repeats=facts.topology != "minimal",
        repeats_need_blank=facts.topology == "full",
        is_carried=_starts_word(word_table, subgraphs) & (facts.topology == "full"),
    )


def _with_spelling(unknown: "Subgraph", separator: int) -> "Subgraph":
    """An unknown word's first token outputs its label. Here the others are marked too."""
    arcs = unknown.fst.arcs.copy()
    arcs["olabel"][(arcs["olabel"] == 0) & (arcs["ilabel"] != separator)] = SPELLED
    return unknown._replace(fst=unknown.fst._replace(arcs=arcs))


def _starts_word(word_table: WordTable, subgraphs: list["Subgraph"]) -> Array:
    """By token: whether a word of the graph or of a sub-graph can start with it."""
    graph = word_table.graph
    starts_word = np.zeros(len(graph.units), bool)
    for subgraph in subgraphs:
        starts_word[subgraph.fst.arcs["ilabel"][arcs_of(subgraph.fst, np.array([subgraph.fst.start]))]] = True
    starts_word[[0, graph.facts.separator]] = False  # There it only loops.
    if table := graph.pronunciations:
        first_letters = set(np.flatnonzero(np.bincount(table.units[table.offsets[:-1]])).tolist())
        pieces = word_table.speller.pieces
        starts_word[[token for letters, token in pieces.items() if letters[0] in first_letters]] = True
    return starts_word
