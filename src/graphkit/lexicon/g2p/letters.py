"""The letters that a model learns from a lexicon's words, and any word in a model's letters."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

from graphkit.lexicon.folding import case_of, in_case, is_turkish, lower, upper
from graphkit.lexicon.matching import STRAIGHT_QUOTES

_HANGUL = re.compile("[\uac00-\ud7a3]+")
# Accents, dashes, apostrophes, full stops, underscores, and marks that only guide the layout.
_MAY_BE_LEFT_OUT = re.compile("[\u0300-\u036f\u2010-\u2015'._\u00ad\u200b-\u200f\ufeff-]")
_SHARE_WITH_INNER_CAPITALS = 0.25


def letters_to_learn(words: Sequence[str]) -> list[str]:
    """Each word in lower case, with its accents composed, and Korean syllables taken apart.

    Case is kept where it tells sounds apart, as in a transliteration. Capitals inside many words show that.
    """
    inner_capitals = sum(not (word.isupper() or word[1:] == word[1:].lower()) for word in words)
    if inner_capitals < _SHARE_WITH_INNER_CAPITALS * len(words):
        turkish = is_turkish(list(words))
        words = [lower(unicodedata.normalize("NFC", word), turkish) for word in words]
    composed = (unicodedata.normalize("NFC", word).translate(STRAIGHT_QUOTES) for word in words)
    return [_HANGUL.sub(lambda found: unicodedata.normalize("NFD", found[0]), word) for word in composed]


class Spelling(NamedTuple):
    letters: str  # all of them the model's
    left_out: str  # the accents and punctuation that the model lacks
    lacking: str  # any other characters that it lacks. The word then has no pronunciation.


class Alphabet:
    """A model's letters."""

    def __init__(self, letters: Collection[str], turkish: bool) -> None:
        self._letters, self._turkish = frozenset(letters), turkish
        self._case = case_of(letters)
        self._quotes = {letter.translate(STRAIGHT_QUOTES): letter for letter in sorted(letters)}

    def spell(self, word: str) -> Spelling:
        word = in_case(unicodedata.normalize("NFC", word), self._case, self._turkish)
        if self._letters.issuperset(word):
            return Spelling(word, "", "")
        return _joined([self._spell_character(character) for character in word])

    def _spell_character(self, character: str) -> Spelling:
        straight = character.translate(STRAIGHT_QUOTES)
        cases = lower(character, self._turkish), upper(character, self._turkish), character.casefold()
        for form in (character, self._quotes.get(straight, straight), *cases):
            if self._letters.issuperset(form):
                return Spelling(form, "", "")
        if _MAY_BE_LEFT_OUT.match(straight):
            return Spelling("", character, "")
        if (parts := _parts_of(character)) != character:
            spelling = _joined([self._spell_character(part) for part in parts])
            if not spelling.lacking:
                return spelling
        return Spelling("", "", character)


def _parts_of(character: str) -> str:
    """One step of Unicode's decomposition, so that ế may be read as ê before it is read as e."""
    codes = [code for code in unicodedata.decomposition(character).split() if not code.startswith("<")]
    return "".join(chr(int(code, 16)) for code in codes) or unicodedata.normalize("NFD", character)


def _joined(spellings: list[Spelling]) -> Spelling:
    return Spelling(*map("".join, zip(*spellings, strict=True)))
