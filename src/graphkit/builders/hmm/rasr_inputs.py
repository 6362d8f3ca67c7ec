"""Reading a RASR system: a Bliss lexicon, a state tying and the time-distortion penalties."""

import dataclasses
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import cast

import numpy as np

from graphkit.builders.guessing import guesser_of, with_guesses
from graphkit.builders.hmm.inputs import (
    NOT_IN_LANGUAGE,
    NOT_ONE_TOKEN,
    HclgInputs,
    Lemmata,
    check_route,
    describe_hclg,
)
from graphkit.builders.hmm.rasr import Phoneme, PhoneSet, lemma_g
from graphkit.builders.hmm.vocabulary import warn_of_unspoken
from graphkit.builders.inputs import read_language
from graphkit.builders.language import Language
from graphkit.builders.lists import look_up_in, with_lists_in_phones
from graphkit.errors import BuildError, InputError
from graphkit.formats.rasr.bliss_lexicon import BlissLexicon, Lemma, read_bliss, word_entries
from graphkit.formats.rasr.tying import MONOPHONE, read_tying
from graphkit.formats.text import Source, digest
from graphkit.fst.flat import FlatFst
from graphkit.graph.facts import Facts, RasrPhone
from graphkit.graph.graph import HMM_DEFAULTS, Defaults
from graphkit.hmm.allophones import NO_CONTEXT, Penalties
from graphkit.hmm.silence import OptionalSilence
from graphkit.lexicon.entries import NOT_WORDS, Lexicon, SymbolIndex
from graphkit.lexicon.matching import match_words, recased_words
from graphkit.lexicon.phone_speller import PhoneSpeller
from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.options.building import HclgOptions
from graphkit.runtime.report import examples


def read_rasr(options: HclgOptions) -> HclgInputs:
    """G reads lemmata, counted from 1, and writes their names."""
    unused = "model tree phones lang sphinx lexicon_format silence_phone silence_prob self_loop_scale"
    check_route(options, "--state-tying", "lexicon", unused)
    assert options.state_tying is not None
    tdps = _read_tdps(options)
    speech, silent, entry = ([_scaled(cost, options) for cost in costs] for costs in tdps.values())
    bliss = read_bliss(cast(Source, options.lexicon))
    silence_phoneme = _silence_phoneme(bliss)
    chain = np.repeat(np.arange(options.states_per_phone), options.state_repetitions).tolist()
    phonemes = [
        Phoneme(symbol, in_context, range(options.silence_states), Penalties(*silent))
        if symbol == silence_phoneme
        else Phoneme(symbol, in_context, chain, Penalties(*speech))
        for symbol, in_context in bliss.phonemes.items()
    ]
    tying = read_tying(
        options.state_tying, list(bliss.phonemes), [phoneme.states[-1] + 1 for phoneme in phonemes]
    )

    spoken = [lemma for lemma in bliss.lemmata if lemma.is_spoken and not lemma.is_pause]
    lm_tokens = [token for lemma in spoken for token in lemma.lm_tokens]
    language = read_language(options, Lexicon(bliss.name, [], lm_tokens))
    entries = list(word_entries(bliss))
    guesser = guesser_of(options.g2p, Lexicon(bliss.name, entries), set(bliss.phonemes).issuperset)
    language = with_lists_in_phones(language, look_up_in(entries), guesser, takes_unknown=False)
    language = with_guesses(language, lm_tokens, guesser)
    lemmata = [lemma for lemma in [*bliss.lemmata, *_added(language, bliss)] if lemma.is_spoken]
    words = list(dict.fromkeys(["<eps>", *(name for lemma in lemmata for name in lemma.names)]))
    label_of = {word: label for label, word in enumerate(words)}
    if (unknown := options.unknown_word) is not None and unknown not in label_of:
        raise InputError(
            f"--unknown-word: the lexicon has no lemma {unknown!r} with a pronunciation. Add one."
        )

    is_dynamic = options.method == "dynamic"
    by_spelling = is_dynamic and options.grammar is not None
    # A dynamic graph's grammar has the lemmata's spellings in place of their LM tokens.
    tokenized = (
        [lemma._replace(lm_tokens=tuple(lemma.names[:1])) for lemma in lemmata] if by_spelling else lemmata
    )
    make_g, meanings, notes = _prepare_g(language, bliss.name, tokenized, label_of, options.lm_scale)
    known = words if by_spelling else [token for lemma in lemmata for token in lemma.lm_tokens]
    speller = PhoneSpeller(list(bliss.phonemes), range(len(phonemes)))
    name = bliss.name if by_spelling else f"the set of LM tokens in {bliss.name}"
    matched = match_words(language.words, known)
    warn_of_unspoken(language, matched, name, speller, is_dynamic=is_dynamic, has_g2p=bool(guesser))

    phone_set = PhoneSet(phonemes, entry)

    def pronounce(labelled: Iterable[tuple[int, Lemma]]) -> PronunciationTable:
        return phone_set.pronounce(
            (label, symbols, -options.pronunciation_scale * math.log(probability))
            for label, lemma in labelled
            for symbols, probability in lemma.pronunciations.items()
        )

    by_lemma = pronounce(enumerate(lemmata, 1))
    by_word = pronounce((label_of[name], lemma) for lemma in lemmata for name in lemma.names)
    silence = OptionalSilence(pronounce((1, lemma) for lemma in lemmata if lemma.is_pause), repeat=True)
    if is_dynamic or guesser:  # New words may have any phoneme in any place.
        speech_phonemes = [symbol for symbol in bliss.phonemes if symbol != silence_phoneme]
        phone_set.pronounce((1, [symbol] * length, 0) for symbol in speech_phonemes for length in (1, 3))
    system = phone_set.system(tying, within_word=options.within_word)
    graph = describe_hclg(
        system,
        silence,
        words=words,
        pronunciations=by_word,
        g2p=guesser.model if guesser else None,
        defaults=_defaults(options, [*speech, *silent, *entry]),
        facts=_facts(phone_set, options),
        options=_saved_options(options, tdps),
        inputs={} if options.state_tying == MONOPHONE else {"state_tying": digest(options.state_tying)},
        notes=[
            *notes,
            *(guesser.notes() if guesser else ()),
            f"Phonemes: {len(phonemes)}, silence {silence_phoneme!r}; {tying.columns:,} score columns",
        ],
    )
    return HclgInputs(graph, system, silence, by_lemma, make_g, meanings)


