"""Printing a boosted phrase as the user typed it, where the search has spelled it in another way."""

import bisect
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence

from graphkit.lexicon.folding import is_letter
from graphkit.lexicon.speller import UNSPACED_SCRIPT
from graphkit.result import Word

_GLUE = "\0"  # It starts what was spelled as a word of its own, but is typed as part of the word before.


def is_in_word(character: str) -> bool:
    """Whether it makes one word with such characters beside it. In a script with no spaces, none does."""
    is_part = is_letter(character) or character.isdigit() or character in "'’"
    return is_part and not UNSPACED_SCRIPT.match(character)


class TypedForms:
    def __init__(
        self, phrases: Iterable[tuple[Sequence[str], Sequence[str]]] = (), fold: Callable[[str], str] = str
    ) -> None:
        """Each phrase is its words as the search prints them, and as typed. Texts are compared folded."""
        self._fold = fold
        self._typed: dict[str, str] = {}
        for printed, typed in phrases:
            glued = (word + f" {_GLUE}" * form.count(" ") for form, word in zip(printed, typed, strict=True))
            self._typed.setdefault(fold(" ".join(printed)), " ".join(glued))
        self._longest = 2 * max(map(len, self._typed), default=0)  # Folding may compose accents.
        self._inner_words = tuple({word for phrase in self._typed for word in phrase.split(" ")[:-1]})

    def __bool__(self) -> bool:
        return bool(self._typed)

    def count_finished(self, texts: list[str]) -> int:
        """How many of these first words of a text are typed in the same way whatever follows."""
        count = len(texts)
        while count and self._fold(texts[count - 1]).endswith(self._inner_words):
            count -= 1
        return count

    def find(self, text: str) -> Iterator[tuple[int, int, str]]:
        """Where each phrase starts and ends between two edges of words, and the phrase; the longest first."""
        in_word = [False, *map(is_in_word, text), False]
        edges = [at for at in range(len(text) + 1) if not (in_word[at] and in_word[at + 1])]
        for number, start in enumerate(edges):
            for end in reversed(edges[number + 1 : bisect.bisect_right(edges, start + self._longest)]):
                if typed := self._typed.get(self._fold(text[start:end])):
                    yield start, end, typed

    def texts(self, texts: list[str]) -> list[str]:
        if not (self and texts):
            return texts
        return without_glue(self._replaced(" ".join(texts))).split(" ")

    def words(self, words: list[Word]) -> list[Word]:
        if not (self and words):
            return words
        typed: list[Word] = []
        texts = self._replaced(" ".join(word.word for word in words)).split(" ")
        for word, text in zip(words, texts, strict=True):
            if typed and text.startswith(_GLUE):
                typed[-1] = _glued(typed[-1], word, text.removeprefix(_GLUE))
            else:
                typed.append(dataclasses.replace(word, word=text))
        return typed

    def _replaced(self, text: str) -> str:
        """From left to right, the longest phrase that lies between two edges of words."""
        parts, done = [], 0
        for start, end, typed in self.find(text):
            if start >= done:
                parts += [text[done:start], typed]
                done = end
        return "".join([*parts, text[done:]])


NO_TYPED_FORMS = TypedForms()


def without_glue(typed: str) -> str:
    """A phrase that `find` gave, as it was typed."""
    return typed.replace(f" {_GLUE}", "")


def _glued(first: Word, second: Word, text: str) -> Word:
    acoustic_cost, graph_cost = (
        first.acoustic_cost + second.acoustic_cost,
        first.graph_cost + second.graph_cost,
    )
    return Word(first.word + text, first.start, second.end, None, acoustic_cost, graph_cost)
