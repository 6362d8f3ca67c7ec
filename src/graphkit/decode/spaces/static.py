"""The search space of one FST in memory: a TLG or an HCLG as it was built."""

from typing import NamedTuple

import numpy as np

from graphkit.decode.search.space import (
    AFTER_FRAMES,
    DAMAGED,
    Arc,
    Place,
    place_at,
)
from graphkit.errors import GraphError
from graphkit.fst.flat import FlatFst
from graphkit.runtime.arrays import Array, Record, read_only
from graphkit.runtime.jit import inner, kernel_class, prefetch, unsigned, wide

_NO_STATE = -1
_ARCS_A_CACHE_LINE = 4
_PREFETCHED_LINES = 4  # of a state's emitting arcs


@kernel_class
class StaticSpace(NamedTuple):
    """An arc's number is its index in the FST. A place's context and history are passed on as they are."""

    states: Array
    arcs: Array
    dead_end: int  # a final state with no arcs, which is not worth entering before the end

    def token_fields(self) -> list[tuple[str, str]]:
        return [("state", "i4")]

    def for_one_thread(self) -> "StaticSpace":
        return self

    def place_of(self, token: Record) -> Place:
        return place_at(wide(token.state))

    def set_place(self, token: Record, place: Place) -> None:
        token.state = place.state

    def implied_blank(self, place: Place) -> int:
        return 0

    def emitting_arcs(self, place: Place) -> tuple[int, int]:
        _, first_emitting, end = _arc_range(self, place.state)
        return first_emitting, end

    def emitting_arc(self, place: Place, number: int) -> Arc:
        arc = self.arcs[unsigned(number)]
        target = place_at(wide(arc.next), place.context, place.history)
        return Arc(wide(arc.ilabel), wide(arc.olabel), np.float64(arc.weight), target)

    def taken_arc(self, place: Place, number: int) -> Arc:
        return self.emitting_arc(place, number)

    def has_epsilons_among_frames(self) -> bool:
        return True

    def epsilon_arcs(self, place: Place) -> tuple[int, int]:
        first, first_emitting, _ = _arc_range(self, place.state)
        return first, first_emitting

    def epsilon_arc(self, place: Place, number: int, stage: int) -> Arc:
        arc = self.emitting_arc(place, number)
        if arc.next.state == self.dead_end and stage != AFTER_FRAMES:
            return closed_arc(place)
        return arc

    def final_cost(self, place: Place) -> float:
        if unsigned(place.state) >= len(self.states):
            return np.inf
        return np.float64(self.states[place.state].final)

    def forgetting_cost(self, place: Place) -> float:
        """That of backing off to the empty history, which this graph does by its own arcs."""
        return 0.0

    def allows(self, place: Place, arc: Arc) -> bool:
        return True

    def spells(self, arc: Arc) -> bool:
        return False

    def prefetch_emitting(self, place: Place) -> None:
        _prefetch_arcs(self, place.state, _PREFETCHED_LINES)

    def prefetch_taken(self, place: Place, number: int) -> None:
        pass

    def prefetch_epsilons(self, place: Place) -> None:
        _prefetch_arcs(self, place.state, 1)


def static_space(fst: FlatFst, dead_end: int | None = None) -> StaticSpace:
    return StaticSpace(
        read_only(fst.states), read_only(fst.arcs), _NO_STATE if dead_end is None else dead_end
    )


@inner
def closed_arc(place: Place) -> Arc:
    return Arc(0, 0, np.inf, place)


@inner
def _prefetch_arcs(space: StaticSpace, number: int, lines: int) -> None:
    state = space.states[min(unsigned(number), unsigned(len(space.states) - 1))]
    for line in range(lines):
        prefetch(space.arcs, wide(state.first) + min(_ARCS_A_CACHE_LINE * line, wide(state.count) - 1))


@inner
def _arc_range(space: StaticSpace, number: int) -> tuple[int, int, int]:
    """Where a state's arcs start, where its emitting ones do, and where they end."""
    if unsigned(number) >= len(space.states):
        raise GraphError(DAMAGED)
    state = space.states[unsigned(number)]
    first = wide(state.first)
    first_emitting = first + wide(state.iepsilons)
    end = first + wide(state.count)
    if first_emitting > end or end > len(space.arcs):
        raise GraphError(DAMAGED)
    return first, first_emitting, end
