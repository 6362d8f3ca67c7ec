"""The search space of a dynamic graph, which composes T, L and G as it is searched.

A place is a state of L, the token that was just read, and a history of G. Within a word, a path has paid
its *look-ahead*: the least that any word which it may still become would cost. An arc costs the rise in that.
"""

from typing import NamedTuple, cast

import numpy as np

from graphkit.decode.search.space import NO_CONTEXT, NO_LAST_TOKEN, Arc, Place, place_at
from graphkit.decode.spaces.static import StaticSpace, static_space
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


@kernel_class
class DynamicSpace(NamedTuple):
    """Its arcs are those of L, under the same numbers."""

    lexicon: StaticSpace  # L
    ngrams: NgramTable  # G
    memo: Array  # of look-ups in G
    blank: int
    has_repeats: bool  # a token may be held over several frames
    repeats_need_blank: bool  # to be read anew
    root: int  # the state of L between words
    free_token: int  # one that only loops at the root, so that having just read it makes no difference; or 0
    has_inner_epsilons: bool  # L has some that neither start nor end an utterance

    def token_fields(self) -> list[tuple[str, str]]:
        lookahead = [("lookahead", "f4"), ("first_ngram", "u4"), ("end_ngram", "u4")]
        return [("state", "i4"), ("last_token", "i4"), ("history", "i4"), *lookahead]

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

    def implied_blank(self, place: Place) -> int:
        return self.blank

    def emitting_arcs(self, place: Place) -> tuple[int, int]:
        return self.lexicon.emitting_arcs(place)

    def emitting_arc(self, place: Place, number: int) -> Arc:
        arc = self.lexicon.emitting_arc(place, number)
        return Arc(arc.ilabel, arc.word, 0.0, place)

    def taken_arc(self, place: Place, number: int) -> Arc:
        arc = self.lexicon.emitting_arc(place, number)
        is_free = (arc.ilabel == self.free_token) & (arc.next.state == self.root)
        last_token = arc.ilabel if self.has_repeats & (not is_free) else NO_LAST_TOKEN
        return _composed(self, place, number, arc, last_token)

    def has_epsilons_among_frames(self) -> bool:
        return self.has_inner_epsilons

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

    def allows(self, place: Place, arc: Arc) -> bool:
        return not (self.repeats_need_blank and arc.ilabel == place.last_token)

    def spells(self, arc: Arc) -> bool:
        return False

    def prefetch_emitting(self, place: Place) -> None:
        self.lexicon.prefetch_emitting(place)
        prefetch_history(self.ngrams, place.history, place.lookahead)

    def prefetch_taken(self, place: Place, number: int) -> None:
        prefetch_step(self.ngrams, self.memo, place.history, number)

    def prefetch_epsilons(self, place: Place) -> None:
        pass


@inner
def _composed(space: DynamicSpace, place: Place, number: int, arc: Arc, last_token: int) -> Arc:
    """An arc of L, with the step that G takes along it."""
    step = follow_arc(space.ngrams, space.memo, place.history, place.lookahead, number, arc.word != 0)
    target = Place(arc.next.state, place.context, last_token, step.history, step.lookahead)
    rise = step.cost + step.lookahead.cost - place.lookahead.cost
    return Arc(arc.ilabel, arc.word, arc.weight + rise, target)


def dynamic_space(graph: Graph, ngrams: NgramTable) -> DynamicSpace:
    """It can be searched once `for_one_thread` has given it memory."""
    facts, arcs = graph.facts, graph.fst.arcs
    lexicon = static_space(graph.fst, facts.dead_end)
    root, _ = cast(tuple[int, int], facts.new_word_states)
    at_root = arcs[slice(*lexicon.emitting_arcs(place_at(root)))]
    with_separator = at_root[at_root["ilabel"] == facts.separator].tolist()
    is_inner_epsilon = (arcs["ilabel"] == 0) & (arcs["next"] != lexicon.dead_end)
    if graph.fst.start != root:  # No arc leads back to such a start.
        is_inner_epsilon[slice(*lexicon.epsilon_arcs(place_at(graph.fst.start)))] = False
    return DynamicSpace(
        lexicon=lexicon,
        ngrams=NgramTable(*map(read_only, ngrams)),
        memo=np.empty(0),
        blank=facts.blank,
        has_repeats=facts.topology != "minimal",
        repeats_need_blank=facts.topology == "full",
        root=root,
        free_token=facts.separator if with_separator == [(facts.separator, 0, 0.0, root)] else 0,
        has_inner_epsilons=bool(is_inner_epsilon.any()),
    )
