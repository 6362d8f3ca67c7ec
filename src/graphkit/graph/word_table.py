"""A graph's words and their pronunciations, and further words that the user brings at decode time."""

import copy
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from graphkit.errors import InputError
from graphkit.graph.graph import Graph, token_texts
from graphkit.hmm.allophones import BOUNDARIES
from graphkit.lexicon.entries import SymbolIndex
from graphkit.lexicon.g2p.guesser import Guesser
from graphkit.lexicon.matching import AlikeWords, case_forms, likeness
from graphkit.lexicon.phone_speller import POSITIONS, PhoneSpeller
from graphkit.lexicon.pronunciations import PronunciationTable, rows_of, table_of, units_of
from graphkit.lexicon.speller import Speller
from graphkit.runtime.report import examples

Kept = TypeVar("Kept")


class WordTable:
    """`table[label]` is a word. New words get the labels after the graph's."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._alike = AlikeWords(graph.words, graph.facts.turkish)
        self._new_labels: dict[str, int] = {}
        self._new_alike: dict[str, int] = {}  # by their `likeness`
        self._new_words: list[str] = []
        self._new_pronunciations: dict[int, list[tuple[list[int], float]]] = {}  # by label, old or new
        self._found: dict[str, int] = {}  # what `find` gave
        self._unfound: dict[str, list[str]] = {}  # those for which that was 0, by their `likeness`
        self._kept: dict[str, tuple[object, Any]] = {}

    def kept(self, name: str, key: object, make: Callable[[], Kept]) -> Kept:
        """What `make` gave last under this name, if that was for the same key. All copies share it."""
        last = self._kept.get(name)
        if last is None or last[0] != key:
            last = self._kept[name] = key, make()
        value: Kept = last[1]
        return value

    def copy(self) -> "WordTable":
        """One whose new words will not show in this one."""
        _ = self._index, self._in_graph, self.speller, self.phone_speller  # so that every copy shares them
        other = copy.copy(self)
        other._new_labels = dict(self._new_labels)
        other._new_alike = dict(self._new_alike)
        other._found, other._unfound = {}, {}
        other._new_words = list(self._new_words)
        other._new_pronunciations = dict(self._new_pronunciations)
        return other

    @cached_property
    def speller(self) -> Speller:
        return Speller(self.graph.units, token_texts(self.graph), self.graph.facts.spelling_rules)

    @cached_property
    def phone_speller(self) -> PhoneSpeller:
        """Of an HCLG."""
        graph, system = self.graph, self.graph.hmm_system
        usable = np.flatnonzero((system.lengths > 0) | system.skippable).tolist() if system else []
        suffixes = BOUNDARIES if graph.facts.rasr_phones else POSITIONS
        return PhoneSpeller(graph.units, usable, suffixes, graph.facts.entry_costs)

    @property
    def is_phonetic(self) -> bool:
        """Whether its units are phones, which do not spell words."""
        return self.graph.kind == "hclg" or self.graph.facts.phonetic

    @cached_property
    def _index(self) -> SymbolIndex:
        return SymbolIndex(self.graph.words)

    @cached_property
    def _in_graph(self) -> bytes:
        """By label. Python reads this sooner than an array."""
        return b"\1" * len(self.graph.words) if self.graph.in_graph is None else self.graph.in_graph.tobytes()

    def __len__(self) -> int:
        return len(self.graph.words) + len(self._new_words)

    def __getitem__(self, label: int) -> str:
        words = self.graph.words
        return words[label] if label < len(words) else self._new_words[label - len(words)]

    def find(self, word: str) -> int:
        """The word's label, in whichever letter case it has one; 0 if in none."""
        if (label := self._found.get(word)) is not None:
            return label
        label = self._index.get(word, 0)
        for form in () if label else case_forms(word, self.graph.facts.turkish):
            if label := self._new_labels.get(form) or max(self._index[form], 0):
                break
        self._found[word] = label
        if not label:
            self._unfound.setdefault(likeness(word, self.graph.facts.turkish), []).append(word)
        return label

    def find_alike(self, word: str, usable: Callable[[int], bool] = bool) -> int:
        """As `find`, but also in mixed case and with other quotes. A label that is `usable` is preferred."""
        if (label := self.find(word)) and usable(label):
            return label
        if not (labels := self.labels_alike(word)):
            return 0
        return next(filter(usable, labels), labels[0])

    def labels_alike(self, word: str) -> list[int]:
        """Of all that differ from the word only in case or in their quotes; the nearest first."""
        new = self._new_alike.get(likeness(word, self.graph.facts.turkish), 0) if self._new_alike else 0
        return list(filter(None, (self.find(word), *self._alike.numbers_of(word), new)))

    def is_in_graph(self, label: int) -> bool:
        """Whether the search can give this word unaided."""
        return 0 < label < len(self._in_graph) and self._in_graph[label] > 0

    def admit(self, word: str, pronunciations: Iterable[Sequence[str]] = ()) -> int:
        """The word's label, new if need be; 0 if it has no pronunciation and cannot be spelled."""
        if (label := self.find(word)) and not pronunciations:
            return label
        found = [one for tokens in pronunciations for one in self.in_labels(word, tokens)]
        if not (label or found or self.is_phonetic):
            found = [(units, 0.0) for units in self.speller.spell_in_any_case(word)]
        if found and not label:
            label = self._new_labels[word] = len(self)
            self._new_alike.setdefault(key := likeness(word, self.graph.facts.turkish), label)
            for other in self._unfound.pop(key, ()):
                self._found.pop(other, None)
            self._found[word] = label
            self._new_words.append(word)
        if found:
            known = self._new_pronunciations.get(label)
            self._new_pronunciations[label] = (
                known + [one for one in found if one not in known] if known else found
            )
        return label

    def add_token(self, token: int, word: str | None = None) -> int:
        """A new word that is just this token, and by default has its name. Gives its label."""
        label = len(self)
        self._new_words.append(word or self.graph.units[token])
        self._new_pronunciations[label] = [(self.speller.letters_of([token]), 0.0)]
        return label

    def pronounce(self, units: Sequence[str]) -> list[tuple[list[int], float]]:
        """The labels and cost of each way to say typed tokens or phones; none if the model lacks one."""
        if self.graph.kind == "hclg":
            return self.phone_speller.pronounce(units)
        return [(labels, 0.0)] if (labels := self.speller.pronounce(units)) else []

    def unit_names(self) -> str:
        """For messages."""
        if self.graph.kind == "hclg":
            return f"phones ({examples(self.phone_speller.base_phones, 12)})"
        return f"tokens ({examples(self.speller.token_names())})"

    def in_labels(self, word: str, units: Sequence[str]) -> list[tuple[list[int], float]]:
        """As `pronounce`, but a unit that the model lacks is an error."""
        if not (found := self.pronounce(units)):
            raise InputError(
                f"The pronunciation of {word!r}, {' '.join(units)!r}, has tokens that the model lacks. "
                f"Write it in the model's {self.unit_names()}, with spaces between them."
            )
        return found

    def guesser(self) -> Guesser | None:
        """For one list or transcript, if the graph was built with --g2p."""
        return Guesser(self.graph.g2p, self.pronounce) if self.graph.g2p else None

    def pronounces(self, word: str) -> bool:
        return bool(self.pronunciations_of(self.find(word)))

    def has_pronunciation(self, word: str, units: Sequence[str]) -> bool:
        known = [labels for labels, _ in self.pronunciations_of(self.find(word))]
        return any(labels in known for labels, _ in self.pronounce(units))

    def typed_pronunciations(self, word: str) -> list[tuple[str, ...]]:
        """Those of a word in any case, in tokens or phones as a user would type them."""
        found = [labels for labels, _ in self.pronunciations_of(self.find_alike(word))]
        if self.graph.kind == "hclg":
            return list(dict.fromkeys(map(self.phone_speller.typed, found)))
        return [tuple(self.graph.units[label] for label in labels) for labels in found]

    def pronunciations_of(self, label: int) -> list[tuple[list[int], float]]:
        """The units of each, with its cost."""
        table = self.graph.pronunciations if label < len(self.graph.words) else None
        own = (
            [(units_of(table, row), float(table.cost[row])) for row in rows_of(table, label)] if table else []
        )
        return own + self._new_pronunciations.get(label, [])

    def pronunciation_table(self, labels: Iterable[int]) -> PronunciationTable:
        return table_of([(label, *one) for label in set(labels) for one in self.pronunciations_of(label)])
