"""What of a text counts when it is scored: by default all but the form of its accents and spaces."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from graphkit.lexicon.folding import is_turkish, lower
from graphkit.lexicon.matching import STRAIGHT_QUOTES
from graphkit.lexicon.speller import UNSPACED_SCRIPT, split_unspaced
from graphkit.options.decoding import ComparisonOptions

_NO_BREAK_SPACE = "\u00a0"
_SPECIAL_AMONG_MARKS = re.compile(r"\W*?(<[^<>]+>|\[[^\[\]]+\])\W*")
_ZERO_WIDTH_SPACE = "\u200b"


class Normalizer(NamedTuple):
    ignore_case: bool
    normalize: bool
    turkish: bool  # I pairs with ı, and İ with i

    @classmethod
    def of(cls, options: ComparisonOptions, transcripts: Iterable[Sequence[str]]) -> "Normalizer":
        folds_case = options.ignore_case or options.normalize
        turkish = folds_case and is_turkish(list(itertools.chain.from_iterable(transcripts)))
        return cls(folds_case, options.normalize, turkish)

    def words(self, words: Iterable[str]) -> list[str]:
        """Those that count. Normalized, each character of a script with no spaces is a word."""
        parts = (part for word in words for part in word.split(_NO_BREAK_SPACE) if part)
        words = [unicodedata.normalize("NFC", part) for part in parts]
        if self.ignore_case:
            words = [unicodedata.normalize("NFC", lower(word, self.turkish).casefold()) for word in words]
        if not self.normalize:
            return list(words)
        return [
            unit for word in words for part in _without_punctuation(word) for unit in split_unspaced(part)
        ]

    def characters(self, words: Sequence[str]) -> str:
        """Of what `words` gave: with a space between words, but normalized only where the script has one."""
        if not self.normalize:
            return " ".join(words)
        pieces = list(words[:1])
        for before, word in itertools.pairwise(words):
            pieces.append(
                word if UNSPACED_SCRIPT.match(before) or UNSPACED_SCRIPT.match(word) else f" {word}"
            )
        return "".join(pieces)


def _without_punctuation(word: str) -> list[str]:
    """`don't` and `U.S.` stay one word, `well-known` becomes two, and `3.5` and `<unk>` keep their marks."""
    if word.isalnum():
        return [word]
    if special := _SPECIAL_AMONG_MARKS.fullmatch(word):
        return [special[1]]
    word, pieces = re.sub(r"\.\.+", " ", word.translate(STRAIGHT_QUOTES)), []
    for at, character in enumerate(word):
        category = unicodedata.category(character)
        is_in_number = character in ".,:" and at > 0 and re.match(r"\d.\d", word[at - 1 : at + 2])
        if character == _ZERO_WIDTH_SPACE:
            pieces.append(" ")
        elif is_in_number or not (category[0] == "P" or category == "Cf"):
            pieces.append(character)
        elif character not in "'." and category != "Cf":
            pieces.append(" ")
    return "".join(pieces).split()
