"""What the CTC networks of `onnx:` and `hf:` share: their checks, their frame shift and their chunks.

Chunks overlap, and are joined where both agree on the tokens. They cost a few errors, since a network scores
whole utterances best. Cutting at pauses, a wider overlap and averaging the chunks' scores gain nothing.
"""

import math
import os
from collections.abc import Iterable, Iterator

import numpy as np

from graphkit.decode.frame_shift import PROBE_SECONDS, measure_stride
from graphkit.decode.live import NO_SCORES
from graphkit.decode.model import ModelOptions
from graphkit.errors import ModelError
from graphkit.formats.audio.reader import as_waveform, is_at_integer_scale
from graphkit.models.chunks import Rows, scores_in_chunks
from graphkit.runtime.arrays import Array
from graphkit.runtime.progress import Progress
from graphkit.runtime.report import log

FEATURE_RATE = 100  # frames a second, as most features have
_MOST_SECONDS_LOST = 0.5  # at the edges, by a network that reads all of its input
_LEAST_CHUNK = 1.0
_USUAL_CHUNK = 15.0  # seconds. Networks learn from utterances about this long, and do worse near their limit.
_USUAL_WHOLE = 30.0  # Up to here, two chunks would cost more and be no better.
_TOO_SHORT = 0.25  # seconds, for some networks to give any frame


class _CutShort(Exception):
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds  # of the input, that the network read


class Network:
    """A `MatrixModel`, given its `run`. It has `sample_rate` only if it takes a waveform."""

    sample_rate: int
    takes_features = False  # as [frames, features]

    def __init__(self, name: str, chunk: str | None) -> None:
        """`chunk` is the model option."""
        self.name = name
        self.chunk = self._seconds_of(chunk)  # the most to give it at once, of a long input
        self.longest_whole = _USUAL_WHOLE if chunk == "auto" else self.chunk  # A longer input is long.
        self._strides: dict[tuple[int, ...], int | None] = {}  # by the shape of a row
        self._has_warned_of_scale = False

    def run(self, values: Array) -> Array:
        """The scores of an input that the network can take at once."""
        raise NotImplementedError

    def error(self, cause: str, fix: str) -> ModelError:
        return ModelError(f"The model {self.name}: {cause}. {fix}")

    def _seconds_of(self, chunk: str | None) -> float:
        try:
            seconds = {None: math.inf, "auto": _USUAL_CHUNK}.get(chunk) or float(chunk or "")
        except ValueError:
            seconds = math.nan
        if not seconds >= _LEAST_CHUNK:
            raise self.error(
                f"chunk={chunk} is not {_LEAST_CHUNK:g} or more", "Give seconds, such as chunk=15, or auto."
            )
        return seconds

    @property
    def frame_shift(self) -> float | None:
        stride = self.stride(()) if hasattr(self, "sample_rate") else None
        return stride and stride / self.sample_rate

    def stride(self, shape: tuple[int, ...]) -> int | None:
        """How many rows of input, each of this shape, make a frame."""
        if shape not in self._strides:
            self._strides[shape] = measure_stride(self.run, self._rate(shape), shape)
        return self._strides[shape]

    def input_rate(self, values: Array) -> int:
        """The rows in a second of such an input."""
        return self._rate(self.checked(values).shape[1:])

    def _rate(self, shape: tuple[int, ...]) -> int:
        return FEATURE_RATE if shape else self.sample_rate

    def checked(self, features: Array) -> Array:
        """As float32: a waveform, or features."""
        values, takes_waveform = np.asarray(features), hasattr(self, "sample_rate")
        if takes_waveform and values.shape[1:] in ((), (1,)) and values.ndim:
            waveform = as_waveform(values.reshape(-1))
            if not self._has_warned_of_scale and is_at_integer_scale(waveform):
                self._has_warned_of_scale = True
                log.warning(f"The model {self.name} got floats far beyond ±1. Divide 16-bit ones by 32768.")
            return waveform
        if self.takes_features and values.ndim == 2:
            return values.astype(np.float32, copy=False)
        kind = "a waveform of one channel" if takes_waveform else "[frames, features]"
        raise self.error(f"it takes {kind}, and got an array of shape {values.shape}", self.advice_on_input)

    advice_on_input = "Give it audio."

    def scores(self, features: Array) -> Array:
        values, parts = self.checked(features), []
        is_long = len(values) > self.longest_whole * self._rate(values.shape[1:])
        with Progress("Scoring in chunks", len(values) if is_long else 0) as progress:
            for part in self.scores_of_blocks([values], values.shape[1:]):
                parts += [part] if len(part) else []
                progress.advance(len(part) * (self._strides.get(values.shape[1:]) or 0))
        return parts[0] if len(parts) == 1 else np.concatenate(parts or [NO_SCORES])

    def scores_of_blocks(self, blocks: Iterable[Array], shape: tuple[int, ...] = ()) -> Iterator[Array]:
        """`scores`, a chunk at a time, of an input that comes in blocks. Its rows have this `shape`."""
        rows, rate = Rows(blocks), self._rate(shape)
        while count := rows.count_up_to(self.longest_whole * rate + 1):
            try:
                if count <= self.longest_whole * rate:
                    yield self._run_whole(rows.take(0, count))
                elif stride := self.stride(shape):
                    yield from scores_in_chunks(self._run_whole, rows, int(self.chunk * rate), stride)
                else:
                    raise self.error("its frames do not grow in step with its input", "Give chunk=inf.")
                return
            except _CutShort as cut:  # It comes from the first chunk, since no later one is longer.
                log.info(f"The model {self.name} reads only {cut.seconds:.3g} s at once. It runs in chunks.")
                self.limit_to(cut.seconds)

    def limit_to(self, seconds: float) -> None:
        """Never give it more at once."""
        self.longest_whole = min(self.longest_whole, seconds)
        self.chunk = min(self.chunk, seconds, _USUAL_CHUNK if self.chunk > seconds else math.inf)

    def _run_whole(self, values: Array) -> Array:
        """Raises `_CutShort` if the frames do not reach the end of the input."""
        rate = self._rate(values.shape[1:])
        seconds = len(values) / rate
        try:
            scores = self.run(values)
        except Exception:
            if seconds < _TOO_SHORT and self.stride(values.shape[1:]):  # It does run on a longer input.
                return NO_SCORES
            raise
        stride = self.stride(values.shape[1:]) if seconds > 2 * PROBE_SECONDS else None
        if stride and scores.ndim == 2:
            seconds_read = len(scores) * stride / rate
            if _LEAST_CHUNK <= seconds_read < seconds - _MOST_SECONDS_LOST:
                raise _CutShort(seconds_read)
        return scores


def threads_of(options: ModelOptions, default: int, name: str) -> int:
    given = options.get("threads", str(default))
    if not given.isdecimal() or int(given) > 64 * (os.cpu_count() or 1):
        raise ModelError(f"The model {name}: threads={given} is no number of cores. Give one, such as 2.")
    return int(given)
