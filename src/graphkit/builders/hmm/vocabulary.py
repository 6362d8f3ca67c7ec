"""The pronunciation of each word in an HMM system's phones, and what to say of the words that have none."""

from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.builders.hmm.l import positions_of
from graphkit.builders.language import Language
from graphkit.errors import BuildError, InputError
from graphkit.formats.kaldi.lang import read_phone_names
from graphkit.formats.lexicon import read_lexicon
from graphkit.formats.text import name_of
from graphkit.hmm.transition_model import TransitionModel
from graphkit.lexicon.entries import NOT_WORDS, Lexicon, Pronunciation, SymbolIndex
from graphkit.lexicon.g2p.model import G2p
from graphkit.lexicon.matching import match_words, recased_words
from graphkit.lexicon.phone_speller import PhoneSpeller
from graphkit.lexicon.pronunciations import PronunciationTable, make_pronunciations
from graphkit.lm.ngram import NgramModel
from graphkit.options.building import HclgOptions, LOptions, PhoneSource
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, log

_SPOKEN_NOISES = ("spn", "SPN", "+SPN+")


class Phones(NamedTuple):
    symbols: Sequence[str]
    usable: Sequence[int]  # those that have an HMM
    name: str  # for messages

    def speller(self) -> PhoneSpeller:
        return PhoneSpeller(self.symbols, self.usable)


def read_phones(source: PhoneSource, model: TransitionModel | None = None) -> Phones:
    symbols = read_phone_names(source, model)
    if model is None:
        return Phones(symbols, range(1, len(symbols)), name_of(source))
    usable = model.topology.phones
    return Phones(symbols[: usable[-1] + 1], usable, f"{model.name} (with {name_of(source)})")


class PhoneVocabulary(NamedTuple):
    words: list[str]  # by label: those of the language that have a pronunciation, then the lexicon's others
    pronunciations: PronunciationTable
    silence_numbers: Array | None  # by pronunciation, if the lexicon has any; NaN for an entry with none
    labels: Array  # of the language's words; 0 for one that is left out
    notes: list[str]
    g2p: G2p | None = None


def read_phone_lexicon(options: HclgOptions | LOptions, phones: Phones) -> Lexicon:
    assert options.lexicon is not None
    return read_lexicon(options.lexicon, units=phones.speller().by_position, format=options.lexicon_format)


def make_vocabulary(
    options: HclgOptions | LOptions, phones: Phones, lexicon: Lexicon, language: Language | None
) -> PhoneVocabulary:
    """With no language, the words are the lexicon's."""
    table, unknown_word = phones.speller().by_position, options.unknown_word
    added = language.own_entries if language else []
    entries: dict[str, list[Pronunciation]] = {}
    for entry in [*lexicon.entries, *added]:
        if entry.word not in NOT_WORDS:
            entries.setdefault(entry.word, []).append(entry)
    if unknown_word is not None and unknown_word not in entries:
        if (noise := next((phone for phone in _SPOKEN_NOISES if phone in table), None)) is None:
            raise InputError(f"--unknown-word: {lexicon.name} lacks {unknown_word!r}. Add a line for it.")
        entries[unknown_word] = [Pronunciation(unknown_word, (noise,))]
    matched, notes = _match_words(language, list(entries), lexicon.name) if language else ({}, [])
    if language and isinstance(options, HclgOptions):
        is_dynamic, has_g2p = options.method == "dynamic", options.g2p is not None
        warn_of_unspoken(
            language, matched, lexicon.name, phones.speller(), is_dynamic=is_dynamic, has_g2p=has_g2p
        )
    taken = {*matched, *matched.values()}
    keys = matched | {word: word for word in entries if word not in taken}
    rows = [(label, entry) for label, key in enumerate(keys.values(), 1) for entry in entries[key]]
    pronunciations = _in_phones(rows, table, lexicon, phones, options.pronunciation_scale)
    numbers = None
    if any(entry.silence for _, entry in rows):
        numbers = np.array([entry.silence or (np.nan, 1, 1) for _, entry in rows])
    label_of = {word: label for label, word in enumerate(matched, 1)}
    labels = np.array([label_of.get(word, 0) for word in language.words] if language else [], np.int32)
    return PhoneVocabulary(["<eps>", *keys], pronunciations, numbers, labels, notes)


