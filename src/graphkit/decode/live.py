"""Scoring audio as it arrives, with a model that was made for whole utterances.

    |  context  |  new frames  | look-ahead |
    the window that the model is given      ^ now

The model runs again each time that half of the delay has come, and the other half is its look-ahead. If more
has come, it runs once on all of that, so a slow machine catches up.
"""

import math
from typing import Any, Protocol

import numpy as np

from graphkit.decode.frame_shift import stride_of
from graphkit.formats.arrays import as_matrix
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import log

DEFAULT_DELAY = 2.0  # seconds
NO_SCORES = np.empty((0, 0), np.float32)
_CONTEXT_SECONDS = 4.0
_STEADY_FRAMES = 2  # on each side of a good place to cut


class LiveModel(Protocol):
    """A model's work on one utterance."""

    stride: int | None  # the rows of input that make a frame, once that is known

    def feed(self, values: Array) -> Array:
        """The scores of the further frames that are now final."""

    def rest(self) -> Array:
        """The scores of the frames after those, if the input were to end now. More may still be fed."""

    def guess(self) -> Array:
        """As much of `rest` as is known without running the model."""


class BufferedModel:
    """A `LiveModel` for any `MatrixModel`. `rate` is the rows of input in a second."""

    def __init__(self, model: Any, rate: int, delay: float) -> None:
        self._model, self._rate = model, rate
        self._look_ahead = self._step = delay / 2 * rate  # in rows
        self._chunks: list[Array] = []  # the window
        self._num_rows = 0  # in the window
        self._num_unscored = 0  # of those rows
        self._num_given = 0  # of the window's frames
        self._held = NO_SCORES  # its further frames, as they were last scored
        frame_shift = getattr(model, "frame_shift", None) if delay == math.inf else None
        self.stride = round(frame_shift * rate) if frame_shift else None  # Otherwise `feed` finds it.

    def feed(self, values: Array) -> Array:
        self._chunks.append(values.copy())  # A sound card's buffer is used again.
        self._num_rows += len(values)
        self._num_unscored += len(values)
        if self._num_unscored < self._step or self._num_rows < self._step + self._look_ahead:
            return NO_SCORES
        self.stride = self.stride or stride_of(self._model, self._rate, values.shape[1:])
        if self.stride is None:
            log.warning("The model's frames do not grow in step with its input, so they wait for its end.")
            self._step = math.inf
            return NO_SCORES
        scores = self.rest()
        count = _steady_cut(scores, round(self._look_ahead / self.stride))
        self._held, self._num_given = scores[count:], self._num_given + count
        self._drop_old_context(self.stride)
        return scores[:count]

    def rest(self) -> Array:
        if self._num_unscored:
            self._chunks = [np.concatenate(self._chunks)]
            scores = as_matrix(self._model.scores(self._chunks[0].copy()), "its output")
            self._held, self._num_unscored = scores[self._num_given :].copy(), 0
        return self._held

    def guess(self) -> Array:
        return self._held

    def _drop_old_context(self, stride: int) -> None:
        dropped = max(self._num_given - math.ceil(_CONTEXT_SECONDS * self._rate / stride), 0)
        self._chunks = [self._chunks[0][dropped * stride :]]
        self._num_rows, self._num_given = len(self._chunks[0]), self._num_given - dropped


def _steady_cut(scores: Array, look_ahead: int) -> int:
    """How many frames to give, so that about `look_ahead` are left.

    A token's peak may come a frame sooner in the next window, and a cut there would drop or double it. So the
    cut is where the best token stays the same.
    """
    winners, first = scores.argmax(axis=1) if scores.size else np.empty(0), len(scores) - max(look_ahead, 1)
    if first <= 0:
        return 0

    def steadiness(cut: int) -> int:
        return int(np.sum(winners[max(cut - _STEADY_FRAMES, 0) : cut + _STEADY_FRAMES] == winners[cut]))

    return max(range(first, first + look_ahead // 3 + 1), key=steadiness)
