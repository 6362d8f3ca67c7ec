"""Reading the phones, lexicon and silence of an HMM system, and checking that they fit together."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.builders.hmm.l import POSITIONS, optional_silence, positions_of
from graphkit.builders.language import Language
from graphkit.errors import BuildError, InputError
from graphkit.formats.kaldi.lang import read_phone_names
from graphkit.formats.lexicon import LexiconSource, read_lexicon
from graphkit.formats.text import Source, name_of
from graphkit.hmm.silence import OptionalSilence
from graphkit.hmm.transition_model import TransitionModel
from graphkit.lexicon.entries import NOT_WORDS, Lexicon, Pronunciation, SymbolIndex
from graphkit.lexicon.pronunciations import PronunciationTable, make_pronunciations
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, log

PhoneSource = Source | Sequence[str]
"""A `phones.txt`, or its symbols in order, with `<eps>` first."""

_SILENCES = ("sil", "SIL", "<sil>", "<SIL>")
_SPOKEN_NOISES = ("spn", "SPN", "+SPN+")
_LEAST_PAUSE_PROB = 1e-4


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
            if base not in _SILENCES and not (base in exact and base.endswith(POSITIONS))
        ]


def read_phones(source: PhoneSource, model: TransitionModel | None = None) -> Phones:
    symbols = read_phone_names(source, model)
    if model is None:
        return Phones(symbols, range(1, len(symbols)), name_of(source))
    usable = model.topology.phones
    return Phones(symbols[: usable[-1] + 1], usable, f"{model.name} (with {name_of(source)})")


class Vocabulary(NamedTuple):
    words: list[str]  # by label: those of the language that have a pronunciation, then the lexicon's others
    pronunciations: PronunciationTable
    silence_numbers: Array | None  # by spelling, if the lexicon has any; NaN for an entry with none
    labels: Array  # of the language's words; 0 for one that is left out
    notes: list[str]


def read_vocabulary(
    source: LexiconSource,
    phones: Phones,
    language: Language | None,
    *,
    format: str | None = None,
    pronunciation_scale: float = 1.0,
    unknown_word: str | None = None,
) -> Vocabulary:
    table = phones.by_position()
    lexicon = read_lexicon(source, units=table, format=format)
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
    pronunciations = _spell(rows, table, lexicon, phones, pronunciation_scale)
    numbers = None
    if any(entry.silence for _, entry in rows):
        numbers = np.array([entry.silence or (np.nan, 1, 1) for _, entry in rows])
    label_of = {word: label for label, word in enumerate(matched, 1)}
    labels = np.array([label_of.get(word, 0) for word in language.words] if language else [], np.int32)
    return Vocabulary(["<eps>", *keys], pronunciations, numbers, labels, notes)


def _match_words(language: Language, known: list[str], name: str) -> tuple[dict[str, str], list[str]]:
    """The lexicon's word for each of the language's that has one, and what the build says of that."""
    words = [word for word in language.words if word not in NOT_WORDS and word not in language.slots]
    index = SymbolIndex(known)

    def match(change: Callable[[str], str], some: Iterable[str]) -> dict[str, str]:
        return {word: known[number] for word in some if (number := index[change(word)]) >= 0}

    matched, notes = match(str, words), []
    for case, change in (("lower", str.lower), ("upper", str.upper)):
        if len(more := match(change, (word for word in words if word not in matched))) > len(matched):
            matched |= more
            notes.append(f"Case: words are looked up in {case} case, and printed as {language.name} has them")
    if not matched:
        raise BuildError(
            f"{language.name} ({examples(words)}) and {name} ({examples(known)}) have no word in common. "
            "Check that they are of one language, and write words in one way."
        )
    in_slots = (word for phrases in language.slots.values() for phrase in phrases for word in phrase.words)
    if unspoken := [word for word in dict.fromkeys([*language.added, *in_slots]) if word not in matched]:
        log.warning(
            f"{len(unspoken):,} words of --add-words or --slot are left out, as {name} lacks them: "
            f"{examples(unspoken)}. Write each with its phones, as in: ann /ae n/"
        )
    notes.append(f"Words: {len(matched):,} kept")
    if missing := [word for word in words if word not in matched]:
        share = len(missing) / len(words)
        notes[-1] += f"; {len(missing):,} ({share:.1%}) left out, with no pronunciation: {examples(missing)}"
    return matched, notes


def _spell(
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


def kaldi_pauses(
    phones: Phones, silence_phone: str | None, silence_prob: float, numbers: Array | None
) -> tuple[OptionalSilence, str]:
    """Optional silence, and what the build says of it."""
    if not silence_prob:
        return optional_silence(0, 0), "Silence: none between words"
    usable = {phones.symbols[phone]: phone for phone in phones.usable}
    found = next((s for s in ([silence_phone] if silence_phone else _SILENCES) if s in usable), None)
    if found is None:
        raise InputError(
            f"{phones.name} has no silence phone {silence_phone or 'sil'!r}. Name one with --silence-phone "
            f"({examples(usable)}), or give --silence-prob 0."
        )
    if numbers is not None:
        after = np.nan_to_num(numbers[:, 0], nan=silence_prob).clip(_LEAST_PAUSE_PROB, 1 - _LEAST_PAUSE_PROB)
        numbers = np.column_stack([after, numbers[:, 1:]])
    odds = f"probability {silence_prob:g}" if numbers is None else "the lexicon's probabilities"
    return optional_silence(usable[found], silence_prob, numbers), f"Silence: {found}, with {odds}"


def check_numbers(silence_prob: float | None = None, **scales: float | None) -> None:
    if silence_prob is not None and not 0 <= silence_prob < 1:
        raise InputError(f"--silence-prob: {silence_prob} must be at least 0, and below 1.")
    for name, scale in scales.items():
        if scale is not None and not (math.isfinite(scale) and 0 <= scale <= 1e6):
            raise InputError(f"{flag(name)}: {scale} must be from 0 to a million.")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def is_chain(model: TransitionModel) -> bool:
    """Whether each phone can be passed in one frame, and has another pdf for all further frames."""
    old_form = [[1, 2], [1, 2], []]  # from before self-loops could have a pdf of their own
    return not model.topology.is_hmm or all(
        [sorted(target for target, _ in state.transitions) for state in entry.states] == old_form
        for entry in model.topology.entries
    )


def self_loop_scale_of(model: TransitionModel, given: float | None) -> float:
    return given if given is not None else 1.0 if is_chain(model) else 0.1
