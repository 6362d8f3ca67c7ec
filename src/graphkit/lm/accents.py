"""Words that differ only in whether their accents are composed or decomposed, which are one word."""

import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from graphkit.lm.ngram import MARKS
from graphkit.runtime.arrays import Array


def may_be_ids(words: Iterable[str]) -> bool:
    """Whether each word is one character, as where NeMo writes token ids. Then no two are the same word."""
    return all(len(word) == 1 or word in MARKS for word in words)


def composed(word: str) -> str:
    return word if word.isascii() else unicodedata.normalize("NFC", word)


def in_one_form(words: Sequence[str]) -> list[str]:
    """Each of these different words as it is; or composed, if it is also among them in another form."""
    if may_be_ids(words):
        return list(words)
    forms = list(map(composed, words))
    first_with: dict[str, str] = {}
    mixed = {
        form for word, form in zip(words, forms, strict=True) if first_with.setdefault(form, word) != word
    }
    return [form if form in mixed else word for word, form in zip(words, forms, strict=True)]


def numbers_in(known: Sequence[str], words: Sequence[str]) -> Array:
    """The index in `known` of each word: as it is written, or else in another form, or else -1."""
    exact = {word: number for number, word in enumerate(known)}
    numbers = np.array([exact.get(word, -1) for word in words], np.int32)
    lacking = np.flatnonzero(numbers < 0).tolist()
    if lacking and not (may_be_ids(known) and may_be_ids(words)):
        by_form = {composed(word): number for word, number in exact.items()}
        numbers[lacking] = [by_form.get(composed(words[index]), -1) for index in lacking]
    return numbers


def are_among(words: Sequence[str], listed: Iterable[str]) -> Array:
    """Whether each word is listed, in any form."""
    among: Array = numbers_in(list(listed), words) >= 0
    return among
