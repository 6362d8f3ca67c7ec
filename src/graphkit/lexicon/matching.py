"""The one matching of a language model's words to a lexicon's, which may write them in another case."""

import functools
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from graphkit.lexicon.entries import SymbolIndex
from graphkit.lexicon.folding import is_turkish, lower, upper

STRAIGHT_QUOTES = str.maketrans(dict.fromkeys("‘’‚‛ʼ′`´", "'") | dict.fromkeys("“”„‟″", '"'))


def case_forms(word: str, turkish: bool = False) -> tuple[str, str, str]:
    """The forms under which a word is looked up, in order."""
    return (word, lower(word, True), upper(word, True)) if turkish else (word, word.lower(), word.upper())


def likeness(word: str, turkish: bool = False) -> str:
    """What words have in common that differ only in case, in their quotes' shape or their accents' form."""
    if word.isascii() and not turkish:
        return word.lower()
    if not word.isascii():
        word = unicodedata.normalize("NFC", word).translate(STRAIGHT_QUOTES)
    return lower(word, turkish).casefold()


class AlikeWords:
    """Finds the words of a table that have a given word's `likeness`. It is indexed on first use."""

    def __init__(self, words: Sequence[str], turkish: bool = False) -> None:
        self._words, self._turkish = words, turkish

    def numbers_of(self, word: str) -> list[int]:
        """Their places in the table: the word as it is, in lower case, in upper case, and then the others."""
        if not (numbers := self._numbers.get(likeness(word, self._turkish))):
            return []
        forms = case_forms(word, self._turkish)

        def rank(number: int) -> int:
            return forms.index(self._words[number]) if self._words[number] in forms else len(forms)

        return sorted(numbers, key=rank)

    def best(self, word: str) -> str | None:
        return next((self._words[number] for number in self.numbers_of(word)), None)

    @functools.cached_property
    def _numbers(self) -> dict[str, list[int]]:
        numbers: dict[str, list[int]] = {}
        for number, word in enumerate(self._words):
            numbers.setdefault(likeness(word, self._turkish), []).append(number)
        return numbers


def match_words(words: Iterable[str], lexicon_words: Iterable[str]) -> dict[str, str]:
    """The lexicon's word for each of `words` that has one.

    That is the word as it is written; else in lower or in upper case; else the first that differs from
    it only in case or in the shape of its quotes. Composed and decomposed accents are alike.
    """
    listed = list(lexicon_words)
    index = SymbolIndex(listed)
    matches = {word: listed[number] if (number := index[word]) >= 0 else "" for word in words}
    unmatched = [word for word, match in matches.items() if not match]
    by_folded = {likeness(word): word for word in reversed(listed)} if unmatched else {}
    turkish = bool(unmatched) and (is_turkish(unmatched) or is_turkish(listed))
    for word in unmatched:
        in_one_case = (listed[index[form]] for form in case_forms(word, turkish) if index[form] >= 0)
        matches[word] = next(in_one_case, by_folded.get(likeness(word), ""))
    return {word: match for word, match in matches.items() if match}


def recased_words(matches: Mapping[str, str]) -> list[str]:
    """Those that `match_words` found only in another case."""
    return [word for word, match in matches.items() if word != match and SymbolIndex([match])[word] < 0]
