"""The pronunciation of each word in a CTC model's tokens, and what to say of the words that have none."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.errors import BuildError
from graphkit.graph.graph import Omission
from graphkit.lexicon.entries import NOT_WORDS, Lexicon, Pronunciation
from graphkit.lexicon.matching import case_forms, match_words, recased_words
from graphkit.lexicon.pronunciations import PronunciationTable, table_of
from graphkit.lexicon.speller import UNSPACED_SCRIPT, Speller
from graphkit.lexicon.tokens import WORD_START, Tokens, is_special
from graphkit.lm.ngram import UNKNOWN
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples

_Pronunciations = list[tuple[list[int], float]]  # of one word: letters and cost
_PHONES = frozenset([*"əɪʊɛʃʒŋɹʌɔɑ", "AE", "AH", "AO", "EH", "IH", "IY", "UW", "DH"])  # IPA's and ARPAbet's


class TokenVocabulary(NamedTuple):
    tokens: Tokens
    words: list[str]  # by label: <eps>, the graph's words, its calls, then words that only the lexicon has
    labels: Array  # by word of the language; 0 for one that is left out
    first_call: int
    pronunciations: PronunciationTable
    speller: Speller
    has_lexicon: bool
    phonetic: bool  # the lexicon does not write words as they are spelled
    token_words: bool  # the language's words are the tokens themselves
    omissions: dict[str, Omission]
    notes: list[str]
    warnings: list[str]


def make_vocabulary(
    tokens: Tokens,
    lexicon: Lexicon | None,
    words: Sequence[str],
    *,
    name: str,
    own_entries: Sequence[Pronunciation] = (),
    wanted: Collection[str] = (),
    calls: Sequence[str] = (),
    is_table: bool = False,
) -> TokenVocabulary:
    """Find the pronunciations of `words`, which the file `name` has.

    The `wanted` words are the user's own, and are spelled out if the lexicon lacks them. `calls`
    are words whose sub-graphs the decoder makes. A symbol table, unlike a text, is expected to have #0.
    """
    real = [word for word in words if word not in NOT_WORDS and word not in calls]
    token_words = lexicon is None and _are_tokens(real, tokens)
    unspaced = not tokens.separator_named and _is_unspaced(real, lexicon)
    speller = Speller(
        tokens.symbols,
        tokens.blank,
        0 if token_words else tokens.separator,
        separated=not unspaced,
        any_cut=lexicon is None and tokens.encode is None and not token_words,
    )
    pronouncer = _Pronouncer(tokens, speller, lexicon, real, own_entries, token_words)
    by_word = {word: found for word in real if (found := pronouncer.pronunciations_of(word, word in wanted))}
    if not by_word and not calls:
        raise BuildError(pronouncer.explain_no_words(name, real))
    left_out = [word for word in real if word not in by_word and word != UNKNOWN]
    left_out += [word for word in ("#0", "<phi>") if word in words and not is_table]

    notes, warnings = _count_words(name, len(by_word), left_out)
    if lexicon is None:
        warnings += _doubt_letters(tokens, real)
    if unspaced and tokens.separator:
        notes.append("The words are in a script with no spaces, so the separator between them is optional")
    if token_words:
        notes.append("The language model's units are the tokens; they are joined into words after the search")

    label_of = {word: label for label, word in enumerate([*by_word, *calls], 1)}
    first_call = len(by_word) + 1
    by_word |= {word: [] for word in calls} | pronouncer.unused(label_of)
    omissions = {word: Omission(True, []) for word in left_out}
    for entry in pronouncer.unspellable:
        if entry.word not in by_word:
            omissions[entry.word] = Omission(entry.word in omissions, pronouncer.lacking_in(entry.units))
    return TokenVocabulary(
        tokens=tokens,
        words=["<eps>", *by_word],
        labels=np.array([label_of.get(word, 0) for word in words], np.int32),
        first_call=first_call,
        pronunciations=table_of(
            [(label, *one) for label, some in enumerate(by_word.values(), 1) for one in some]
        ),
        speller=speller,
        has_lexicon=lexicon is not None,
        phonetic=pronouncer.phonetic,
        token_words=token_words,
        omissions=omissions,
        notes=notes + pronouncer.notes(),
        warnings=warnings,
    )


def _are_tokens(words: list[str], tokens: Tokens) -> bool:
    """Words of one letter alone do not show it: the model must also have a token's mark of word ends."""
    symbols, separator = set(tokens.symbols), tokens.symbols[tokens.separator]
    shared = [word for word in words if word in symbols]
    marks_ends = separator in shared or any(word.startswith(WORD_START) for word in shared)
    return marks_ends and len(shared) >= 0.8 * sum(word in symbols or not is_special(word) for word in words)


