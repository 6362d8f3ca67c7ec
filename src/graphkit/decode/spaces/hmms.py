"""The search space of a graph whose input labels are HMMs, which are simulated and not expanded.

An arc with input label h is crossed through HMM h, which starts in state h of an FST of all the HMMs.
Inside the HMM, a place's context is the arc's next state. An epsilon arc leads there from a final state.
"""

from typing import NamedTuple

import numpy as np

from graphkit.decode.search.space import DAMAGED, NO_CONTEXT, Arc, Place, place_at
from graphkit.decode.spaces.static import StaticSpace, closed_arc, static_space
from graphkit.errors import GraphError
from graphkit.fst.flat import FlatFst
from graphkit.runtime.arrays import Record
from graphkit.runtime.jit import kernel_class, unsigned, wide


@kernel_class
class HmmSpace(NamedTuple):
    """An emitting arc of the graph is joined with each arc that leaves its HMM's first state.

    The number of the joint arc is that of the graph's arc, followed by `entry_bits` bits that say which.
    """

    graph: StaticSpace
    hmms: StaticSpace
    num_hmms: int  # with HMM 0, which is empty
    entry_bits: int

    def token_fields(self) -> list[tuple[str, str]]:
        return [("state", "i4"), ("context", "i4")]

    def for_one_thread(self) -> "HmmSpace":
        return self

    def place_of(self, token: Record) -> Place:
        return place_at(wide(token.state), wide(token.context))

    def set_place(self, token: Record, place: Place) -> None:
        token.state = place.state
        token.context = place.context

    def implied_blank(self, place: Place) -> int:
        return 0

    def emitting_arcs(self, place: Place) -> tuple[int, int]:
        if place.context != NO_CONTEXT:
            return self.hmms.emitting_arcs(place)
        first, end = self.graph.emitting_arcs(place)
        return first << self.entry_bits, end << self.entry_bits

    def emitting_arc(self, place: Place, number: int) -> Arc:
        if place.context != NO_CONTEXT:
            return self.hmms.emitting_arc(place, number)
        crossed = self.graph.emitting_arc(place, number >> self.entry_bits)
        if unsigned(crossed.ilabel) >= self.num_hmms or crossed.next.state < 0:
            raise GraphError(DAMAGED)
        start = place_at(crossed.ilabel, crossed.next.state)
        first, end = self.hmms.emitting_arcs(start)
        which = number & ((1 << self.entry_bits) - 1)
        if first + which >= end:
            return closed_arc(place)
        entry = self.hmms.emitting_arc(start, first + which)
        return Arc(entry.ilabel, crossed.word, crossed.weight + entry.weight, entry.next)

    def taken_arc(self, place: Place, number: int) -> Arc:
        return self.emitting_arc(place, number)

    def has_epsilons_among_frames(self) -> bool:
        return True

    def epsilon_arcs(self, place: Place) -> tuple[int, int]:
        if place.context == NO_CONTEXT:
            return self.graph.epsilon_arcs(place)
        return 0, 1

    def epsilon_arc(self, place: Place, number: int, stage: int) -> Arc:
        if place.context == NO_CONTEXT:
            return self.graph.epsilon_arc(place, number, stage)
        return Arc(0, 0, self.hmms.final_cost(place), place_at(place.context))

    def final_cost(self, place: Place) -> float:
        return self.graph.final_cost(place) if place.context == NO_CONTEXT else np.inf

    def allows(self, place: Place, arc: Arc) -> bool:
        return True

    def spells(self, arc: Arc) -> bool:
        return False

    def prefetch_emitting(self, place: Place) -> None:
        self.graph.prefetch_emitting(place)

    def prefetch_taken(self, place: Place, number: int) -> None:
        pass

    def prefetch_epsilons(self, place: Place) -> None:
        self.graph.prefetch_epsilons(place)


def count_hmms(hmms: FlatFst) -> int:
    """With HMM 0. The first states are the HMMs' starts, and they alone are entered by no arc."""
    return int(hmms.arcs["next"].min(initial=len(hmms.states)))


def hmm_space(fst: FlatFst, hmms: FlatFst) -> HmmSpace:
    num_hmms = count_hmms(hmms)
    most_entries = int(hmms.states["count"][:num_hmms].max(initial=1))
    return HmmSpace(static_space(fst), static_space(hmms), num_hmms, (most_entries - 1).bit_length())
