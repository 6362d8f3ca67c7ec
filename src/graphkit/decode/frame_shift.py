"""How many samples of a model's input make one frame of its output."""

from collections.abc import Callable
from typing import Any

import numpy as np

from graphkit.decode.model import FrameModel, TransducerModel, encoder_of
from graphkit.formats.arrays import as_matrix
from graphkit.runtime.arrays import Array

PROBE_SECONDS = 1.2  # a whole number of frames at every usual frame shift


def frame_shift_of(model: Any) -> float | None:
    """In seconds, for a model that takes audio: what it says, or else what its output shows."""
    rate = getattr(model, "sample_rate", None)
    if rate is None or (isinstance(model, FrameModel) and not hasattr(model, "scores")):
        return None
    if stated := getattr(model, "frame_shift", None):
        return float(stated)
    stride = measure_stride((encoder_of(model) if isinstance(model, TransducerModel) else model).scores, rate)
    return stride and stride / rate


def stride_of(model: Any, rate: int, shape: tuple[int, ...]) -> int | None:
    """For an input that has `rate` rows a second, each of this `shape`."""
    if shape in ((), (1,)) and (frame_shift := frame_shift_of(model)):
        return round(frame_shift * rate)
    return measure_stride(model.scores, rate, shape)


def measure_stride(scores: Callable[[Array], Array], rate: int, shape: tuple[int, ...] = ()) -> int | None:
    """From two short inputs of noise, each row of which has this `shape`. None if they show nothing.

    A network drops or adds frames at the edges, so only the difference between the two is to be trusted.
    """
    length = round(PROBE_SECONDS * rate)
    noise = np.random.default_rng(0).uniform(-0.01, 0.01, (2 * length, *shape)).astype(np.float32)
    try:
        short, long = (len(as_matrix(scores(some), "the model's output")) for some in (noise[:length], noise))
    except Exception:  # A model is other people's code. If it fails on real input too, that is reported.
        return None
    return likeliest_stride(length, long - short)


def likeliest_stride(length: int, frames: int, slack: int = 1) -> int | None:
    """Of a network that gave so many frames for so many rows, give or take fewer than `slack` frames."""
    if not 1 < frames <= length:
        return None
    if length % frames == 0:
        return length // frames
    # Of the strides that are possible, networks have the most even.
    possible = range(length // (frames + slack) + 1, -(-length // (frames - 1)))
    return max(possible, key=lambda stride: stride & -stride, default=None)
