"""LG of a dynamic graph, which composes L with G as it is searched.

Within a word, a path has paid its *look-ahead*: the least that any word which it may still become would cost.
An arc costs the rise in that. A word is output, and takes its next history, once one pronunciation is left.

Arcs are listed by their acoustic score alone, and only those that survive are looked up in G. Two further
shortcuts do not pay. Dropping a path that is far behind another in the same state of L loses best paths, and
bounding a word's first arc by its history's least cost saves nothing.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from graphkit.decode.lg.fst import (
    AT_END,
    Arc,
    FstLg,
    LgState,
    closed_arc,
    fst_lg,
    lg_state,
    prefetch_stored_arcs,
    stored_arc,
    stored_final_cost,
)
from graphkit.fst.flat import FlatFst
from graphkit.lm import table_search
from graphkit.lm.table import NgramTable
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import kernel_class


@kernel_class
@dataclass(frozen=True)
class DynamicLg(FstLg):
    """The FST is L, and the arcs are its arcs, under the same numbers."""

    ngrams: NgramTable  # G
    peeks_in_g: bool  # That pays where scores rule out few arcs, and a state is left many times over.
    memo: Any = None  # of look-ups in G; see `with_memo`

    state_fields: ClassVar[list[tuple[str, str]]] = [
        *(("number", "i4"), ("history", "i4")),
        *(("lookahead.cost", "f4"), ("lookahead.first", "u4"), ("lookahead.end", "u4")),
    ]

    def with_memo(self, memo: Array) -> Self:
        return replace(self, memo=memo)

    def is_finished(self, state: LgState) -> bool:
        return False

    def peek(self, state: LgState, number: int) -> Arc[LgState]:
        arc = stored_arc(self, state, number)
        weight = 0.0
        if self.peeks_in_g:
            history, ahead, outputs_word = state.history, state.lookahead, arc.word != 0
            rise = table_search.rise_along(self.ngrams, self.memo, history, ahead, number, outputs_word)
            weight = arc.weight + rise
        return Arc(arc.ilabel, arc.word, weight, 0.0, state)

    def follow(self, state: LgState, number: int) -> Arc[LgState]:
        arc, ahead = stored_arc(self, state, number), state.lookahead
        step = table_search.follow_arc(self.ngrams, self.memo, state.history, ahead, number, arc.word != 0)
        target = LgState(arc.next.number, state.return_state, step.history, step.lookahead, state.phrase_node)
        rise = step.cost + step.lookahead.cost - ahead.cost
        return Arc(arc.ilabel, arc.word, arc.weight + rise, 0.0, target)

    def follow_epsilon(self, state: LgState, number: int, stage: int) -> Arc[LgState]:
        if stored_arc(self, state, number).next.number == self.dead_end and stage != AT_END:
            return closed_arc(state)
        return self.follow(state, number)

    def final_cost(self, state: LgState) -> float:
        cost = stored_final_cost(self, state.number)
        return cost + table_search.ending_cost(self.ngrams, state.history) if cost < np.inf else cost

    def forgetting_cost(self, state: LgState) -> float:
        return table_search.cost_of_forgetting(self.ngrams, state.history)

    def prefetch_state(self, state: LgState, cache_lines: int, is_wanted: bool) -> None:
        prefetch_stored_arcs(self, state.number * is_wanted, cache_lines)
        table_search.prefetch_history(self.ngrams, state.history * is_wanted, state.lookahead)

    def prefetch_arc(self, state: LgState, number: int) -> None:
        table_search.prefetch_step(self.ngrams, self.memo, state.history, number)


def dynamic_lg(
    fst: FlatFst, ngrams: NgramTable, root: int, dead_end: int | None, *, peeks_in_g: bool = False
) -> DynamicLg:
    """`root` is the state of L between words."""
    lexicon = fst_lg(fst, dead_end)
    is_inner_epsilon = (fst.arcs["ilabel"] == 0) & (fst.arcs["next"] != lexicon.dead_end)
    if fst.start != root:  # No arc leads back to such a start.
        first, end, _, _ = lexicon.arcs_of(lg_state(fst.start))
        is_inner_epsilon[first:end] = False
    return DynamicLg(fst.states, fst.arcs, lexicon.dead_end, bool(is_inner_epsilon.any()), ngrams, peeks_in_g)
