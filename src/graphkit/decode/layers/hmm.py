"""The layer of a graph whose input labels are HMMs, which are simulated and not expanded.

An arc with input label h is crossed through HMM h, which starts in state h of an FST of all the HMMs.
Inside the HMM, LG has already moved on to the arc's next state. An epsilon arc leaves from a final state.
"""

from dataclasses import dataclass
from typing import ClassVar

from graphkit.decode.layers.layer import BETWEEN_HMMS, Layer, State, in_layer
from graphkit.decode.lg.fst import DAMAGED, Arc, ArcNumbers, FstLg, LgState, closed_arc, lg_state
from graphkit.errors import GraphError
from graphkit.fst.flat import FlatFst
from graphkit.lexicon.ctc_rule import NO_TOKEN
from graphkit.runtime.jit import inner, kernel_class, unsigned


@kernel_class
@dataclass(frozen=True)
class HmmLayer(Layer):
    """An arc of LG is joined with each arc that leaves its HMM's first state.

    The number of the joint arc is that of LG's arc, followed by `entry_bits` bits that say which.
    """

    hmms: FstLg
    num_hmms: int  # with HMM 0, which is empty
    entry_bits: int

    state_fields: ClassVar[list[tuple[str, str]]] = [("hmm_state", "i4")]

    def arcs_of(self, state: State) -> ArcNumbers:
        if state.hmm_state != BETWEEN_HMMS:
            _, _, first, end = self.hmms.arcs_of(lg_state(state.hmm_state))
            return ArcNumbers(0, 1, first, end)
        first_epsilon, end_epsilon, first, end = self.lg.arcs_of(state.lg)
        return ArcNumbers(first_epsilon, end_epsilon, first << self.entry_bits, end << self.entry_bits)

    def peek(self, state: State, number: int) -> Arc[State]:
        if state.hmm_state != BETWEEN_HMMS:
            return _along_hmm(self, Arc(0, 0, 0.0, 0.0, state.lg), number)
        return _into_hmm(self, self.lg.peek(state.lg, number >> self.entry_bits), number)

    def follow(self, state: State, number: int) -> Arc[State]:
        if state.hmm_state != BETWEEN_HMMS:
            return _along_hmm(self, Arc(0, 0, 0.0, 0.0, state.lg), number)
        return _into_hmm(self, self.lg.follow(state.lg, number >> self.entry_bits), number)

    def follow_epsilon(self, state: State, number: int, stage: int) -> Arc[State]:
        if state.hmm_state != BETWEEN_HMMS:
            return in_layer(
                Arc(0, 0, self.hmms.final_cost(lg_state(state.hmm_state)), 0.0, state.lg), NO_TOKEN
            )
        return in_layer(self.lg.follow_epsilon(state.lg, number, stage), NO_TOKEN)


@inner
def _into_hmm(layer: HmmLayer, crossed: Arc[LgState], joint_number: int) -> Arc[State]:
    if unsigned(crossed.ilabel) >= layer.num_hmms:
        raise GraphError(DAMAGED)
    _, _, first, end = layer.hmms.arcs_of(lg_state(crossed.ilabel))
    number = first + (joint_number & ((1 << layer.entry_bits) - 1))
    if number >= end:
        return closed_arc(State(crossed.next, NO_TOKEN, BETWEEN_HMMS, 0))
    return _along_hmm(layer, crossed, number)


@inner
def _along_hmm(layer: HmmLayer, crossed: Arc[LgState], number: int) -> Arc[State]:
    """The HMMs' arc of this number, with the word and costs of an arc of LG."""
    arc = layer.hmms.follow(crossed.next, number)
    target = State(crossed.next, NO_TOKEN, arc.next.number, 0)
    return Arc(arc.ilabel, crossed.word, crossed.weight + arc.weight, crossed.bonus, target)


def count_hmms(hmms: FlatFst) -> int:
    """With HMM 0. The first states are the HMMs' starts, and they alone are entered by no arc."""
    return int(hmms.arcs["next"].min(initial=len(hmms.states)))
