"""Decoding frames as they come. Every other way of decoding is a stream fed once."""

from typing import Any, NamedTuple

import numpy as np

from graphkit.decode.greedy import doubt_blank
from graphkit.decode.layout import Network, Phrases, Settings, Side
from graphkit.decode.live import Buffers, LiveTokens
from graphkit.decode.model import AcousticModel, FrameModel
from graphkit.decode.scorer import FrameScorer, score_whole
from graphkit.decode.scores import as_matrix, check_width, prepare
from graphkit.decode.traceback.confidence import READINGS, with_confidence
from graphkit.decode.traceback.transcript import Level, Transcript, words_are_made_of_tokens
from graphkit.errors import InputError
from graphkit.graph.word_table import WordTable
from graphkit.result import Hypothesis, Partial
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import log

_BLOCK_VALUES = 1 << 17  # Scores are converted a cache's worth at a time.
_SPARE_READINGS = 8
_UTTERANCES_JUDGED = 20


class Plan(NamedTuple):
    """All that a decoder has worked out for one kind of search."""

    net: Network
    settings: Settings
    word_table: WordTable
    side: Side
    phrases: Phrases
    level: Level
    confidence: bool
    model: AcousticModel | None
    spare: dict[bool, list[Buffers]]  # shared by the decoder's streams; by whether tokens are rich
    judged: list[bool]  # shared too: whether the blank looked wrong, in each of the first utterances


class Stream:
    """One source of frames, from `Decoder.stream`. It serves one thread at a time.

    After `finish` it takes the next utterance, whose times go on from this one's.
    """

    def __init__(self, plan: Plan, nbest: int, name: str) -> None:
        self._plan, self._graph, self._nbest, self._name = plan, plan.word_table.graph, nbest, name
        # Where words are put together from tokens, paths with different labels can read the same.
        spare = _SPARE_READINGS if nbest > 1 and words_are_made_of_tokens(self._graph) else 1
        most_rivals = max(spare * nbest, READINGS if plan.confidence else 1) - 1
        is_rich = bool(most_rivals or len(plan.side.states) or len(plan.phrases.keys))
        self._extensions = (plan.side, plan.phrases, most_rivals) if is_rich else None
        self._offset = 0
        self._live: LiveTokens | None = None

    def _begun(self) -> LiveTokens:
        if self._live is None:
            plan, is_rich = self._plan, self._extensions is not None
            self._scorer = None
            if plan.model is not None and isinstance(plan.model, FrameModel):
                self._scorer = FrameScorer(plan.model, self._graph.columns, self._name)
            try:
                self._buffers = plan.spare[is_rich].pop()
            except IndexError:
                self._buffers = Buffers(is_rich)
            self._transcript = Transcript(plan.word_table, plan.level, self._offset, keep_all=plan.confidence)
            self._frames, self._best_scores = 0, [np.zeros(1, np.float32)]
            self._live = LiveTokens(
                plan.net, plan.settings, self._graph.fst.start, self._buffers, self._extensions
            )
        return self._live

    def feed(self, chunk: Any) -> None:
        """Search the next frames: scores as [frames, columns], or the input of the decoder's model."""
        live, plan = self._begun(), self._plan
        if self._scorer:
            self._count(self._scorer.feed(chunk, live))
            self._transcript.settle(live.take_settled())
            return
        if plan.model is not None:
            chunk = score_whole(plan.model, self._graph, chunk, self._name, self._offset + self._frames)
        matrix = as_matrix(chunk, self._name)
        check_width(self._graph, matrix, self._name)
        size = _BLOCK_VALUES // self._graph.columns + 32
        for at in range(0, len(matrix), size):
            scores = prepare(self._graph, matrix[at : at + size], self._name, self._offset + self._frames)
            if not self._frames and len(plan.judged) < _UTTERANCES_JUDGED:
                doubt = doubt_blank(self._graph, scores)
                if doubt and not any(plan.judged):
                    log.warning(f"{self._name}: {doubt}")
                plan.judged.append(bool(doubt))
            live.advance(scores)
            self._count(scores.max(axis=1) if plan.confidence else scores)
            self._transcript.settle(live.take_settled())

    def _count(self, best_scores: Array) -> None:
        self._frames += len(best_scores)
        if self._plan.confidence:
            self._best_scores.append(best_scores)

    def partial(self) -> Partial:
        """The best words so far, and how many of them can no longer change."""
        live = self._begun()
        self._transcript.settle(live.take_settled(look=True))
        words = self._transcript.with_ending(live.best_so_far().stretches).texts()
        return Partial(words, len(self._transcript.texts(settled_only=True)))

    def ended(self, frames: int = 25) -> bool:
        """Whether the best path has something spoken, and after it this many frames of blank or silence."""
        if self._plan.level == "text":
            raise InputError('Stream.ended needs times. Make the decoder with level="words".')
        live = self._begun()
        return (
            frames
            <= self._transcript.with_ending(live.best_so_far().stretches).trailing_fillers()
            < live.frame
        )

    def finish(self) -> Hypothesis:
        """End the utterance, and give its best reading."""
        return self.finish_nbest()[0]

    def finish_nbest(self) -> list[Hypothesis]:
        """End the utterance, and give up to `nbest` readings with different words, best first."""
        live, plan = self._begun(), self._plan
        self._live = None
        if self._scorer:
            self._count(self._scorer.finish(live))
        paths, reached = live.finish()
        self._transcript.settle(live.take_settled())
        plan.spare[self._extensions is not None].append(self._buffers)
        ended = [self._transcript.with_ending(path.stretches) for path in paths]
        readings = [one.hypothesis(path.cost, reached) for one, path in zip(ended, paths, strict=True)]
        firsts = sorted({reading.text: i for i, reading in reversed(list(enumerate(readings)))}.values())
        ended, readings = [ended[i] for i in firsts], [readings[i] for i in firsts]
        if plan.confidence:
            # HMM scores have no natural zero, so they are taken relative to each frame's best.
            floor = -np.cumsum(np.concatenate(self._best_scores), dtype=np.float64) * (
                self._graph.kind != "tlg"
            )
            misfits = [
                plan.settings.acoustic_scale * one.costs_around(reading.words, floor)
                for one, reading in zip(ended[: self._nbest], readings, strict=False)
            ]
            readings = with_confidence(readings, misfits)
        if self._frames and not reached:
            cause = f"can read frame {self._offset + live.frame}" if live.stuck else "reached a final state"
            log.warning(
                f"{self._name}: no path within the beam {cause}, so these are the best words so far. "
                "The input may stop in mid-word; if not, try a wider --beam, or graphkit check."
            )
        self._offset += self._frames
        return readings[: self._nbest]
