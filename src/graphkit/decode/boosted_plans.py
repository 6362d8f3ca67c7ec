"""From a list of phrases to the plan of a search that favours them."""

from typing import TYPE_CHECKING

import numpy as np

from graphkit.decode.search.boost import phrase_boost, strongest
from graphkit.decode.search.state import Boosting
from graphkit.decode.spaces.choice import search_space
from graphkit.decode.spelled_phrases import (
    add_lacking_tokens,
    open_vocabulary_boost,
    spelled_words,
    token_boost,
    typed_forms,
)
from graphkit.decode.stream import Plan
from graphkit.decode.texts import with_new_words
from graphkit.formats.phrases import read_phrases
from graphkit.graph.given_phrases import boosted_phrases
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.phrases import Phrase, with_letters_only
from graphkit.options.declare import PhraseSource
from graphkit.runtime.report import examples, log

if TYPE_CHECKING:  # The builders are slow to import, so a decoder with no lists does without them.
    from graphkit.builders.ctc.subgraphs import Subgraph

_SWAMPING_BONUS = 18.0  # for one word, at the graph's own acoustic scale


class BoostedPlans:
    """`plan` is the one with no list, `subgraphs` are those of its slots, and `strength` scales a bonus."""

    def __init__(self, plan: Plan, subgraphs: dict[int, "Subgraph"], strength: float) -> None:
        self._plan, self._subgraphs, self._strength = plan, subgraphs, strength
        self._slot_words = {
            word for one in subgraphs.values() for word in np.unique(one.fst.arcs["olabel"]).tolist()
        }
        self._last_boosted: tuple[object, Plan] = (None, plan)

    def plan_for(self, boost: PhraseSource | None) -> Plan:
        """The last list's plan is kept, since one list often serves many utterances."""
        if boost is None:
            return self._plan
        key = tuple(boost) if isinstance(boost, list | tuple) else read_phrases(boost)
        last_key, plan = self._last_boosted
        if key != last_key:
            plan = self._boosted_plan(key if isinstance(key, list) else read_phrases(key))
            self._last_boosted = key, plan
        return plan

    def _boosted_plan(self, phrases: list[Phrase]) -> Plan:
        from graphkit.builders.ctc.subgraphs import boosted_labels

        word_table = self._plan.word_table.copy()
        if word_table.graph.facts.as_written:
            phrases = with_letters_only(phrases)
        phrases = boosted_phrases(word_table, phrases, self._slot_words)
        self._warn_of_swamping(phrases)
        if word_table.graph.facts.token_words:
            return self._plan_of_tokens(word_table, phrases)
        favoured = [phrase for phrase in phrases if phrase.weight > 0]  # Only their words may be new.
        label_of, new_labels = boosted_labels(word_table, favoured, self._slot_words)
        avoided = [phrase for phrase in phrases if phrase.weight < 0]
        bonuses = self._bonuses([p for p in favoured if all(map(label_of.get, p.words))] + avoided)
        if avoided and word_table.graph.facts.spells_unknown_words:
            return self._plan_with(word_table, new_labels, open_vocabulary_boost(word_table, bonuses))
        labelled = ((tuple(map(word_table.find, words)), bonus) for words, bonus in bonuses.items())
        by_labels = strongest((labels, bonus) for labels, bonus in labelled if all(labels))
        return self._plan_with(word_table, new_labels, phrase_boost(by_labels, len(word_table)))

    def _bonuses(self, phrases: list[Phrase]) -> dict[tuple[str, ...], float]:
        return strongest((p.words, self._strength * p.weight * len(p.words)) for p in phrases)

    def _warn_of_swamping(self, phrases: list[Phrase]) -> None:
        scale = (
            self._plan.recipe.settings.acoustic_scale / self._plan.word_table.graph.defaults.acoustic_scale
        )
        most_bonus = _SWAMPING_BONUS * scale
        if heavy := [" ".join(p.words) for p in phrases if self._strength * p.weight > most_bonus]:
            log.warning(
                f"--boost: {examples(heavy)} may appear where not said, as the bonus swamps the scores. "
                f"It is the weight times --boost-strength, {self._strength:g}. Give weights of at most "
                f"{most_bonus / self._strength:.2g}, or lower the strength.",
                extra={"topic": "swamping"},
            )

    def _plan_of_tokens(self, word_table: WordTable, phrases: list[Phrase]) -> Plan:
        """Under a language model of tokens a listed word gets no label: the model's own tokens spell it."""
        from graphkit.builders.ctc.subgraphs import spelled_labels

        with_listed = word_table.copy()
        words = spelled_words(with_listed, spelled_labels(with_listed, phrases), self._slot_words)
        phrases = [phrase for phrase in phrases if words.keys() >= set(phrase.words)]
        favoured = [phrase for phrase in phrases if phrase.weight > 0]
        new_labels = add_lacking_tokens(word_table, {word: words[word] for p in favoured for word in p.words})
        plan = self._plan_with(word_table, new_labels, token_boost(word_table, self._bonuses(phrases), words))
        return plan._replace(typed_forms=typed_forms(word_table, favoured, words))

    def _plan_with(self, word_table: WordTable, new_labels: list[int], boost: Boosting) -> Plan:
        from graphkit.builders.ctc.subgraphs import new_word_subgraph

        recipe = self._plan.recipe
        if new_labels:
            new_words = new_word_subgraph(word_table, new_labels)
            recipe = recipe._replace(space=search_space(word_table, self._subgraphs, new_words))
        recipe = recipe._replace(
            boost=boost,
            labels=recipe.labels._replace(num_words=len(word_table)),
            texts=with_new_words(recipe.texts, word_table, recipe.labels.num_words),
        )
        return self._plan._replace(recipe=recipe, word_table=word_table)
