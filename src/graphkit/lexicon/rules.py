"""A grammar that says more than which words may be said: what is written for them, or JSGF's tags.

The graph has only the spoken words. What they write is found after the search, by reading them again.
For that, a slot's words must be told from the same words outside it, so each bears an invisible *stamp*.
A stamp is a mark like any other to `listed_words`, and so a stamped word is pronounced as the plain one.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from graphkit.errors import InputError
from graphkit.lexicon.phrases import PHRASE_END, Phrase

START, FINAL = 0, PHRASE_END
MAIN = ""  # in place of a slot's name, for the graph's own grammar
_FIRST, _LATER = "\U000e0001", "\U000e007f"  # These and the digits below are Unicode's tag characters.
_TAG_DIGITS = {ord(digit): 0xE0000 + ord(digit) for digit in "0123456789abcdef"}
_STAMP = re.compile(f"([{_FIRST}{_LATER}])([\U000e0030-\U000e0066]+)")


class RuleArc(NamedTuple):
    source: int
    target: int
    reads: str = ""  # a word, or one byte as Latin-1; empty for an epsilon
    cost: float = 0.0
    writes: str = ""  # bytes as Latin-1, since one arc may write a part of a character
    tag: str | None = None


class Rules(NamedTuple):
    """A transducer from START to FINAL."""

    arcs: list[RuleArc]
    rewrites: bool = False  # If not, the words are printed as they were said.
    reads_bytes: bool = False  # Its words could not be listed, so the model's tokens must spell them.

    @property
    def is_read_again(self) -> bool:
        return self.rewrites or self.reads_bytes or any(arc.tag is not None for arc in self.arcs)

    @classmethod
    def from_json(cls, data: Any) -> "Rules":
        arcs = [
            RuleArc(int(source), int(target), str(reads), float(cost), str(writes), tag and str(tag))
            for source, target, reads, cost, writes, tag in data[0]
        ]
        return cls(arcs, bool(data[1]), bool(data[2]))


class GrammarSlot(list[Phrase]):
    """A slot that a grammar fills. As a list it has the grammar's words, each as a phrase of its own."""

    def __init__(self, words: Iterable[Phrase], rules: Rules) -> None:
        super().__init__(words)
        self.rules = rules


def grammars_of(fillings: Mapping[str, Iterable[Phrase]]) -> dict[str, Rules]:
    return {slot: filling.rules for slot, filling in fillings.items() if isinstance(filling, GrammarSlot)}


def grammars_with(own: Mapping[str, Rules], fillings: Mapping[str, Iterable[Phrase]]) -> dict[str, Rules]:
    """A graph's `own`, once these slots are filled anew."""
    return {name: rules for name, rules in own.items() if name not in fillings} | grammars_of(fillings)


def needs_graphs_words(grammars: Mapping[str, Rules]) -> bool:
    """Whether the result must be in the graph's words, and not as the model wrote it."""
    return any(rules.rewrites or (name != MAIN and rules.is_read_again) for name, rules in grammars.items())


def require_printable(grammars: Mapping[str, Rules]) -> None:
    """For a graph that prints as written."""
    if needs_graphs_words(grammars):
        raise InputError(
            "--as-written prints what the model writes, so it cannot print what a transducer writes, or "
            "follow a slot's tags or loops. Build the graph without it, or use --rewrite."
        )


def stamped(word: str, slot: str, *, is_first: bool) -> str:
    return word + (_FIRST if is_first else _LATER) + slot.encode().hex().translate(_TAG_DIGITS)


def unstamped(text: str) -> str:
    return _STAMP.sub("", text)


def stamp_of(word: str) -> tuple[str, bool]:
    """The slot that the word was said in, and whether it is the first there; MAIN if it has no stamp."""
    if not (match := _STAMP.search(word)):
        return MAIN, False
    digits = "".join(chr(ord(digit) - 0xE0000) for digit in match[2])
    return bytes.fromhex(digits).decode(), match[1] == _FIRST
