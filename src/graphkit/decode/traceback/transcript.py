"""From the stretches of a path to its words, units and states."""

import dataclasses
import functools
from typing import Literal

import numpy as np

from graphkit.decode import layout
from graphkit.decode.records import join_records
from graphkit.decode.traceback.segments import runs_of
from graphkit.decode.traceback.word_times import word_spans
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.result import Hypothesis, Segment, Word
from graphkit.runtime.arrays import Array

Level = Literal["text", "words", "tokens", "phones", "states"]
_MOST_STRETCHES_KEPT = 1 << 14
_UNSURE_WORDS = 8  # at the end of the settled stretches, whose units may not all have come


def words_are_made_of_tokens(graph: Graph) -> bool:
    """Whether some words are not labels of the graph, so that even the text needs the units' times."""
    return bool(graph.details.get("token_words") or graph.details.get("unknown", {}).get("spelled"))


def trace_tables(graph: Graph, level: Level) -> tuple[Array, Array]:
    """`Network.trace` and `ends_unit`, which end a stretch no more often than the level needs."""
    labels, details = graph.labels, graph.details
    trace, ends_unit = np.full(len(labels), layout.SEEN, np.int8), np.zeros(len(labels), bool)
    if level != "text" and graph.kind == "tlg":
        trace[:] = layout.ENDS if details.get("topology") == "minimal" else layout.ENDS_ON_CHANGE
        trace[details.get("blank", 0)] = layout.ENDS_ON_CHANGE
    elif level == "states":
        trace[:] = np.where(labels["loop"], layout.ENDS_ON_CHANGE, layout.ENDS)
    elif level != "text":
        trace[labels["loop"]], ends_unit[:] = layout.UNSEEN, labels["final"]
        ends_unit[0] = True  # The costs before the first frame are a stretch of their own at every level.
    return trace, ends_unit


