"""RASR's view of HMMs: allophones, and a topology of time-distortion penalties (TDPs).

An allophone is a phoneme, its two neighbours and its place in the word, written `C{L+R}@i@f`. A neighbour
is `#` beyond the utterance, where it or the phoneme is context-independent, and, with within-word
context, beyond the word.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

NO_CONTEXT = "#"
INITIAL, FINAL = 1, 2  # bits of a boundary
BOUNDARIES = ("", "@i", "@f", "@i@f")
_SYMBOL = re.compile(r"([^{]+)\{([^+]+)\+([^}]+)\}(|@i|@f|@i@f)")


class Allophone(NamedTuple):
    phoneme: str
    left: str
    right: str
    boundary: int

    def __str__(self) -> str:
        return f"{self.phoneme}{{{self.left}+{self.right}}}{BOUNDARIES[self.boundary]}"


def parse_allophone(symbol: str) -> Allophone | None:
    match = _SYMBOL.fullmatch(symbol)
    return match and Allophone(match[1], match[2], match[3], BOUNDARIES.index(match[4]))


class Penalties(NamedTuple):
    """The costs of what may follow a frame in a state. An infinite one forbids it."""

    loop: float
    forward: float
    skip: float  # over the next state
    exit: float  # from a word's last state, in place of `forward`


def transitions(states: int, penalties: Penalties, *, ends_word: bool) -> list[Sequence[tuple[int, float]]]:
    """For each state in a phoneme's flat chain, the states that may follow, with their costs.

    Numbers from `states` on are in the next phoneme. A word's boundary is never repeated or skipped, and
    the state before it may loop but is never skipped.
    """
    loop, forward, skip, exit = penalties
    chain: list[Sequence[tuple[int, float]]] = []
    for state in range(states):
        moves = [(state, loop), (state + 1, exit if ends_word and state + 1 == states else forward)]
        if not ends_word or state + 2 < states:
            moves.append((state + 2, skip))
        chain.append([move for move in moves if move[1] < math.inf])
    return chain
