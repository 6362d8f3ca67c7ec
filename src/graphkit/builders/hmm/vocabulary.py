"""The pronunciation of each word in an HMM system's phones, and what to say of the words that have none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphkit.builders.hmm.l import POSITIONS, positions_of
from graphkit.builders.language import Language
from graphkit.errors import BuildError, InputError
from graphkit.formats.kaldi.lang import read_phone_names
from graphkit.formats.lexicon import read_lexicon
from graphkit.formats.text import name_of
from graphkit.hmm.transition_model import TransitionModel
from graphkit.lexicon.entries import NOT_WORDS, Lexicon, Pronunciation, SymbolIndex
from graphkit.lexicon.matching import match_words, recased_words
from graphkit.lexicon.pronunciations import PronunciationTable, make_pronunciations
from graphkit.options.building import HclgOptions, LOptions, PhoneSource
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, log

SILENCES = ("sil", "SIL", "<sil>", "<SIL>")
_SPOKEN_NOISES = ("spn", "SPN", "+SPN+")


class Phones(NamedTuple):
    symbols: Sequence[str]
    usable: Sequence[int]  # those that have an HMM
    name: str  # for messages

    def by_position(self) -> dict[str, list[int]]:
        """For each phone that a lexicon may use, its numbers in the four word positions."""
        exact = {self.symbols[phone]: phone for phone in self.usable}
        bases = dict.fromkeys([*exact, *(symbol[:-2] for symbol in exact if symbol.endswith(POSITIONS))])
        return {base: [exact.get(base + p, exact.get(base, 0)) for p in POSITIONS] for base in bases}

    def whole_words(self) -> list[str]:
        """The phones that can be a word on their own, but for silence."""
        alone, exact = POSITIONS.index("_S"), set(self.symbols)
        bases = (base for base, numbers in self.by_position().items() if numbers[alone])
        return [
            base
            for base in bases
            if base not in SILENCES and not (base in exact and base.endswith(POSITIONS))
        ]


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


def read_phone_lexicon(options: HclgOptions | LOptions, phones: Phones) -> Lexicon:
    assert options.lexicon is not None
    return read_lexicon(options.lexicon, units=phones.by_position(), format=options.lexicon_format)


def make_vocabulary(
    options: HclgOptions | LOptions, phones: Phones, lexicon: Lexicon, language: Language | None
) -> PhoneVocabulary:
    """With no language, the words are the lexicon's."""
    table, unknown_word = phones.by_position(), options.unknown_word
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
    words = [word for word in language.words if word not in NOT_WORDS and word not in language.slots]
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
    if unspoken := [
        word for word in dict.fromkeys([*language.added, *language.slot_words]) if word not in matched
    ]:
        log.warning(
            f"{len(unspoken):,} words of --add-words or --slot are left out, as {name} lacks them: "
            f"{examples(unspoken)}. Write each with its phones, as in: ann /ae n/"
        )
    notes.append(f"Words: {len(matched):,} kept")
    if missing := [word for word in words if word not in matched]:
        share = len(missing) / len(words)
        notes[-1] += f"; {len(missing):,} ({share:.1%}) left out, with no pronunciation: {examples(missing)}"
    return matched, notes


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
            f"{examples(table, 12)}. Use the model's own lexicon, or map the phones."
        )
    return pronunciations._replace(units=units)
