"""Greedy decoding, which needs no graph: each frame's likeliest token."""

import shlex
from typing import Any

import numpy as np

from graphkit.decode.scores import as_matrix, check_width, prepare
from graphkit.errors import InputError
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.tokens import is_special
from graphkit.runtime.arrays import Array

_LEAST_WINS_OF_SPECIAL, _LEAST_WINS_OF_TEXT = 3, 20


def greedy_text(graph: Graph, scores: Any, name: str = "the scores") -> str:
    """Words; or tokens with spaces between them, if they are phones."""
    if not (blank := graph.facts.blank):
        raise InputError("Only a CTC graph with its tokens can be decoded greedily. Leave out --greedy.")
    matrix = as_matrix(scores, name)
    check_width(graph, matrix, name)
    if not len(matrix):
        return ""
    winners = prepare(graph, matrix, name).argmax(axis=1) + 1
    tokens = winners[(winners != blank) & (np.diff(winners, prepend=0) != 0)].tolist()
    if graph.facts.phonetic:
        return " ".join(graph.units[token] for token in tokens)
    return WordTable(graph).speller.write(tokens)


def doubt_blank(graph: Graph, scores: Array) -> str:
    """What to say if another token wins far more frames than the blank; else nothing."""
    blank = graph.facts.blank
    if not blank:
        return ""
    wins = np.bincount(scores.argmax(axis=1) + 1, minlength=len(graph.units))
    winner = int(wins.argmax())
    symbol = graph.units[winner]
    could_be_blank = is_special(symbol) and winner != graph.facts.separator
    least_wins = _LEAST_WINS_OF_SPECIAL if could_be_blank else _LEAST_WINS_OF_TEXT
    if wins[winner] < max(least_wins, 2 * wins[blank], len(scores) / 3):
        return ""
    return (
        f"{symbol!r} (column {winner - 1}) wins {wins[winner] / len(scores):.0%} of the frames, and the "
        f"blank, {graph.units[blank]!r}, {wins[blank] / len(scores):.0%}. If that is the model's blank, "
        f"rebuild with --blank {shlex.quote(symbol)}; graphkit check tells if the columns are shifted."
    )