def _defaults(options: HclgOptions, penalties: list[float]) -> Defaults:
    """A penalty is paid in one piece, so the beam must have room for the largest."""
    largest = max(cost for cost in [0.0, *penalties] if cost < math.inf)
    beam = HMM_DEFAULTS.beam * options.lm_scale + largest
    return HMM_DEFAULTS._replace(acoustic_scale=options.acoustic_scale or 1.0, beam=beam)


def _facts(phone_set: PhoneSet, options: HclgOptions) -> Facts:
    phones = [RasrPhone(*phone_set.phonemes[phone.phoneme][:2], phone.boundary) for phone in phone_set.phones]
    facts = Facts(rasr_phones=phones, within_word=options.within_word, skippable=phone_set.skippable())
    if options.method != "dynamic" and options.g2p is None:
        return facts
    return dataclasses.replace(facts, entry_costs=tuple(phone_set.entry), lm_scale=options.lm_scale)


def _saved_options(options: HclgOptions, tdps: Mapping[str, list[float]]) -> dict[str, object]:
    numbers = ("states_per_phone", "state_repetitions", "silence_states", "lm_scale")
    return {
        **{name: getattr(options, name) for name in numbers},
        "acoustic_scale": options.acoustic_scale or 1.0,
        **{name: ",".join(f"{cost:g}" for cost in costs) for name, costs in tdps.items()},
    }


def _read_tdps(options: HclgOptions) -> dict[str, list[float]]:
    """The penalties of speech, of silence and of entering a word, by their options' names."""
    speech = _costs("--tdp", options.tdp, Penalties._fields)
    silence = speech if options.silence_tdp is None else options.silence_tdp
    entry = speech[1:3] if options.entry_tdp is None else options.entry_tdp
    return {
        "tdp": speech,
        "silence_tdp": _costs("--silence-tdp", silence, Penalties._fields),
        "entry_tdp": _costs("--entry-tdp", entry, ("forward", "skip")),
    }


def _scaled(cost: float, options: HclgOptions) -> float:
    return cost if cost == math.inf else cost * options.transition_scale


def _costs(flag: str, given: str | Sequence[float], names: Sequence[str]) -> list[float]:
    try:
        costs = [float(cost) for cost in (given.split(",") if isinstance(given, str) else given)]
    except ValueError:
        costs = []
    named = dict(zip(names, costs, strict=False))
    if len(costs) != len(names) or not all(cost > -1e30 for cost in costs):
        raise InputError(
            f"{flag}: {given!r} is not {','.join(names).upper()}. Give numbers, or inf to forbid."
        )
    if named.get("exit") == math.inf or (named["forward"] == math.inf and flag != "--silence-tdp"):
        raise InputError(f"{flag}: with an infinite forward or exit penalty, no word can end. Give a number.")
    return [cost if cost < 1e30 else math.inf for cost in costs]


