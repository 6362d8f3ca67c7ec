"""A graph's words and their spellings, and further words that the user brings at decode time."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

from graphkit.errors import InputError
from graphkit.graph.graph import Graph
from graphkit.lexicon.entries import SymbolIndex
from graphkit.lexicon.pronunciations import PronunciationTable, make_pronunciations, rows_of, units_of
from graphkit.lexicon.speller import Speller
from graphkit.runtime.report import examples


class WordTable:
    """New words get the labels after the graph's."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._new: dict[str, int] = {}
        self._new_words: list[str] = []
        self._brought: dict[int, list[list[int]]] = defaultdict(list)

    def copy(self) -> "WordTable":
        """One whose new words will not show in this one."""
        _ = self._index, self.speller  # Made now, so that every copy shares them.
        other = copy.copy(self)
        other._new, other._new_words = dict(self._new), list(self._new_words)
        other._brought = defaultdict(list, {label: list(ways) for label, ways in self._brought.items()})
        return other

    @cached_property
    def speller(self) -> Speller:
        details = self.graph.details
        return Speller(
            self.graph.units,
            details.get("blank", 0),
            details.get("separator", 0),
            separated=details.get("separated", True),
            any_cut=details.get("any_cut", False),
        )

    @cached_property
    def _index(self) -> SymbolIndex:
        return SymbolIndex(self.graph.words)

    def __len__(self) -> int:
        return len(self.graph.words) + len(self._new_words)

    def __getitem__(self, label: int) -> str:
        words = self.graph.words
        return words[label] if label < len(words) else self._new_words[label - len(words)]

    def find(self, word: str) -> int:
        """The word's label, in whichever letter case it has one; 0 if in none."""
        for form in (word, word.lower(), word.upper()):
            if (label := self._new.get(form) or self._index[form]) > 0:
                return label
        return 0

    def is_in_graph(self, label: int) -> bool:
        """Whether the search can give this word unaided."""
        table = self.graph.tables.get("in_graph")
        return 0 < label < len(self.graph.words) and (table is None or bool(table[label]))

    def admit(self, word: str, pronunciations: Iterable[Sequence[str]] = ()) -> int:
        """The word's label, new if need be; 0 if there is no way to spell it."""
        ways = [self._pronounced(word, units) for units in pronunciations]
        label = self.find(word)
        if not (label or ways or self.graph.details.get("phonetic")):
            ways = self.speller.spell_in_any_case(word)
        if ways and not label:
            label = self._new[word] = len(self)
            self._new_words.append(word)
        if ways:
            self._brought[label] += [letters for letters in ways if letters not in self._brought[label]]
        return label

    def _pronounced(self, word: str, units: Sequence[str]) -> list[int]:
        if not (letters := self.speller.pronounce(units)):
            raise InputError(
                f"The pronunciation of {word!r}, {' '.join(units)!r}, has tokens that the model lacks. "
                f"Write it in the model's tokens ({examples(self.speller.texts.values())}), "
                "with spaces between them."
            )
        return letters

    def ways_of(self, label: int) -> list[tuple[list[int], float]]:
        """The word's spellings, each with its cost."""
        table = self.graph.pronunciations
        own = (
            [(units_of(table, row), float(table.cost[row])) for row in rows_of(table, label)] if table else []
        )
        return own + [(letters, 0.0) for letters in self._brought.get(label, ())]

    def pronunciations(self, labels: Iterable[int]) -> PronunciationTable:
        rows = [(label, *way) for label in set(labels) for way in self.ways_of(label)]
        return make_pronunciations(
            [row[0] for row in rows], [row[1] for row in rows], [row[2] for row in rows]
        )
