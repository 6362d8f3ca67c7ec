"""A stream for a model that is searched token by token.

That search gives only tokens. To find their words, they are played to the frame loop as sure CTC scores, with
a blank on either side of each. So words, capitals and listed phrases come out just as for a CTC model.
"""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from graphkit.decode.fit import FitJudge
from graphkit.decode.model import TransducerModel
from graphkit.decode.scores import LEAST_LOG_PROBABILITY
from graphkit.decode.stream import Setup, Stream
from graphkit.decode.tokenwise.found import Found, Token, TokenSearch
from graphkit.decode.tokenwise.scorer import TokenScorer
from graphkit.decode.tokenwise.transducer import TransducerSearch
from graphkit.decode.traceback.confidence import with_confidence
from graphkit.decode.traceback.joining import Timed
from graphkit.decode.writing.writer import Writer
from graphkit.result import Hypothesis, Partial
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import held_messages

_BEAM = float(-LEAST_LOG_PROBABILITY / 2)  # It keeps every path that reads the tokens, and no other.
_MOST_VALUES = 1 << 20  # of scores at once


class TokenStream(Stream):
    def __init__(
        self, setup: Setup, nbest: int, name: str, _: Any = None, delay: float | None = None
    ) -> None:
        super().__init__(setup._replace(model=None), nbest, name)
        self._setup = setup
        model: Any = setup.model
        search = TransducerSearch if isinstance(model, TransducerModel) else model.token_search
        self._tokens: TokenSearch = search(setup, TokenScorer(setup), self._num_alternatives + 1, name, delay)
        self._start_preview()

    def _start_preview(self) -> None:
        self._stable: _Player | None = None  # It has had the tokens that can no longer change.
        self._last_partial: tuple[object, Partial] = (None, Partial([], 0))

    def feed(self, chunk: Any) -> None:
        self._tokens.feed(chunk)

    def _partial(self) -> Partial:
        tokens, num_stable = so_far = self._tokens.so_far()
        if so_far != self._last_partial[0]:
            self._stable = self._stable or _Player(self._setup, self._name)
            self._stable.play(tokens[self._stable.num_played : num_stable])
            whole = copy.copy(self._stable)
            whole.play(tokens[self._stable.num_played :])
            stable = 0 if self._setup.rescorer else self._stable.partial().stable
            self._last_partial = so_far, Partial(whole.partial().words, stable)
        return self._last_partial[1]

    def ended(self, frames: int = 25) -> bool:
        return self._tokens.ended(frames)

    def _finish_spoken(self) -> list[Hypothesis]:
        self._start_preview()
        (best, *others), num_frames, next_start = self._tokens.finish()
        hypotheses = [self._hypothesis(best, num_frames)]
        with held_messages():  # They would repeat the best's.
            hypotheses += [self._hypothesis(other, num_frames) for other in others]
        self._offset = next_start
        by_text = {one.text: one for one in reversed(hypotheses)}
        hypotheses = [one for one in hypotheses if by_text[one.text] is one]
        if self._setup.rescorer:
            hypotheses = self._setup.rescorer(hypotheses, self._name)
        if not self._setup.confidence or best.cost is None:
            return hypotheses[: self._nbest]
        scale = self._setup.config.settings.acoustic_scale
        costs = ([word.acoustic_cost for word in one.words] for one in hypotheses[: self._nbest])
        return with_confidence(hypotheses, [scale * np.array(some) for some in costs])

    def _hypothesis(self, found: Found, num_frames: int) -> Hypothesis:
        player = _Player(self._setup, self._name)
        player.play(found.tokens)
        played = player.finish()
        # The true frame, and the model's cost so far, at each edge between the frames that were played:
        edges = np.array([0, *(edge for one in found.tokens for edge in (one.start, one.end)), num_frames])
        frames = (self._offset + np.minimum.accumulate(edges[::-1])[::-1]).tolist()
        totals = np.cumsum([0, *(cost for one in found.tokens for cost in (0, one.cost)), 0]).tolist()

        def timed(item: Timed) -> Timed:
            start, end, cost = frames[item.start], frames[item.end], totals[item.end] - totals[item.start]
            return dataclasses.replace(item, start=start, end=end, acoustic_cost=cost)

        cost = played.cost if found.cost is None else found.cost
        return dataclasses.replace(
            played,
            cost=cost,
            acoustic_cost=(cost - played.cost) / self._setup.config.settings.acoustic_scale,
            words=list(map(timed, played.words)),
            units=[unit for unit in map(timed, played.units) if unit.end > unit.start or unit.acoustic_cost],
        )


class _Player(Stream):
    """Token i is played in frame 2i + 1."""

    def __init__(self, setup: Setup, name: str) -> None:
        settings = setup.config.settings._replace(
            acoustic_scale=1.0, beam=_BEAM, word_beam=np.inf, max_active=2**31
        )
        judge = FitJudge(setup.word_table.graph)
        judge.is_watching = False
        config = setup.config._replace(settings=settings)
        super().__init__(
            setup._replace(
                config=config, model=None, rescorer=None, confidence=False, writer=Writer(), fit_judge=judge
            ),
            1,
            name,
        )
        self.num_played = 0
        self.feed(self._sure_of([self._graph.facts.blank - 1]))

    def play(self, tokens: Sequence[Token]) -> None:
        columns = [column for token in tokens for column in (token.column, self._graph.facts.blank - 1)]
        rows = max(_MOST_VALUES // self._graph.columns, 1)
        for first in range(0, len(columns), rows):
            self.feed(self._sure_of(columns[first : first + rows]))
        self.num_played += len(tokens)

    def _sure_of(self, columns: list[int]) -> Array:
        scores = np.full((len(columns), self._graph.columns), LEAST_LOG_PROBABILITY)
        scores[np.arange(len(columns)), columns] = 0
        return scores