def _is_unspaced(words: list[str], lexicon: Lexicon | None) -> bool:
    """Whether most words are in a script with no spaces, and are pronounced in its characters."""
    if lexicon is not None and not all(map(UNSPACED_SCRIPT.match, lexicon.entries[-1].units)):
        return False
    return 2 * sum(1 for word in words if UNSPACED_SCRIPT.match(word)) > len(words)


def _count_words(name: str, kept: int, left_out: list[str]) -> tuple[list[str], list[str]]:
    """The build's notes and warnings."""
    note = f"Words: {kept:,} kept, {len(left_out):,} left out"
    if left_out:
        note += f" ({len(left_out) / (kept + len(left_out)):.1%}): {examples(left_out)}"
    if len(left_out) > kept:
        return [note], [
            f"{name}: most of its words cannot be spelled: {examples(left_out)}. Check the tokens."
        ]
    return [note], []


def _doubt_letters(tokens: Tokens, words: list[str]) -> list[str]:
    phones = _PHONES.intersection(tokens.symbols).difference("".join(words), words)
    if len(phones) <= 3:
        return []
    return [f"{tokens.name}: its tokens look like phones ({examples(sorted(phones))}). Give a --lexicon."]


class _Pronouncer:
    """Gives a word the lexicon's pronunciations and the user's own, or else spells it in the tokens."""

    def __init__(
        self,
        tokens: Tokens,
        speller: Speller,
        lexicon: Lexicon | None,
        words: Sequence[str],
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
        self.matches = match_words(words, self.listed) if lexicon else {}
        self.recased = recased_words(self.matches)
        sample = entries[:: len(entries) // 200 + 1]
        marks = {ord(mark): None for mark in (WORD_START, "|")}
        spelled = sum(
            "".join(e.units).translate(marks).casefold().startswith(e.word.casefold()) for e in sample
        )
        self.phonetic = 2 * spelled < len(sample)

    def _pronounce(self, entries: Sequence[Pronunciation]) -> dict[str, _Pronunciations]:
        by_word: dict[str, _Pronunciations] = defaultdict(list)
        for entry in entries:
            if letters := self.speller.pronounce(entry.units):
                by_word[entry.word].append((letters, -math.log(entry.probability)))
            else:
                self.unspellable.append(entry)
        return dict(by_word)

    def pronunciations_of(self, word: str, wanted: bool) -> _Pronunciations:
        given = self.given.get(word, [])
        if self.token_words:
            token = self.speller.labels[word]
            return [([token], 0.0)] if token > 0 and token != self.tokens.blank else []
        if self.lexicon is None:
            return given + [one for one in self._spelled(word) if one not in given]
        if found := self.listed.get(self.matches.get(word, ""), []) + given:
            return found
        return self._spelled(word) if wanted and not self.phonetic else []

    def _spelled(self, word: str) -> _Pronunciations:
        for form in case_forms(word):
            if self.tokens.encode and not is_special(word):
                pieces = self.tokens.encode(form)
                cut = self.speller.pronounce(pieces) if pieces and not any(map(is_special, pieces)) else None
                pronunciations = [cut] if cut else []
            else:
                pronunciations = self.speller.spell(form)
            if pronunciations:
                if form != word:
                    self.recased.append(word)
                return [(letters, 0.0) for letters in pronunciations]
        return []

    def unused(self, taken: Collection[str]) -> dict[str, _Pronunciations]:
        """Kept with the graph for alignment, and for the words that users bring later."""
        used = {*taken, *self.matches.values(), *NOT_WORDS}
        return {word: found for word, found in (self.listed | self.given).items() if word not in used}

    def lacking_in(self, units: Iterable[str]) -> list[str]:
        return [
            unit for unit in dict.fromkeys(units) if self.speller.labels[unit] in (-1, 0, self.tokens.blank)
        ]

    def _lacking_tokens(self) -> str:
        return examples(self.lacking_in(unit for entry in self.unspellable for unit in entry.units))

    def notes(self) -> list[str]:
        notes = []
        if self.recased:
            whose = "lexicon's" if self.lexicon else "tokens'"
            notes.append(
                f"Letter case: words are spelled in the {whose} case, and printed in the language model's "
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
            f"{self.lexicon.name} ({examples(self.listed)}) and {name} ({theirs}) have no word in common. "
            "Give a lexicon of the language model's words."
        )
