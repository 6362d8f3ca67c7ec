"""Noticing, from a decoder's first utterances, that its graph does not fit the scores."""

import functools
import shlex

import numpy as np

from graphkit.graph.graph import Graph, token_texts
from graphkit.lexicon.conventions import Text, is_special
from graphkit.lexicon.known_words import (
    LEAST_SHARE,
    KnownWords,
    doubt_columns,
    doubt_last_token,
    greedy_tokens,
    rival_of_blank,
)
from graphkit.lexicon.pronunciations import units_of
from graphkit.lexicon.tokens import UNUSED
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import log

REBUILD = "Rebuild the graph with --scores and a sample of these scores, which finds the columns."
_MOST_UTTERANCES, _MOST_FRAMES = 20, 5000
_LEAST_WINS_OF_TEXT = 20  # to be taken for the blank
_LEAST_TOKENS = 15  # to judge by
_LEAST_TOKENS_OF_ANOTHER_MODEL = 100
_SUSPECT_COST = 2.0  # above the greedy path's, for each of its tokens
_COST_OF_SPELLING = 6.0  # counted for each token, if all the words are unknown


class FitJudge:
    """It warns at most once. Only if the search had to fight the scores does it look for a cause."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.is_watching = graph.facts.blank > 0
        self._winners: list[Array] = []  # of each utterance so far
        self._num_tokens = 0
        self._excess_cost = 0.0
        self._tokens_at_last_look = 0

    @functools.cached_property
    def _texts(self) -> list[Text]:
        return token_texts(self._graph)

    def see_start(self, name: str, winners: Array) -> None:
        """`winners` has the label that wins each of an utterance's first frames."""
        if doubt := doubt_blank(self._graph, winners):
            self._warn(f"{name}: {doubt}")

    def see_end(self, name: str, winners: Array, *, excess_cost: float, unknown_share: float) -> None:
        """`excess_cost` is the best path's acoustic cost, less the greedy path's."""
        num_tokens = len(tokens := greedy_tokens(winners, self._graph.facts.blank))
        if doubt := doubt_last_token(self._graph.units, self._texts, tokens):
            self._warn(f"{name}: {doubt}")
        self._winners.append(winners[:_MOST_FRAMES])
        self._num_tokens += num_tokens
        # A search that may spell words out need not fight.
        self._excess_cost += excess_cost + unknown_share * _COST_OF_SPELLING * num_tokens
        is_suspect = self._excess_cost > _SUSPECT_COST * self._num_tokens
        cause = doubt_unlisted(self._graph, winners)
        if is_suspect and self._num_tokens >= max(_LEAST_TOKENS, 2 * self._tokens_at_last_look):
            self._tokens_at_last_look = self._num_tokens
            cause = cause or cause_of_misfit(self._graph, self._winners)
        if cause:
            self._warn(f"{name}: the scores do not fit the graph. {cause}")
        if len(self._winners) >= _MOST_UTTERANCES or sum(map(len, self._winners)) >= _MOST_FRAMES:
            self.is_watching = False

    def _warn(self, message: str) -> None:
        if self.is_watching:
            self.is_watching = False
            log.warning(message, extra={"topic": "misfit"})


def cause_of_misfit(graph: Graph, winners: list[Array]) -> str:
    """Empty if the greedy transcript has known words, or nothing shows that it should have."""
    if graph.pronunciations is None:
        return ""
    rows = range(len(graph.pronunciations.label) if graph.facts.phonetic else 0)
    phones = [[graph.units[unit] for unit in units_of(graph.pronunciations, row)] for row in rows]
    known, texts, blank = KnownWords(graph.words, phones or None), token_texts(graph), graph.facts.blank

    def share(label_of: Array, step: int = 1) -> float:
        transcripts = (greedy_tokens(label_of[some[::step]], blank) for some in winners)
        return known.share(transcripts, graph.units, texts)

    labels = np.arange(len(graph.units))
    own = share(labels)
    for shift, way in ((1, "before"), (-1, "after")):
        for order in shifted_orders(graph, shift):
            if share(np.append(0, order + 1)) > 2 * own + LEAST_SHARE:
                return f"Its tokens seem to lie one column {way} the model's. {REBUILD}"
    if share(labels, step=-1) > 2 * own + LEAST_SHARE:
        return "They make words when read backwards. Give --right-to-left, or leave it out if you did."
    is_long = sum(len(greedy_tokens(some, blank)) for some in winners) >= _LEAST_TOKENS_OF_ANOTHER_MODEL
    if own < LEAST_SHARE and is_long and "grammar" not in graph.inputs:
        return (
            "They make almost none of its words. Either its language model is too small or of another "
            f"language, or its tokens are another model's. {REBUILD}"
        )
    return ""


def doubt_unlisted(graph: Graph, winners: Array) -> str:
    """What to say if a column that has no token wins a frame; else nothing."""
    labels = np.flatnonzero(np.bincount(winners)).tolist()
    if not any(graph.units[label].startswith(UNUSED) for label in labels):
        return ""  # So the texts need not be read.
    return doubt_columns(graph.units, token_texts(graph), graph.facts.blank, winners)


def shifted_orders(graph: Graph, shift: int) -> list[Array]:
    """The columns rolled by one: all of them, and all but the blank's if there is one."""
    columns, blank = np.arange(graph.columns), graph.facts.blank - 1
    orders = [np.roll(columns, shift)]
    if blank >= 0:
        orders.append(np.insert(np.roll(np.delete(columns, blank), shift), blank, blank))
    return orders


def doubt_blank(graph: Graph, winners: Array) -> str:
    """What to say if another token wins far more frames than the blank; else nothing."""
    blank = graph.facts.blank
    wins = np.bincount(winners, minlength=len(graph.units))
    winner = rival_of_blank(wins, blank)
    symbol = graph.units[winner]
    could_be_blank = is_special(symbol) and winner != graph.facts.separator
    if not winner or not (could_be_blank or wins[winner] >= _LEAST_WINS_OF_TEXT):
        return ""
    found = (
        f"{symbol!r} (column {winner - 1}) wins {wins[winner] / len(winners):.0%} of the frames, and the "
        f"blank, {graph.units[blank]!r}, {wins[blank] / len(winners):.0%}."
    )
    if graph.pronunciations is None:
        return f"{found} Check --tokens and --blank."
    named = f" If the tokens are right, it finds --blank {shlex.quote(symbol)}." if could_be_blank else ""
    return f"{found} {REBUILD}{named} graphkit check tells if the columns are shifted."
