"""From the segments of a path to its words, units and states."""

import dataclasses
import functools
import itertools

import numpy as np

from graphkit.decode.search.back_pointers import NO_SEGMENTS, join_records
from graphkit.decode.search.space import SPELLED
from graphkit.decode.traceback.segments import runs_of, spoken_until, tally
from graphkit.decode.traceback.word_times import Span, word_spans
from graphkit.graph.word_table import WordTable
from graphkit.options.decoding import Level
from graphkit.result import Hypothesis, Segment, Word
from graphkit.runtime.arrays import Array

_MOST_SEGMENTS_KEPT = 1 << 14
_UNSURE_WORDS = 8  # at the end of the settled segments, whose units may not all have come


class Transcript:
    """Collects the settled segments of an utterance, and finishes them with any path's last ones.

    In a long stream the oldest segments are turned into words, and dropped. Copies
    share their lists and arrays, so none of those is ever changed in place.
    """

    def __init__(self, word_table: WordTable, level: Level, offset: int, *, keep_all: bool) -> None:
        """`offset` is the stream's frame at which the utterance starts."""
        self.word_table, self.graph, self.level, self.offset = word_table, word_table.graph, level, offset
        self._may_drop = level in ("text", "words") and not keep_all
        self._segments = NO_SEGMENTS
        self._start = 0  # the frame at which those start
        self._labels: list[int] = []  # of the words that are not yet in `_dropped_words`
        self._dropped_words: list[Word] = []
        self._acoustic_cost = self._graph_cost = 0.0  # of all segments, also the dropped ones
        self._variants: tuple[Array, ...] = ()  # of each frame from `_start` on, in blocks

    def settle(self, parts: list[Array]) -> None:
        """Add segments that every path shares."""
        if parts:
            self._add(parts)
        if self._may_drop and len(self._segments) > _MOST_SEGMENTS_KEPT:
            self._drop_words()

    def add_variants(self, variants: Array) -> None:
        """Note which tokens beat their representatives in the next frames, if tokens are to be printed."""
        if self.graph.facts.as_written or self.graph.facts.spells_unknown_words:
            self._variants = (*self._variants, variants)

    def _as_written(self, representatives: Array, frames: Array) -> Array:
        """The token that gave each of these its score in its frame."""
        if not self._variants:
            return representatives
        self._variants = (join_records(self._variants),)
        variants = self._variants[0].take(frames - self._start, axis=0)
        is_own = variants["representative"] == representatives[:, None]
        tokens = np.where(is_own, variants["token"], 0).sum(axis=1)
        return np.where(tokens > 0, tokens, representatives)

    def unknown_share(self) -> float:
        """Of the words so far, those that were spelled out."""
        unknown = self.graph.facts.unknown
        return self._labels.count(unknown.label) / max(len(self._labels), 1) if unknown else 0.0

    def copy(self) -> "Transcript":
        other = object.__new__(type(self))  # As copy.copy, at a fraction of its cost.
        other.__dict__.update(self.__dict__)
        return other

    def __deepcopy__(self, _: object) -> "Transcript":
        return self.copy()

    def with_ending(self, segments: Array) -> "Transcript":
        if len(self._variants) > 1:  # Joined once, and not in each copy.
            self._variants = (join_records(self._variants),)
        ended = self.copy()
        ended._add([segments])
        return ended

    def _add(self, parts: list[Array]) -> None:
        for part in parts:
            labels, self._acoustic_cost, self._graph_cost = tally(part, self._acoustic_cost, self._graph_cost)
            self._labels = self._labels + labels
        self._segments = join_records([self._segments, *parts])

    def texts(self) -> list[str]:
        """The words so far."""
        if not self.graph.facts.joins_tokens:
            has_new_words = len(self.word_table) > len(self.graph.words)
            words = self.word_table if has_new_words else self.graph.words  # A list is read sooner.
            return [word.word for word in self._dropped_words] + list(map(words.__getitem__, self._labels))
        return self._joined_texts(whole=True)

    def take_texts(self) -> list[str]:
        """Forget words that are finished, and give their text. What is left can give only text too."""
        if not self.graph.facts.joins_tokens:
            texts = self.texts()
            self._forget_all()
            return texts
        self._drop_words()
        words, self._dropped_words = self._dropped_words, []
        return [part.word for word in words for part in _split_at_spaces(word)]

    def _forget_all(self) -> None:
        self._dropped_words, self._labels = [], []
        self._drop_segments(len(self._segments))

    def count_stable(self) -> int:
        """How many of the words that `take_texts` has left can no longer change. The last may still grow."""
        return len(self._joined_texts(whole=False)[:-1]) if self.graph.facts.joins_tokens else 0

    def _joined_texts(self, *, whole: bool) -> list[str]:
        return [word.word for word in self._all_words(whole=whole)]

    def spoken_until(self) -> int:
        """The frame after which all is blank or silence."""
        return spoken_until(self.graph, self._segments, self._start)

    def hypothesis(self, cost: float, reached_final: bool) -> Hypothesis:
        hypothesis = Hypothesis(
            text=" ".join(self.texts()),
            cost=cost,
            graph_cost=self._graph_cost,
            acoustic_cost=self._acoustic_cost,
            reached_final=reached_final,
            words=list if self.level == "text" else functools.partial(self._all_words, whole=True),
        )
        if self.level in ("text", "words"):
            return hypothesis
        units = self._runs(by_state=False)
        if self.level != "states":
            return dataclasses.replace(hypothesis, units=units)
        labels = np.repeat(self._segments["label"], np.diff(self._boundaries())).tolist()
        return dataclasses.replace(hypothesis, units=units, states=self._runs(by_state=True), labels=labels)

    def costs_around(self, words: list[Word], floor: Array) -> Array:
        """The acoustic cost between each word's neighbours, less the running total `floor`."""
        boundaries = self._boundaries()
        totals = np.append(0, np.cumsum(self._segments["acoustic"])) - floor[boundaries]
        ends = [0, *(word.end - self.offset for word in words)]
        starts = [*(word.start - self.offset for word in words), boundaries[-1]]
        costs: Array = (
            totals[np.searchsorted(boundaries, starts[1:])] - totals[np.searchsorted(boundaries, ends[:-1])]
        )
        return costs

    def _boundaries(self) -> Array:
        """The frame at which each segment starts, and that at which the last one ends."""
        return np.concatenate([[self._start], self._segments["end"]])

    def _runs(self, *, by_state: bool) -> list[Segment]:
        runs = runs_of(self.graph, self._segments, self._start, by_state=by_state, keep_blanks=True)
        units = runs["unit"]
        if self.graph.facts.as_written:
            units = np.where(units == self.graph.facts.blank, units, self._as_written(units, runs["start"]))
        has_states = by_state and self.graph.kind != "tlg"
        return list(
            map(
                Segment,
                [self.graph.units[unit] for unit in units.tolist()],
                (runs["start"] + self.offset).tolist(),
                (runs["end"] + self.offset).tolist(),
                (runs["acoustic_after"] - runs["acoustic_before"]).tolist(),
                (runs["graph_after"] - runs["graph_before"]).tolist(),
                runs["state"].tolist() if has_states else [None] * len(runs),
            )
        )

    def _timed(self, labels: list[int], *, whole: bool) -> tuple[list[Word], list[int]]:
        """These words, and how many segments there are up to the end of each."""
        if not labels:
            return [], []
        runs = runs_of(self.graph, self._segments, self._start, by_state=False, keep_blanks=False)
        if not len(runs):
            frame = self.offset + self._start
            return [Word(self.word_table[label], frame, frame) for label in labels], [0] * len(labels)
        units = runs["unit"].tolist()

        def label_places() -> list[int]:
            dropped = len(self._labels) - np.count_nonzero(self._segments["word"] > 0)
            found = np.searchsorted(runs["num_words"], np.arange(1, len(labels) + 1) - dropped)
            return [min(run, len(runs) - 1) for run in found.tolist()]

        spans = word_spans(
            self.word_table, labels, units, label_places, self._spelled_spans(labels, runs), whole=whole
        )
        first = runs.take([start for start, _ in spans])
        last = runs.take([max(start, end - 1) for start, end in spans])
        written = self._as_written(runs["unit"], runs["start"]).tolist() if self._variants else units
        graph_totals = [0.0, *last["graph_after"].tolist()]
        words = map(
            Word,
            [
                self._text_of(label, written[start:end])
                for label, (start, end) in zip(labels, spans, strict=True)
            ],
            (first["start"] + self.offset).tolist(),
            (last["end"] + self.offset).tolist(),
            [None] * len(labels),
            (last["acoustic_after"] - first["acoustic_before"]).tolist(),
            [after - before for before, after in itertools.pairwise(graph_totals)],
        )
        return list(words), last["num_segments"].tolist()

    def _spelled_spans(self, labels: list[int], runs: Array) -> dict[int, Span]:
        """The runs of each unknown word, by its place in `labels`. The search has marked its tokens."""
        unknown = self.graph.facts.unknown
        if not (unknown and unknown.spelled and unknown.label in labels):
            return {}
        words = self._segments["word"]
        marked = np.flatnonzero((words == unknown.label) | (words == SPELLED))
        run = np.minimum(np.searchsorted(runs["start"], self._boundaries()[marked]), len(runs) - 1)
        firsts = np.flatnonzero(words[marked] == unknown.label)
        lasts = np.append(firsts[1:], len(marked)) - 1
        places = (place for place, label in enumerate(labels) if label == unknown.label)
        spans = zip(run[firsts].tolist(), (run[lasts] + 1).tolist(), strict=True)
        return dict(zip(places, spans, strict=False))

    def _text_of(self, label: int, tokens: list[int]) -> str:
        """With an open vocabulary, unknown words have the model's capitals, and so known ones keep theirs."""
        word, unknown = self.word_table[label], self.graph.facts.unknown
        if unknown is None or not unknown.spelled:
            return word
        if label == unknown.label:
            return self.word_table.speller.write(tokens) or word
        return self.word_table.speller.with_capitals_of(word, tokens) if self.graph.facts.fold else word

    def _all_words(self, *, whole: bool) -> list[Word]:
        words = self._dropped_words + self._timed(self._labels, whole=whole)[0]
        if self.graph.facts.spells_unknown_words:
            words = [part for word in words for part in _split_at_spaces(word)]
        return words

    def _drop_words(self) -> None:
        if self.level == "text":
            self._drop_segments(len(self._segments))
        elif len(self._labels) > 2 * _UNSURE_WORDS:
            words, segment_counts = self._timed(self._labels[:-_UNSURE_WORDS], whole=False)
            for count in range(len(words) - _UNSURE_WORDS, 0, -1):
                if words[count - 1].end <= words[count].start:  # They share no token.
                    self._dropped_words = self._dropped_words + words[:count]
                    self._labels = self._labels[count:]
                    self._drop_segments(segment_counts[count - 1])
                    return

    def _drop_segments(self, count: int) -> None:
        start = int(self._boundaries()[count])
        if self._variants:
            self._variants = (join_records(self._variants)[start - self._start :].copy(),)
        self._start = start
        self._segments = self._segments[count:].copy()


def _split_at_spaces(word: Word) -> list[Word]:
    """A token that spans words makes them one unknown word. They share its time; the first has its costs."""
    first, *others = word.word.split(" ")
    if not others:
        return [word]
    return [dataclasses.replace(word, word=first), *(Word(other, word.start, word.end) for other in others)]
