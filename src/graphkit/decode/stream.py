"""Decoding frames as they come. Every other way of decoding is a stream that is fed once."""

import copy
import threading
from typing import Any, NamedTuple

import numpy as np

from graphkit.decode.fit import FitJudge
from graphkit.decode.folding import FoldTable, ScoreFolder
from graphkit.decode.live import NO_SCORES
from graphkit.decode.matrix_scorer import MatrixScorer, quiet_frames
from graphkit.decode.model import AcousticModel, FrameModel
from graphkit.decode.rescoring.rescorer import Rescorer
from graphkit.decode.scorer import FrameScorer
from graphkit.decode.scores import prepared_blocks, with_all_columns
from graphkit.decode.search.utterance import Traceback, UtteranceSearch
from graphkit.decode.search.workspace import SearchConfig, SpareWorkspaces
from graphkit.decode.traceback.confidence import CONFIDENCE_NBEST, with_confidence
from graphkit.decode.traceback.joining import mirrored
from graphkit.decode.traceback.preview import Preview
from graphkit.decode.traceback.transcript import Transcript
from graphkit.decode.traceback.typed import TypedForms
from graphkit.decode.writing.writer import Writer
from graphkit.errors import InputError
from graphkit.formats.arrays import as_matrix
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.folding import is_right_to_left
from graphkit.options.decoding import Level
from graphkit.options.wrong_types import names_wrong_types
from graphkit.result import Hypothesis, Partial
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import log

_MOST_FRAMES_JUDGED = 100_000  # of one utterance
_NOT_SEARCHED = -1e3  # as a log-probability; it is finite, so that some path is always left


class TokenwiseSettings(NamedTuple):
    """For a model that is searched token by token."""

    hypotheses: int | None
    internal_lm_share: float
    needs_times: bool


class Setup(NamedTuple):
    """All that a decoder has worked out for one kind of search. Its streams share the last two fields."""

    config: SearchConfig
    word_table: WordTable
    level: Level
    confidence: bool
    paths_for_each_text: int  # that N-best must keep, where several can read the same
    model: AcousticModel | None
    rescorer: Rescorer | None
    right_to_left: bool  # The decoder then feeds an utterance whole, and turns its results round.
    folds: FoldTable | None
    typed_forms: TypedForms  # of the boosted phrases, under a language model of tokens
    tokenwise: TokenwiseSettings
    writer: Writer
    spare_workspaces: SpareWorkspaces
    fit_judge: FitJudge


