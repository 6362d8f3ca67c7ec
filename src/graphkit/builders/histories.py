"""Which of an n-gram model's histories G has states for, and where the others are folded into."""

from typing import NamedTuple

import numpy as np

from graphkit.lm.ngram import BEGIN, END, NgramModel
from graphkit.runtime.arrays import Array

COST_PER_LOG10 = np.float32(-np.log(10))
_CHUNK = 1 << 20  # n-grams at a time, so that a huge model needs no huge temporary arrays


class Roles(NamedTuple):
    begin: int  # the model's ids of <s> and </s>, or -1
    end: int
    is_state: Array  # by node
    is_arc: list[Array]  # by order and row
    is_final: list[Array]


class Histories(NamedTuple):
    state: Array  # by node: the state that stands for it
    detour: Array  # by node: the cost of backing off from it to that state
    shorter: Array  # by state: the one that it backs off to
    backoff: Array  # by state: the cost of that


def roles_of(model: NgramModel, is_kept: Array, *, fold: bool = True) -> Roles:
    """`is_kept` is by word. With `fold`, a history that could only back off is no state; that is most."""
    begin, end = (model.words.index(word) if word in model.words else -1 for word in (BEGIN, END))
    is_kept = is_kept.copy()
    is_kept[[word for word in (begin, end) if word >= 0]] = False
    is_state = np.zeros(model.first_nodes[-1], bool)
    is_state[0] = True
    is_arc, is_final = [], []
    reachable = np.ones(1, bool)  # by row of the order below
    for k, ngrams in enumerate(model.orders):
        after_reachable = reachable[ngrams.history]
        is_arc.append(after_reachable & is_kept[ngrams.word])
        is_final.append(after_reachable & (ngrams.word == end))
        followed = ngrams.history[is_arc[k] | is_final[k]] if fold else np.flatnonzero(reachable)
        is_state[model.first_nodes[k] :][followed] = True
        reachable = is_arc[k] | (ngrams.word == begin) if k == 0 else is_arc[k]
    return Roles(begin, end, is_state, is_arc, is_final)


def fold_histories(model: NgramModel, is_state: Array, numbers: Array) -> Histories:
    """`numbers` has the number of each node that is a state, in the nodes' order. Node 0 is state 0."""
    state = model.suffixes()  # Each node's suffix is replaced by its state, from the lowest order up.
    detour = np.zeros(len(state), np.float32)
    shorter, backoff = np.zeros(len(numbers), np.int32), np.zeros(len(numbers), np.float32)
    done = 1  # states
    for first, ngrams in zip(model.first_nodes[1:], model.orders, strict=False):
        for row in range(0, len(ngrams.word), _CHUNK):
            weights = ngrams.backoff[row : row + _CHUNK]
            nodes = slice(first + row, first + row + len(weights))
            lower, cost = state[state[nodes]], weights * COST_PER_LOG10 + detour[state[nodes]]
            kept = np.flatnonzero(is_state[nodes])
            own = numbers[done : done + len(kept)]
            done += len(kept)
            shorter[own], backoff[own] = lower[kept], cost[kept]
            lower[kept], cost[kept] = own, 0
            state[nodes], detour[nodes] = lower, cost
    return Histories(state, detour, shorter, backoff)
