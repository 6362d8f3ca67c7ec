"""Beam search of a transducer, frame by frame, with LG's costs added and some of its own LM taken away.

Hypotheses that have the same future meet. If they have the same tokens, their probabilities are added.
If not, the better one goes on, and the other stays with it as an alternative for N-best.

An advance on a boosted phrase may push the right hypothesis out of a small beam. So with a list, every second
place goes by the *sure* cost, which has no advance.
"""

import copy
import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from graphkit.decode.matrix_scorer import MatrixScorer
from graphkit.decode.model import encoder_of
from graphkit.decode.scorer import blaming
from graphkit.decode.stream import Setup
from graphkit.decode.tokenwise.found import Found, Token
from graphkit.decode.tokenwise.scorer import State, TokenScorer
from graphkit.errors import ModelError
from graphkit.formats.arrays import as_matrix
from graphkit.graph.graph import Graph
from graphkit.runtime.arrays import Array

_TOKENS_A_FRAME = 10
_CONTEXT_OF_RECURRENT = 8  # tokens. What came before them is taken to change a prediction little.
_TOKENS_KEPT = 256  # In a long utterance, alternatives that part from the best before these are dropped.


@dataclass(eq=False, slots=True)
class _Prefix:
    """What follows from some tokens. The search tries one token in many frames, so it keeps the children."""

    context: tuple[int, ...]  # the last few of them
    graph_state: State
    model_state: Any  # until `prediction` is made, that of the tokens before the last
    prediction: Any = None
    costs: Any = None  # that the search adds to each next token, in the two rows of `TokenScorer.costs`
    children: dict[int, "_Prefix"] = field(default_factory=dict)


class _Path(NamedTuple):
    extra_cost: float  # beyond its hypothesis's
    columns: tuple[int, ...]
    tokens: tuple[Token, ...]  # the same, with their times


class _Hypothesis(NamedTuple):
    cost: float
    advance: float  # on a boosted phrase, which `cost` has taken off
    frame: int  # the next that it reads
    num_in_frame: int  # the tokens that it has given in that frame
    prefix: _Prefix
    paths: list[_Path]  # its own, and then the alternatives


