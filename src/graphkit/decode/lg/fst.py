"""LG as the arcs of one FST, and the questions that every other LG answers in the same way.

An LG trusts no index that came from a file, and raises `GraphError(DAMAGED)` for one that points outside.
"""

from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from graphkit.errors import GraphError
from graphkit.fst.flat import FlatFst
from graphkit.lm.table_search import NO_LOOKAHEAD, Lookahead
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, kernel_class, prefetch, unsigned, wide

NO_STATE = -1
SPELLED = -(2**31)  # in place of a word: the arc's unit goes on with an unknown word
AT_START, IN_MIDDLE, AT_END = range(3)  # the stages of an utterance
DAMAGED = (
    "The graph is damaged: an arc or state points outside it, or has a label that its "
    "tables lack. Copy it again, or rebuild it."
)
_ARCS_A_CACHE_LINE = 4
Next = TypeVar("Next")


class LgState(NamedTuple):
    number: int  # of a state of the graph's FST; during a call, of the sub-graphs' FST
    return_state: int  # the graph's state that the call returns to; NO_STATE outside a call
    history: int  # the state of G, in a dynamic graph
    lookahead: Lookahead  # This follows from the others, and its cost has been paid in advance.
    phrase_node: int  # how far the words so far reach into the boosted phrases


class Arc(NamedTuple, Generic[Next]):
    ilabel: int
    word: int  # its output label, 0 or SPELLED
    weight: float  # an arc that is closed costs infinity
    bonus: float  # for boosted phrases; the language model's weight does not scale it
    next: Next


class ArcNumbers(NamedTuple):
    """Those of a state. Each range ends before its `end`."""

    first_epsilon: int
    end_epsilon: int
    first: int  # of the arcs that have an input label, which are sorted by it
    end: int


@kernel_class
@dataclass(frozen=True)
class FstLg:
    """An arc's number is its index in the FST. All else in a state is passed on as it is."""

    states: Array
    arcs: Array
    dead_end: int  # a final state with no arcs, which is not worth entering before the end; or NO_STATE
    has_inner_epsilons: bool  # False if all only start or end an utterance, so that none need be sought

    state_fields: ClassVar[list[tuple[str, str]]] = [("number", "i4")]  # those of `LgState` that vary

    def with_memo(self, memo: Array) -> Self:
        """Itself; or, if it keeps look-ups while it is searched, a copy that keeps them in this memo."""
        return self

    def is_finished(self, state: LgState) -> bool:
        """Whether the state is in a static graph, into which the build has composed all that it could."""
        return True

    def is_in_new_word(self, state: LgState) -> bool:
        """Whether only a boosted list has brought the state."""
        return False

    def arcs_of(self, state: LgState) -> ArcNumbers:
        if unsigned(state.number) >= len(self.states):
            raise GraphError(DAMAGED)
        stored = self.states[unsigned(state.number)]
        first = wide(stored.first)
        end_epsilon = first + wide(stored.iepsilons)
        end = first + wide(stored.count)
        if end_epsilon > end or end > len(self.arcs):
            raise GraphError(DAMAGED)
        return ArcNumbers(first, end_epsilon, end_epsilon, end)

    def peek(self, state: LgState, number: int) -> Arc[LgState]:
        """Enough of an arc to prune by. Its weight may be too low, and its bonus too high."""
        return stored_arc(self, state, number)

    def follow(self, state: LgState, number: int) -> Arc[LgState]:
        return stored_arc(self, state, number)

    def follow_epsilon(self, state: LgState, number: int, stage: int) -> Arc[LgState]:
        """Where it leads, and whether it is open, may depend on the stage of the utterance."""
        arc = stored_arc(self, state, number)
        return closed_arc(state) if arc.next.number == self.dead_end and stage != AT_END else arc

    def final_cost(self, state: LgState) -> float:
        return stored_final_cost(self, state.number)

    def final_bonus(self, state: LgState) -> float:
        return 0.0

    def forgetting_cost(self, state: LgState) -> float:
        """That of backing off to the empty history, which a static graph does by its own arcs."""
        return 0.0

    def prefetch_state(self, state: LgState, cache_lines: int, is_wanted: bool) -> None:
        """Start loading its arcs if they are wanted, with no branch. A bad state does no harm."""
        prefetch_stored_arcs(self, state.number * is_wanted, cache_lines)

    def prefetch_arc(self, state: LgState, number: int) -> None:
        """Start loading what following the arc will need. A bad arc does no harm."""
        if unsigned(number) < len(self.arcs):
            prefetch(self.states, self.arcs[unsigned(number)].next)


def fst_lg(fst: FlatFst, dead_end: int | None = None) -> FstLg:
    return FstLg(fst.states, fst.arcs, NO_STATE if dead_end is None else int(dead_end), True)


@inner
def lg_state(number: int) -> LgState:
    """With nothing to remember."""
    return LgState(number, NO_STATE, 0, NO_LOOKAHEAD, 0)


@inner
def closed_arc(state: Next) -> Arc[Next]:
    return Arc(0, 0, np.inf, 0.0, state)


@inner
def stored_arc(lg: FstLg, state: LgState, number: int) -> Arc[LgState]:
    arc = lg.arcs[unsigned(number)]
    target = LgState(wide(arc.next), state.return_state, state.history, state.lookahead, state.phrase_node)
    return Arc(wide(arc.ilabel), wide(arc.olabel), np.float64(arc.weight), 0.0, target)


@inner
def stored_final_cost(lg: FstLg, number: int) -> float:
    return np.float64(lg.states[unsigned(number)].final) if unsigned(number) < len(lg.states) else np.inf


@inner
def prefetch_stored_arcs(lg: FstLg, number: int, cache_lines: int) -> None:
    stored = lg.states[min(unsigned(number), unsigned(len(lg.states) - 1))]
    for line in range(cache_lines):
        prefetch(lg.arcs, wide(stored.first) + min(_ARCS_A_CACHE_LINE * line, wide(stored.count) - 1))
