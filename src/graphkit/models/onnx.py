"""`onnx:FILE`: a CTC network that takes a waveform or features, run by ONNX Runtime.

The network has one input of floats, and at most one of integers, which is the first one's length.
"""

import math
import os
from typing import Any

import numpy as np

from graphkit.decode.model import ModelOptions
from graphkit.errors import ModelError, import_extra
from graphkit.formats.audio import RATES, as_waveform
from graphkit.models.chunks import scores_in_chunks
from graphkit.models.timing import PROBE_SECONDS, measure_stride
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import log

USUAL_RATE = 16000
_FEATURE_RATE = 100  # frames a second, as most features have
_MOST_SECONDS_LOST = 0.5  # at the edges, by a network that reads all of its input
_LEAST_CHUNK = 1.0
_USUAL_CHUNK = 15.0  # seconds. Networks learn from utterances about this long, and do worse near their limit.
_FLOATS = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(double)": np.float64}
_INTEGERS = {"tensor(int64)": np.int64, "tensor(int32)": np.int32, "tensor(bool)": np.bool_}


class _CutShort(Exception):
    def __init__(self, rows: int) -> None:
        self.rows = rows  # of the input, that the network read


class OnnxModel:
    """A `MatrixModel`. It has `sample_rate` only if it takes a waveform."""

    def __init__(self, session: Any, path: str, options: ModelOptions) -> None:
        self.session, self.name = session, f"onnx:{path}"
        inputs = session.get_inputs()
        floats = [node for node in inputs if node.type in _FLOATS]
        self.lengths = [node for node in inputs if node.type in _INTEGERS]
        if len(floats) != 1 or len(self.lengths) != len(inputs) - 1 or len(inputs) > 2:
            raise self.error(
                f"its inputs are {', '.join(f'{node.name} ({node.type})' for node in inputs)}",
                "It may have one of floats, and one for its length or mask. Write a plugin for any other.",
            )
        self.input, shape = floats[0], floats[0].shape
        self.output = self.find_output(options.get("output"))
        waveform = len(shape) == 1 or (len(shape) == 2 and (shape[1] == 1 or not isinstance(shape[1], int)))
        self.takes_waveform = self.choice(options, "input", "features", "waveform", default=waveform)
        self.normalize = self.choice(options, "normalize", "false", "true", default=False)
        self.time_last = len(shape) == 3 and isinstance(shape[1], int) and not isinstance(shape[2], int)
        if self.takes_waveform:
            self.sample_rate = self.find_rate(options.get("sample-rate"))
        self.rate = self.sample_rate if self.takes_waveform else _FEATURE_RATE  # of its input's rows
        self.chunk = self.find_chunk(options.get("chunk"))  # the most rows to give it at once
        self.limit = math.inf  # the most rows that it reads, once it is seen to stop early
        self.strides: dict[tuple[int, ...], int | None] = {}  # by the shape of a row

    def error(self, cause: str, fix: str) -> ModelError:
        return ModelError(f"The model {self.name}: {cause}. {fix}")

    def choice(self, options: ModelOptions, key: str, no: str, yes: str, *, default: bool) -> bool:
        if (value := options.get(key)) not in (None, no, yes):
            raise self.error(f"{key}={value} is unknown", f"Give {no} or {yes}.")
        return default if value is None else value == yes

    def find_output(self, wanted: str | None) -> str:
        names: list[str] = [node.name for node in self.session.get_outputs() if node.type in _FLOATS]
        if not names or wanted not in (None, *names):
            raise self.error(
                f"its outputs of floats are {names}", "Name one with --model-option output=NAME."
            )
        return wanted or names[0]

    def find_rate(self, given: str | None) -> int:
        rate = given or self.session.get_modelmeta().custom_metadata_map.get("sample_rate")
        if rate is None:
            log.warning(
                f"The model {self.name} names no sample rate, so audio is resampled to {USUAL_RATE} Hz. "
                "State the rate with --model-option sample-rate=N."
            )
            return USUAL_RATE
        if not rate.isdecimal() or int(rate) not in RATES:
            raise self.error(f"{rate!r} is no sample rate", "Give --model-option sample-rate=N, in Hz.")
        return int(rate)

    def find_chunk(self, given: str | None) -> float:
        try:
            seconds = math.inf if given is None else float(given)
        except ValueError:
            seconds = math.nan
        if not seconds >= _LEAST_CHUNK:
            raise self.error(
                f"chunk={given} is not {_LEAST_CHUNK:g} or more", "Give seconds, such as chunk=15."
            )
        return seconds * self.rate

    @property
    def frame_shift(self) -> float | None:
        stride = self.stride(()) if self.takes_waveform else None
        return stride and stride / self.rate

    def stride(self, shape: tuple[int, ...]) -> int | None:
        """How many rows of input make a frame."""
        if shape not in self.strides:
            self.strides[shape] = measure_stride(self.run, self.rate, shape)
        return self.strides[shape]

    def scores(self, features: Array) -> Array:
        values = as_waveform(features) if self.takes_waveform else np.asarray(features, np.float32)
        if values.ndim != (1 if self.takes_waveform else 2):
            kind = "a waveform" if self.takes_waveform else "[frames, features]"
            raise self.error(
                f"it takes {kind}, and got an array of shape {values.shape}",
                "If it takes the other kind, give --model-option input=waveform or input=features.",
            )
        if not len(values):
            return np.empty((0, 0), np.float32)
        size = int(min(len(values), self.chunk))
        if size > self.limit:
            size = int(min(self.limit, _USUAL_CHUNK * self.rate))
        try:
            return self.run_in_chunks(values, size) if size < len(values) else self.run_whole(values)
        except _CutShort as cut:
            log.info(
                f"The model {self.name} reads only {cut.rows / self.rate:.3g} s at once. It runs in chunks."
            )
            self.limit = cut.rows
            return self.scores(values)

    def run_in_chunks(self, values: Array, size: int) -> Array:
        if (stride := self.stride(values.shape[1:])) is None:
            raise self.error("its frames do not grow in step with its input", "Leave out the option chunk.")
        return scores_in_chunks(self.run_whole, values, size, stride)

    def run_whole(self, values: Array) -> Array:
        """Raises `_CutShort` if the frames do not reach the end of the input."""
        scores = self.run(values)
        stride = self.stride(values.shape[1:]) if len(values) > 2 * PROBE_SECONDS * self.rate else None
        if stride and scores.ndim == 2:
            rows = len(scores) * stride
            if _LEAST_CHUNK * self.rate <= rows < len(values) - _MOST_SECONDS_LOST * self.rate:
                raise _CutShort(rows)
        return scores

    def run(self, values: Array) -> Array:
        length = len(values)
        if self.normalize:
            values = (values - values.mean(axis=0)) / np.sqrt(values.var(axis=0) + 1e-7)
        values = values.T if self.time_last else values
        batch = values[(None,) * (len(self.input.shape) - values.ndim)]
        feeds = {self.input.name: np.ascontiguousarray(batch, _FLOATS[self.input.type])}
        for node in self.lengths:
            value = np.ones((1, length)) if len(node.shape) == 2 else np.full([1] * len(node.shape), length)
            feeds[node.name] = value.astype(_INTEGERS[node.type])
        scores: Array = self.session.run([self.output], feeds)[0]
        if scores.ndim == 3 and 1 in scores.shape[:2]:  # The batch comes first or second.
            scores = scores.reshape(-1, scores.shape[2])
        return scores


def load(source: str, options: ModelOptions) -> OnnxModel:
    runtime = import_extra("onnxruntime", "onnx")
    if not os.path.isfile(source):
        raise ModelError(f"The model onnx:{source}: there is no such file. Check the path.")
    settings = runtime.SessionOptions()
    settings.intra_op_num_threads = int(options.get("threads", "1"))  # Cores are for --jobs to share out.
    settings.log_severity_level = 4  # Its errors come as exceptions too.
    providers = options.get("providers", "CPUExecutionProvider").split(",")
    return OnnxModel(runtime.InferenceSession(source, settings, providers=providers), source, options)
