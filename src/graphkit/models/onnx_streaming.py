"""The streaming CTC networks and encoders of icefall, WeNet and NeMo, as they are exported for sherpa-onnx.

Each reads a window of features and its caches, and gives some frames of scores and its next caches.
"""

import copy
import math
from collections.abc import Iterable, Iterator

import numpy as np

from graphkit.decode.live import NO_SCORES
from graphkit.models.network import Network
from graphkit.models.onnx_session import Session
from graphkit.models.sherpa_features import Fbank, family_of
from graphkit.runtime.arrays import Array

_TAIL_SECONDS = 0.66  # of silence after the input. Such a network writes a token a while after its sound.
_MARGIN = 1  # frames on each side of a window, since a frame reaches into its neighbours' samples
_MOST_CACHE_VALUES = 1 << 28


def is_streaming(session: Session) -> bool:
    return family_of(session.metadata) is not None and len(session.inputs) > 2


class StreamingNetwork(Network):
    """It runs in the same way on a file and on live audio, so the two give the same scores."""

    def __init__(self, session: Session, fbank: Fbank) -> None:
        super().__init__(session.name, None)
        self.fbank, self.sample_rate = fbank, fbank.rate
        self._session, self._family = session, family_of(session.metadata)
        self.window, self.shift = self._window_and_shift()  # in frames of features
        self.first_caches = self._first_caches()
        self.stream_delay = (self.window + _MARGIN) * fbank.hop / fbank.rate
        frames, _ = self.step(np.zeros((self.window, fbank.bins), np.float32), self.first_caches)
        self._strides[()] = self.shift * fbank.hop // len(frames)

    def _window_and_shift(self) -> tuple[int, int]:
        if self._family == "wenet":
            chunk, factor = self._session.number("chunk_size", 16), self._session.number("subsampling_factor")
            return (chunk - 1) * factor + self._session.number("right_context") + 1, chunk * factor
        keys = ("T", "decode_chunk_len") if self._family == "icefall" else ("window_size", "chunk_shift")
        return self._session.number(keys[0]), self._session.number(keys[1])

    def _first_caches(self) -> list[Array]:
        """The inputs after the features, in order. Most axes of no fixed size are the batch."""
        nodes, number = self._session.inputs[1:], self._session.number
        shapes = [[size if isinstance(size, int) else 1 for size in node.shape] for node in nodes]
        values = [0] * len(nodes)
        if (
            self._family == "nemo"
        ):  # the length, the attention's cache, the convolution's, and the first's length
            values[0] = self.window
            for at, name in ((1, "channel"), (2, "time")):
                shapes[at] = [1, *(number(f"cache_last_{name}_dim{axis}") for axis in (1, 2, 3))]
        elif self._family == "wenet":  # the offset, the cache's size, the same two caches, and a mask
            chunk = number("chunk_size", 16)
            values[0] = values[1] = shapes[2][2] = chunk * number("left_chunks", 4)
            shapes[4][2] = shapes[2][2] + chunk
        if sum(map(math.prod, shapes)) > _MOST_CACHE_VALUES:
            raise self.error("its caches are too large to be true", "Export it again for sherpa-onnx.")
        return [np.full(*one) for one in zip(shapes, values, map(self._session.dtype_of, nodes), strict=True)]

    def step(self, features: Array, caches: list[Array]) -> tuple[Array, list[Array]]:
        """The scores of one window, and the caches for the next."""
        if self._family == "nemo":
            scores, _, *following = self._session.run([features.T[None], *caches])
            return scores[0], [caches[0], *following]
        if self._family == "wenet":
            offset, size, attention, convolution, mask = caches
            mask = np.arange(mask.size).reshape(mask.shape) >= 2 * size - offset  # What is cached so far.
            scores, *following = self._session.run(
                [features[None], offset, size, attention, convolution, mask]
            )
            return scores[0], [offset + scores.shape[1], size, *following, mask]
        scores, *following = self._session.run([features[None], *caches])
        if len(following) < len(caches):  # A Conformer leaves it to its caller to count the frames.
            following.append(caches[-1] + self.shift)
        return scores[0], following

    def start(self) -> "_Utterance":
        return _Utterance(self)

    def scores_of_blocks(self, blocks: Iterable[Array], shape: tuple[int, ...] = ()) -> Iterator[Array]:
        utterance = self.start()
        yield from map(utterance.feed, blocks)
        yield utterance.rest()


class _Utterance:
    """A `LiveModel`. Its arrays are never changed in place, so a copy is cheap."""

    def __init__(self, network: StreamingNetwork) -> None:
        self._network, self.stride = network, network.stride(())
        self._caches = network.first_caches
        self._samples: Array = np.empty(0, np.float32)
        self._margin = 0  # the frames in those samples before the next window

    def feed(self, values: Array) -> Array:
        network, hop, parts = self._network, self._network.fbank.hop, []
        self._samples = np.concatenate([self._samples, network.checked(values)])
        while len(self._samples) >= (end := (self._margin + network.window + _MARGIN) * hop):
            features = network.fbank(self._samples[:end])[self._margin :][: network.window]
            scores, self._caches = network.step(network.fbank.window_of(features), self._caches)
            parts.append(scores)
            self._samples, self._margin = (
                self._samples[(self._margin + network.shift - _MARGIN) * hop :],
                _MARGIN,
            )
        return np.concatenate(parts or [NO_SCORES])

    def rest(self) -> Array:
        network = self._network
        seconds = max(_TAIL_SECONDS, network.stream_delay) if len(self._samples) else 0
        return copy.copy(self).feed(np.zeros(round(seconds * network.sample_rate), np.float32))

    def guess(self) -> Array:
        return NO_SCORES
