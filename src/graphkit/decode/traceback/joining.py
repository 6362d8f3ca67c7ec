"""Putting words together from timed pieces, and turning a hypothesis round for right-to-left text."""

import dataclasses
import re
from collections.abc import Iterable
from typing import TypeVar

from graphkit.lexicon.conventions import words_in
from graphkit.result import Hypothesis, Segment, Word

Timed = TypeVar("Timed", Word, Segment)
_LEFT_TO_RIGHT = re.compile(r"[\dA-Za-z](?:[\dA-Za-z.,:/]*[\dA-Za-z])?")


def join_pieces(pieces: Iterable[Word]) -> list[Word]:
    """The words in timed pieces of text, which may hold spaces, and stray bytes as surrogates.

    A word reaches from its first piece to its last, and has the graph costs since the word before.
    """
    words: list[Word] = []
    text, start, end = "", 0, 0  # of the word that is open
    acoustic = graph = 0.0
    waiting_acoustic = waiting_graph = 0.0  # since its last piece
    for piece in [*pieces, Word(" ", 0, 0)]:
        waiting_acoustic += piece.acoustic_cost
        waiting_graph += piece.graph_cost
        for number, part in enumerate(piece.word.split(" ")):
            if number and text:
                words.append(Word(split_text(text)[0], start, end, None, acoustic, graph))
                text = ""
            if part and not text:
                start, acoustic, graph = piece.start, 0.0, 0.0
                waiting_acoustic = min(waiting_acoustic, piece.acoustic_cost)
            if part:
                text += part
                end = piece.end
                acoustic += waiting_acoustic
                graph += waiting_graph
                waiting_acoustic = waiting_graph = 0.0
    return words


def split_text(text: str) -> list[str]:
    """The words in the text of some pieces."""
    return words_in(text.encode(errors="surrogateescape"))


def with_numbers_turned(text: str) -> str:
    """Numbers and Latin letters run left to right in Hebrew and Arabic too, so were read backwards."""
    return _LEFT_TO_RIGHT.sub(lambda run: run[0][::-1], text)


def mirrored(hypothesis: Hypothesis, frames: int, *, turns_numbers: bool) -> Hypothesis:
    """For one that was found in reversed frames: the same words in the same order, at their true times."""

    def turned(item: Timed) -> Timed:
        return dataclasses.replace(item, start=frames - item.end, end=frames - item.start)

    words, text = list(map(turned, hypothesis.words)), hypothesis.text
    if turns_numbers:
        words = [dataclasses.replace(word, word=with_numbers_turned(word.word)) for word in words]
        text = with_numbers_turned(text)
    units, states = (list(map(turned, some)) for some in (hypothesis.units, hypothesis.states))
    return dataclasses.replace(
        hypothesis, text=text, words=words, units=units, states=states, labels=hypothesis.labels[::-1]
    )
