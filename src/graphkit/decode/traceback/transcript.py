"""From the segments of a path to its words, units and states.

A path is read as *pieces* of text, each with its times and costs, and words are joined from those. A piece is
what an output label prints, or with `--as-written` what a token writes. Mostly it is just a word.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterable

import numpy as np

from graphkit.decode.lg.fst import SPELLED
from graphkit.decode.lg.texts import text_of_word
from graphkit.decode.search.back_pointers import join_records
from graphkit.decode.traceback.joining import join_pieces, split_text
from graphkit.decode.traceback.path_frames import PathFrames
from graphkit.decode.traceback.segments import tally
from graphkit.decode.traceback.typed import TypedForms
from graphkit.decode.traceback.word_times import Span, word_spans
from graphkit.graph.word_table import WordTable
from graphkit.options.decoding import Level
from graphkit.result import Hypothesis, Segment, Word
from graphkit.runtime.arrays import Array

_MOST_SEGMENTS_KEPT = 1 << 14
_UNSURE_LABELS = 8  # at the end of the segments so far, whose units may not all have come


class Transcript:
    """Collects the segments that every path shares, and finishes them with any path's last ones.

    In a long stream the oldest segments are turned into pieces, and dropped. Copies share their lists and
    arrays, so none of those is ever changed in place. The utterance starts at the stream's frame `offset`.
    """

    def __init__(
        self, word_table: WordTable, typed_forms: TypedForms, level: Level, offset: int, *, keep_all: bool
    ) -> None:
        self._word_table, self._typed_forms, self._level, self._offset = (
            word_table,
            typed_forms,
            level,
            offset,
        )
        self._facts = word_table.graph.facts
        self._joins = self._facts.joins_tokens or bool(typed_forms)  # If not, each piece is a word.
        self._may_drop = level in ("text", "words") and not keep_all
        self.frames = PathFrames(word_table.graph)
        self._labels: list[int] = []  # the output labels that are not yet in `_dropped`
        self._dropped: list[Word] = []  # the pieces before `frames`
        self._acoustic_cost = self._graph_cost = 0.0  # of all segments, also the dropped ones

    def add_shared(self, parts: list[Array]) -> None:
        if parts:
            self._add(parts)
        if self._may_drop and len(self.frames.segments) > _MOST_SEGMENTS_KEPT:
            self._drop_segments()

    def add_variants(self, variants: Array) -> None:
        """Note which tokens beat their representatives in the next frames, if tokens are to be printed."""
        if self._facts.as_written or self._facts.spells_unknown_words:
            self.frames = self.frames._replace(variants=(*self.frames.variants, variants))

    def with_ending(self, *parts: Array) -> "Transcript":
        """A copy, with these further segments."""
        if len(self.frames.variants) > 1:  # Joined once, and not in each copy.
            self.frames = self.frames._replace(variants=(join_records(self.frames.variants),))
        ended = object.__new__(Transcript)  # As copy.copy, at a fraction of its cost.
        ended.__dict__.update(self.__dict__)
        ended._add(parts)
        return ended

    def __deepcopy__(self, _: object) -> "Transcript":
        return self.with_ending()

    def _add(self, parts: Iterable[Array]) -> None:
        graph, start, segments, variants = self.frames
        for part in parts:
            labels, self._acoustic_cost, self._graph_cost = tally(part, self._acoustic_cost, self._graph_cost)
            self._labels = self._labels + labels
        self.frames = PathFrames(graph, start, join_records([segments, *parts]), variants)

    def unknown_share(self) -> float:
        """Of the words so far, those that were spelled out."""
        unknown = self._facts.unknown
        return self._labels.count(unknown.label) / max(len(self._labels), 1) if unknown else 0.0

    def hypothesis(self, cost: float, reached_final: bool) -> Hypothesis:
        words = list if self._level == "text" else functools.partial(self._words)
        hypothesis = Hypothesis(
            " ".join(self.texts()), cost, self._graph_cost, self._acoustic_cost, reached_final, words
        )
        if self._level in ("text", "words"):
            return hypothesis
        units = self._units(by_state=False)
        if self._level != "states":
            return dataclasses.replace(hypothesis, units=units)
        labels = np.repeat(self.frames.segments["label"], np.diff(self.frames.boundaries())).tolist()
        return dataclasses.replace(hypothesis, units=units, states=self._units(by_state=True), labels=labels)

    def costs_around(self, words: list[Word], floor: Array) -> Array:
        """The acoustic cost between each word's neighbours, less the running total `floor`."""
        boundaries = self.frames.boundaries()
        totals = self.frames.totals("acoustic") - floor[boundaries]
        ends = np.searchsorted(boundaries, [0, *(word.end - self._offset for word in words)])
        starts = np.searchsorted(boundaries, [*(word.start - self._offset for word in words), boundaries[-1]])
        costs: Array = totals[starts[1:]] - totals[ends[:-1]]
        return costs

    def texts(self, *, whole: bool = True) -> list[str]:
        """The words so far. Unless `whole`, more segments follow."""
        if self._joins:
            return self._typed_forms.texts(split_text(self._text(whole)))
        table = self._word_table
        words = table if len(table) > len(table.graph.words) else table.graph.words  # A list is read sooner.
        return [piece.word for piece in self._dropped] + list(map(words.__getitem__, self._labels))

    def take_texts(self) -> tuple[list[str], int]:
        """Forget words that are finished, and give their text. What is left can give only text too.

        Also gives how many of the words that are left can no longer change.
        """
        if not self._joins:
            texts, self._dropped = self.texts(), []
            self._labels, self.frames = [], self.frames.after(len(self.frames.segments))
            return texts, 0
        has_only_text = (
            self._facts.token_words and not self._facts.as_written
        )  # Others need times for their text.
        if has_only_text:
            finished, _, last = self._text(whole=False).rpartition(" ")
            self._labels, self.frames = [], self.frames.after(len(self.frames.segments))
        else:
            self._drop_segments()
            finished, last = "".join(piece.word for piece in self._dropped), ""
        words, typed = split_text(finished), self._typed_forms
        count = typed.count_finished(words)
        self._dropped = [Word(" ".join([*words[count:], last]), 0, 0)]
        left = [] if has_only_text else split_text(self._text(whole=False))[:-1]
        return typed.texts(words[:count]), len(typed.texts(left[: typed.count_finished(left)]))

    def _text(self, whole: bool) -> str:
        """That of all the pieces. Where it can, this spares the work of finding their times and costs."""
        if self._facts.as_written:
            last = [self._text_of_tokens(self.frames.written_tokens(self._word_table.speller)[0])]
        elif self._facts.token_words:
            marked = self.frames.segments[self.frames.segments["word"] != 0]
            last = list(map(self._text_of_label, marked["word"].tolist(), marked["label"][:, None].tolist()))
        else:
            last = [piece.word for piece in self._pieces_of_labels(self._labels, whole)[0]]
        return "".join([*(piece.word for piece in self._dropped), *last])

    def _words(self) -> list[Word]:
        last = (
            self._pieces_of_tokens()
            if self._facts.as_written
            else self._pieces_of_labels(self._labels, True)[0]
        )
        pieces = self._dropped + last
        return self._typed_forms.words(join_pieces(pieces)) if self._joins else pieces

    def _text_of_tokens(self, tokens: list[int]) -> str:
        written = self._word_table.speller.written
        return b"".join([written[token] or b"" for token in tokens]).decode(errors="surrogateescape")

    def _text_of_label(self, label: int, tokens: list[int]) -> str:
        """With an open vocabulary, unknown words have the model's capitals, and so known ones keep theirs."""
        facts, table = self._facts, self._word_table
        if not self._joins:
            return table[label]
        is_spelled = facts.unknown and facts.unknown.spelled and label in (facts.unknown.label, SPELLED)
        if facts.token_words:
            return (
                self._text_of_tokens(tokens)
                if is_spelled
                else text_of_word(table, label).decode(errors="surrogateescape")
            )
        if is_spelled:
            return f" {table.speller.write(tokens) or table[label]}"
        if facts.fold and facts.spells_unknown_words:
            return f" {table.speller.with_capitals_of(table[label], tokens)}"
        return f" {table[label]}"

    def _pieces_of_tokens(self) -> list[Word]:
        """A segment's costs are shared evenly among its frames."""
        tokens, frames = self.frames.written_tokens(self._word_table.speller)
        boundaries, times = self.frames.boundaries(), (frames + self._offset).tolist()
        costs = (
            np.diff(np.interp(frames, boundaries, self.frames.totals(name))).tolist()
            for name in ("acoustic", "graph")
        )
        texts = [self._text_of_tokens([token]) for token in tokens]
        return list(map(Word, texts, times, times[1:], itertools.repeat(None), *costs))

    def _pieces_of_labels(self, labels: list[int], whole: bool) -> tuple[list[Word], list[int]]:
        """Also gives how many segments there are up to the end of each."""
        runs = self.frames.runs(keep_blanks=False)
        if not (labels and len(runs)):
            frame = self._offset + self.frames.start
            return [Word(self._text_of_label(label, []), frame, frame) for label in labels], [0] * len(labels)

        def label_units() -> list[int]:
            dropped = len(self._labels) - np.count_nonzero(self.frames.segments["word"] > 0)
            found = np.searchsorted(runs["num_words"], np.arange(1, len(labels) + 1) - dropped)
            return [min(run, len(runs) - 1) for run in found.tolist()]

        units, spelled = runs["unit"].tolist(), self._spelled_spans(labels, runs)
        spans = word_spans(self._word_table, labels, units, label_units, spelled, whole=whole)
        first = runs.take([start for start, _ in spans])
        last = runs.take([max(start, end - 1) for start, end in spans])
        written = self.frames.written(runs["unit"], runs["start"]).tolist() if self.frames.variants else units
        texts = [
            self._text_of_label(label, written[a:b]) for label, (a, b) in zip(labels, spans, strict=True)
        ]
        times = (first["start"] + self._offset).tolist(), (last["end"] + self._offset).tolist()
        acoustic = (last["acoustic_after"] - first["acoustic_before"]).tolist()
        graph = [after - before for before, after in itertools.pairwise([0.0, *last["graph_after"].tolist()])]
        pieces = list(map(Word, texts, *times, itertools.repeat(None), acoustic, graph))
        if self._facts.token_words:  # A lone space adds no cost to a word.
            pieces = [
                piece if piece.word.strip(" ") else Word(piece.word, piece.start, piece.end)
                for piece in pieces
            ]
        return pieces, last["num_segments"].tolist()

    def _spelled_spans(self, labels: list[int], runs: Array) -> dict[int, Span]:
        """The runs of each unknown word, by its index in `labels`. The search has marked its tokens."""
        unknown = self._facts.unknown
        if not (unknown and unknown.spelled and unknown.label in labels):
            return {}
        words = self.frames.segments["word"]
        marked = np.flatnonzero((words == unknown.label) | (words == SPELLED))
        run = np.minimum(np.searchsorted(runs["start"], self.frames.boundaries()[marked]), len(runs) - 1)
        firsts = np.flatnonzero(words[marked] == unknown.label)
        lasts = np.append(firsts[1:], len(marked)) - 1
        indices = (index for index, label in enumerate(labels) if label == unknown.label)
        return dict(
            zip(indices, zip(run[firsts].tolist(), (run[lasts] + 1).tolist(), strict=True), strict=False)
        )

    def _units(self, *, by_state: bool) -> list[Segment]:
        graph, runs = self.frames.graph, self.frames.runs(by_state=by_state)
        units = runs["unit"]
        if self._facts.as_written:
            units = np.where(units == graph.facts.blank, units, self.frames.written(units, runs["start"]))
        times = ((runs[name] + self._offset).tolist() for name in ("start", "end"))
        costs = ((runs[f"{name}_after"] - runs[f"{name}_before"]).tolist() for name in ("acoustic", "graph"))
        states = runs["state"].tolist() if by_state and graph.kind != "tlg" else [None] * len(runs)
        return list(map(Segment, [graph.units[unit] for unit in units.tolist()], *times, *costs, states))

    def _drop_segments(self) -> None:
        """Turn them into pieces, up to the last segment's end that lies between two pieces."""
        pieces: list[Word] = []
        count = 0
        if self._level == "text":
            count = len(self.frames.segments)
        elif self._facts.as_written:
            words, boundaries = join_pieces(self._pieces_of_tokens()), self.frames.boundaries() + self._offset
            if cut := int(np.flatnonzero(np.isin([word.start for word in words], boundaries)).max(initial=0)):
                pieces = [dataclasses.replace(word, word=f"{word.word} ") for word in words[:cut]]
                count, self._labels = int(np.searchsorted(boundaries, words[cut].start)), []
        elif len(self._labels) > 2 * _UNSURE_LABELS:
            timed, counts = self._pieces_of_labels(self._labels[:-_UNSURE_LABELS], False)
            cuts = range(len(timed) - _UNSURE_LABELS, 0, -1)
            if cut := next((at for at in cuts if timed[at - 1].end <= timed[at].start), 0):
                pieces, count, self._labels = timed[:cut], counts[cut - 1], self._labels[cut:]
        self._dropped, self.frames = self._dropped + pieces, self.frames.after(count)