class Transcript:
    """Collects the settled stretches of an utterance, and finishes them with any path's last ones."""

    def __init__(self, word_table: WordTable, level: Level, offset: int, *, keep_all: bool) -> None:
        """`offset` is the stream's frame at which the utterance starts."""
        self.word_table, self.graph, self.level, self.offset = word_table, word_table.graph, level, offset
        self._may_drop = level in ("text", "words") and not keep_all
        details = self.graph.details
        self._spelled = details["unknown"]["label"] if details.get("unknown", {}).get("spelled") else -1
        self._stretches = np.empty(0, layout.RECORD)
        self._labels: list[int] = []  # of words not yet in `_words`
        self._words: list[Word] = []
        self._start = 0  # the frame at which `_stretches` start
        self._acoustic = self._graph = 0.0  # of the stretches dropped

    def settle(self, parts: list[Array]) -> None:
        """At the level of words, a long stream's stretches are turned into words and dropped."""
        if parts:
            self._add(parts)
        if self._may_drop and len(self._stretches) > _MOST_STRETCHES_KEPT:
            self._drop_words()

    def _add(self, parts: list[Array]) -> None:
        self._labels = self._labels + [word for part in parts for word in part["word"].tolist() if word]
        self._stretches = join_records([self._stretches, *parts])

    def with_ending(self, stretches: Array) -> "Transcript":
        ended = object.__new__(Transcript)  # As copy.copy, at a fraction of its cost.
        ended.__dict__.update(self.__dict__)
        ended._add([stretches])
        return ended

    def texts(self, *, settled_only: bool = False) -> list[str]:
        """The words so far. Those that are made of tokens may still grow, unless another follows."""
        if not words_are_made_of_tokens(self.graph):
            return [word.word for word in self._words] + [self.word_table[label] for label in self._labels]
        words = self._all_words(whole=not settled_only)
        return [word.word for word in (words[:-1] if settled_only else words)]

    def trailing_fillers(self) -> int:
        """How many frames at the end are blank or silence."""
        stretches = self._stretches
        spoken = ~np.isin(self.graph.labels["unit"][_labels_of(stretches)], [0, *self.graph.fillers])
        return int(stretches["frame"][-1] - stretches["frame"][spoken].max(initial=self._start))

    def hypothesis(self, cost: float, reached_final: bool) -> Hypothesis:
        stretches = self._stretches
        graph_cost, acoustic = (
            self._graph + stretches["graph"].sum(),
            self._acoustic + stretches["acoustic"].sum(),
        )
        words = list if self.level == "text" else functools.partial(self._all_words, whole=True)
        hypothesis = Hypothesis(
            " ".join(self.texts()), cost, float(graph_cost), float(acoustic), reached_final, words
        )
        if self.level in ("text", "words"):
            return hypothesis
        units = self._segments(by_state=False)
        if self.level != "states":
            return dataclasses.replace(hypothesis, units=units)
        states = self._segments(by_state=True)
        labels = np.repeat(_labels_of(stretches), np.diff(self._frames())).tolist()
        return dataclasses.replace(hypothesis, units=units, states=states, labels=labels)

    def costs_around(self, words: list[Word], floor: Array) -> Array:
        """The acoustic cost between each word's neighbours, less the running total `floor`."""
        frames = self._frames()
        edges = (
            [self.offset, *(word.end for word in words)][:-1],
            [w.start for w in words] + [frames[-1] + self.offset],
        )
        low, high = np.array(edges[0], int) - self.offset, np.array(edges[1][1:], int) - self.offset
        totals = np.append(0, np.cumsum(self._stretches["acoustic"])) - floor[frames]
        costs: Array = totals[np.searchsorted(frames, high)] - totals[np.searchsorted(frames, low)]
        return costs

    def _frames(self) -> Array:
        """By stretch boundary."""
        return np.concatenate([[self._start], self._stretches["frame"]])

    def _segments(self, *, by_state: bool) -> list[Segment]:
        runs = runs_of(self.graph, self._stretches, self._start, by_state=by_state, keep_blanks=True)
        has_states, offset = by_state and self.graph.kind != "tlg", self.offset
        return [
            Segment(
                self.graph.units[unit],
                start + offset,
                end + offset,
                b - a,
                d - c,
                state if has_states else None,
            )
            for unit, state, start, end, _, _, a, b, c, d in runs.tolist()
        ]

    def _timed(self, labels: list[int], *, whole: bool) -> tuple[list[Word], list[int]]:
        """These words, and how many stretches there are up to the end of each."""
        if not labels:
            return [], []
        runs = runs_of(self.graph, self._stretches, self._start, by_state=False, keep_blanks=False)
        if not len(runs):
            return [Word(self.word_table[label], *[self.offset + self._start] * 2) for label in labels], [
                0
            ] * len(labels)
        units = runs["unit"].tolist()

        def marks() -> list[int]:
            dropped = len(self._labels) - np.count_nonzero(self._stretches["word"])
            found = np.searchsorted(runs["words"], np.arange(1, len(labels) + 1) - dropped)
            return [min(mark, len(runs) - 1) for mark in found.tolist()]

        words, ends, paid = [], [], 0.0
        for label, (low, high) in zip(
            labels, word_spans(self.word_table, labels, units, marks, whole=whole), strict=True
        ):
            _, _, start, _, _, _, before, _, _, _ = runs[low].item()
            _, _, _, end, stretches, _, _, after, _, graph = runs[max(low, high - 1)].item()
            text = (
                label == self._spelled and self.word_table.speller.write(units[low:high])
            ) or self.word_table[label]
            words.append(
                Word(text, start + self.offset, end + self.offset, None, after - before, graph - paid)
            )
            ends.append(stretches)
            paid = graph
        return words, ends

    def _all_words(self, *, whole: bool) -> list[Word]:
        words = self._words + self._timed(self._labels, whole=whole)[0]
        return self._joined(words) if self.graph.details.get("token_words") else words

    def _drop_words(self) -> None:
        if self.level == "text":
            count = len(self._stretches)
        elif len(self._labels) > 2 * _UNSURE_WORDS:
            words, ends = self._timed(self._labels[:-_UNSURE_WORDS], whole=False)
            self._words = self._words + words[:-_UNSURE_WORDS]
            self._labels, count = self._labels[-2 * _UNSURE_WORDS :], ends[-_UNSURE_WORDS - 1]
        else:
            return
        dropped, self._start = self._stretches[:count], int(self._frames()[count])
        self._acoustic, self._graph = (
            self._acoustic + dropped["acoustic"].sum(),
            self._graph + dropped["graph"].sum(),
        )
        self._stretches = self._stretches[count:].copy()

    def _joined(self, pieces: list[Word]) -> list[Word]:
        """Words from the tokens that a language model of tokens gives."""
        speller, is_open = self.word_table.speller, False
        words: list[Word] = []
        for piece in pieces:
            token = speller.labels[piece.word]
            text = (
                speller.write([token]) if token > 0 else piece.word
            )  # Else it is a whole word of the user's.
            if text and is_open and token > 0 and not speller.starts_word(token):
                last = words.pop()
                costs = last.acoustic_cost + piece.acoustic_cost, last.graph_cost + piece.graph_cost
                words.append(Word(last.word + text, last.start, piece.end, None, *costs))
            elif text:
                words.append(dataclasses.replace(piece, word=text))
            is_open = bool(text) and token > 0
        return words


def _labels_of(stretches: Array) -> Array:
    labels: Array = np.maximum(stretches["label"], ~stretches["label"])
    return labels
