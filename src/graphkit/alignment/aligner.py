"""Aligning one transcript with one recording.

1. `free_path`  The recording is read with no transcript.
2. `parts`      The words as typed become parts that the lexicon or the tokens can pronounce.
3. `gaps`       Unknown words get their frames. With `loose`, so does speech that the transcript lacks, and
                words that were not said are skipped. `anchors` first cuts a long recording into pieces.
4. `stretches`  Between the gaps, the words are forced through their frames. The free path fills the gaps.
5. `fit`        Each word is compared with the free path, for its confidence.
6. `words`      The parts become words and lines again.

A transcript that has no gaps is one stretch: a plain forced alignment.
"""

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from graphkit.alignment import fit
from graphkit.alignment.anchors import Piece, cut_at_anchors
from graphkit.alignment.ctc import CtcGraphs
from graphkit.alignment.free_path import find_free_path, frame_costs, silent_symbols
from graphkit.alignment.gaps import Gap, GapFinder
from graphkit.alignment.graphs import GAP_COST, TranscriptGraphs
from graphkit.alignment.hmm import HmmGraphs
from graphkit.alignment.messages import Messages
from graphkit.alignment.parts import characters_of, parts_of, vocabulary_of, with_guesses
from graphkit.alignment.recording import Recording
from graphkit.alignment.stretches import Stretch, end_to_end, shifted, stretches_of
from graphkit.alignment.words import share_speech, whole_lines, whole_words
from graphkit.decode.decoder import Decoder
from graphkit.decode.model import FrameModel
from graphkit.errors import InputError
from graphkit.formats.arrays import as_matrix
from graphkit.fst.flat import linear
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.speller import is_unsegmented
from graphkit.options.decoding import AlignmentSearchOptions
from graphkit.result import Hypothesis, Word
from graphkit.runtime.progress import Progress
from graphkit.runtime.report import log

_BEAMS = 4  # The graph of one transcript is so small that a wide beam costs little.
_RETRY_BEAMS = 25
_MOST_PARTS_UNCUT = 100  # A longer transcript is cut at anchors before any costly search.
_MOST_UNPRUNED = 4_000_000  # frames times parts, of a piece that may be searched with no beam
_POOR_FIT = 2 * GAP_COST  # A place is named if the wildcard would gain this much there.


class Aligner:
    """What all the utterances of a run share. `frame_shift`, if known, puts the messages in seconds."""

    def __init__(
        self,
        graph: Graph,
        model: FrameModel | None,
        options: AlignmentSearchOptions,
        frame_shift: float | None,
    ) -> None:
        beam = _BEAMS * graph.defaults.beam if options.beam is None else options.beam
        retry_beam = _RETRY_BEAMS * beam if options.retry_beam is None else options.retry_beam
        if not 0 < beam <= retry_beam <= math.inf:
            raise InputError(f"--beam {beam:g} must be above 0, and at most --retry-beam {retry_beam:g}.")
        self.beam, self.retry_beam = beam, retry_beam
        self.graphs: TranscriptGraphs = HmmGraphs(graph) if graph.kind == "hclg" else CtcGraphs(graph)
        self.word_table = WordTable(graph)
        self.silent_symbols = silent_symbols(self.graphs.graph)
        self.model, self.options, self.frame_shift = model, options, frame_shift
        self.acoustic_scale = graph.defaults.overridden_by(options).acoustic_scale
        # A bad scale ends the run, not each utterance.
        Decoder(graph, acoustic_scale=self.acoustic_scale, lm_weight=options.lm_weight)

    def align(self, name: str, frames: Any, lines: Sequence[Sequence[str]]) -> Hypothesis:
        """`frames` are scores, or the model's features. `lines` has the words of each line."""
        graph, matrix = self.graphs.graph, as_matrix(frames, name)
        passes = 2 + self.options.loose + (graph.kind == "hclg")  # A greedy path takes no time.
        with Progress(f"Aligning {name}", passes * len(matrix)) as progress:
            recording = Recording(name, matrix, graph, self.model, self.acoustic_scale, progress)
            return _Alignment(self, recording, lines).run()