class Stream:
    """One source of frames, from `Decoder.stream`. It serves one thread at a time.

    After `finish` it takes the next utterance, whose times go on from this one's. A copy or a pickle goes on
    from where the stream stood, apart from it. Its constructor is private.
    """

    def __init__(
        self,
        setup: Setup,
        nbest: int,
        name: str,
        interrupted: threading.Event | None = None,
        delay: float | None = None,
    ) -> None:
        self._interrupted = interrupted
        self._setup, self._graph, self._nbest, self._name = setup, setup.word_table.graph, nbest, name
        texts = max(nbest, setup.rescorer.nbest if setup.rescorer else 1)
        paths = texts * setup.paths_for_each_text if texts > 1 else 1
        self._num_alternatives = max(paths, CONFIDENCE_NBEST if setup.confidence else 1) - 1
        self._matrix_scorer = None
        if setup.model is not None and not isinstance(setup.model, FrameModel):
            self._matrix_scorer = MatrixScorer(setup.model, self._graph, name, delay)
        self._offset = 0  # the frame at which the utterance starts
        self._search: UtteranceSearch | None = None

    def __deepcopy__(self, copies: dict[int, Any]) -> "Stream":
        """It shares the graph and all else that never changes. A frame model does, so it is copied."""
        for part in (self._graph, *self._setup):
            if not isinstance(part, FrameModel):
                copies.setdefault(id(part), part)
        if network := getattr(self._setup.model, "encoder_network", None):
            copies.setdefault(id(network), network)
        other = object.__new__(type(self))
        other.__dict__.update(copy.deepcopy(self.__dict__, copies))
        return other

    def __copy__(self) -> "Stream":
        return copy.deepcopy(self)

    def _begun(self) -> UtteranceSearch:
        """The search of the current utterance, which starts now if it has not yet."""
        if self._search is None:
            setup = self._setup
            self._scorer = None
            if setup.model is not None and isinstance(setup.model, FrameModel):
                self._scorer = FrameScorer(setup.model, self._graph.columns, self._name)
            self._transcript = Transcript(
                setup.word_table, setup.typed_forms, setup.level, self._offset, keep_all=setup.confidence
            )
            self._preview: Preview | None = None  # It is made when it is first asked for.
            self._folder = ScoreFolder(setup.folds, self._graph.facts.blank) if setup.folds else None
            self._is_judged = setup.fit_judge.is_watching and self._scorer is None
            self._winners: list[Array] = []  # the label that wins each frame, if it is judged
            self._greedy_cost = 0.0
            self._frames = 0
            self._best_scores: list[Array] = []  # of each frame, for the confidence of an HCLG's words
            self._search = UtteranceSearch(
                setup.config, setup.spare_workspaces, self._num_alternatives, self._interrupted
            )
        return self._search

    def feed(self, chunk: Any) -> None:
        """Search the next frames.

        Args:
            chunk: Scores as [frames, columns], or the model's input, such as any number of samples.
        """
        search = self._begun()
        if self._scorer:
            self._count_frames(self._scorer.feed(chunk, search))
            self._collect_segments(search)
            return
        for scores in self._matrix_scorer.feed(chunk) if self._matrix_scorer else [chunk]:
            self._search_scores(as_matrix(scores, self._name))

    def _search_scores(self, matrix: Array) -> None:
        search, setup = self._begun(), self._setup
        matrix = with_all_columns(self._graph, matrix, self._name)
        first_frame = self._offset + self._frames
        for scores in prepared_blocks(
            self._graph, matrix, self._name, first_frame, backwards=setup.right_to_left
        ):
            if self._is_judged:
                self._note_winners(scores)
            if (least := self._graph.facts.least_token_logprob) is not None:
                scores[scores < np.minimum(scores.max(axis=1, keepdims=True), least)] = _NOT_SEARCHED
            self._read_scores(search, scores)
            self._count_frames(scores)
            self._collect_segments(search)

    def _collect_segments(self, search: UtteranceSearch) -> None:
        self._transcript.add_shared(search.take_reclaimed())
        if self._preview:
            self._preview.add_stable(search.take_stable(look=False))

    def _read_scores(self, search: UtteranceSearch, scores: Array) -> None:
        start = 0
        if self._folder:
            variants, splits = self._folder.fold(scores)
            self._transcript.add_variants(variants)
            if self._preview:
                self._preview.latest.add_variants(variants)
            for frame, row in splits.items():
                search.advance_decoding(scores[start:frame])
                search.read_between_frames(row)
                start = frame
        search.advance_decoding(scores[start:])

    def _note_winners(self, scores: Array) -> None:
        columns = scores.argmax(axis=1)
        self._greedy_cost -= float(scores[np.arange(len(scores)), columns].sum())
        self._winners.append(columns + 1)
        if not self._frames:
            self._setup.fit_judge.see_start(self._name, self._winners[0])
        self._is_judged = self._frames < _MOST_FRAMES_JUDGED

    def _count_frames(self, scores: Array) -> None:
        self._frames += len(scores)
        if self._setup.confidence and self._graph.kind == "hclg":
            self._best_scores.append(scores.max(axis=1))

    def partial(self) -> Partial:
        """The best words so far, and how many of them can no longer change. No rule has rewritten them."""
        return self._setup.writer.partial(self._partial())

    def _partial(self) -> Partial:
        search = self._begun()
        return self._fresh_preview(search).partial(search.best_so_far())

    def _fresh_preview(self, search: UtteranceSearch) -> Preview:
        if self._preview is None:
            self._transcript.add_shared(search.take_reclaimed())
            self._preview = Preview(self._transcript)
        self._preview.add_stable(search.take_stable(look=True))
        return self._preview

    @names_wrong_types
    def ended(self, frames: int = 25) -> bool:
        """Whether the best path has something spoken, and after it blank or silence.

        Args:
            frames: How many frames of blank or silence end an utterance.
        """
        if self._setup.level == "text":
            raise InputError('Stream.ended needs times. Make the decoder with level="words".')
        return self._ended(frames, self._matrix_scorer)

    def _ended(self, frames: int, scorer: MatrixScorer | None) -> bool:
        """Audio that is held back counts too, or `finish` would cut a word that has begun there."""
        for exactly in (False, True) if scorer else (False,):
            pause, has_speech = self._trailing_pause()
            held = scorer.held(exactly=exactly) if scorer else NO_SCORES
            quiet = quiet_frames(self._graph, held)
            pause, has_speech = (pause + quiet, has_speech) if quiet == len(held) else (quiet, True)
            if pause < frames or not has_speech:
                return False
        return True

    def _trailing_pause(self) -> tuple[int, bool]:
        """The frames of blank or silence at the best path's end, and whether there is speech before them."""
        search = self._begun()
        pause = self._fresh_preview(search).trailing_fillers(search.best_so_far())
        return pause, pause < search.num_frames_decoded

    def finish(self) -> Hypothesis:
        """End the utterance, and give its best hypothesis."""
        return self.finish_nbest()[0]

    def finish_nbest(self) -> list[Hypothesis]:
        """End the utterance, and give up to `nbest` hypotheses with different words, best first."""
        return self._setup.writer(self._finish_spoken(), self._name)

    def _finish_spoken(self) -> list[Hypothesis]:
        if not self._matrix_scorer:
            return self._finish_search()
        return self._finish_with(*self._matrix_scorer.finish())

    def _finish_with(self, last_scores: Array, next_start: int) -> list[Hypothesis]:
        self._search_scores(last_scores)
        hypotheses, self._offset = self._finish_search(), next_start
        return hypotheses

    def _finish_search(self) -> list[Hypothesis]:
        search = self._begun()
        self._search = None
        if self._scorer:
            self._count_frames(self._scorer.finish(search))
        paths, reached_final = search.finalize_decoding()
        self._transcript.add_shared(search.take_reclaimed())
        if self._frames and not reached_final:
            stuck_at = self._offset + search.num_frames_decoded
            cause = f"can read frame {stuck_at}" if search.is_stuck else "reached a final state"
            log.warning(
                f"{self._name}: no path within the beam {cause}, so these are the best words so far. "
                "The input may stop in mid-word; if not, try a wider --beam, or graphkit check."
            )
        search.release()
        self._offset += self._frames
        hypotheses = self._hypotheses(paths, reached_final)
        if self._is_judged and self._winners:
            self._setup.fit_judge.see_end(
                self._name,
                np.concatenate(self._winners),
                excess_cost=hypotheses[0].acoustic_cost - self._greedy_cost,
                unknown_share=self._transcript.with_ending(paths[0].segments).unknown_share(),
            )
        if self._setup.right_to_left:
            turns_numbers = self._graph.facts.ignores_marks and is_right_to_left(self._graph.words)
            return [mirrored(one, self._frames, turns_numbers=turns_numbers) for one in hypotheses]
        return hypotheses

    def _hypotheses(self, paths: list[Traceback], reached_final: bool) -> list[Hypothesis]:
        by_text: dict[str, tuple[Hypothesis, Transcript]] = {}
        for path in paths:
            transcript = self._transcript.with_ending(path.segments)
            hypothesis = transcript.hypothesis(path.cost, reached_final)
            by_text.setdefault(hypothesis.text, (hypothesis, transcript))
        hypotheses = [hypothesis for hypothesis, _ in by_text.values()]
        if self._setup.rescorer:
            hypotheses = self._setup.rescorer(hypotheses, self._name)
        if not self._setup.confidence:
            return hypotheses[: self._nbest]
        floor = np.zeros(self._frames + 1)
        if self._best_scores:  # HMM scores have no natural zero, so each frame's best stands for it.
            floor[1:] -= np.cumsum(np.concatenate(self._best_scores), dtype=np.float64)
        misfits = [
            self._setup.config.settings.acoustic_scale * by_text[one.text][1].costs_around(one.words, floor)
            for one in hypotheses[: self._nbest]
        ]
        return with_confidence(hypotheses, misfits)
