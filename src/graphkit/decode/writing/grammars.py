"""What a graph's grammar and slots write for the spoken words, and their tags."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from graphkit.decode.writing.parsing import Parser, Step
from graphkit.decode.writing.placing import joined, placed
from graphkit.lexicon.listed_words import is_symbol
from graphkit.lexicon.matching import likeness
from graphkit.lexicon.phrases import Phrase
from graphkit.lexicon.rules import MAIN, Rules, stamp_of, unstamped
from graphkit.lm.ngram import UNKNOWN
from graphkit.result import Word

_LONGEST_ENTRY = 32  # words, of a slot that leaves no stamps
_COST_OF_UNLISTED = 100.0  # for each word of one that is not seen among its entries


class GrammarWriter:
    def __init__(
        self, grammars: Mapping[str, Rules], slots: Mapping[str, Sequence[Phrase]], as_written: bool
    ) -> None:
        """`grammars` are by slot, and under MAIN."""
        self._key = _letters_of if as_written else likeness
        self._parsers = {
            name: Parser(one, str if one.reads_bytes else self._key) for name, one in grammars.items()
        }
        self.rewrites = any(one.rewrites for one in grammars.values())
        self.joins_tokens = any(one.reads_bytes for one in grammars.values())
        words = {arc.reads for arc in grammars[MAIN].arcs} if MAIN in grammars else set()
        self._entries = {  # A graph with no calls keeps no lists.
            name: {tuple(map(self._key, phrase.words)) for phrase in slots.get(name, ())}
            for name in sorted(words)
            if name in slots or (is_symbol(name or " ") and name[0] == "$")
        }

    def spoken(self, words: Sequence[Word]) -> list[Word]:
        """Without stamps, and with tokens joined into words."""
        return [word for slot, run in _runs(words) for word in self._spoken(slot, run)]

    def __call__(self, words: Sequence[Word]) -> tuple[list[Word], list[str]] | None:
        """The written words, and the tags. None if the words are no whole sentence of the grammars."""
        written: list[Word] = []
        tags: list[tuple[int, str]] = []  # each after so many words
        calls: dict[int, tuple[str, int]] = {}  # by its first word: a slot that was stamped, and its end
        for slot, run in _runs(words):
            spoken = self._spoken(slot, run)
            if not (own := (spoken, []) if slot == MAIN else self._written(self._parsers[slot], spoken, {})):
                return None
            calls[len(written)] = slot, len(written) + len(own[0])
            written += own[0]
            tags += [(len(written), tag) for _, tag in own[1]]
        if MAIN in self._parsers:
            if not (own := self._written(self._parsers[MAIN], written, calls)):
                return None
            written, tags = own[0], sorted(tags + own[1], key=lambda tag: tag[0])
        return written, [tag for _, tag in tags]

    def _spoken(self, slot: str, run: list[Word]) -> list[Word]:
        run = [dataclasses.replace(word, word=unstamped(word.word)) for word in run]
        if slot == MAIN or not self._parsers[slot].rules.reads_bytes:
            return run
        texts = [bytes.fromhex(word.word) for word in run]
        token_of = [number for number, text in enumerate(texts) for _ in text]
        matches = re.finditer(rb"[^ ]+", b"".join(texts))
        return [
            joined(run[token_of[m.start()] : token_of[m.end() - 1] + 1], m[0].decode(errors="replace"))
            for m in matches
        ]

    def _written(
        self, parser: Parser, words: list[Word], calls: Mapping[int, tuple[str, int]]
    ) -> tuple[list[Word], list[tuple[int, str]]] | None:
        units, word_of = [word.word for word in words], list(range(len(words) + 1))
        if parser.rules.reads_bytes:
            texts = [f"{unit} ".encode() for unit in units]
            word_of = [number for number, text in enumerate(texts) for _ in text] + [len(words)]
            units = list(b"".join(texts)[:-1].decode("latin-1"))

        def spans(name: str, start: int) -> Iterator[tuple[int, float]]:
            if calls.get(start, ("", 0))[0] == name:
                yield calls[start][1], 0.0
            for end in range(start + 1, min(start + _LONGEST_ENTRY, len(units)) + 1):
                is_listed = tuple(map(self._key, units[start:end])) in self._entries.get(name, ())
                yield end, 0.0 if is_listed else _COST_OF_UNLISTED * (end - start)

        classes = [*self._entries, UNKNOWN] if parser is self._parsers.get(MAIN) else []
        if (steps := parser.best_path(units, classes, spans)) is None:
            return None
        tags = [(word_of[step.end], step.arc.tag) for step in steps if step.arc.tag is not None]
        if not parser.rules.rewrites:
            return words, tags
        text = b"".join(step.arc.writes.encode("latin-1") for step in steps)
        hints = [word_of[step.start] for step in steps for _ in step.arc.writes]
        return placed(words, *_filled(text, hints, (s for s in steps if s.arc.reads in classes), units)), tags


def _runs(words: Sequence[Word]) -> Iterator[tuple[str, list[Word]]]:
    """The words of each call of a slot, and under MAIN those between."""
    stamps = [stamp_of(word.word) for word in words]
    numbers = itertools.accumulate(is_first for _, is_first in stamps)
    keyed = zip(zip((slot for slot, _ in stamps), numbers, strict=True), words, strict=True)
    for (slot, _), run in itertools.groupby(keyed, lambda pair: pair[0]):
        yield slot, [word for _, word in run]


def _filled(
    text: bytes, hints: list[int], calls: Iterable[Step], words: list[str]
) -> tuple[bytes, list[int]]:
    """With each call's words in the place where the text names its slot."""
    for step in reversed(list(calls)):
        name, own = step.arc.reads.encode(), [f"{word} ".encode() for word in words[step.start : step.end]]
        if found := list(re.finditer(re.escape(name) + rb"(?!\w)", text)):
            start, end = found[-1].span()
            own_hints = [step.start + number for number, word in enumerate(own) for _ in word][:-1]
            text, hints = (
                text[:start] + b"".join(own)[:-1] + text[end:],
                hints[:start] + own_hints + hints[end:],
            )
    return text, hints


def _letters_of(word: str) -> str:
    return "".join(filter(str.isalnum, word.casefold()))
