"""An acceptor of words, made an arc at a time by the readers of grammars."""

import numpy as np

from graphkit.errors import InputError
from graphkit.fst.flat import from_arcs, make_arcs
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.lexicon.entries import NOT_WORDS


class WordGraph:
    START, FINAL = 0, 1

    def __init__(self, name: str) -> None:
        self.name, self.num_states = name, 2
        self.labels = {"<eps>": 0}
        self.arcs: list[tuple[int, int, int, float]] = []

    def label(self, word: str, line: int) -> int:
        if word in NOT_WORDS:
            raise InputError(f"{self.name}, line {line}: {word} is a special symbol, not a word. Remove it.")
        return self.labels.setdefault(word, len(self.labels))

    def add_state(self) -> int:
        self.num_states += 1
        return self.num_states - 1

    def add_arc(self, source: int, target: int, label: int, cost: float) -> None:
        self.arcs.append((source, target, label, cost))

    def fst(self) -> StoredFst:
        source, target, label, cost = np.array(self.arcs, np.float64).reshape(-1, 4).T
        finals = np.where(np.arange(self.num_states) == self.FINAL, 0, np.inf)
        flat = from_arcs(self.START, finals, source, make_arcs(label, label, cost, target))
        return StoredFst.of(flat).changed(osymbols=Symbols(self.name, self.labels))
