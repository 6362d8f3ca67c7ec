"""From a list of phrases to the setup of a search that favours them."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from graphkit.decode.layers.choice import layer_of
from graphkit.decode.lg.boost import boost_of
from graphkit.decode.lg.own_words import with_own_words
from graphkit.decode.lg.texts import texts_of
from graphkit.decode.phrase_forms import Listed, list_in_tokens, list_in_words
from graphkit.decode.stream import Setup
from graphkit.formats.phrases import read_phrases
from graphkit.graph.given_phrases import boosted_phrases
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.phrases import Phrase
from graphkit.options.declare import PhraseSource
from graphkit.runtime.report import examples, log

if TYPE_CHECKING:  # The builders are slow to import, so a decoder with no lists does without them.
    from graphkit.builders.ctc.subgraphs import Subgraph

_SWAMPING_BONUS = 18.0  # for one word, at the graph's own acoustic scale


class Booster:
    """`setup` is the one with no list, `called` are its sub-graphs, and `strength` scales a bonus."""

    def __init__(self, setup: Setup, called: list["Subgraph"], strength: float) -> None:
        self._setup, self._called, self._strength = setup, called, strength
        self._slot_words = {word for one in called for word in np.unique(one.fst.arcs["olabel"]).tolist()}
        self._last: tuple[object, Setup] = (None, setup)

    def setup_for(self, boost: PhraseSource | None) -> Setup:
        """The last list's setup is kept, since one list often serves many utterances."""
        if boost is None:
            return self._setup
        key = tuple(boost) if isinstance(boost, list | tuple) else read_phrases(boost)
        last_key, setup = self._last
        if key != last_key:
            word_table = self._setup.word_table.copy()
            phrases = key if isinstance(key, list) else read_phrases(key)
            phrases = boosted_phrases(word_table, phrases, self._slot_words)
            self._warn_of_swamping(phrases)
            list_them = list_in_tokens if word_table.graph.facts.token_words else list_in_words
            setup = self.setup_with(word_table, list_them(word_table, phrases, self._slot_words))
            self._last = key, setup
        return setup

    def setup_with(self, word_table: WordTable, listed: Listed) -> Setup:
        """`word_table` has admitted the list's new words."""
        from graphkit.builders.ctc.subgraphs import new_word_subgraph

        config = self._setup.config
        bonuses = [
            (symbols, self._strength * phrase.weight * len(phrase.words))
            for phrase in listed.phrases
            for symbols in listed.symbols_of(phrase.words)
        ]
        layer, boost = config.layer, boost_of(bonuses, listed.texts)
        if listed.new_labels:
            layer = layer_of(word_table, self._called, new_word_subgraph(word_table, listed.new_labels))
        config = config._replace(
            layer=replace(layer, lg=replace(with_own_words(layer.lg), boost=boost)),
            labels=config.labels._replace(num_words=len(word_table)),
            texts=texts_of(word_table, config.texts) if len(config.texts.letters) else config.texts,
            settings=config.settings._replace(most_bonus=float(boost.most_bonuses[-1]), is_boosted=True),
        )
        return self._setup._replace(config=config, word_table=word_table, typed_forms=listed.typed_forms)

    def _warn_of_swamping(self, phrases: list[Phrase]) -> None:
        defaults = self._setup.word_table.graph.defaults
        most_bonus = _SWAMPING_BONUS * self._setup.config.settings.acoustic_scale / defaults.acoustic_scale
        if heavy := [" ".join(p.words) for p in phrases if self._strength * p.weight > most_bonus]:
            log.warning(
                f"--boost: {examples(heavy)} may appear where not said, as the bonus swamps the scores. "
                f"It is the weight times --boost-strength, {self._strength:g}. Give weights of at most "
                f"{most_bonus / self._strength:.2g}, or lower the strength.",
                extra={"topic": "swamping"},
            )
