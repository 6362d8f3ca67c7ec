"""Which hypotheses the second language model is asked about, and how its costs are weighed."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from graphkit.decode.scorer import blaming
from graphkit.errors import InputError, ModelError
from graphkit.formats.arrays import as_array
from graphkit.graph.graph import Graph
from graphkit.lexicon.rules import unstamped
from graphkit.options.decoding import RescoreOptions
from graphkit.result import Hypothesis
from graphkit.runtime.locks import ThreadLock

TextCosts = Callable[[list[str]], Any]


class Weights(NamedTuple):
    """Of the second pass. Each is the option of its name."""

    rescore_weight: float
    rescore_lm_weight: float
    rescore_word_penalty: float


def weights_of(graph: Graph, options: RescoreOptions, lm_weight: float, word_penalty: float) -> Weights:
    """Those that are given; or else the graph's tuned ones; or else some that follow the first pass's two.

    A TLG's were chosen for GPT-2, on the even utterances of one set. docs/performance.md has the odd ones.
    An HCLG's costs are also those of its transitions and silences, so it keeps more of them.
    """
    if graph.kind == "tlg":
        weights = Weights(0.8, 0.2 * lm_weight, word_penalty - 1)
    else:
        weights = Weights(0.5 * lm_weight, 0.5 * lm_weight, word_penalty)
    given = {name: value for name in Weights._fields if (value := getattr(options, name)) is not None}
    return weights._replace(**{**graph.rescoring, **given})


class Rescorer:
    def __init__(self, graph: Graph, options: RescoreOptions) -> None:
        first_pass = graph.defaults.overridden_by(options)
        self._first_pass = (first_pass.lm_weight, first_pass.word_penalty)
        self._weights = weights_of(graph, options, *self._first_pass)
        self.nbest, self._beam = options.rescore_nbest, options.rescore_beam
        self._text_costs, self._lock = _text_costs_of(options), ThreadLock()

    def __call__(self, hypotheses: Sequence[Hypothesis], name: str) -> list[Hypothesis]:
        return reranked(hypotheses, self.costs(hypotheses, name), self._first_pass, self._weights)

    def costs(self, hypotheses: Sequence[Hypothesis], name: str) -> list[float]:
        """Of the first few, which are near enough to win. None if the best is alone."""
        texts = [
            unstamped(one.text)
            for one in hypotheses[: self.nbest]
            if one.cost <= hypotheses[0].cost + self._beam
        ]
        if len(texts) < 2:
            return []
        with self._lock, blaming(self._text_costs, name):
            costs = as_array(self._text_costs(list(texts)), "its output")
            if costs.shape != (len(texts),) or not np.isfinite(costs).all():
                raise ModelError(f"it must give one finite cost for each of the {len(texts)} texts.")
        return [float(cost) for cost in costs]


def reranked(
    hypotheses: Sequence[Hypothesis],
    costs: Sequence[float],
    first_pass: tuple[float, float],
    weights: Weights,
) -> list[Hypothesis]:
    """With their new costs, best first. `first_pass` has the LM weight and word penalty of their old ones.

    The first pass's best keeps its cost, and the others move against it. So one that is past the end of
    `costs` can keep its own.
    """
    lm_weight = weights.rescore_lm_weight - first_pass[0]
    word_penalty = weights.rescore_word_penalty - first_pass[1]
    changes = [
        weights.rescore_weight * cost + lm_weight * one.graph_cost + word_penalty * len(one.text.split())
        for one, cost in zip(hypotheses, costs, strict=False)
    ]
    rescored = [
        dataclasses.replace(one, cost=one.cost + change - changes[0])
        for one, change in zip(hypotheses, changes, strict=False)
    ]
    return sorted([*rescored, *hypotheses[len(rescored) :]], key=lambda one: one.cost)


def _text_costs_of(options: RescoreOptions) -> TextCosts:
    source = options.rescore
    if isinstance(source, str) and source.startswith("hf:"):
        from graphkit.decode.rescoring.causal_lm import CausalLm

        return CausalLm(source, options.rescore_device)
    if not callable(source):
        raise InputError(
            f"--rescore is {source!r:.60}. Give hf:NAME, such as hf:openai-community/gpt2, or hf:FOLDER. "
            "In Python, a function from texts to costs will do too."
        )
    function: TextCosts = source
    return function