class _Path(NamedTuple):
    """Of one stretch."""

    stretch: Stretch
    hypothesis: Hypothesis  # Its times count from the start of the stretch,
    words: list[Word]  # and these from that of the recording. There is one for each part of the stretch.


class _Alignment:
    """The work on one recording."""

    def __init__(self, aligner: Aligner, recording: Recording, lines: Sequence[Sequence[str]]) -> None:
        self._aligner, self._graphs, self._recording = aligner, aligner.graphs, recording
        typed = [word for line in lines for word in line]
        is_split = not self._graphs.graph.facts.separated and is_unsegmented(typed)
        split = {word: characters_of(word) if is_split else [word] for word in typed}
        self._lines = [[unit for word in line for unit in split[word]] for line in lines]
        self._words, self._text = [word for line in self._lines for word in line], " ".join(typed)
        self._is_attached = [number > 0 for word in typed for number in range(len(split[word]))]
        self._free = find_free_path(recording, self._graphs)
        spell = self._graphs.spelling(self._free.tokens if self._free else [])
        parts = parts_of(self._words, self._graphs.look_up, spell, self._graphs.unknown_word)
        self._parts = with_guesses(parts, aligner.word_table, recording.name)
        self._whole = Piece(recording.whole, range(len(self._parts)))
        self._messages = Messages(recording.name, self._words, self._parts, aligner.frame_shift)

    def run(self) -> Hypothesis:
        is_loose = self._aligner.options.loose
        paths = self._loosely() if is_loose else self._strictly()
        whole = end_to_end([path.hypothesis for path in paths], has_states=self._graphs.graph.kind == "hclg")
        timed = {at: word for path in paths for at, word in zip(path.stretch.parts, path.words, strict=True)}
        if self._free:
            misfits = self._recording.acoustic_scale * (frame_costs(whole.states) - self._free.costs)
            timed = fit.with_confidences(timed, self._parts, misfits)
        pairs = zip(whole_words(self._lines, self._parts, timed), self._is_attached, strict=True)
        words = [
            dataclasses.replace(word, attached=True) if is_attached else word for word, is_attached in pairs
        ]

        self._messages.count_unknown_words(words, self._graphs)
        unforced = [path.stretch for path in paths if not path.stretch.is_forced]
        if is_loose:
            self._messages.report_gaps(self._mismatches(), words)
        elif self._free:
            places = fit.poor_places(misfits - self._free.penalties, _POOR_FIT)
            places += [one.frames for one in unforced if self._finder.is_too_long(one.frames, one.parts)]
            self._messages.warn_of_poor_fit(places, words)
        passed_over = [one.frames for one in unforced if not one.parts and self._has_speech(one.frames)]
        lines = whole_lines(self._lines, words, passed_over)
        return dataclasses.replace(whole, text=self._text, words=words, lines=lines)

    def _loosely(self) -> list[_Path]:
        """Words that will not fit their stretch after all are given up."""
        beams = self._aligner.beam, self._aligner.retry_beam
        return [
            (self._force(stretch, beams) if stretch.is_forced else self._fill(stretch))
            or self._fill(Stretch(stretch.frames, [], is_forced=False))
            for stretch in stretches_of(self._whole, self._loose_gaps, self._has_speech)
        ]

    def _strictly(self) -> list[_Path]:
        """A wide beam is slow on a long recording. So if the first fails, only pieces get the second."""
        beam, retry_beam = self._aligner.beam, self._aligner.retry_beam
        paths = self._force_piece(self._whole, [beam])
        if paths is None and len(self._pieces) > 1:
            paths = self._force_each_piece()
        elif paths is None:
            paths = self._force_piece(self._whole, [retry_beam])
        if paths is None:
            raise self._messages.failure(self._mismatches() if self._free else [], retry_beam)
        return paths

    def _force_each_piece(self) -> list[_Path] | None:
        """A piece with more words than frames for them takes in its neighbours, twice as many each time."""
        pieces, aligner = self._pieces, self._aligner
        done: dict[int, list[_Path]] = {}  # by the index of the first piece that they are of
        first, stop = 0, 1
        while first < len(pieces):
            frames = range(pieces[first].frames.start, pieces[stop - 1].frames.stop)
            parts = range(pieces[first].parts.start, pieces[stop - 1].parts.stop)
            is_small = len(frames) * len(parts) <= _MOST_UNPRUNED
            widest = math.inf if is_small and aligner.options.retry_beam is None else aligner.retry_beam
            if (paths := self._force_piece(Piece(frames, parts), [aligner.beam, widest])) is not None:
                done[first] = paths
                first, stop = stop, stop + 1
            elif not is_small or stop - first == len(pieces):
                return None
            else:
                reach = (stop - first + 1) // 2
                goal, stop = first - reach, min(stop + reach, len(pieces))
                while done and first > goal:
                    first, _ = done.popitem()
        return [path for paths in done.values() for path in paths]

    def _force_piece(self, piece: Piece, beams: Sequence[float]) -> list[_Path] | None:
        """With every word. None if no beam reaches the end."""
        gaps: list[Gap] | None = []
        if not all(self._parts[index].pronunciations for index in piece.parts):
            tries = (self._finder.of_unknown_words(piece, beam) for beam in beams)
            gaps = next((found for found in tries if found is not None), None)
        if gaps is None:
            return None
        self._recording.reach("gaps", piece.frames.stop)
        paths = []
        for stretch in stretches_of(piece, gaps, self._has_speech):
            if (path := self._force(stretch, beams) if stretch.is_forced else self._fill(stretch)) is None:
                return None
            paths.append(path)
        return paths

    def _force(self, stretch: Stretch, beams: Iterable[float]) -> _Path | None:
        recording, start = self._recording, stretch.frames.start
        vocabulary, labels = vocabulary_of([self._parts[index] for index in stretch.parts])
        graph = self._graphs.compose(linear(labels), vocabulary)
        options = {"level": "states", "lm_weight": self._aligner.options.lm_weight}
        for beam in beams:
            best = recording.search(graph, stretch.frames, "forced", None, beam=beam, **options)
            if best.reached_final:
                # The decoder's doubts about the tokens are sound only if it saw all the frames.
                for message in recording.messages if stretch.frames == recording.whole else ():
                    log.log(message.level, message.text, extra={"topic": message.topic})
                words = [
                    Word(w.word, w.start + start, w.end + start, None, w.acoustic_cost, w.graph_cost)
                    for w in best.words
                ]
                return _Path(stretch, best, words)
        return None

    def _fill(self, stretch: Stretch) -> _Path:
        """With the free path, which any unknown parts share."""
        assert self._free is not None  # Only the finder makes gaps.
        best = self._free.path_in(stretch.frames)
        if not stretch.parts:
            return _Path(stretch, best, [])
        graph, units = self._graphs.graph, shifted(best.units, stretch.frames.start)
        parts = [self._parts[index] for index in stretch.parts]
        words = share_speech(parts, units, self._aligner.silent_symbols, graph.units[graph.facts.blank])
        return _Path(stretch, best, words)

    @functools.cached_property
    def _finder(self) -> GapFinder:
        if self._free is None:
            raise self._messages.no_free_path()
        return GapFinder(self._recording, self._graphs, self._parts, self._free)

    @functools.cached_property
    def _pieces(self) -> list[Piece]:
        if len(self._parts) <= _MOST_PARTS_UNCUT or self._free is None:
            return [self._whole]
        return cut_at_anchors(self._recording, self._graphs, self._parts)

    @functools.cached_property
    def _loose_gaps(self) -> list[Gap]:
        return self._finder.loosely(self._pieces)

    def _mismatches(self) -> list[Gap]:
        """Where the loose search finds that text and speech differ, the largest first."""
        sizes = {gap: self._finder.size_of(gap) for gap in self._loose_gaps if not gap.spoken}
        return sorted(filter(sizes.__getitem__, sizes), key=sizes.__getitem__, reverse=True)

    def _has_speech(self, frames: range) -> bool:
        return self._free is not None and self._free.count_speech(frames) > 0
