"""A graph's words and their pronunciations, and further words that the user brings at decode time."""

import copy
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from graphkit.errors import InputError
from graphkit.graph.graph import Graph, token_texts
from graphkit.lexicon.entries import SymbolIndex
from graphkit.lexicon.matching import AlikeWords, case_forms, likeness
from graphkit.lexicon.pronunciations import PronunciationTable, rows_of, table_of, units_of
from graphkit.lexicon.speller import Speller
from graphkit.runtime.report import examples


class WordTable:
    """`table[label]` is a word. New words get the labels after the graph's."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._alike = AlikeWords(graph.words, graph.facts.turkish)
        self._new_labels: dict[str, int] = {}
        self._new_alike: dict[str, int] = {}  # by their `likeness`
        self._new_words: list[str] = []
        self._new_pronunciations: dict[int, list[list[int]]] = {}  # by label, old or new

    def copy(self) -> "WordTable":
        """One whose new words will not show in this one."""
        _ = self._index, self.speller  # Made now, so that every copy shares them.
        other = copy.copy(self)
        other._new_labels = dict(self._new_labels)
        other._new_alike = dict(self._new_alike)
        other._new_words = list(self._new_words)
        other._new_pronunciations = dict(self._new_pronunciations)
        return other

    @cached_property
    def speller(self) -> Speller:
        return Speller(self.graph.units, token_texts(self.graph), self.graph.facts.spelling_rules)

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
        for form in case_forms(word, self.graph.facts.turkish):
            if (label := self._new_labels.get(form) or self._index[form]) > 0:
                return label
        return 0

    def find_alike(self, word: str, usable: Callable[[int], bool] = bool) -> int:
        """As `find`, but also in mixed case and with other quotes. A label that is `usable` is preferred."""
        if (label := self.find(word)) and usable(label):
            return label
        labels = self.labels_alike(word)
        return next(filter(usable, labels), labels[0] if labels else 0)

    def labels_alike(self, word: str) -> list[int]:
        """Of all that differ from the word only in case or in their quotes; the nearest first."""
        new = self._new_alike.get(likeness(word, self.graph.facts.turkish), 0)
        return [label for label in (self.find(word), *self._alike.numbers_of(word), new) if label]

    def is_in_graph(self, label: int) -> bool:
        """Whether the search can give this word unaided."""
        in_graph = self.graph.in_graph
        return 0 < label < len(self.graph.words) and (in_graph is None or bool(in_graph[label]))

    def admit(self, word: str, pronunciations: Iterable[Sequence[str]] = ()) -> int:
        """The word's label, new if need be; 0 if it has no pronunciation and cannot be spelled."""
        found = [self._in_labels(word, tokens) for tokens in pronunciations]
        label = self.find(word)
        if not (label or found or self.graph.facts.phonetic):
            found = self.speller.spell_in_any_case(word)
        if found and not label:
            label = self._new_labels[word] = len(self)
            self._new_alike.setdefault(likeness(word, self.graph.facts.turkish), label)
            self._new_words.append(word)
        if found:
            known = self._new_pronunciations.get(label, [])
            self._new_pronunciations[label] = known + [units for units in found if units not in known]
        return label

    def add_token(self, token: int) -> int:
        """A new word that is just this token, beside a language model of tokens. Gives its label."""
        label = len(self)
        self._new_words.append(self.graph.units[token])
        self._new_pronunciations[label] = [[token]]
        return label

    def _in_labels(self, word: str, tokens: Sequence[str]) -> list[int]:
        if not (units := self.speller.pronounce(tokens)):
            raise InputError(
                f"The pronunciation of {word!r}, {' '.join(tokens)!r}, has tokens that the model lacks. "
                f"Write it in the model's tokens ({examples(self.speller.token_names())}), "
                "with spaces between them."
            )
        return units

    def pronunciations_of(self, label: int) -> list[tuple[list[int], float]]:
        """The units of each, with its cost."""
        table = self.graph.pronunciations
        own = (
            [(units_of(table, row), float(table.cost[row])) for row in rows_of(table, label)] if table else []
        )
        return own + [(units, 0.0) for units in self._new_pronunciations.get(label, ())]

    def pronunciation_table(self, labels: Iterable[int]) -> PronunciationTable:
        return table_of([(label, *one) for label in set(labels) for one in self.pronunciations_of(label)])
