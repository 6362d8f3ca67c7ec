"""The layer of a dynamic HCLG, whose LG reads phones. It supplies C and H, from a `ContextTable`.

An arc of LG gives the pending phone its right neighbour, and is crossed through that phone's HMM. So LG runs
one phone ahead of the frames.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from graphkit.decode.layers.layer import BETWEEN_HMMS, Layer, State
from graphkit.decode.lg.fst import DAMAGED, Arc, ArcNumbers, FstLg, LgState, closed_arc, fst_lg, lg_state
from graphkit.decode.lg.own_words import Lg
from graphkit.errors import GraphError
from graphkit.hmm.context_table import END_CONTEXT, ENDED, IDLE, NO_HMM, READY, WAITING, ContextTable
from graphkit.lexicon.ctc_rule import NO_TOKEN
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, kernel_class, unsigned, wide


@kernel_class
@dataclass(frozen=True)
class ContextLayer(Layer):
    """Between HMMs, `hmm_state` is below `exits`, and tells at which state the next HMM is entered.

    There, an arc of LG is joined with each arc that leaves that state, and numbered as in `HmmLayer`. The
    epsilon arcs are numbered from 0: first LG's own, then an IDLE context's phones or a WAITING one's end.
    """

    kind: Array
    hmm: Array
    last_phone: Array
    after: Array
    exits: int
    hmms: FstLg
    entry_bits: int

    state_fields: ClassVar[list[tuple[str, str]]] = [("hmm_state", "i4"), ("context", "i4")]

    def arcs_of(self, state: State) -> ArcNumbers:
        if state.hmm_state >= self.exits:
            return self.hmms.arcs_of(lg_state(state.hmm_state))
        kind = self.kind[unsigned(state.context)]
        first_epsilon, end_epsilon, first, end = self.lg.arcs_of(state.lg)
        epsilons = end_epsilon - first_epsilon
        if kind == WAITING:
            return ArcNumbers(0, epsilons + 1, first << self.entry_bits, end << self.entry_bits)
        return ArcNumbers(0, epsilons + end - first if kind == IDLE else 0, 0, 0)

    def peek(self, state: State, number: int) -> Arc[State]:
        if state.hmm_state >= self.exits:
            return _along_hmm(self, _staying(state), state.context, number)
        return _into_hmm(self, state, self.lg.peek(state.lg, number >> self.entry_bits), number)

    def follow(self, state: State, number: int) -> Arc[State]:
        if state.hmm_state >= self.exits:
            return _along_hmm(self, _staying(state), state.context, number)
        return _into_hmm(self, state, self.lg.follow(state.lg, number >> self.entry_bits), number)

    def follow_epsilon(self, state: State, number: int, stage: int) -> Arc[State]:
        if state.hmm_state >= self.exits:
            exit_state = self.hmms.follow(state.lg, number).next.number
            return _with_ready_hmm(self, _moved(_staying(state), exit_state, state.context))
        first_epsilon, end_epsilon, first, _ = self.lg.arcs_of(state.lg)
        if first_epsilon + number < end_epsilon:
            crossed = self.lg.follow_epsilon(state.lg, first_epsilon + number, stage)
            return _moved(crossed, state.hmm_state, state.context)
        if self.kind[unsigned(state.context)] == WAITING:
            crossed = Arc(0, 0, self.lg.final_cost(state.lg), 0.0, state.lg)  # Paid now, so the beam sees it.
            return _moved(crossed, _entry(self, state, 0), END_CONTEXT)
        crossed = self.lg.follow(state.lg, first + number - (end_epsilon - first_epsilon))
        entry = _entry(self, state, crossed.ilabel)
        return _with_ready_hmm(self, _moved(crossed, entry, _context_after(self, state, crossed.ilabel)))

    def final_cost(self, state: State) -> float:
        kind = self.kind[unsigned(state.context)]
        if state.hmm_state != BETWEEN_HMMS or (kind != ENDED) & (kind != IDLE):
            return np.inf
        return self.lg.final_cost(state.lg) if kind == IDLE else 0.0


def context_layer(lg: Lg, table: ContextTable) -> ContextLayer:
    kind, hmm, last_phone, after, exits, hmms = table
    most_arcs = int(hmms.states["count"][: (int(hmm.max()) + 1) * exits].max(initial=1))
    return ContextLayer(
        lg, True, kind, hmm, last_phone, after, exits, fst_lg(hmms), (most_arcs - 1).bit_length()
    )


@inner
def _staying(state: State) -> Arc[LgState]:
    return Arc(0, 0, 0.0, 0.0, state.lg)


@inner
def _moved(crossed: Arc[LgState], hmm_state: int, context: int) -> Arc[State]:
    """An epsilon arc with the word and costs of an arc of LG. It is closed if `hmm_state` is of NO_HMM."""
    weight = crossed.weight if hmm_state >= 0 else np.inf
    return Arc(0, crossed.word, weight, crossed.bonus, State(crossed.next, NO_TOKEN, hmm_state, context))


@inner
def _entry(layer: ContextLayer, state: State, phone: int) -> int:
    """Where the pending phone's HMM is entered before this phone; below 0 if there is no such HMM."""
    if unsigned(phone) >= len(layer.after):
        raise GraphError(DAMAGED)
    hmm = wide(layer.hmm[unsigned(state.context), unsigned(phone)])
    return hmm * layer.exits + state.hmm_state if hmm != NO_HMM else NO_HMM


@inner
def _context_after(layer: ContextLayer, state: State, phone: int) -> int:
    return wide(layer.after[unsigned(layer.last_phone[unsigned(state.context)]), unsigned(phone)])


@inner
def _with_ready_hmm(layer: ContextLayer, arc: Arc[State]) -> Arc[State]:
    """If the arc leads between HMMs, and the pending phone need not wait, it leads on into that one's HMM."""
    state = arc.next
    if not 0 <= state.hmm_state < layer.exits or layer.kind[unsigned(state.context)] != READY:
        return arc
    crossed = Arc(0, arc.word, arc.weight, arc.bonus, state.lg)
    return _moved(crossed, _entry(layer, state, 0), _context_after(layer, state, 0))


@inner
def _into_hmm(layer: ContextLayer, state: State, crossed: Arc[LgState], joint_number: int) -> Arc[State]:
    entry = _entry(layer, state, crossed.ilabel)
    _, _, first, end = layer.hmms.arcs_of(lg_state(max(entry, BETWEEN_HMMS)))  # That has no arcs.
    number = first + (joint_number & ((1 << layer.entry_bits) - 1))
    if number >= end:
        return closed_arc(state)
    return _along_hmm(layer, crossed, _context_after(layer, state, crossed.ilabel), number)


@inner
def _along_hmm(layer: ContextLayer, crossed: Arc[LgState], context: int, number: int) -> Arc[State]:
    """The HMMs' arc of this number, with the word and costs of an arc of LG."""
    arc = layer.hmms.follow(crossed.next, number)
    target = State(crossed.next, NO_TOKEN, arc.next.number, context)
    return Arc(arc.ilabel, crossed.word, crossed.weight + arc.weight, crossed.bonus, target)
