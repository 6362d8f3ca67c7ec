"""From the stretches of a path to its words, units and states."""

import copy
import dataclasses
from typing import Literal, NamedTuple

import numpy as np

from graphkit.arrays import Array
from graphkit.decode import layout
from graphkit.decode.records import join_records
from graphkit.decode.result import Hypothesis, Segment, Word
from graphkit.decode.times import word_spans
from graphkit.graph import Graph
from graphkit.wordbook import Wordbook

Level = Literal["text", "words", "tokens", "phones", "states"]
_MOST_STRETCHES_KEPT = 1 << 14
_UNSURE_WORDS = 8  # at the end of the settled stretches, whose units may not all have come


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


class _Runs(NamedTuple):
    """Units or states. Run i has the stretches from `bounds[i]` up to `bounds[i + 1]`."""

    bounds: Array
    label: Array


class Transcript:
    """Collects the settled stretches of an utterance, and finishes them with any path's last ones."""

    def __init__(self, book: Wordbook, level: Level, offset: int, *, keep_all: bool) -> None:
        """`offset` is the stream's frame at which the utterance starts."""
        self.book, self.graph, self.level, self.offset = book, book.graph, level, offset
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
        self._labels = self._labels + [w for part in parts for w in part["word"][part["word"] > 0].tolist()]
        self._stretches = join_records([self._stretches, *parts])

    def with_ending(self, stretches: Array) -> "Transcript":
        ended = copy.copy(self)
        ended._add([stretches])
        return ended

    def texts(self, *, settled_only: bool = False) -> list[str]:
        """The words so far. Those that are made of tokens may still grow, unless another follows."""
        details = self.graph.details
        if self._spelled < 0 and not details.get("token_words"):
            return [word.word for word in self._words] + [self.book[label] for label in self._labels]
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
        words = self._all_words(whole=True) if self.level != "text" else []
        text = " ".join([word.word for word in words] if self.level != "text" else self.texts())
        hypothesis = Hypothesis(text, cost, float(graph_cost), float(acoustic), reached_final, words)
        if self.level in ("text", "words"):
            return hypothesis
        units = self._segments(self._runs(states=False), states=False)
        if self.level != "states":
            return dataclasses.replace(hypothesis, units=units)
        states = self._segments(self._runs(states=True), states=self.graph.kind != "tlg")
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
        totals = self._totals("acoustic") - floor[frames]
        costs: Array = totals[np.searchsorted(frames, high)] - totals[np.searchsorted(frames, low)]
        return costs

    def _frames(self) -> Array:
        """By stretch boundary."""
        return np.concatenate([[self._start], self._stretches["frame"]])

    def _totals(self, kind: str) -> Array:
        return np.concatenate([[0], np.cumsum(self._stretches[kind])])

    def _runs(self, *, states: bool) -> _Runs:
        """A stretch with no frames only adds its costs, to the run before it."""
        stretches, table = self._stretches, self.graph.labels
        filled = np.flatnonzero(np.diff(self._frames()))
        if not len(filled):
            return _Runs(np.zeros(1, int), filled)
        label = _labels_of(stretches)[filled]
        ends_before = np.cumsum(stretches["label"] >= 0)[np.maximum(filled - 1, 0)] * (filled > 0)
        is_new = np.diff(ends_before) > 0
        if self.graph.kind == "tlg":
            repeats_are_new = self.graph.details.get("topology", "full") != "full"
            is_new &= repeats_are_new & (label[1:] != self.graph.details.get("blank"))
            is_new |= label[1:] != label[:-1]
        elif states:
            is_new &= ~table["loop"][label[1:]]
        else:
            is_loop = table["loop"][label]
            last_move = label[np.maximum.accumulate(np.where(is_loop, 0, np.arange(len(label))))]
            is_new &= ~is_loop[1:] & table["final"][last_move[:-1]]
        firsts = np.flatnonzero(is_new) + 1
        return _Runs(np.concatenate([[0], filled[firsts], [len(stretches)]]), label[np.append(0, firsts)])

    def _segments(self, runs: _Runs, *, states: bool) -> list[Segment]:
        rows = self.graph.labels.take(runs.label)
        frames = (self._frames()[runs.bounds] + self.offset).tolist()
        acoustic, graph = (
            np.diff(self._totals(kind)[runs.bounds]).tolist() for kind in ("acoustic", "graph")
        )
        symbols = [self.graph.units[unit] for unit in rows["unit"].tolist()]
        numbers = rows["state"].tolist() if states else [None] * len(rows)
        return list(map(Segment, symbols, frames, frames[1:], acoustic, graph, numbers))

    def _timed(self, labels: list[int], *, whole: bool) -> tuple[list[Word], Array]:
        """These words, and the stretch boundary at which each ends."""
        if not labels:
            return [], np.zeros(0, int)
        runs = self._runs(states=False)
        unit = self.graph.labels["unit"][runs.label]
        kept = np.flatnonzero(unit != self.graph.details.get("blank", -1))
        units, firsts, lasts = unit[kept].tolist(), runs.bounds[kept], runs.bounds[kept + 1]
        marked = np.flatnonzero(self._stretches["word"])[-len(self._labels) :]
        marks = [0] * (len(self._labels) - len(marked)) + np.searchsorted(lasts, marked, "right").tolist()
        marks = [min(mark, len(units) - 1) for mark in marks[: len(labels)]]
        spans = word_spans(self.book, labels, units, marks, frozenset(self.graph.fillers), whole=whole)
        texts = [
            self.book.speller.write(units[a:b]) or self.book[label]
            if label == self._spelled
            else self.book[label]
            for label, (a, b) in zip(labels, spans, strict=True)
        ]
        low, high = np.array(spans).T
        starts = np.append(firsts, 0)[low]
        ends = np.where(high > low, np.append(0, lasts)[high], starts)
        frames, acoustic, graph = (
            self._frames() + self.offset,
            self._totals("acoustic"),
            self._totals("graph"),
        )
        paid = graph[ends]
        paid[1:] -= paid[:-1].copy()
        columns = frames[starts], frames[ends], acoustic[ends] - acoustic[starts], paid
        rows = zip(texts, *(column.tolist() for column in columns), strict=True)
        return [Word(text, start, end, None, sound, cost) for text, start, end, sound, cost in rows], ends

    def _all_words(self, *, whole: bool) -> list[Word]:
        words = self._words + self._timed(self._labels, whole=whole)[0]
        return self._joined(words) if self.graph.details.get("token_words") else words

    def _drop_words(self) -> None:
        if self.level == "text":
            count = len(self._stretches)
        elif len(self._labels) > 2 * _UNSURE_WORDS:
            words, ends = self._timed(self._labels[:-_UNSURE_WORDS], whole=False)
            self._words = self._words + words[:-_UNSURE_WORDS]
            self._labels, count = self._labels[-2 * _UNSURE_WORDS :], int(ends[-_UNSURE_WORDS - 1])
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
        speller, is_open = self.book.speller, False
        words: list[Word] = []
        for piece in pieces:
            token = speller.labels[piece.word]
            text = speller.write([token])
            if text and is_open and not speller.starts_word(token):
                last = words.pop()
                costs = last.acoustic_cost + piece.acoustic_cost, last.graph_cost + piece.graph_cost
                words.append(Word(last.word + text, last.start, piece.end, None, *costs))
            elif text:
                words.append(dataclasses.replace(piece, word=text))
            is_open = bool(text)
        return words


def _labels_of(stretches: Array) -> Array:
    labels: Array = np.maximum(stretches["label"], ~stretches["label"])
    return labels
