"""Matching the language's words, the lexicon and the tokens, and saying what did not match."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.errors import BuildError
from graphkit.graph.graph import Omitted
from graphkit.lexicon.entries import NOT_WORDS, Lexicon, Pronunciation, SymbolIndex
from graphkit.lexicon.pronunciations import PronunciationTable, make_pronunciations
from graphkit.lexicon.speller import UNSPACED_SCRIPT, Speller
from graphkit.lexicon.tokens import WORD_START, Tokens, is_special
from graphkit.lm.ngram import UNKNOWN
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples

_Ways = list[tuple[list[int], float]]  # of one word: letters and cost
_PHONES = frozenset([*"əɪʊɛʃʒŋɹʌɔɑ", "AE", "AH", "AO", "EH", "IH", "IY", "UW", "DH"])  # IPA's and ARPAbet's


class Vocabulary(NamedTuple):
    words: list[str]  # by label: <eps>, the graph's words, its calls, then words that only the lexicon has
    labels: Array  # by word of the language; 0 for one that is left out
    first_call: int
    pronunciations: PronunciationTable
    speller: Speller
    phonetic: bool  # the lexicon does not write words as they are spelled
    token_words: bool  # the language's words are the tokens themselves
    omitted: Omitted
    notes: list[str]
    warnings: list[str]


def match_words(
    tokens: Tokens,
    lexicon: Lexicon | None,
    words: Sequence[str],
    *,
    name: str,
    own_entries: Sequence[Pronunciation] = (),
    wanted: Collection[str] = (),
    calls: Sequence[str] = (),
    is_table: bool = False,
) -> Vocabulary:
    """Find the spellings of `words`, which the file `name` has.

    The `wanted` words are the user's own, and are spelled out if the lexicon lacks them. `calls`
    are words that the decoder spells. A symbol table, unlike a text, is expected to have #0.
    """
    real = [word for word in words if word not in NOT_WORDS and word not in calls]
    token_words = lexicon is None and _are_tokens(real, tokens)
    unspaced = lexicon is None or all(map(UNSPACED_SCRIPT.match, lexicon.entries[-1].units))
    unspaced &= (
        2 * sum(map(bool, map(UNSPACED_SCRIPT.match, real))) > len(real) and not tokens.separator_named
    )
    speller = Speller(
        tokens.symbols,
        tokens.blank,
        0 if token_words else tokens.separator,
        separated=not unspaced,
        any_cut=lexicon is None and tokens.encode is None and not token_words,
    )
    matcher = _Matcher(tokens, speller, lexicon, own_entries, token_words)
    ways = {word: found for word in real if (found := matcher.ways_of(word, word in wanted))}
    left_out = [word for word in real if word not in ways and word != UNKNOWN]
    left_out += [word for word in ("#0", "<phi>") if word in words and not is_table]
    if not ways and not calls:
        raise BuildError(matcher.explain_no_words(name, real))

    total = len(ways) + len(left_out)
    notes = [f"Words: {len(ways):,} kept, {len(left_out):,} left out"]
    if left_out:
        notes[0] += f" ({len(left_out) / total:.1%}): {examples(left_out)}"
    warnings = []
    if 2 * len(left_out) > total:
        warnings.append(
            f"{name}: most of its words cannot be spelled: {examples(left_out)}. Check the tokens."
        )
    if (
        lexicon is None
        and len(phones := _PHONES.intersection(tokens.symbols).difference("".join(real), real)) > 3
    ):
        warnings.append(
            f"{tokens.name}: its tokens look like phones ({examples(sorted(phones))}). Give a --lexicon."
        )
    if unspaced and tokens.separator:
        notes.append("The words are in a script with no spaces, so the separator between them is optional")
    if token_words:
        notes.append("The language model's units are the tokens; they are joined into words after the search")

    label_of = {word: label for label, word in enumerate([*ways, *calls], 1)}
    labels = np.array([label_of.get(word, 0) for word in words], np.int32)
    first_call = len(ways) + 1
    ways |= {word: [] for word in calls} | matcher.unused(label_of)
    rows = [(label, letters, cost) for label, found in enumerate(ways.values(), 1) for letters, cost in found]
    pronunciations = make_pronunciations(
        [row[0] for row in rows], [row[1] for row in rows], [row[2] for row in rows]
    )
    notes += matcher.notes()
    omitted: Omitted = {word: (True, []) for word in left_out}
    for entry in matcher.unspellable:
        if entry.word not in ways:
            omitted[entry.word] = entry.word in omitted, matcher.lacking_in(entry.units)
    return Vocabulary(
        ["<eps>", *ways],
        labels,
        first_call,
        pronunciations,
        speller,
        matcher.phonetic,
        token_words,
        omitted,
        notes,
        warnings,
    )


def _are_tokens(words: list[str], tokens: Tokens) -> bool:
    """Words of one letter alone do not show it: the model must also have a token's mark of word ends."""
    symbols, separator = set(tokens.symbols), tokens.symbols[tokens.separator]
    shared = [word for word in words if word in symbols]
    marks_ends = separator in shared or any(word.startswith(WORD_START) for word in shared)
    return marks_ends and len(shared) >= 0.8 * sum(word in symbols or not is_special(word) for word in words)


