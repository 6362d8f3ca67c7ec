"""LG's costs in the `generate` of transformers."""

from typing import Any, NamedTuple

import numpy as np

from graphkit.decode.tokenwise.scorer import State, TokenScorer
from graphkit.errors import InputError
from graphkit.runtime.arrays import Array

_LIKELIEST = 100  # tokens of each row. The others are ruled out, unless the graph is against all of these.
_MOST_WITHOUT_LETTERS = 3  # tokens in a row, under a grammar


class _Row(NamedTuple):
    state: State
    num_without_letters: int  # of its last tokens


class LogitsProcessor:
    """It takes the graph's cost off each token's score, and the cost of ending off that of the end of text.

    Whatever a row holds when a generation starts is its prompt. One serves one `generate` at a time.
    """

    def __init__(self, scorer: TokenScorer, end_token: int) -> None:
        self._scorer, self._end_token = scorer, end_token
        self._rows: dict[tuple[int, ...], _Row] = {}  # of this generation, by their tokens

    def set_begin_index(self, _: int) -> None:
        """Whisper's `generate` calls this before each window."""
        self._rows = {}

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        rows, width = self._rows_of(list(map(tuple, input_ids.tolist()))), scores.shape[1]
        if width < self._scorer.columns - 1 or self._end_token >= min(
            width, self._scorer.columns
        ):  # The graph may have added a blank.
            raise InputError(
                f"The model scores {width:,} tokens, and the graph has {self._scorer.columns:,}. "
                "Build it with this model's tokens."
            )
        own = scores.detach().float().cpu().numpy()
        known = min(width, self._scorer.columns)  # Any others only pad the model's output.
        likeliest = scores[:, :known].topk(min(_LIKELIEST, known)).indices.cpu().numpy()
        totals = np.full(own.shape, -np.inf, np.float32)
        for row, own_scores, tokens, total in zip(
            rows, own[:, :known], likeliest, totals[:, :known], strict=True
        ):
            if row.state:
                self._score(row, own_scores, tokens, total)
            else:  # Beam search fills its beams with rows that were ruled out.
                total[self._end_token] = 0
        return scores.new_tensor(totals)

    def _score(self, row: _Row, own: Array, likeliest: Array, total: Array) -> None:
        scorer, known = self._scorer, len(own)
        ending = own[self._end_token] - scorer.ending_cost(row.state)
        total[likeliest] = own[likeliest] - scorer.costs(row.state, likeliest)[0]
        total[self._end_token] = ending
        if scorer.is_grammar or total.max() < own[likeliest[-1]]:
            total[:] = own - scorer.costs(row.state)[0, :known]
            total[self._end_token] = ending
        if scorer.is_grammar:  # A model that hears other words would write dots or special tokens for ever.
            is_too_many = row.num_without_letters >= _MOST_WITHOUT_LETTERS
            kept = np.where(
                (scorer.lacks_letters if is_too_many else scorer.is_special)[:known], -np.inf, total
            )
            kept[self._end_token] = ending
            if kept.max() > -np.inf:  # Whisper may insist on a timestamp.
                total[:] = kept

    def _rows_of(self, sequences: list[tuple[int, ...]]) -> list[_Row]:
        if not all(tokens[:-1] in self._rows for tokens in sequences):
            self._rows = dict.fromkeys(sequences, _Row(self._scorer.start, 0))
        for tokens in sequences:
            if tokens not in self._rows:
                (state, count), token = self._rows[tokens[:-1]], tokens[-1]
                token = token if token < self._scorer.columns else self._scorer.blank
                count = count + 1 if self._scorer.lacks_letters[token] else 0
                self._rows[tokens] = _Row(self._scorer.after(state, token), count)
        return [self._rows[tokens] for tokens in sequences]
