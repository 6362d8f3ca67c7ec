"""LG with the user's own words: the graph's LG, and on top of it calls and boosted phrases."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from graphkit.decode.lg.boost import NO_BOOST, Boost, bonus_at_end, most_bonus, with_bonus
from graphkit.decode.lg.calls import Calls, follow_epsilon_of_graph, follow_epsilon_of_subgraph
from graphkit.decode.lg.fst import NO_STATE, Arc, ArcNumbers, FstLg, LgState
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import kernel_class

NO_CALLS = Calls()


@kernel_class
@dataclass(frozen=True)
class OwnWordsLg:
    """`FstLg` explains the methods."""

    graph: FstLg
    calls: Calls = NO_CALLS
    boost: Boost = NO_BOOST

    @property
    def state_fields(self) -> list[tuple[str, str]]:
        return [*self.graph.state_fields, ("return_state", "i4"), ("phrase_node", "i4")]

    def with_memo(self, memo: Array) -> Self:
        return replace(self, graph=self.graph.with_memo(memo))

    def is_finished(self, state: LgState) -> bool:
        return self.graph.is_finished(state) and state.return_state == NO_STATE

    def is_in_new_word(self, state: LgState) -> bool:
        return (state.return_state != NO_STATE) & (state.number >= self.calls.new_words_start)

    def arcs_of(self, state: LgState) -> ArcNumbers:
        calls = self.calls
        if state.return_state == NO_STATE:
            own = self.graph.arcs_of(state)
            has_one_more = calls.first_new_word_state <= state.number < calls.end_new_word_state
        else:
            own = calls.subgraphs.arcs_of(state)
            has_one_more = True
        return ArcNumbers(own.first_epsilon, own.end_epsilon + has_one_more, own.first, own.end)

    def peek(self, state: LgState, number: int) -> Arc[LgState]:
        is_in_graph = state.return_state == NO_STATE
        arc = self.graph.peek(state, number) if is_in_graph else self.calls.subgraphs.follow(state, number)
        return Arc(arc.ilabel, arc.word, arc.weight, most_bonus(self.boost, arc.word), arc.next)

    def follow(self, state: LgState, number: int) -> Arc[LgState]:
        is_in_graph = state.return_state == NO_STATE
        arc = self.graph.follow(state, number) if is_in_graph else self.calls.subgraphs.follow(state, number)
        return with_bonus(self.boost, arc)

    def follow_epsilon(self, state: LgState, number: int, stage: int) -> Arc[LgState]:
        if state.return_state == NO_STATE:
            arc = follow_epsilon_of_graph(self.calls, self.graph, state, number, stage)
        else:
            arc = follow_epsilon_of_subgraph(self.calls, state, number, stage)
        return with_bonus(self.boost, arc)

    def final_cost(self, state: LgState) -> float:
        return self.graph.final_cost(state) if state.return_state == NO_STATE else np.inf

    def final_bonus(self, state: LgState) -> float:
        return bonus_at_end(self.boost, state.phrase_node)

    def prefetch_state(self, state: LgState, cache_lines: int, is_wanted: bool) -> None:
        self.graph.prefetch_state(state, cache_lines, is_wanted)

    def prefetch_arc(self, state: LgState, number: int) -> None:
        self.graph.prefetch_arc(state, number)


Lg = FstLg | OwnWordsLg


def with_own_words(lg: Lg) -> OwnWordsLg:
    """With room for them, if it has none."""
    return lg if isinstance(lg, OwnWordsLg) else OwnWordsLg(lg)
