"""`onnx:FILE` or `onnx:FOLDER`: a CTC network or a transducer, run by ONNX Runtime.

Its settings come from the model's options, or else from its metadata, or else from the files beside it.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from graphkit.decode.frame_shift import likeliest_stride
from graphkit.decode.model import ModelOptions, TransducerModel
from graphkit.errors import ModelError
from graphkit.formats.audio.part import RATES
from graphkit.formats.model_folders import (
    folder_of_network,
    network_file,
    preprocessor_settings,
    transducer_files,
)
from graphkit.models.network import Network
from graphkit.models.onnx_session import FLOATS, INTEGERS, Session
from graphkit.models.onnx_streaming import StreamingNetwork, is_streaming
from graphkit.models.onnx_transducer import EncoderSession, IcefallTransducer, NemoTransducer
from graphkit.models.sherpa_features import USUAL_BINS, Fbank, family_of, fbank_of
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import log

USUAL_RATE = 16000
_MOST_FEATURES = 4096  # An axis of a fixed size beyond this is one of samples.


class OnnxModel(Network):
    """A network with one input of floats, and at most one of integers, which is the first one's length."""

    advice_on_input = "If it takes the other kind, give --model-option input=waveform or input=features."

    def __init__(self, session: Session, options: ModelOptions, beside: Mapping[str, Any]) -> None:
        """`beside` has the settings of the preprocessor that it was exported from."""
        super().__init__(session.name, options.get("chunk"))
        self._session, inputs = session, session.inputs
        floats = [node for node in inputs if node.type in FLOATS]
        if len(floats) != 1 or sum(node.type in INTEGERS for node in inputs) != len(inputs) - 1 or inputs[2:]:
            raise self.error(
                f"its inputs are {', '.join(f'{node.name} ({node.type})' for node in inputs[:6])}",
                "It may have one of floats, and one for its length or mask. Write a plugin for any other.",
            )
        self._shape = shape = floats[0].shape
        self._output = self._find_output(options.get("output"))
        self.takes_features = not self._choice(options, "input", "features", "waveform", _is_waveform(shape))
        self._time_last = _is_time_last(shape) or (family_of(session.metadata) == "nemo" and len(shape) == 3)

        normalizes = beside.get("do_normalize") is True or "omnilingual" in session.metadata.get(
            "model_type", ""
        )
        self._normalizes = self._choice(
            options, "normalize", "false", "true", normalizes and not self.takes_features
        )
        self._fbank: Fbank | None = None
        self._fixed_length: int | None = None  # of the waveform
        if not self.takes_features:
            self.sample_rate = _sample_rate(session, options, beside)
            if isinstance(shape[-1], int) and shape[-1] > _MOST_FEATURES:
                self._fix_length(shape[-1])
        elif family_of(session.metadata):
            self._fbank = _fbank_of(session, options)
            self.sample_rate = self._fbank.rate

    def _choice(self, options: ModelOptions, key: str, no: str, yes: str, default: bool) -> bool:
        if (value := options.get(key)) not in (None, no, yes):
            raise self.error(f"{key}={value} is unknown", f"Give {no} or {yes}.")
        return default if value is None else value == yes

    def _find_output(self, wanted: str | None) -> str:
        names: list[str] = [node.name for node in self._session.outputs if node.type in FLOATS]
        if not names or wanted not in (None, *names):
            raise self.error(
                f"its outputs of floats are {names}", "Name one with --model-option output=NAME."
            )
        return wanted or names[0]

    def _fix_length(self, length: int) -> None:
        """A shorter waveform is padded, and a longer one is cut into chunks."""
        frames = len(self.run(np.zeros(length, np.float32)))
        self._fixed_length, self._strides[()] = length, likeliest_stride(length, frames, slack=2)
        self.limit_to(length / self.sample_rate)

    def run(self, values: Array) -> Array:
        if self._fbank and values.ndim == 1:
            values = self._fbank(values)
        length = len(values)
        if self._normalizes:
            values = (values - values.mean(axis=0)) / np.sqrt(values.var(axis=0) + 1e-7)
        if self._fixed_length:
            values = np.pad(values, (0, self._fixed_length - length))
        inputs = [self._input_for(node, values, length) for node in self._session.inputs]
        scores = self._session.run(inputs, [self._output])[0]
        if scores.ndim == 3 and 1 in scores.shape[:2]:  # The batch comes first or second.
            scores = scores.reshape(-1, scores.shape[2])
        return scores[: -(-length // (self.stride(()) or 1))] if self._fixed_length else scores

    def _input_for(self, node: Any, values: Array, length: int) -> Array:
        """The first `length` of the values are no padding."""
        if node.type in FLOATS:
            if values.ndim == 1 and self._shape[-1:] == [1]:
                values = values[:, None]
            return (values.T if self._time_last else values)[(None,) * (len(node.shape) - values.ndim)]
        is_mask = len(node.shape) == 2
        return np.arange(len(values))[None] < length if is_mask else np.full([1] * len(node.shape), length)


def _is_waveform(shape: list[Any]) -> bool:
    """As [samples], [batch, samples], [batch, 1, samples] or [samples, 1]."""
    if len(shape) < 2 or (len(shape) == 2 and shape[1] == 1):
        return len(shape) > 0
    has_samples = not isinstance(shape[-1], int) or shape[-1] > _MOST_FEATURES
    return has_samples and (len(shape) == 2 or shape[1:-1] == [1])


def _is_time_last(shape: list[Any]) -> bool:
    return len(shape) == 3 and isinstance(shape[1], int) and not isinstance(shape[2], int)


def _sample_rate(session: Session, options: ModelOptions, beside: Mapping[str, Any]) -> int:
    rate = options.get("sample-rate") or session.metadata.get("sample_rate") or beside.get("sampling_rate")
    if rate is None:
        if not family_of(session.metadata):
            log.warning(
                f"The model {session.name} names no sample rate, so audio is resampled to {USUAL_RATE} Hz. "
                "State the rate with --model-option sample-rate=N."
            )
        return USUAL_RATE
    if not str(rate).isdecimal() or int(rate) not in RATES:
        raise ModelError(
            f"The model {session.name}: {rate!r} is no sample rate. Give --model-option sample-rate=N, in Hz."
        )
    return int(rate)


def _fbank_of(session: Session, options: ModelOptions) -> Fbank:
    shape = session.inputs[0].shape
    bins = shape[1] if family_of(session.metadata) == "nemo" and len(shape) == 3 else shape[-1]
    bins = bins if isinstance(bins, int) and 3 <= bins <= _MOST_FEATURES else USUAL_BINS
    return fbank_of(
        session.metadata, _sample_rate(session, options, {}), bins, is_streaming=is_streaming(session)
    )


def load(source: str, options: ModelOptions) -> Network | TransducerModel:
    file, name = network_file(source), f"onnx:{source}"
    if not (parts := transducer_files(file)):
        return _network_of(Session(file, name, options), file, options)
    session = EncoderSession(file, name, options)
    encoder = _network_of(session, file, options)
    decoder, joiner = (
        Session(part, name, ModelOptions()) for part in parts
    )  # Too small for more than a core.
    if session.is_nemo:
        return NemoTransducer(encoder, decoder, joiner, session)
    return IcefallTransducer(encoder, decoder, joiner, file.parent)


def _network_of(session: Session, file: Path, options: ModelOptions) -> Network:
    if is_streaming(session):
        options.get("chunk")  # Its own are short, so it keeps any limit.
        return StreamingNetwork(session, _fbank_of(session, options))
    return OnnxModel(session, options, preprocessor_settings(folder_of_network(file)))
