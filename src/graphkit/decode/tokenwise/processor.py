"""LG's costs in the `generate` of transformers."""

from typing import Any

import numpy as np

from graphkit.decode.tokenwise.scorer import State, TokenScorer
from graphkit.errors import InputError

_LIKELIEST = 100  # tokens of each row. The others are ruled out, unless the graph is against all of these.


class LogitsProcessor:
    """It takes the graph's cost off each token's score, and the cost of ending off that of the end of text.

    Whatever a row holds when a generation starts is its prompt. One serves one `generate` at a time.
    """

    def __init__(self, scorer: TokenScorer, end_token: int) -> None:
        self._scorer, self._end_token = scorer, end_token
        self._states: dict[tuple[int, ...], State] = {}  # by each row of this generation

    def set_begin_index(self, _: int) -> None:
        """Whisper's `generate` calls this before each window."""
        self._states = {}

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        states, width = self._states_of(list(map(tuple, input_ids.tolist()))), scores.shape[1]
        if width < self._scorer.columns - 1:  # The graph may have added a blank.
            raise InputError(
                f"The model scores {width:,} tokens, and the graph has {self._scorer.columns:,}. "
                "Build it with this model's tokens."
            )
        own = scores.detach().float().cpu().numpy()
        known = min(width, self._scorer.columns)  # Any others only pad the model's output.
        likeliest = scores[:, :known].topk(min(_LIKELIEST, known)).indices.cpu().numpy()
        totals = np.full(own.shape, -np.inf, np.float32)
        for state, row, tokens, total in zip(states, own, likeliest, totals, strict=True):
            if not state:  # Beam search fills its beams with rows that were ruled out.
                total[self._end_token] = 0
                continue
            total[tokens] = row[tokens] - self._scorer.costs(state, tokens)[0]
            ending = total[self._end_token] = row[self._end_token] - self._scorer.ending_cost(state)
            if self._scorer.is_grammar or total.max() < row[tokens[-1]]:
                total[:known] = row[:known] - self._scorer.costs(state)[0, :known]
                total[self._end_token] = ending
        return scores.new_tensor(totals)

    def _states_of(self, rows: list[tuple[int, ...]]) -> list[State]:
        if not all(row[:-1] in self._states for row in rows):
            self._states = dict.fromkeys(rows, self._scorer.start)
        for row in rows:
            if row not in self._states:
                state, token = self._states[row[:-1]], row[-1]
                self._states[row] = (
                    self._scorer.after(state, token) if token < self._scorer.columns else state
                )
        return [self._states[row] for row in rows]