class TransducerSearch:
    """A `TokenSearch`. Hypotheses are never changed in place, so a shallow copy can look ahead."""

    def __init__(self, setup: Setup, scorer: TokenScorer, paths: int, name: str, delay: float | None) -> None:
        model: Any = setup.model
        self._model, self._scorer, self._num_paths, self._name = model, scorer, paths, name
        self._encoder = MatrixScorer(encoder_of(model), None, name, delay)
        self._settings, self._size = setup.config.settings, setup.tokenwise.hypotheses or 8
        has_costs = _has_costs(setup.word_table.graph)
        self._internal_lm_weight = has_costs * setup.tokenwise.internal_lm_share * self._settings.lm_weight
        self._durations = list(getattr(model, "durations", ()))
        self._tokens_a_frame = getattr(model, "tokens_a_frame", _TOKENS_A_FRAME)
        self._context = getattr(model, "context_size", _CONTEXT_OF_RECURRENT)
        self._restart()

    def _restart(self) -> None:
        start = _Prefix((self._scorer.blank,), self._scorer.start, None)
        self._hypotheses = [_Hypothesis(0.0, 0.0, 0, 0, start, [_Path(0.0, (), ())])]  # best first
        self._reclaimed: tuple[Token, ...] = ()  # that come before those of every path
        self._frame = 0

    def feed(self, chunk: Any) -> None:
        for frames in self._encoder.feed(chunk):
            self._read(frames)

    def so_far(self) -> tuple[tuple[Token, ...], int]:
        return self._reclaimed + self._hypotheses[0].paths[0].tokens, len(self._reclaimed) + self._shared()

    def ended(self, frames: int) -> bool:
        """Audio that is held back counts too, or `finish` would cut a word that has begun there."""
        if self._pause() < frames:
            return False
        ahead = copy.copy(self)
        ahead._read(self._encoder.held(exactly=True))
        return ahead._pause() >= frames

    def _pause(self) -> int:
        """The frames since the best hypothesis's last token; 0 if it has none."""
        tokens = self._hypotheses[0].paths[0].tokens
        return self._frame - tokens[-1].end if tokens else 0

    def finish(self) -> tuple[list[Found], int, int]:
        try:
            last_frames, next_start = self._encoder.finish()
            self._read(last_frames)
            endings = [self._scorer.ending_cost(one.prefix.graph_state) for one in self._hypotheses]
            endings = endings if min(endings) < math.inf else [0.0] * len(endings)
            ended = [
                one._replace(cost=one.cost + cost)
                for one, cost in zip(self._hypotheses, endings, strict=True)
            ]
            distinct = self._met(
                (one for one in ended if one.cost < math.inf), lambda one: one.paths[0].columns
            )
            best = functools.reduce(self._merged, distinct)
            found = [Found(best.cost + path.extra_cost, self._reclaimed + path.tokens) for path in best.paths]
            return found, self._frame, next_start
        finally:
            self._restart()

    def _read(self, frames: Array) -> None:
        with blaming(self._model, f"{self._name}, from frame {self._frame}"):
            for frame in frames:
                while due := [one for one in self._hypotheses if one.frame == self._frame]:
                    self._step(due, frame)
                self._frame += 1
                if len(self._hypotheses[0].paths[0].tokens) > 2 * _TOKENS_KEPT:
                    self._reclaim()

    def _step(self, due: list[_Hypothesis], frame: Array) -> None:
        """Give each hypothesis that is due one more token or blank. They compete with those ahead."""
        if new := [one.prefix for one in due if one.prefix.prediction is None]:
            self._predict(list(dict.fromkeys(new)), frame)
        logits = self._join(frame, [one.prefix for one in due])
        acoustic = _costs_of(logits[:, : self._scorer.columns])
        if np.isnan(acoustic).any():
            raise ModelError("it gave NaN or infinity. Check its input.")
        before = self._settings.acoustic_scale * acoustic + [[one.cost] for one in due]
        costs, sure_costs = before + np.array([one.prefix.costs for one in due]).swapaxes(0, 1)
        if self._settings.is_boosted and self._size > 1:
            places = np.union1d(
                self._best_of(costs, self._size + 1), self._best_of(sure_costs, self._size + 1)
            )
        else:  # Some will meet. With a size of 1, this is greedy search.
            places = self._best_of(costs, 2 * self._size - 1)
        rows, tokens = np.divmod(places, self._scorer.columns)
        chosen = costs[rows, tokens]
        advances, durations = sure_costs[rows, tokens] - chosen, np.zeros(len(places), int)
        if self._durations:
            timed = self._settings.acoustic_scale * _costs_of(logits[rows, self._scorer.columns :])
            timed += chosen[:, None]
            kept, kinds = np.divmod(self._best_of(timed, 4 * self._size - 3), len(self._durations))
            rows, tokens, advances = rows[kept], tokens[kept], advances[kept]
            chosen, durations = timed[kept, kinds], np.take(self._durations, kinds)

        fields = rows, chosen, advances, tokens, durations, acoustic[rows, tokens]
        candidates = zip(*(some.tolist() for some in fields), strict=True)
        extended = [self._extended(due[row], *candidate) for row, *candidate in candidates]
        met = self._met([one for one in self._hypotheses if one.frame > self._frame] + extended, _future)
        if not met:
            raise ModelError("it ruled out the blank and every token that the graph allows.")
        self._hypotheses = self._pruned(met)

    def _met(
        self, hypotheses: Iterable[_Hypothesis], key: Callable[[_Hypothesis], object]
    ) -> list[_Hypothesis]:
        """One for each key, best first."""
        met: dict[object, _Hypothesis] = {}
        for one in hypotheses:
            other = met.get(own := key(one))
            met[own] = self._merged(other, one) if other else one
        return sorted(met.values(), key=_cost)

    def _best_of(self, costs: Array, count: int) -> Array:
        """Their flat indices, where they are within the beam."""
        flat = costs.ravel()
        within = np.flatnonzero(flat < flat.min() + self._settings.beam)
        return within if len(within) <= count else within[np.argpartition(flat[within], count)[:count]]

    def _pruned(self, by_cost: list[_Hypothesis]) -> list[_Hypothesis]:
        if not self._settings.is_boosted:
            return by_cost[: self._size]
        by_sure_cost = sorted(range(len(by_cost)), key=lambda at: by_cost[at].cost + by_cost[at].advance)
        in_turn = dict.fromkeys(at for pair in enumerate(by_sure_cost) for at in pair)
        return [by_cost[at] for at in sorted(list(in_turn)[: self._size])]

    def _extended(
        self, one: _Hypothesis, cost: float, advance: float, token: int, duration: int, own_cost: float
    ) -> _Hypothesis:
        frame, prefix = one.frame, one.prefix
        if token == self._scorer.blank:
            return _Hypothesis(cost, advance, frame + max(duration, 1), 0, prefix, one.paths)
        if token not in prefix.children:
            context = (*prefix.context, token)[-self._context :]
            state = self._scorer.after(prefix.graph_state, token)
            prefix.children[token] = _Prefix(context, state, prefix.model_state)
        timed = Token(token, frame, frame + max(duration, 1), own_cost)
        paths = [_Path(extra, (*columns, token), (*tokens, timed)) for extra, columns, tokens in one.paths]
        if duration or one.num_in_frame + 1 >= self._tokens_a_frame:
            return _Hypothesis(cost, advance, timed.end, 0, prefix.children[token], paths)
        return _Hypothesis(cost, advance, frame, one.num_in_frame + 1, prefix.children[token], paths)

    def _merged(self, one: _Hypothesis, other: _Hypothesis) -> _Hypothesis:
        best, other = (one, other) if one.cost <= other.cost else (other, one)
        behind = other.cost - best.cost
        if best.paths[0].columns == other.paths[0].columns:
            best = _Hypothesis(best.cost - math.log1p(math.exp(-behind)), *best[1:])
        if self._num_paths == 1:
            return best
        paths: dict[tuple[int, ...], _Path] = {}
        others = [_Path(extra + behind, columns, tokens) for extra, columns, tokens in other.paths]
        for path in sorted(best.paths + others, key=_cost):
            paths.setdefault(path.columns, path)
        return best._replace(paths=list(paths.values())[: self._num_paths])

    def _predict(self, prefixes: list[_Prefix], frame: Array) -> None:
        """The model's own LM is what the joiner gives for a frame of zeros, without the blank."""
        last_tokens = np.array([prefix.context[-1] for prefix in prefixes])
        predictions, states = self._model.predict(last_tokens, [prefix.model_state for prefix in prefixes])
        for prefix, prediction, state in zip(prefixes, np.array(predictions), states, strict=True):
            prefix.prediction, prefix.model_state = prediction, state
            prefix.costs = self._scorer.costs(prefix.graph_state)
        if self._internal_lm_weight:
            logits = self._join(np.zeros_like(frame), prefixes)[:, : self._scorer.columns]
            costs = _costs_of(np.where(self._scorer.is_passed_over, -np.inf, logits))
            costs[costs == np.inf] = 0
            for prefix, internal in zip(prefixes, costs, strict=True):
                prefix.costs -= self._internal_lm_weight * internal

    def _join(self, frame: Array, prefixes: list[_Prefix]) -> Array:
        frames, predictions = (
            frame[None].repeat(len(prefixes), 0),
            np.array([one.prediction for one in prefixes]),
        )
        logits = as_matrix(self._model.join(frames, predictions), "its joiner's output")
        if logits.shape != (len(prefixes), self._scorer.columns + len(self._durations)):
            raise ModelError(
                f"its joiner gave the shape {logits.shape} for {len(prefixes)} rows, and there are "
                f"{self._scorer.columns} tokens and {len(self._durations)} durations. "
                "Build the graph with this model's tokens."
            )
        return logits

    def _shared(self) -> int:
        """How many tokens all hypotheses start with."""
        sequences = [one.paths[0].columns for one in self._hypotheses]
        first, last = min(sequences), max(sequences)
        return next((at for at, column in enumerate(first) if column != last[at]), len(first))

    def _reclaim(self) -> None:
        best = self._hypotheses[0].paths[0]
        count = min(self._shared(), len(best.tokens) - _TOKENS_KEPT)
        self._reclaimed += best.tokens[:count]

        def rest_of(paths: list[_Path]) -> list[_Path]:
            kept = (path for path in paths if path.columns[:count] == best.columns[:count])
            return [_Path(extra, columns[count:], tokens[count:]) for extra, columns, tokens in kept]

        self._hypotheses = [one._replace(paths=rest_of(one.paths)) for one in self._hypotheses]


def _cost(item: _Hypothesis | _Path) -> float:
    return item[0]


def _future(one: _Hypothesis) -> tuple[Any, ...]:
    return one.frame, one.num_in_frame, one.prefix.context, one.prefix.graph_state


def _costs_of(logits: Array) -> Array:
    """Minus the log-softmax of each row."""
    lowered = logits - logits.max(axis=1, keepdims=True)
    costs: Array = np.log(np.exp(lowered).sum(axis=1, keepdims=True)) - lowered
    return costs


def _has_costs(graph: Graph) -> bool:
    """A loop of free tokens has none, and so nothing to put in the place of the model's own LM."""
    if not graph.facts.token_words:
        return True
    return bool((graph.ngrams.subtrees["unigram_cost"] if graph.ngrams else graph.fst.arcs["weight"]).any())
