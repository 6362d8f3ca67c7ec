"""What a TLG is made of: reading the user's files, choosing its words, and noting all that in a `Graph`."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphkit.builders.ctc.layout import read_sample, settle_layout
from graphkit.builders.ctc.lm_units import Units, are_nemo_codes, coded_tokens, settle_units
from graphkit.builders.ctc.saved_lm import LEAST_TOKEN_LOGPROB, read_saved_lm
from graphkit.builders.ctc.vocabulary import TokenVocabulary, is_phonetic, make_vocabulary
from graphkit.builders.guessing import guesser_of, with_guesses
from graphkit.builders.inputs import NO_FST, input_digests, names_a_language, read_language
from graphkit.builders.language import Language
from graphkit.builders.lists import with_lists_in_tokens
from graphkit.errors import BuildError
from graphkit.formats.lexicon import read_lexicon
from graphkit.formats.lm.folder import find_saved_lm
from graphkit.formats.tokens import read_token_lists, read_tokens
from graphkit.graph.facts import Facts, UnknownWord
from graphkit.graph.graph import CTC_DEFAULTS, Graph, pack_folds, pack_omissions, pack_token_texts
from graphkit.hmm.labels import ctc_labels
from graphkit.lexicon.entries import Lexicon
from graphkit.lexicon.g2p.guesser import Guesser
from graphkit.lexicon.known_words import KnownWords
from graphkit.lexicon.phrases import Phrase
from graphkit.lexicon.speller import Speller, SpellingRules
from graphkit.lexicon.tokens import Tokens, choose_tokens
from graphkit.lm.ngram import UNKNOWN, NgramModel
from graphkit.options.building import LexiconOptions, TlgOptions, TokenOptions
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples

_SAVED_OPTIONS = ("topology", "backoff", "method", "open_vocabulary", "allow_unknown", "unknown_cost")


class TlgInputs(NamedTuple):
    tokens: Tokens
    lexicon: Lexicon | None
    language: Language


def read_tlg_inputs(options: TlgOptions) -> TlgInputs:
    if options.method == "dynamic" and options.grammar is not None:
        raise BuildError(
            "--method dynamic is for a language model. A grammar has no back-off to gain by it, and its "
            "graph is small. Build it with --method direct."
        )
    if options.scores is None:
        tokens = load_tokens(options)
        lexicon = load_lexicon(options, tokens.symbols)
        return TlgInputs(tokens, lexicon, _read_language(options, lexicon))
    readings, sample = read_token_lists(options, every_format=True), read_sample(options.scores)
    lexicon = load_lexicon(options, [symbol for listed in readings.values() for symbol in listed.symbols])
    language = _read_language(options, lexicon)
    known = _known_words(language, lexicon, next(iter(readings.values())).symbols, options)
    tokens = settle_layout(readings, TokenOptions(**options.values_of(TokenOptions)), sample, known)
    return TlgInputs(tokens, lexicon, language)


def _read_language(options: TlgOptions, lexicon: Lexicon | None) -> Language:
    """That which the options name; or else that in the model's folder; or else the lexicon's words."""
    if not names_a_language(options) and (saved := find_saved_lm(options.tokens)):
        return read_saved_lm(saved, options)
    return read_language(options, lexicon)


def _known_words(
    language: Language, lexicon: Lexicon | None, listed: list[str], options: TlgOptions
) -> KnownWords:
    """What the model's output is held to. `listed` are the token file's symbols."""
    if lexicon and is_phonetic(lexicon):
        return KnownWords(language.words, [entry.units for entry in lexicon.entries])
    words = _models_words(language)
    if options.lm_units == "nemo" or (
        not options.lm_units and are_nemo_codes(words, len(listed), "".join(listed))
    ):
        return KnownWords(coded_tokens(words, listed))
    return KnownWords(language.words)


def _models_words(language: Language) -> list[str]:
    """Without those that the user added."""
    added = {*language.added, *language.slots}
    return [word for word in language.own_words if word not in added]


def load_tokens(options: TokenOptions) -> Tokens:
    return choose_tokens(read_tokens(options), options)


def load_lexicon(options: LexiconOptions, units: Sequence[str]) -> Lexicon | None:
    if options.lexicon is None:
        return None
    return read_lexicon(options.lexicon, units=units, format=options.lexicon_format, may_be_list=True)


def choose_lm_units(inputs: TlgInputs, options: TlgOptions) -> Units:
    tokens, lexicon, language = inputs
    return settle_units(_models_words(language), tokens, lexicon, options.lm_units, language.name)


def choose_words(inputs: TlgInputs, options: TlgOptions) -> tuple[Language, TokenVocabulary]:
    """Which words the graph will have, and which of them are calls. The language may gain <unk>."""
    tokens, lexicon, language = inputs
    units = choose_lm_units(inputs, options)
    lexicon = units.lexicon
    separator = tokens.symbols[tokens.separator]
    if (
        units.are_tokens
        and tokens.separator
        and separator not in {*language.own_words, *units.names.values()}
    ):
        language = language.with_words({separator: language.end_logprob})
        units.notes.append(
            f"{language.name} lacks {separator!r}, which is made as likely as a sentence's end"
        )
    guesser = _guesser_of(options, tokens, None if units.are_tokens else lexicon)
    if not units.are_tokens:
        language = with_lists_in_tokens(language, tokens, lexicon, guesser, as_written=options.as_written)
    if guesser and lexicon:
        language = with_guesses(language, lexicon.words, guesser)
    if language.allows_unknown and not (options.open_vocabulary and UNKNOWN in language.own_words):
        options = dataclasses.replace(options, allow_unknown=True)
    if options.as_written:
        language = language.with_letters_only()
    listed = {entry.word for entry in lexicon.entries if entry.word[0] == "$"} if lexicon else set()
    calls = language.slots_beside(listed.__contains__) if options.method != "pynini" else []
    if options.open_vocabulary or options.allow_unknown:
        _check_unknown_options(language, options)
        if options.allow_unknown or isinstance(language.source, NgramModel):
            language = language.with_unknown()
        calls.append(UNKNOWN)
    words = [word if word in calls or word not in language.slots else "<eps>" for word in language.words]
    users_words = {*language.added, *language.slot_words}
    vocabulary = make_vocabulary(
        tokens,
        lexicon,
        [units.names.get(word, word) for word in words],
        name=language.name,
        own_entries=language.own_entries,
        wanted=users_words,
        calls=calls,
        token_words=units.are_tokens,
        as_written=options.as_written,
    )
    if isinstance(language.source, NgramModel):  # A grammar of letters is no cause for doubt.
        vocabulary.notes.extend(units.notes)
        vocabulary.warnings.extend(units.warnings)

    kept = set(vocabulary.words) if language.added else set()
    if lacking := [word for word in language.added if word not in kept]:
        raise BuildError(
            f"--add-words: the tokens cannot spell {examples(lacking)}. Give their pronunciations."
        )
    lost = [word for word, omission in vocabulary.omissions.items() if omission.in_language]
    if lost := [word for word in lost if word in users_words or not isinstance(language.source, NgramModel)]:
        vocabulary.warnings.append(
            f"The phrases with {examples(lost)} are left out, as those words have no pronunciation. "
            "Give one with --add-words. A slot is written $NAME."
        )
    for slot in calls:
        if slot != UNKNOWN and not language.slots.get(slot) and slot not in language.grammars:
            vocabulary.notes.append(f"Slot {slot} is empty: fill it with --slot, here or when decoding")
    if guesser:
        vocabulary = vocabulary._replace(g2p=guesser.model, notes=vocabulary.notes + guesser.notes())
    return language, vocabulary


def _guesser_of(options: TlgOptions, tokens: Tokens, lexicon: Lexicon | None) -> Guesser | None:
    if options.g2p is None:
        return None
    if lexicon is None or not is_phonetic(lexicon):
        raise BuildError("--g2p is for a --lexicon in phones. Other tokens spell a word, so leave it out.")
    speller = Speller(tokens.symbols, tokens.texts, SpellingRules(tokens.blank, tokens.separator))
    return guesser_of(options.g2p, lexicon, speller.pronounce)


def _check_unknown_options(language: Language, options: TlgOptions) -> None:
    is_model = isinstance(language.source, NgramModel)
    if options.method == "pynini":
        raise BuildError("Unknown words need --method direct or dynamic.")
    if options.allow_unknown and (is_model or options.open_vocabulary):
        raise BuildError(
            "--allow-unknown is for a --grammar, and --open-vocabulary for a language model. Give one."
        )
    if options.open_vocabulary and not is_model and UNKNOWN not in language.own_words:
        raise BuildError(
            f"--open-vocabulary: {language.name} has no {UNKNOWN}. Add it, or use --allow-unknown."
        )


def describe_tlg(language: Language, vocabulary: TokenVocabulary, options: TlgOptions) -> Graph:
    """The graph but for its FST."""
    tokens, columns = vocabulary.tokens, len(vocabulary.tokens.symbols) - 1
    # Where slots are calls, the words that only a slot has come and go with its list.
    in_g = vocabulary.labels[: len(language.own_words)] if options.method != "pynini" else vocabulary.labels
    in_graph = np.zeros(len(vocabulary.words), bool)
    in_graph[in_g] = True
    in_graph[0] = in_graph[vocabulary.first_call :] = False
    saved_options = {name: getattr(options, name) for name in _SAVED_OPTIONS}
    return Graph(
        kind="tlg",
        fst=NO_FST,
        words=vocabulary.words,
        units=tokens.symbols,
        labels=ctc_labels(columns),
        columns=columns,
        defaults=CTC_DEFAULTS.overridden_by(tokens)._replace(**language.settings),
        facts=_facts(language, vocabulary, options),
        pronunciations=vocabulary.pronunciations,
        fillers=[
            label for label in (tokens.blank, tokens.separator or vocabulary.speller.lone_mark) if label
        ],
        in_graph=in_graph,
        g2p=vocabulary.g2p,
        grammars=language.grammars,
        token_texts=pack_token_texts(tokens.texts),
        folds=_folds(vocabulary),
        omitted=pack_omissions(vocabulary.omissions),
        options=saved_options | {"backoff": "phi"} if options.method == "dynamic" else saved_options,
        inputs=input_digests(options, "tokens", "lexicon"),
        notes=tokens.notes + vocabulary.notes,
    )


def _folds(vocabulary: TokenVocabulary) -> Array | None:
    pronounced = set(np.flatnonzero(np.bincount(vocabulary.pronunciations.units)).tolist())
    return pack_folds(vocabulary.speller.folds(pronounced))


def _facts(language: Language, vocabulary: TokenVocabulary, options: TlgOptions) -> Facts:
    labelled = zip(language.words, vocabulary.labels.tolist(), strict=True)
    calls = {word: label for word, label in labelled if label >= vocabulary.first_call}
    rules, unknown = vocabulary.speller.rules, None
    as_saved = language.is_scored_as_saved and options.open_vocabulary
    if UNKNOWN in calls:
        cost = 0.0 if as_saved and not options.given(["unknown_cost"]) else options.unknown_cost
        unknown = UnknownWord(calls.pop(UNKNOWN), cost, options.open_vocabulary)
    return Facts(
        blank=vocabulary.tokens.blank,
        separator=vocabulary.tokens.separator,
        topology=options.topology,
        blank_loops=options.method != "pynini",
        separated=vocabulary.speller.separated,
        any_cut=vocabulary.speller.any_cut,
        unspaced=rules.unspaced,
        fold=rules.fold,
        turkish=rules.turkish,
        lm_case=rules.lm_case,
        as_written=options.as_written,
        has_lexicon=vocabulary.has_lexicon,
        phonetic=vocabulary.phonetic,
        token_words=vocabulary.token_words,
        first_call=vocabulary.first_call,
        # The entries' own pronunciations are in the graph's table by now.
        slots={slot: [Phrase(p.words, p.weight) for p in language.slots.get(slot, ())] for slot in calls},
        unknown=unknown,
        least_token_logprob=LEAST_TOKEN_LOGPROB if as_saved else None,
        new_word_cost=float(-np.log(10) * language.new_word_logprob),
        unknown_phrases=unknown is not None and not unknown.spelled,
    )
