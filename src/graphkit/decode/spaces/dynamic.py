"""The search space of a dynamic graph, which composes T, L and G as it is searched.

A place is a state of L, the token that was just read, and a history of G. Within a word, a path has paid
its *look-ahead*: the least that any word which it may still become would cost. An arc costs the rise in that.
"""

from typing import NamedTuple

import numpy as np

from graphkit.decode.search.space import NO_CONTEXT, NO_LAST_TOKEN, Arc, Place
from graphkit.decode.spaces.static import StaticSpace, closed_arc, static_space
from graphkit.graph.graph import Graph
from graphkit.lm.table import NgramTable
from graphkit.lm.table_search import (
    Lookahead,
    cost_of_forgetting,
    empty_memo,
    ending_cost,
    follow_arc,
    prefetch_history,
    prefetch_step,
)
from graphkit.runtime.arrays import Array, Record, read_only
from graphkit.runtime.jit import inner, kernel_class, wide

_BLANK, _REPEAT, _OF_L = range(3)  # the ranks of T's two arcs among a place's, and of the first of L's


@kernel_class
class DynamicSpace(NamedTuple):
    """An emitting arc's number is the index of its state's first arc in L, followed by 32 bits of rank."""

    lexicon: StaticSpace  # L
    ngrams: NgramTable
    blank: int
    has_repeats: bool  # a token may be held over several frames
    repeats_need_blank: bool  # to be read anew
    memo: Array  # of look-ups in G

    def token_fields(self) -> list[tuple[str, str]]:
        return [
            ("state", "i4"),
            ("last_token", "i4"),
            ("history", "i4"),
            ("lookahead", "f4"),
            ("first_ngram", "u4"),
            ("end_ngram", "u4"),
        ]

    def for_one_thread(self) -> "DynamicSpace":
        return self._replace(memo=empty_memo())

    def place_of(self, token: Record) -> Place:
        lookahead = Lookahead(np.float64(token.lookahead), wide(token.first_ngram), wide(token.end_ngram))
        return Place(wide(token.state), NO_CONTEXT, wide(token.last_token), wide(token.history), lookahead)

    def set_place(self, token: Record, place: Place) -> None:
        token.state = place.state
        token.last_token = place.last_token
        token.history = place.history
        token.lookahead, token.first_ngram, token.end_ngram = place.lookahead

    def emitting_arcs(self, place: Place) -> tuple[int, int]:
        first, end = self.lexicon.emitting_arcs(place)
        return first << 32, (first << 32) + _OF_L + end - first

    def emitting_arc(self, place: Place, number: int) -> Arc:
        rank = number & 0xFFFFFFFF
        if rank < _OF_L:
            return _arc_of_t(self, place, rank)
        arc = self.lexicon.emitting_arc(place, _index_in_l(number))
        is_barred = self.repeats_need_blank & (arc.ilabel == place.last_token)
        return Arc(arc.ilabel, arc.word, np.inf if is_barred else arc.weight, arc.next)

    def taken_arc(self, place: Place, number: int) -> Arc:
        rank = number & 0xFFFFFFFF
        if rank < _OF_L:
            return _arc_of_t(self, place, rank)
        index = _index_in_l(number)
        arc = self.lexicon.emitting_arc(place, index)
        return _composed(self, place, index, arc, arc.ilabel if self.has_repeats else NO_LAST_TOKEN)

    def epsilon_arcs(self, place: Place) -> tuple[int, int]:
        return self.lexicon.epsilon_arcs(place)

    def epsilon_arc(self, place: Place, number: int, stage: int) -> Arc:
        arc = self.lexicon.epsilon_arc(place, number, stage)
        return _composed(self, place, number, arc, place.last_token) if arc.weight < np.inf else arc

    def final_cost(self, place: Place) -> float:
        cost = self.lexicon.final_cost(place)
        return cost + ending_cost(self.ngrams, place.history) if cost < np.inf else cost

    def forgetting_cost(self, place: Place) -> float:
        return cost_of_forgetting(self.ngrams, place.history)

    def allows(self, last_label: int, place: Place, arc: Arc) -> bool:
        return True

    def prefetch_emitting(self, place: Place) -> None:
        prefetch_history(self.ngrams, place.history, place.lookahead)

    def prefetch_taken(self, place: Place, number: int) -> None:
        prefetch_step(self.ngrams, self.memo, place.history, _index_in_l(number))

    def prefetch_epsilons(self, place: Place) -> None:
        pass


def dynamic_space(graph: Graph, ngrams: NgramTable) -> DynamicSpace:
    """It can be searched once `for_one_thread` has given it memory."""
    facts = graph.facts
    return DynamicSpace(
        lexicon=static_space(graph.fst, facts.dead_end),
        ngrams=NgramTable(*map(read_only, ngrams)),
        blank=facts.blank,
        has_repeats=facts.topology != "minimal",
        repeats_need_blank=facts.topology == "full",
        memo=np.empty(0),
    )


@inner
def _arc_of_t(space: DynamicSpace, place: Place, rank: int) -> Arc:
    """A blank, or the last token again. Neither moves in L or in G."""
    if rank == _BLANK:
        after_blank = Place(place.state, place.context, NO_LAST_TOKEN, place.history, place.lookahead)
        return Arc(space.blank, 0, 0.0, after_blank)
    return closed_arc(place) if place.last_token == NO_LAST_TOKEN else Arc(place.last_token, 0, 0.0, place)


@inner
def _index_in_l(number: int) -> int:
    return (number >> 32) + (number & 0xFFFFFFFF) - _OF_L


@inner
def _composed(space: DynamicSpace, place: Place, index: int, arc: Arc, last_token: int) -> Arc:
    """The arc of L that has this index, with the step that G takes along it."""
    step = follow_arc(space.ngrams, space.memo, place.history, place.lookahead, index, arc.word != 0)
    target = Place(arc.next.state, place.context, last_token, step.history, step.lookahead)
    return Arc(
        arc.ilabel, arc.word, arc.weight + step.cost + step.lookahead.cost - place.lookahead.cost, target
    )
