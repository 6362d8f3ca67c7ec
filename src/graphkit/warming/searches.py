"""An example of each search that numba compiles apart: a space, a kind of boosting, and 1-best or N-best."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from graphkit.api.building import build_hclg, build_tlg
from graphkit.api.kaldi import Topology, TransitionModel, Tree
from graphkit.decode.decoder import Decoder
from graphkit.decode.model import ModelOptions
from graphkit.graph.graph import Graph
from graphkit.options.declare import PhraseSource
from graphkit.runtime.arrays import Array

LETTERS = ["<blk>", "|", "a", "b", "c"]
TEXT = ["ab ba", "ba cab ab"]
_PHONES = ["<eps>", "sil", "a", "b", "c"]


@dataclass(frozen=True)
class Search:
    build: Callable[[], Graph]
    boost: PhraseSource | None
    nbest: int

    def __call__(self) -> None:
        """A frame model takes the same kernels as scores do, and one more."""
        graph = self.build()
        decoder = Decoder(graph, model=_EvenModel())
        decoder.nbest(np.zeros((2, 1)), self.nbest, boost=self.boost)


def searches() -> Iterator[Search]:
    for nbest in (1, 2):
        for method in ("direct", "dynamic"):
            words = partial(small_tlg, method=method)
            with_subgraph = partial(words, open_vocabulary=True)
            for build, boost in [
                (words, None),
                (words, ["ab"]),
                (partial(words, lm_units="tokens", text=["a b | c"]), ["ab"]),  # boosted by letters
                (with_subgraph, None),
                (with_subgraph, ["ab"]),
                (with_subgraph, {"ab": -1.0}),  # boosted by letters
            ]:
                yield Search(build, boost, nbest)
        for phrases in (None, ["ab"]):
            yield Search(partial(small_hclg, simulate_hmms=True), phrases, nbest)


def small_tlg(**options: Any) -> Graph:
    return build_tlg(**{"tokens": LETTERS, "text": TEXT, **options})


def small_hclg(**options: Any) -> Graph:
    topology = Topology.bakis(range(1, len(_PHONES)), 1)
    model, tree = TransitionModel.from_topology(topology), Tree.monophone(topology)
    lexicon = "ab a b\nba b a\ncab c a b\n"
    return build_hclg(model=model, tree=tree, phones=_PHONES, lexicon=lexicon, text=TEXT, **options)


class _EvenModel:
    """A `FrameModel` to which all states are alike."""

    feature_size, lookahead = 1, 0

    def reset(self, options: ModelOptions | None = None) -> None:
        pass

    def next_frame(self, features: Array) -> None:
        pass

    def state_costs(self, states: Array) -> Array:
        return np.zeros(len(states))
