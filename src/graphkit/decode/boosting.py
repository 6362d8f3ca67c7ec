"""From the user's own words, which are slots and boosted phrases, to the setup of a search."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from graphkit.decode.auto_strength import AutoStrength, bonus_scale
from graphkit.decode.layers.choice import layer_of
from graphkit.decode.layers.layer import Layer
from graphkit.decode.lg.boost import boost_of
from graphkit.decode.lg.own_words import with_own_words
from graphkit.decode.lg.texts import text_of_word
from graphkit.decode.phrase_forms import Listed, forms_as_listed, list_in_tokens, list_in_words
from graphkit.decode.stream import Setup
from graphkit.decode.writing.grammars import GrammarWriter
from graphkit.errors import InputError
from graphkit.formats.phrases import read_phrases
from graphkit.graph.given_phrases import boosted_phrases, with_pieces_joined
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.phrases import Phrase, words_of
from graphkit.lexicon.rules import grammars_with, require_printable
from graphkit.options.declare import PhraseSource
from graphkit.options.decoding import SearchOptions
from graphkit.runtime.garbage import no_garbage_collection
from graphkit.runtime.report import examples, log

if TYPE_CHECKING:  # The builders are slow to import, so a decoder with no lists does without them.
    from graphkit.builders.subgraphs import Subgraph

_SWAMPING_BONUS = 18.0  # for one word, at the graph's own acoustic scale


@dataclass(frozen=True, eq=False)
class OwnWords:
    """Slots and boosted phrases that `Decoder.prepare` has made ready. Give it to that decoder as `boost`.

    It never changes, so threads may share it. Its constructor is private.
    """

    _setup: Setup = field(repr=False)


class Booster:
    """It makes the setups for one filling of the slots. `bare` is the decoder's, with no own words at all."""

    def __init__(
        self, bare: Setup, fillings: Mapping[str, list[Phrase]], options: SearchOptions, auto: AutoStrength
    ) -> None:
        self._fillings, self._options, self.auto = fillings, options, auto
        facts = bare.word_table.graph.facts
        if lacking := [name for name in fillings if name not in facts.slots]:
            others = f"only {examples(facts.slots)}" if facts.slots else "nor any other class"
            raise InputError(
                f"--slot: this graph cannot fill {examples(lacking)} at decode time, {others}. "
                "A TLG or a dynamic HCLG can fill the classes of its language model or grammar; "
                "give any other HCLG its --slot when it is built."
            )
        grammars = grammars_with(bare.word_table.graph.grammars, fillings)
        if facts.as_written:
            require_printable(grammars)
        read_again = {name: rules for name, rules in grammars.items() if rules.is_read_again}
        writer = (
            GrammarWriter(read_again, {**facts.slots, **fillings}, facts.as_written) if read_again else None
        )
        self._setup = self._bare = bare = bare._replace(writer=bare.writer._replace(grammars=writer))
        self._called: list[Subgraph] = []
        if facts.slots or facts.unknown:
            from graphkit.builders.subgraphs import called_subgraphs

            word_table = bare.word_table.copy()
            self._called = [one for _, one in sorted(called_subgraphs(word_table, fillings).items())]
            self._setup = _with_words(bare, word_table, layer_of(word_table, self._called))
        self._slot_words = {
            word for one in self._called for word in np.unique(one.fst.arcs["olabel"]).tolist()
        }
        self._last: tuple[object, Setup] = (None, self._setup)

    def with_slots(self, fillings: Mapping[str, list[Phrase]]) -> "Booster":
        return Booster(self._bare, {**self._fillings, **fillings}, self._options, self.auto)

    def setup_for(self, boost: PhraseSource | OwnWords | None) -> Setup:
        """The last list's setup is kept, since one list often serves many utterances."""
        if boost is None:
            return self._setup
        if isinstance(boost, OwnWords):
            if boost._setup.spare_workspaces is not self._setup.spare_workspaces:
                raise InputError("boost: another decoder prepared these words. Call this one's prepare.")
            return boost._setup
        key = tuple(boost) if isinstance(boost, list | tuple) else read_phrases(boost)
        last_key, setup = self._last
        if key != last_key:
            with no_garbage_collection():
                phrases = key if isinstance(key, list) else read_phrases(key)
                setup = self._setup_of(phrases, self._bonuses, widens_beam=True)
            self._last = key, setup
        return setup

    def setup_by_bonuses(self, phrases: list[Phrase]) -> Setup:
        """Here each phrase's weight is its whole bonus."""
        return self._setup_of(phrases, lambda _, said: [phrase.weight for phrase in said])

    def _setup_of(
        self,
        typed: list[Phrase],
        bonuses_of: Callable[[WordTable, list[Phrase]], list[float]],
        *,
        widens_beam: bool = False,
    ) -> Setup:
        word_table = self._setup.word_table.copy()
        facts = word_table.graph.facts
        typed = [with_pieces_joined(word_table, phrase) for phrase in typed]
        phrases = boosted_phrases(word_table, typed, self._slot_words)
        list_them = list_in_tokens if facts.token_words else list_in_words
        listed = list_them(word_table, phrases, self._slot_words)
        if self._options.as_listed:
            listed = listed._replace(typed_forms=forms_as_listed(word_table, typed, listed.printed_of))
        setup = self.setup_with(word_table, listed, bonuses := bonuses_of(word_table, listed.phrases))
        if widens_beam and listed.new_labels and not len(listed.texts.letters) and facts.blank:
            return _with_room_for_new_words(setup, listed, bonuses)
        return setup

    def setup_with(self, word_table: WordTable, listed: Listed, bonuses: list[float]) -> Setup:
        """`word_table` has admitted the list's new words, and `bonuses` has that of each phrase."""
        from graphkit.builders.subgraphs import new_word_subgraph

        pairs = zip(listed.phrases, bonuses, strict=True)
        forms = [(symbols, bonus) for phrase, bonus in pairs for symbols in listed.symbols_of(phrase.words)]
        layer, boost = self._setup.config.layer, boost_of(forms, listed.texts)
        most_bonus = boost.step_size * int(boost.most_steps.max())
        if listed.new_labels:
            lm_weight = self._setup.config.settings.lm_weight
            new_words = new_word_subgraph(word_table, listed.new_labels, lm_weight and most_bonus / lm_weight)
            layer = layer_of(word_table, self._called, new_words)
        setup = _with_words(
            self._bare, word_table, replace(layer, lg=replace(with_own_words(layer.lg), boost=boost))
        )
        settings = setup.config.settings._replace(
            most_bonus=most_bonus, is_boosted=bool(forms or listed.new_labels)
        )
        return setup._replace(config=setup.config._replace(settings=settings), typed_forms=listed.typed_forms)

    def _bonuses(self, word_table: WordTable, phrases: list[Phrase]) -> list[float]:
        strength = self._options.boost_strength
        if strength == "auto":
            return self.auto.bonuses(word_table, phrases)
        scale = bonus_scale(word_table.graph, self._setup.config.settings)
        if heavy := [" ".join(p.words) for p in phrases if strength * p.weight > _SWAMPING_BONUS * scale]:
            log.warning(
                f"--boost: {examples(heavy)} may appear where not said, as the bonus swamps the scores. "
                f"It is the weight times --boost-strength, {strength:g}. Give weights of at most "
                f"{_SWAMPING_BONUS * scale / strength:.2g}, a lower strength, or --boost-strength auto.",
                extra={"topic": "swamping"},
            )
        return [strength * phrase.weight * len(phrase.words) for phrase in phrases]


