"""The forms in which a model's characters can write a word, where Unicode has several for one text."""

import functools
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

_MOST_FORMS = 16  # of one word
_VOWEL_POINTS = "[\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7\u0640\u064b-\u0652\u0670]"
_SILENT = re.compile(f"{_VOWEL_POINTS}|[\u200c\u200d]")  # and the joiners, which only shape letters
_SHAPED_LETTERS = re.compile("[\ufb1d-\ufdff\ufe70-\ufefc]")  # of Hebrew and Arabic
_JAMO = re.compile("[\u1100-\u11ff]")


class Equivalents:
    def __init__(self, alphabet: Iterable[str]) -> None:
        self._alphabet = set(alphabet)
        self._by_parts: dict[str, list[str]] = defaultdict(list)  # each character, by its decomposition
        for character in sorted(self._alphabet):
            self._by_parts[unicodedata.normalize("NFD", character)].append(character)
        self._longest = max(map(len, self._by_parts), default=1)

    def forms(self, word: str) -> list[str]:
        """Every way to write it with whole or decomposed letters.

        If there is none, it loses the vowel points and joiners that the alphabet lacks, and Korean is
        written in the letters of a keyboard.
        """
        plain = _SHAPED_LETTERS.sub(lambda match: unicodedata.normalize("NFKC", match[0]), word)
        plain = _SILENT.sub(lambda match: match[0] * (match[0] in self._alphabet), plain)
        return self._canonical(word) or self._canonical(as_typed_in_korean(plain)) or self._canonical(plain)

    def _canonical(self, word: str) -> list[str]:
        parts = unicodedata.normalize("NFD", word)
        ways = [[""]]  # by how many of the parts they write
        for end in range(1, len(parts) + 1):
            starts = range(max(end - self._longest, 0), end)
            longer = (
                way + one
                for at in starts
                for one in self._by_parts.get(parts[at:end], ())
                for way in ways[at]
            )
            ways.append(list(itertools.islice(longer, _MOST_FORMS)))
        usual = [word, unicodedata.normalize("NFC", word), parts]
        forms = [form for form in dict.fromkeys(usual + ways[-1]) if form and self._alphabet.issuperset(form)]
        if word in forms:  # A model that has both omega and the ohm sign tells them apart.
            return [form for form in forms if form == word or _by_character(form) != _by_character(word)]
        return forms


def _by_character(word: str) -> list[str]:
    return [unicodedata.normalize("NFD", character) for character in word]


def bare_letters(word: str) -> str:
    """What all of a word's forms have in common."""
    return as_typed_in_korean(unicodedata.normalize("NFD", _SILENT.sub("", word)))


def as_typed_in_korean(text: str) -> str:
    """On a keyboard, a consonant is the same letter at a syllable's start as at its end."""
    parts = unicodedata.normalize("NFD", text)
    return _JAMO.sub(lambda match: _keyboard_letter(match[0]), parts) if _JAMO.search(parts) else text


@functools.cache
def _keyboard_letter(jamo: str) -> str:
    try:
        return unicodedata.lookup("HANGUL LETTER " + unicodedata.name(jamo).split(" ", 2)[2])
    except (KeyError, ValueError, IndexError):
        return jamo