class _Matcher:
    def __init__(
        self,
        tokens: Tokens,
        speller: Speller,
        lexicon: Lexicon | None,
        given: Sequence[Pronunciation],
        token_words: bool,
    ) -> None:
        self.tokens, self.speller, self.lexicon, self.token_words = tokens, speller, lexicon, token_words
        self.unspellable: list[Pronunciation] = []
        self.given = self._pronounce(given)
        if self.unspellable:
            raise BuildError(
                f"The pronunciation of {self.unspellable[0].word!r} has {self._lacking_tokens()}, which "
                f"{tokens.name} lacks. Write it in the model's tokens, with spaces between them. "
                "In --add-words, all that follows a line's one word is its pronunciation."
            )
        entries = lexicon.entries if lexicon else []
        self.listed = self._pronounce(entries)
        self.names = list(self.listed)
        self.index = SymbolIndex(self.names)
        self.folded: dict[str, str] | None = None
        self.used: set[str] = set()
        self.recased: list[str] = []
        sample = entries[:: len(entries) // 200 + 1]
        marks = {ord(mark): None for mark in (WORD_START, "|")}
        spelled = sum(
            "".join(e.units).translate(marks).casefold().startswith(e.word.casefold()) for e in sample
        )
        self.phonetic = 2 * spelled < len(sample)

    def _pronounce(self, entries: Sequence[Pronunciation]) -> dict[str, _Ways]:
        ways: dict[str, _Ways] = defaultdict(list)
        for entry in entries:
            if letters := self.speller.pronounce(entry.units):
                ways[entry.word].append((letters, -math.log(entry.probability)))
            else:
                self.unspellable.append(entry)
        return dict(ways)

    def ways_of(self, word: str, wanted: bool) -> _Ways:
        given = self.given.get(word, [])
        if self.token_words:
            token = self.speller.labels[word]
            return [([token], 0.0)] if token > 0 and token != self.tokens.blank else []
        if self.lexicon is None:
            return given + [way for way in self._spelled(word) if way not in given]
        if found := self._looked_up(word) + given:
            return found
        return self._spelled(word) if wanted and not self.phonetic else []

    def _looked_up(self, word: str) -> _Ways:
        if (number := self.index[word]) >= 0:
            name = self.names[number]
        else:
            if self.folded is None:
                self.folded = {name.casefold(): name for name in reversed(self.names)}
            if not (name := self.folded.get(word.casefold(), "")):
                return []
            self.recased.append(word)
        self.used.add(name)
        return self.listed[name]

    def _spelled(self, word: str) -> _Ways:
        for form in (word, word.lower(), word.upper()):
            if self.tokens.encode and not is_special(word):
                pieces = self.tokens.encode(form)
                cut = self.speller.pronounce(pieces) if pieces and not any(map(is_special, pieces)) else None
                pronunciations = [cut] if cut else []
            else:
                pronunciations = self.speller.spell(form)
            if pronunciations:
                self.recased += [word] * (form != word)
                return [(letters, 0.0) for letters in pronunciations]
        return []

    def unused(self, taken: Collection[str]) -> dict[str, _Ways]:
        """Kept with the graph for alignment, and for the words that users bring later."""
        return {
            word: ways
            for word, ways in (self.listed | self.given).items()
            if word not in self.used and word not in taken and word not in NOT_WORDS
        }

    def lacking_in(self, units: Iterable[str]) -> list[str]:
        return [
            unit for unit in dict.fromkeys(units) if self.speller.labels[unit] in (-1, 0, self.tokens.blank)
        ]

    def _lacking_tokens(self) -> str:
        return examples(self.lacking_in(unit for entry in self.unspellable for unit in entry.units))

    def notes(self) -> list[str]:
        notes = []
        if self.recased:
            case = "lexicon's" if self.lexicon else "tokens'"
            notes.append(
                f"Letter case: words are spelled in the {case} case, and printed in the language model's "
                f"({len(self.recased):,}: {examples(self.recased)})"
            )
        if self.lexicon and self.unspellable:
            notes.append(
                f"Lexicon: {len(self.unspellable):,} entries are left out, from line "
                f"{self.unspellable[0].line} on. They use the blank, or tokens that the model lacks: "
                + self._lacking_tokens()
            )
        return notes

    def explain_no_words(self, name: str, words: list[str]) -> str:
        tokens = examples(self.speller.texts.values(), 8)
        theirs = examples(word for word in words if not is_special(word))
        if self.lexicon is None:
            return (
                f"The tokens of {self.tokens.name} ({tokens}) can spell no word of {name} ({theirs}). "
                "If they are phones, give a --lexicon."
            )
        if 2 * len(self.unspellable) > len(self.lexicon.entries):
            return (
                f"The tokens of {self.tokens.name} ({tokens}) can spell no word: {self.lexicon.name} uses "
                f"{self._lacking_tokens()}. Give a lexicon written in the model's tokens."
            )
        return (
            f"{self.lexicon.name} ({examples(self.names)}) and {name} ({theirs}) have no word in common. "
            "Give a lexicon of the language model's words."
        )
