"""The frames of one utterance, and searching any stretch of them through any graph."""

import dataclasses
from typing import Any, Literal

import numpy as np

from graphkit.decode.decoder import Decoder
from graphkit.decode.model import FrameModel, ModelOptions
from graphkit.decode.scorer import model_name
from graphkit.decode.scores import prepare, with_all_columns
from graphkit.graph.graph import Graph
from graphkit.result import Hypothesis
from graphkit.runtime.arrays import Array
from graphkit.runtime.progress import Progress
from graphkit.runtime.report import Message, held_messages

Pass = Literal["free path", "anchors", "gaps", "forced"]
"""Each goes through the recording once, though perhaps piece by piece."""
_BLOCK_FRAMES, _BLOCK_VALUES = 2000, 1 << 22


class Recording:
    def __init__(
        self,
        name: str,
        frames: Array,
        graph: Graph,
        model: FrameModel | None,
        acoustic_scale: float,
        progress: Progress,
    ) -> None:
        """`frames` are scores, or the features that `model` takes. `progress` counts each pass's frames."""
        self.name, self.graph, self.model, self.acoustic_scale = name, graph, model, acoustic_scale
        self.frames = frames
        if model is None:
            self.frames = with_all_columns(graph, self.frames, name)
        self.whole = range(len(self.frames))
        self.messages: list[Message] = []  # what the decoder said in the last search
        self._progress = progress
        self._reached: dict[Pass, int] = {}

    def reach(self, doing: Pass, frame: int) -> None:
        """Note that a pass has come this far."""
        before = self._reached.get(doing, 0)
        self._reached[doing] = max(before, frame)
        self._progress.advance(max(frame - before, 0))

    def search(
        self, graph: Graph, span: range, doing: Pass, wildcard_scores: Array | None = None, **options: Any
    ) -> Hypothesis:
        """The best path through these frames. Its times count from the first of them.

        `doing` is for the progress. `wildcard_scores` has one for each frame of the recording, if the
        graph has a wildcard. `options` are the decoder's.
        """
        model = self.model
        if model is not None and wildcard_scores is not None:
            model = _WithWildcard(model, self.graph.columns)
        options.setdefault("max_active", max(len(graph.fst.states), graph.defaults.max_active))
        decoder = Decoder(
            dataclasses.replace(graph, grammars={}),
            model=model,
            acoustic_scale=self.acoustic_scale,
            duration_scale=0,
            **options,
        )
        stream = decoder.stream(name=self.name)
        size = min(_BLOCK_FRAMES, _BLOCK_VALUES // graph.columns + 1)
        with held_messages() as self.messages:
            for start in span[::size]:
                end = min(start + size, span.stop)
                stream.feed(self._block(start, end, wildcard_scores))
                self.reach(doing, end)
            return stream.finish()

    def _block(self, start: int, end: int, wildcard_scores: Array | None) -> Array:
        block = self.frames[start:end]
        if wildcard_scores is None:
            return block
        if self.model is None:
            block = prepare(self.graph, block, self.name)  # as the wildcard's scores are
        return np.column_stack([block, wildcard_scores[start:end]])


class _WithWildcard:
    """A frame model with one more state, whose score comes as one more feature."""

    def __init__(self, model: FrameModel, wildcard_state: int) -> None:
        self._model, self._wildcard_state, self._wildcard_cost = model, wildcard_state, 0.0
        self.name, self.feature_size, self.lookahead = (
            model_name(model),
            model.feature_size + 1,
            model.lookahead,
        )

    def reset(self, options: ModelOptions | None = None) -> None:
        self._model.reset()

    def next_frame(self, features: Array) -> None:
        self._model.next_frame(features[:, :-1])
        self._wildcard_cost = -features[0, -1]

    def state_costs(self, states: Array) -> Array:
        costs = np.full(len(states), self._wildcard_cost, np.float32)
        is_own = states != self._wildcard_state
        costs[is_own] = self._model.state_costs(states[is_own])
        return costs
