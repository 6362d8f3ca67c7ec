"""A stream whose long utterances are rescored sentence by sentence.

The N best of an hour differ in a few words, and leave all the others as they are. So a long utterance is cut
at pauses. Each sentence is searched and rescored alone, and its winner is final.
"""

import dataclasses
import itertools
import math
from typing import Any

from graphkit.decode.stream import Stream
from graphkit.result import Hypothesis, Partial
from graphkit.runtime.arrays import Array

_FRAMES_BETWEEN_LOOKS = 4  # for a pause
_FRAMES_BETWEEN_COUNTS = 48  # of the words
_LEAST_WORDS = 12  # of a sentence
_USUAL_WORDS = 30  # After so many, a pause as long as the mean word ends it. After more, a shorter one does.
_SHORTEST_PAUSE = 0.5  # of the mean word. The blanks within a word can be nearly as long.


class RescoredStream(Stream):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._sentences: list[Hypothesis] = []  # the winners so far
        self._texts: list[str] = []  # their words
        self._pause_before = 0  # the frames of the pause at the last cut
        self._least_pause = math.inf  # that ends this sentence
        # A grammar's sentence must stay whole. So must that of an FST from elsewhere, which may be one.
        is_lm = bool(self._graph.inputs) and "grammar" not in self._graph.inputs
        self._may_cut = is_lm and not self._setup.right_to_left

    def _search_scores(self, matrix: Array) -> None:
        if not self._may_cut:
            super()._search_scores(matrix)
            return
        while len(matrix):
            self._begun()
            count = _FRAMES_BETWEEN_LOOKS - self._frames % _FRAMES_BETWEEN_LOOKS
            super()._search_scores(matrix[:count])
            matrix = matrix[count:]
            if self._frames % _FRAMES_BETWEEN_LOOKS == 0 and self._is_at_pause():
                self._pause_before = self._trailing_pause()[0]
                self._sentences.append(self._finish_sentence()[0])
                self._texts += self._sentences[-1].text.split()

    def _is_at_pause(self) -> bool:
        if self._frames % _FRAMES_BETWEEN_COUNTS == 0:
            self._least_pause = self._pause_to_cut()
        return self._least_pause < math.inf and super()._trailing_pause()[0] >= self._least_pause

    def _pause_to_cut(self) -> float:
        """In frames, for the sentence so far."""
        if (num_words := len(super()._partial().words)) < _LEAST_WORDS:
            return math.inf
        mean_word = (self._frames - super()._trailing_pause()[0]) / num_words
        return mean_word * max(_USUAL_WORDS / num_words, _SHORTEST_PAUSE)

    def _trailing_pause(self) -> tuple[int, bool]:
        pause, has_speech = super()._trailing_pause()
        if self._sentences and not has_speech:
            return self._pause_before + pause, True
        return pause, has_speech

    def _partial(self) -> Partial:
        """The best words so far. Only those of finished sentences are stable."""
        return Partial(self._texts + super()._partial().words, len(self._texts))

    def _finish_search(self) -> list[Hypothesis]:
        before, self._sentences, self._texts = self._sentences, [], []
        return [_joined([*before, last]) if before else last for last in self._finish_sentence()]

    def _finish_sentence(self) -> list[Hypothesis]:
        self._least_pause = math.inf
        return super()._finish_search()


def _joined(sentences: list[Hypothesis]) -> Hypothesis:
    def each(name: str) -> list[Any]:
        return [getattr(sentence, name) for sentence in sentences]

    joined: dict[str, Any] = {name: sum(each(name)) for name in ("cost", "graph_cost", "acoustic_cost")}
    joined |= {name: list(itertools.chain(*each(name))) for name in ("words", "units", "states", "labels")}
    return dataclasses.replace(sentences[-1], text=" ".join(filter(None, each("text"))), **joined)
