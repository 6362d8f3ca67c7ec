"""Letter case, and what is left of a text when a language model ignores its case or its punctuation."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal

Fold = Literal["", "case", "letters"]
"""What a graph does not tell apart: nothing; capitals and small letters; or all but the letters."""
Case = Literal["", "lower", "upper"]

_TURKISH_LOWER, _TURKISH_UPPER = str.maketrans("Iİ", "ıi"), str.maketrans("ıi", "Iİ")


def lower(text: str, turkish: bool) -> str:
    return (text.translate(_TURKISH_LOWER) if turkish else text).lower()


def upper(text: str, turkish: bool) -> str:
    return (text.translate(_TURKISH_UPPER) if turkish else text).upper()


def in_case(text: str, case: Case, turkish: bool) -> str:
    return {"lower": lower, "upper": upper}[case](text, turkish) if case else text


def case_of(words: Iterable[str]) -> Case:
    """Empty for words in both cases, or in a script that has none."""
    text = "".join(words).replace("ß", "")  # Text in capitals often keeps it.
    return "lower" if text.islower() else "upper" if text.isupper() else ""


def is_turkish(words: list[str], alphabet: str = "") -> bool:
    """Whether I pairs with ı, and İ with i.

    The tokens' `alphabet` can only rule it out, as a large one has all four. Nor does a Turkish name among
    English words show it: in Turkish, about as many words have ı as have i.
    """
    text = "".join(words)
    if "I" in alphabet and "İ" not in alphabet + text:
        return False
    return 4 * (text.count("ı") + text.count("İ")) > text.count("i") + text.count("I")


def is_right_to_left(words: Sequence[str]) -> bool:
    """Whether they are mostly in a script such as Hebrew or Arabic."""
    sample = "".join(words[:: len(words) // 1000 + 1])
    directions = [unicodedata.bidirectional(character) for character in re.sub("<[a-z/]+>", "", sample)]
    return directions.count("R") + directions.count("AL") > directions.count("L")


def has_letters(word: str) -> bool:
    return any(map(is_letter, word))


def is_letter(character: str) -> bool:
    """Accents count, and so does a byte that is part of a character (as `surrogateescape` gives it)."""
    category = unicodedata.category(character)
    return category[0] in "LM" or category == "Cs"


class Folder(dict[int, str]):
    """`folder.fold(text)`. Each character is folded alone, so that a word folds as its pieces do."""

    def __init__(self, fold: Fold, turkish: bool) -> None:
        self._fold, self._turkish = fold, turkish

    def fold(self, text: str) -> str:
        return text.translate(self) if self._fold else text

    def __missing__(self, code: int) -> str:
        character = folded = chr(code)
        if self._fold == "letters" and character != " " and not is_letter(character):
            folded = ""
        elif unicodedata.is_normalized("NFC", character):  # The ohm sign is no capital omega.
            small = lower(character, self._turkish).replace("ς", "σ")
            folded = small if len(small) == 1 else character
        self[code] = folded
        return folded