def _silence_phoneme(bliss: BlissLexicon) -> str | None:
    if odd := [s for s in bliss.phonemes if s == NO_CONTEXT or re.search("[{}+]|@[if]$", s)]:
        raise InputError(f"{bliss.name}: an allophone's symbol cannot hold {examples(odd)}. Rename those.")
    if not bliss.phonemes:
        raise InputError(f"{bliss.name}: it has no <phoneme-inventory>, which the state tying needs. Add it.")
    lemma = bliss.special("silence")
    if lemma is None or not lemma.pronunciations:
        return None
    if list(map(len, lemma.pronunciations)) != [1]:
        raise InputError(f"{bliss.name}, line {lemma.line}: silence is not one phoneme. Give it exactly one.")
    return next(iter(lemma.pronunciations))[0]


def _added(model: Language, bliss: BlissLexicon) -> Iterator[Lemma]:
    """The pronunciations of --add-words."""
    for entry in model.own_entries:
        if unknown := [unit for unit in entry.units if unit not in bliss.phonemes]:
            raise InputError(
                f"--add-words: {bliss.name} lacks the phonemes {examples(unknown)} of {entry.word!r}."
            )
        yield Lemma(
            [entry.word], {entry.units: entry.probability}, (entry.word,), (entry.word,), None, entry.line
        )


def _prepare_g(
    language: Language, name: str, lemmata: Sequence[Lemma], label_of: Mapping[str, int], scale: float
) -> tuple[Callable[[], FlatFst], Lemmata, list[str]]:
    """A function that makes G over the lemmata, what those stand for, and notes on what it will leave out."""
    spoken = {number: lemma for number, lemma in enumerate(lemmata, 1) if not lemma.is_pause}
    index, recased = _number_lm_tokens(
        language, [token for one in spoken.values() for token in one.lm_tokens]
    )
    tokens = {number: [index[token] for token in lemma.lm_tokens] for number, lemma in spoken.items()}
    unknown = [spoken[number].names[0] for number, some in tokens.items() if -1 in some]
    tokens = {number: some for number, some in tokens.items() if -1 not in some}
    used = np.array([token for some in tokens.values() for token in some], np.int32)
    if not len(used):
        raise BuildError(
            f"{name} and the LM have no token in common: the lemmata are {examples(unknown)}, and the LM's "
            f"words {examples(language.words)}. Check their case, and the lemmata's <synt>."
        )
    labels = np.zeros(len(language.words), np.int32)
    labels[used - 1] = used

    notes = [f"Lemmata: {len(tokens):,} kept, and {len(lemmata) - len(spoken)} for silence and noise"]
    unspoken = [w for w, label in zip(language.words, labels, strict=True) if not label and w[:1] not in "<$"]
    for kind, left_out in (
        ("Lemmata with a token that the LM lacks", unknown),
        ("LM words in no lemma", unspoken),
    ):
        if left_out:
            notes.append(f"{kind}: {len(left_out):,} left out, such as {examples(left_out)}")
    if recased:
        notes.append(
            f"Letter case: LM words stand for lemmata in another case ({len(recased):,}: {examples(recased)})"
        )

    word_of = np.array([0, *(label_of[lemma.names[0]] for lemma in lemmata)], np.int32)
    token_of = np.full(len(word_of), NOT_IN_LANGUAGE)
    token_of[list(tokens)] = [some[0] - 1 if len(some) == 1 else NOT_ONE_TOKEN for some in tokens.values()]

    def make_g() -> FlatFst:
        g = lemma_g(language.make_g(labels), tokens, word_of)
        g.arcs["weight"] *= scale
        g.states["final"] *= scale
        return g

    return make_g, Lemmata(language, token_of, word_of), notes


def _number_lm_tokens(language: Language, tokens: list[str]) -> tuple[SymbolIndex, list[str]]:
    """The LM's word, counted from 1, for each token of a lemma; and the words that are in another case."""
    index = SymbolIndex(language.words, 1)
    matches = match_words([word for word in language.words if word not in NOT_WORDS], tokens)
    recased = []
    for word in recased_words(matches):
        if index[matches[word]] < 0:
            index[matches[word]] = index[word]
            recased.append(word)
    return index, recased
