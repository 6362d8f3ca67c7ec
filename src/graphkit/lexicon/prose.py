"""Ordinary prose as a speech model would write it: sentences of bare words, in one case."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from graphkit.lexicon.conventions import WORD_START, Text
from graphkit.lexicon.folding import Case, case_of, in_case, is_turkish
from graphkit.lexicon.matching import STRAIGHT_QUOTES
from graphkit.lexicon.speller import is_unsegmented, split_unspaced

_LINES_JUDGED = 1000
_KEPT = re.compile(r"\W*?(<[^<>]+>|\[[^\[\]\d]+\]|\$[A-Z]\w*)\W*")  # <unk>, [noise] or $SLOT
_CLOSERS = "\"')]»”’」』"
_STOPS = tuple(".!?…。！？।॥؟۔።։")
_AFTER_WIDE_STOP = re.compile("(?<=[。！？])(?![。！？」』”])")
_ABBREVIATION = re.compile(r"\W*([A-Z][b-df-hj-np-tv-xz]{0,3}|(\w\.)+\w)\.")  # Mr., J. or e.g.
_JOINERS = "\u200c\u200d"  # Persian and Indic scripts spell with them.


def normalized_sentences(lines: Iterable[list[str]], tokens: Sequence[Text] | None) -> Iterator[list[str]]:
    """`lines` are split at spaces. `tokens` has the texts of the model's tokens, if they spell words."""
    lines = iter(lines)
    first = list(itertools.islice(lines, _LINES_JUDGED))
    words_of = _Words([field for line in first for field in line if not _KEPT.fullmatch(field)], tokens)
    for sentence in _sentences(itertools.chain(first, lines)):
        yield [word for field in sentence for word in words_of[field]]


def _sentences(lines: Iterable[list[str]]) -> Iterator[list[str]]:
    sentence: list[str] = []
    for line in lines:
        fields = _AFTER_WIDE_STOP.sub(" ", " ".join(line)).split()  # at no-break spaces too
        for number, field in enumerate(fields):
            if sentence and _is_between_sentences(sentence, field, is_new_line=not number):
                yield sentence
                sentence = []
            sentence.append(field)
    yield sentence


def _is_between_sentences(sentence: list[str], field: str, *, is_new_line: bool) -> bool:
    """A stop or a line's end alone ends no sentence that has a first capital and goes on in small letters."""
    has_stop = _has_stop(sentence[-1])
    if has_stop == is_new_line:
        return has_stop
    return not (_first_letter(sentence[0]).isupper() and _first_letter(field).islower())


def _has_stop(field: str) -> bool:
    return field.rstrip(_CLOSERS).endswith(_STOPS) and not _ABBREVIATION.fullmatch(field)


def _first_letter(field: str) -> str:
    return next(filter(str.isalpha, field), "")


class _Words(dict[str, list[str]]):
    """The words in each field of a text. `sample` has its first fields."""

    def __init__(self, sample: list[str], tokens: Sequence[Text] | None) -> None:
        letters = "".join(text.decode(errors="replace") for text in tokens or () if text)
        self._alphabet = (
            set(letters) if letters and "\ufffd" not in letters else None
        )  # Bytes spell anything.
        # A text that has one case keeps it, since the words are printed as the language model has them.
        self._case: Case = case_of(sample) or case_of([letters]) or "lower"
        self._turkish = is_turkish(sample, letters)
        self._splits_characters = is_unsegmented(sample)

    def __missing__(self, field: str) -> list[str]:
        if kept := _KEPT.fullmatch(field):
            words = [kept[1]]
        else:
            text = in_case(unicodedata.normalize("NFC", field), self._case, self._turkish)
            text = "".join(map(self._written, text.translate(STRAIGHT_QUOTES).replace("--", " ")))
            words = [word for part in text.split() if (word := part.strip("'-"))]
            if self._splits_characters:
                words = [unit for word in words for unit in split_unspaced(word)]
        self[field] = words
        return words

    def _written(self, character: str) -> str:
        """What the model writes for it. A space parts words."""
        category = unicodedata.category(character)
        if character == "'" or character in _JOINERS:
            return character if self._is_spelled(character) else ""
        if character == "-":
            return character if self._alphabet and character in self._alphabet else " "
        if category == "Cf" and character != "\u200b":
            return ""
        if category[0] not in "LMN" and character != WORD_START:
            return " "
        parts = unicodedata.normalize("NFKD", character)
        bare = "".join(part for part in parts if not unicodedata.combining(part))
        return next(filter(self._is_spelled, (character, parts, bare)), character)

    def _is_spelled(self, text: str) -> bool:
        forms = (text, text.lower(), text.upper())
        return self._alphabet is None or any(map(self._alphabet.issuperset, forms))
