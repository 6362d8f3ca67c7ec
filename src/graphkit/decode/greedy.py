"""The reading that needs no graph: each frame's likeliest token."""

from typing import Any

import numpy as np

from graphkit.arrays import Array
from graphkit.decode.scores import as_matrix, check_width, prepare
from graphkit.errors import InputError
from graphkit.graph import Graph
from graphkit.report import log
from graphkit.tokens import is_special
from graphkit.wordbook import Wordbook

_LEAST_FRAMES_TO_JUDGE = 20


def greedy_text(graph: Graph, scores: Any, name: str = "the scores") -> str:
    """Words; or tokens with spaces between them, if they are phones."""
    if not (blank := graph.details.get("blank")):
        raise InputError("Only a CTC graph with its tokens has a greedy reading. Leave out --greedy.")
    matrix = as_matrix(scores, name)
    check_width(graph, matrix, name)
    if not len(matrix):
        return ""
    winners = prepare(graph, matrix, name).argmax(axis=1) + 1
    tokens = winners[(winners != blank) & (np.diff(winners, prepend=0) != 0)].tolist()
    if graph.details.get("phonetic"):
        return " ".join(graph.units[token] for token in tokens)
    return Wordbook(graph).speller.write(tokens)


def warn_of_wrong_blank(graph: Graph, scores: Array, name: str) -> bool:
    """Whether a token wins most frames that cannot be text, while the blank wins next to none."""
    blank = graph.details.get("blank")
    if not blank or len(scores) < _LEAST_FRAMES_TO_JUDGE:
        return False
    wins = np.bincount(scores.argmax(axis=1) + 1, minlength=len(graph.units))
    wins[graph.details.get("separator", 0)] = 0
    winner = int(wins.argmax())
    symbol = graph.units[winner]
    if 20 * wins[blank] > wins[winner] or 2 * wins[winner] < wins.sum() or not wins[winner]:
        return False
    if not is_special(symbol) and wins[winner] < _LEAST_FRAMES_TO_JUDGE * 2:
        return False
    log.warning(
        f"{name}: {symbol!r} wins {wins[winner] / len(scores):.0%} of the frames, and the blank, "
        f"{graph.units[blank]!r}, {wins[blank] / len(scores):.0%}. If that is the model's blank, "
        f"rebuild with --blank '{symbol}'. graphkit check can tell more."
    )
    return True
