"""The decoder and joiner of icefall's and NeMo's transducers, as they are exported for sherpa-onnx."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from graphkit.decode.model import ModelOptions
from graphkit.formats.tokens import read_tokens
from graphkit.models.network import Network
from graphkit.models.onnx_session import Session
from graphkit.models.sherpa_features import family_of
from graphkit.options.building import TokenOptions
from graphkit.runtime.arrays import Array

_NO_TOKEN = -1  # in icefall's context, before the start


class EncoderSession(Session):
    """Its first output is [batch, frames, values], as a CTC network's is."""

    def __init__(self, file: Path, name: str, options: ModelOptions) -> None:
        super().__init__(file, name, options)
        self.is_nemo = family_of(self.metadata) == "nemo"
        # All of icefall's encoders take the same features.
        self.metadata = self.metadata | (
            {"is_encoder": "1"} if self.is_nemo else {"model_type": "zipformer2"}
        )

    def run(self, inputs: Sequence[Array], outputs: list[str] | None = None) -> list[Array]:
        frames, *others = super().run(inputs, outputs)
        return [frames.swapaxes(1, 2) if self.is_nemo else frames, *others]


class _OnnxTransducer:
    """Most of a `TransducerModel`."""

    def __init__(self, encoder: Network, decoder: Session, joiner: Session) -> None:
        self.encoder_network, self._decoder, self._joiner = encoder, decoder, joiner
        self.name, self.sample_rate, self.frame_shift = encoder.name, encoder.sample_rate, encoder.frame_shift
        if hasattr(encoder, "stream_delay"):
            self.stream_delay = encoder.stream_delay

    def encode(self, features: Array) -> Array:
        return self.encoder_network.scores(features)


class IcefallTransducer(_OnnxTransducer):
    """Its decoder reads the last few tokens, which are its state. An <unk> is not among them."""

    tokens_a_frame = 1

    def __init__(self, encoder: Network, decoder: Session, joiner: Session, folder: Path) -> None:
        super().__init__(encoder, decoder, joiner)
        if len(decoder.inputs) != 1:
            raise encoder.error("its decoder is neither icefall's nor NeMo's", "Write a plugin for it.")
        self.context_size = decoder.number("context_size")
        tokens = folder / "tokens.txt"
        symbols = read_tokens(TokenOptions(tokens=tokens)).symbols if tokens.is_file() else []
        self._unknown = symbols.index("<unk>") if "<unk>" in symbols else None

    def predict(self, tokens: Array, states: Sequence[Any]) -> tuple[Array, list[Any]]:
        contexts = [state or (_NO_TOKEN,) * self.context_size for state in states]
        pairs = zip(contexts, tokens.tolist(), strict=True)
        contexts = [context if token == self._unknown else (*context[1:], token) for context, token in pairs]
        return self._decoder.run([np.array(contexts)])[0], contexts

    def join(self, frames: Array, predictions: Array) -> Array:
        return self._joiner.run([frames, predictions])[0]


class NemoTransducer(_OnnxTransducer):
    """Its decoder is an LSTM. A TDT's joiner also scores each duration from 0 up."""

    def __init__(self, encoder: Network, decoder: Session, joiner: Session, settings: Session) -> None:
        super().__init__(encoder, decoder, joiner)
        size = settings.number("pred_rnn_layers"), settings.number("pred_hidden")
        self._first_state = np.zeros((2, *size), np.float32)  # the outputs and the cells
        prediction, _ = self.predict(np.zeros(1, int), [None])
        logits = self.join(self.encode(np.zeros(self.sample_rate, np.float32))[:1], prediction)
        self.durations = range(logits.shape[1] - settings.number("vocab_size") - 1)  # That lacks the blank.
        self.tokens_a_frame = 5 if self.durations else 10

    def predict(self, tokens: Array, states: Sequence[Any]) -> tuple[Array, list[Any]]:
        before = np.stack([self._first_state if state is None else state for state in states], axis=2)
        predictions, _, *after = self._decoder.run([tokens[:, None], np.ones(len(tokens)), *before])
        return predictions[:, :, 0], list(np.moveaxis(np.array(after), 2, 0))

    def join(self, frames: Array, predictions: Array) -> Array:
        return self._joiner.run([frames[:, :, None], predictions[:, :, None]])[0].reshape(len(frames), -1)