def _match_words(language: Language, known: list[str], name: str) -> tuple[dict[str, str], list[str]]:
    """The lexicon's word for each of the language's that has one, and what the build says of that."""
    slots = language.slots_beside(set(known).__contains__)
    words = [word for word in language.words if word not in NOT_WORDS and word not in slots]
    matched = match_words(words, known)
    cases = {_case_of(matched[word]) for word in recased_words(matched)}
    notes = [
        f"Case: words are looked up in {case} case, and printed as {language.name} has them"
        for case in sorted(cases)
    ]
    if not matched:
        raise BuildError(
            f"{language.name} ({examples(words)}) and {name} ({examples(known)}) have no word in common. "
            "Check that they are of one language, and write words in one way."
        )
    notes.append(f"Words: {len(matched):,} kept")
    if missing := [word for word in words if word not in matched]:
        share = len(missing) / len(words)
        notes[-1] += f"; {len(missing):,} ({share:.1%}) left out, with no pronunciation: {examples(missing)}"
    return matched, notes


def warn_of_unspoken(
    language: Language,
    spoken: Container[str],
    lexicon: str,
    speller: PhoneSpeller,
    *,
    is_dynamic: bool,
    has_g2p: bool,
) -> None:
    """Of the user's own words that are not `spoken`, and of the slots that nothing can fill any more."""
    slots = language.slots_beside(spoken.__contains__)
    own_words = language.added if isinstance(language.source, NgramModel) else language.own_words
    listed = dict.fromkeys([*own_words, *language.slot_words])
    if lacking := [word for word in listed if not (word in spoken or word in slots or word in NOT_WORDS)]:
        log.warning(
            f"{len(lacking):,} words are left out, with any phrase that has them, as {lexicon} lacks them: "
            f"{examples(lacking)}. Give each to --add-words with its phones, as in: {speller.example()}"
            + ("" if has_g2p else ". Or build with --g2p auto.")
        )
    if not is_dynamic and (empty := [slot for slot in slots if not language.slots.get(slot)]):
        log.warning(
            f"Nothing fills {examples(empty)}, so all that has such a slot is left out. Fill it with --slot, "
            "or build with --method dynamic, which takes slots at decode time."
        )


def _case_of(word: str) -> str:
    return "lower" if word.islower() else "upper" if word.isupper() else "mixed"


def _in_phones(
    rows: list[tuple[int, Pronunciation]],
    table: dict[str, list[int]],
    lexicon: Lexicon,
    phones: Phones,
    scale: float,
) -> PronunciationTable:
    index = SymbolIndex(table, first=1)
    pronunciations = make_pronunciations(
        [label for label, _ in rows],
        [list(map(index.__getitem__, entry.units)) for _, entry in rows],
        -scale * np.log([entry.probability for _, entry in rows]),
    )
    numbers = np.array([[0] * 4, *table.values()], np.int32)
    units = numbers[np.maximum(pronunciations.units, 0), positions_of(pronunciations)]
    if len(lacking := np.flatnonzero(units == 0)):
        row = np.searchsorted(pronunciations.offsets, lacking[0], "right") - 1
        entry = rows[row][1]
        place = f"{lexicon.name}, line {entry.line}" if entry.line else "The added words"
        phone = entry.units[lacking[0] - pronunciations.offsets[row]]
        raise InputError(
            f"{place}: {entry.word!r} has the phone {phone!r}, which {phones.name} lacks. Its phones are "
            f"{examples(phones.speller().base_phones, 12)}. Use the model's own lexicon, or map the phones."
        )
    return pronunciations._replace(units=units)