def _with_room_for_new_words(setup: Setup, listed: Listed, bonuses: list[float]) -> Setup:
    """A beam that keeps a new word while a listed word that begins it, as `nix` does `nixos`, is paid first.

    The search with no list cannot keep that word, since it lacks it.
    """
    settings, table = setup.config.settings, setup.word_table
    most = max(bonus / len(phrase.words) for phrase, bonus in zip(listed.phrases, bonuses, strict=True))
    beam = min(most + settings.beam / 4, 3 * settings.beam)
    if beam <= settings.beam:
        return setup
    labels = map(table.find, words_of(listed.phrases))
    spoken = {tuple(units) for label in labels for units, _ in table.pronunciations_of(label)}
    new = (tuple(units) for label in listed.new_labels for units, _ in table.pronunciations_of(label))
    if not any(units[:end] in spoken for units in new for end in range(len(units))):
        return setup
    return setup._replace(config=setup.config._replace(settings=settings._replace(beam=beam)))


def _with_words(bare: Setup, word_table: WordTable, layer: Layer) -> Setup:
    """For a table that has more words than the graph."""
    new_labels = range(len(word_table.graph.words), len(word_table)) if len(bare.config.texts.letters) else ()
    config = bare.config._replace(
        layer=layer,
        labels=bare.config.labels._replace(num_words=len(word_table)),
        new_texts=tuple(text_of_word(word_table, label) for label in new_labels),
    )
    return bare._replace(config=config, word_table=word_table)
