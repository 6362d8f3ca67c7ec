"""What each of a model's tokens costs in LG, and where it leads."""

import re
from typing import Any

import numpy as np

from graphkit.decode.lg.fst import AT_END, AT_START, IN_MIDDLE
from graphkit.decode.lg.own_words import with_own_words
from graphkit.decode.stream import Setup
from graphkit.decode.tokenwise.subsets import MEMBER, OutOfMembers, WeightedLg, least_costs, read_token
from graphkit.errors import InputError
from graphkit.graph.graph import Graph, token_texts
from graphkit.lm.table_search import empty_memo
from graphkit.runtime.arrays import Array
from graphkit.runtime.packed import packed
from graphkit.runtime.records import store_fields

State = bytes
"""An array of MEMBER. It is empty once the graph has refused a token."""

_CLOSED = 0  # in place of a label


class TokenScorer:
    """A token is a column of the model. Its kernels keep the GIL, so threads may share one."""

    def __init__(self, setup: Setup) -> None:
        word_table = setup.word_table
        graph, settings = word_table.graph, setup.config.settings
        require_tokenwise(graph)
        self.columns, self.blank = graph.columns, graph.facts.blank - 1
        self.is_grammar = "grammar" in graph.inputs
        lg = with_own_words(setup.config.layer.lg).with_memo(empty_memo())
        self._graph = packed(WeightedLg(lg, settings.lm_weight, settings.word_penalty, graph.facts.blank))
        self._labels, self._costs = word_table.kept(
            "readings", None, lambda: _readings(graph, self.is_grammar)
        )
        self.is_passed_over: Array = self._labels[:, 0] == graph.facts.blank  # by token
        self.lacks_letters: Array = np.isin(self._labels[:, 0], graph.fillers)  # Those, and a lone space.
        self.is_special: Array = word_table.kept(
            "special", None, lambda: np.array([text is None for text in word_table.speller.written[1:]])
        )
        self._ends = np.array([1]), np.array([self.columns])  # of the range of all labels
        self._room = 32  # for members
        first = np.zeros(1, MEMBER)
        store_fields(first[0], setup.config.start.lg)
        self.start = self._read(first.tobytes(), self.blank, AT_START)[0]

    def __deepcopy__(self, _: Any) -> "TokenScorer":
        return self

    def costs(self, state: State, tokens: Array | None = None) -> Array:
        """Of these tokens, or of all. One that cannot come next costs infinity.

        A second row has the *sure* costs, without any advance on a boosted phrase that is not yet whole.
        """
        labels, costs = self._labels, self._costs
        lowest, highest = self._ends
        if tokens is not None:
            labels, costs = labels[tokens], costs[tokens]
            lowest = highest = labels[labels != _CLOSED]
        by_label = np.full((2, self.columns + 1), np.inf, np.float32)
        text_advances = np.empty_like(by_label[0])
        least_costs(self._graph, np.frombuffer(state, MEMBER), lowest, highest, by_label, text_advances)
        by_label[0, self.blank + 1] = 0 if state else np.inf
        first, second = by_label.take(labels[:, 0], axis=1), by_label.take(labels[:, 1], axis=1)
        least: Array = np.minimum(first, second + costs[:, 1])
        return least

    def after(self, state: State, token: int) -> State:
        return self._read(state, token, IN_MIDDLE)[0]

    def ending_cost(self, state: State) -> float:
        return self._read(state, self.blank, AT_END)[1]

    def _read(self, state: State, token: int, stage: int) -> tuple[State, float]:
        members, labels, costs = np.frombuffer(state, MEMBER), self._labels[token], self._costs[token]
        while True:
            reached = np.empty(self._room, MEMBER)
            try:
                count, cost = read_token(self._graph, members, labels, costs, stage, reached)
            except OutOfMembers:
                self._room *= 2
            else:
                return reached[:count].tobytes(), float(cost)


def require_tokenwise(graph: Graph) -> None:
    if not graph.facts.blank_loops:
        raise InputError(
            "A transducer, Whisper or GraphScorer needs a graph that `graphkit tlg` built for the model's "
            "tokens, by --method dynamic or direct. Build one."
        )


def _readings(graph: Graph, is_grammar: bool) -> tuple[Array, Array]:
    """By token: the two labels that it may be read as, and the cost of each. The blank passes it over.

    The first is its representative, at no cost. Punctuation has a second, since it may also part two words.
    """
    labels, costs = np.zeros((graph.columns, 2), np.int64), np.zeros((graph.columns, 2), np.float32)
    labels[:, 0] = np.arange(graph.columns) + 1
    if graph.folds is not None:
        tokens, representatives, fold_costs = graph.folds[np.argsort(graph.folds[:, 0], kind="stable")].T
        places = tokens - 1, np.append(0, np.diff(tokens) == 0)
        labels[places], costs[places] = representatives, fold_costs
    if is_grammar and graph.facts.ignores_marks:  # A number would pass beside any of the grammar's sentences.
        texts = (text.decode(errors="ignore") if text else "" for text in token_texts(graph)[1:])
        labels[[bool(re.search(r"\d", text)) for text in texts]] = _CLOSED
    return labels, costs
