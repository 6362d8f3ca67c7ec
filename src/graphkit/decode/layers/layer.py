"""The layer of a static graph, whose arcs read frames as they stand. The search asks this of every layer."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from graphkit.decode.lg.fst import Arc, ArcNumbers, LgState, lg_state
from graphkit.decode.lg.own_words import Lg
from graphkit.lexicon.ctc_rule import NO_TOKEN
from graphkit.runtime.jit import inner, kernel_class

BETWEEN_HMMS = 0


class State(NamedTuple):
    """Where a path stands. Paths that meet in one state have the same future."""

    lg: LgState
    last_token: int  # the CTC token that was just read, where the search must know it; or NO_TOKEN
    hmm_state: int  # within a simulated HMM, which leads to `lg`; or BETWEEN_HMMS
    context: int  # in a dynamic HCLG, the phones that matter to the next HMM


EMPTY_STATE = State(lg_state(0), NO_TOKEN, BETWEEN_HMMS, 0)


@kernel_class
@dataclass(frozen=True)
class Layer:
    """`FstLg` explains most of the methods. Here an arc with an input label reads one frame."""

    lg: Lg
    has_inner_epsilons: bool  # False spares the search from seeking epsilon arcs between frames

    state_fields: ClassVar[list[tuple[str, str]]] = []  # those of `State` that vary, besides LG's

    def implied_blank(self, state: State) -> int:
        """The blank's label, if the state has no arcs for it or for holding its last token; else 0."""
        return 0

    def arcs_of(self, state: State) -> ArcNumbers:
        return self.lg.arcs_of(state.lg)

    def peek(self, state: State, number: int) -> Arc[State]:
        """Only a blank's next state need be right."""
        return in_layer(self.lg.peek(state.lg, number), NO_TOKEN)

    def follow(self, state: State, number: int) -> Arc[State]:
        return in_layer(self.lg.follow(state.lg, number), NO_TOKEN)

    def follow_epsilon(self, state: State, number: int, stage: int) -> Arc[State]:
        return in_layer(self.lg.follow_epsilon(state.lg, number, stage), NO_TOKEN)

    def final_cost(self, state: State) -> float:
        return self.lg.final_cost(state.lg) if state.hmm_state == BETWEEN_HMMS else np.inf


@inner
def in_layer(arc: Arc[LgState], last_token: int) -> Arc[State]:
    return Arc(arc.ilabel, arc.word, arc.weight, arc.bonus, State(arc.next, last_token, BETWEEN_HMMS, 0))


@inner
def after_blank(state: State) -> State:
    return State(state.lg, NO_TOKEN, state.hmm_state, state.context)


@inner
def is_same_state(one: State, other: State) -> bool:
    return (
        one.lg.number == other.lg.number
        and one.lg.history == other.lg.history
        and one.last_token == other.last_token
        and one.lg.return_state == other.lg.return_state
        and one.lg.phrase_node == other.lg.phrase_node
        and one.hmm_state == other.hmm_state
        and one.context == other.context
    )
