"""Running a `MatrixModel` for a stream: on whole utterances, or on input as it arrives."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from graphkit.decode.live import NO_SCORES, BufferedModel, LiveModel
from graphkit.decode.scorer import blaming, checked_scores, score_whole
from graphkit.formats.arrays import as_array
from graphkit.formats.audio.reader import Audio
from graphkit.graph.graph import Graph
from graphkit.runtime.arrays import Array


class MatrixScorer:
    """With no `delay`, each chunk is a whole utterance. With no `graph`, the frames are an encoder's.

    graphkit's own networks have three members beyond the protocol: `scores_of_blocks`, `input_rate`, and if
    they stream `start`. `models.network` explains them.
    """

    def __init__(self, model: Any, graph: Graph | None, name: str, delay: float | None) -> None:
        self._model, self._graph, self._name, self._delay = model, graph, name, delay
        self._is_network = hasattr(model, "scores_of_blocks")
        self._live: LiveModel | None = None
        self._utterance_rows = 0  # of input, in this utterance
        self._utterance_frames = 0
        self._start = 0.0  # the frame at which this utterance starts

    def feed(self, chunk: Any) -> Iterator[Array]:
        """The scores that the chunk makes final."""
        if isinstance(chunk, Audio) and self._delay is None and self._is_network:
            blocks = self._model.scores_of_blocks(chunk)
            while (scores := self._run(next, blocks, None)) is not None:
                yield self._given(scores)
            return
        values = as_array(chunk, self._name)
        if self._delay is not None:
            if not values.size:
                return
            self._live = self._live or self._live_model(values, self._delay)
        if self._live is None:
            scores = score_whole(self._model, self._graph, values, self._name, self._frame)
            self._utterance_frames += len(scores)
            yield scores
        else:
            self._utterance_rows += len(values)
            yield self._given(self._run(self._live.feed, values))

    def held(self, *, exactly: bool) -> Array:
        """The scores of the input that is held back. Only for `exactly` is the model run."""
        if self._live is None:
            return NO_SCORES
        return self._checked(self._run(self._live.rest if exactly else self._live.guess))

    def finish(self) -> tuple[Array, int]:
        """End the utterance. Gives its last scores, and the frame at which the next one starts.

        That frame follows the input, since a network drops or adds a few at each end.
        """
        try:
            scores = self.held(exactly=True)
            stride = self._live and self._live.stride
            self._start += self._utterance_rows / stride if stride else self._utterance_frames + len(scores)
        finally:
            self._live, self._utterance_rows, self._utterance_frames = None, 0, 0
        return scores, round(self._start)

    def _live_model(self, values: Array, delay: float) -> LiveModel | None:
        """None for a model whose frames need no context."""
        model = self._model
        if self._is_network and hasattr(model, "start"):
            started: LiveModel = self._run(model.start)
            return started
        if self._is_network and hasattr(model, "input_rate"):
            rate = self._run(model.input_rate, values)
        else:
            rate = getattr(model, "sample_rate", None) if values.ndim == 1 else None
        delay = getattr(model, "stream_delay", delay)
        return BufferedModel(model, rate, delay) if rate and delay else None

    @property
    def _frame(self) -> int:
        return round(self._start) + self._utterance_frames

    def _run(self, function: Any, *arguments: Any) -> Any:
        with blaming(self._model, f"{self._name}, from frame {self._frame}"):
            return function(*arguments)

    def _checked(self, scores: Array) -> Array:
        return checked_scores(self._model, self._graph, scores, self._name, self._frame)

    def _given(self, scores: Array) -> Array:
        scores = self._checked(scores)
        self._utterance_frames += len(scores)
        return scores


def quiet_frames(graph: Graph, scores: Array) -> int:
    """How many frames at the end are won by blank or silence."""
    if not len(scores):
        return 0
    is_filler = np.isin(graph.labels["unit"][1:], [0, *graph.fillers])
    spoken = np.flatnonzero(~np.isin(scores.argmax(axis=1), graph.labels["column"][1:][is_filler]))
    return len(scores) - 1 - int(spoken.max(initial=-1))
