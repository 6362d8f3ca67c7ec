"""`--boost-strength auto`: each phrase's bonus, from the list's size and from what the graph charges for it.

The phrases share one probability by their weights. A bonus first makes up the difference between that share
and what the language model gives. A CTC model has also learned to spell common words, so a rare word
gets more for each of its letters. A short one, which is easily heard where it was not said, so gets less.
"""

import math
import statistics
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from graphkit.decode.lg.fst import DAMAGED
from graphkit.decode.search.data import Settings
from graphkit.errors import GraphError
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.phrases import Phrase
from graphkit.lexicon.speller import UNSPACED_SCRIPT
from graphkit.runtime.arrays import Array, ranges

# Chosen on the even utterances of five sets of scores.
_BONUS_A_LETTER = 2.2  # of a rare word, on the scale of CTC scores
_LESS_A_LETTER = 0.15  # for each unit of minus the log of the phrase's share
_LEAST_SHARE_COST = 4.0  # The letters of a shorter list than of about 50 phrases get no more.
_FREE_LETTERS, _MOST_LETTERS = 2, 8  # Only a word's letters between these count.
_CLOSED_SHARE = 0.5  # of that. With an open vocabulary a word must beat whatever the model spells.
_LETTERS_A_SYLLABLE = 3  # in a script with no spaces
_LEAST_BONUS = 1.0
_COMMON_COST, _RARE_COST = math.log(1e3), math.log(1e5)  # The letters count from nothing to fully.
_MOST_COST = math.log(1e6)  # No word counts as rarer than one in a million.
_OWN_LM_COST = 13.0  # of a rare word, under a transducer or Whisper
_LETTERS_OF_FULL_WORD = 6  # There a shorter word gets less.
_PENALTY = 6.0  # for each word of a phrase to be avoided, at the mean weight


def bonus_scale(graph: Graph, settings: Settings) -> float:
    """The factor for a bonus that was chosen at the graph's own acoustic scale."""
    return settings.acoustic_scale / graph.defaults.acoustic_scale


class AutoStrength:
    def __init__(self, graph: Graph, settings: Settings, is_tokenwise: bool) -> None:
        self._graph, self._settings, self._is_tokenwise = graph, settings, is_tokenwise

    def bonuses(self, word_table: WordTable, phrases: Sequence[Phrase]) -> list[float]:
        """Only the ratios of the weights count. One below 0 gives a penalty."""
        total = sum(phrase.weight for phrase in phrases if phrase.weight > 0)
        mean = statistics.fmean([abs(phrase.weight) for phrase in phrases] or [1])
        scale = bonus_scale(self._graph, self._settings)

        def bonus(phrase: Phrase) -> float:
            if phrase.weight < 0:
                return scale * _PENALTY * len(phrase.words) * phrase.weight / mean
            share_cost = math.log(total / phrase.weight)
            if self._is_tokenwise:
                return scale * _tokenwise_bonus(phrase, share_cost)
            costs = [self._cost_of(word_table.find_alike(word)) for word in phrase.words]
            bonus = self._settings.lm_weight * (sum(costs) - share_cost)
            if self._graph.kind == "tlg":
                a_letter = max(_BONUS_A_LETTER - _LESS_A_LETTER * max(share_cost, _LEAST_SHARE_COST), 0)
                a_letter *= 1 if self._graph.facts.spells_unknown_words else _CLOSED_SHARE
                bonus += scale * a_letter * sum(map(_rare_letters, phrase.words, costs))
            return max(bonus, scale * _LEAST_BONUS)

        return list(map(bonus, phrases))

    def _cost_of(self, label: int) -> float:
        if self._graph.facts.token_words or not 0 < label < len(self._graph.words):
            return _MOST_COST
        return min(float(self._word_costs[label]), _MOST_COST)

    @cached_property
    def _word_costs(self) -> Array:
        """By label: about what the word costs with no history; infinity if that is not known."""
        graph, costs = self._graph, np.full(len(self._graph.words), np.inf, np.float32)
        try:
            if graph.ngrams:
                np.minimum.at(costs, graph.fst.arcs["olabel"], graph.ngrams.subtrees["unigram_cost"])
            else:
                _find_first_words(graph, costs)
        except (IndexError, ValueError):
            raise GraphError(DAMAGED) from None
        return costs


def _tokenwise_bonus(phrase: Phrase, share_cost: float) -> float:
    """A transducer or Whisper has an LM of its own, whose costs are not known beforehand."""
    words = sum(min(_letters_in(word) / _LETTERS_OF_FULL_WORD, 1) for word in phrase.words)
    return max(words * (_OWN_LM_COST - max(share_cost, _LEAST_SHARE_COST)), _LEAST_BONUS)


def _letters_in(word: str) -> int:
    return len(word) + (_LETTERS_A_SYLLABLE - 1) * len(UNSPACED_SCRIPT.findall(word))


def _rare_letters(word: str, cost: float) -> float:
    """Its letters, which count for less the commoner it is."""
    rarity = min(max(cost - _COMMON_COST, 0) / (_RARE_COST - _COMMON_COST), 1)
    return max(min(_letters_in(word), _MOST_LETTERS) - _FREE_LETTERS, 0) * rarity


def _find_first_words(graph: Graph, costs: Array) -> None:
    """Go breadth first from the empty history, or else from the start, as far as each path's first word.

    A static graph's weights are pushed, so a word has been paid for where its label stands.
    """
    fst, is_seen = graph.fst, np.zeros(len(graph.fst.states), bool)
    states, paid = np.array([(graph.facts.new_word_states or [fst.start])[0]]), np.zeros(1, np.float32)
    while len(states):
        is_seen[states] = True
        stored = fst.states.take(states)
        counts = stored["count"].astype(np.int64)
        if counts.sum() > len(fst.arcs):
            raise GraphError(DAMAGED)
        arcs = fst.arcs.take(ranges(stored["first"].astype(np.int64), counts))
        paid = np.repeat(paid, counts) + arcs["weight"]
        np.minimum.at(costs, arcs["olabel"], paid)
        onward = np.flatnonzero((arcs["olabel"] == 0) & ~is_seen[arcs["next"]])
        onward = onward[np.argsort(paid[onward], kind="stable")]
        states, cheapest = np.unique(arcs["next"][onward], return_index=True)
        paid = paid[onward[cheapest]]
