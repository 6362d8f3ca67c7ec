"""An n-gram model as the table that a dynamic graph is searched with. `table_search` looks words up in it.

A *state* is a history, and has an arc for each entry that follows it. An *entry* is one pronunciation of
a word, or a call. Entries are in the order of their spelling, so those under an arc of the lexicon's
prefix tree are in a row.

An arc's *key* names both its entry and its next state. States are numbered by their last word, so those
that a word can lead to are in a row, and each entry owns a row of keys of that length. A state's arcs are
sorted by key, which also sorts them by entry. So a subtree of the lexicon is one range of each state's arcs.
"""

from typing import NamedTuple

import numpy as np

from graphkit.runtime.arrays import Array, record
from graphkit.runtime.checks import LEAST_COST, are_within, has_form, require

EMPTY_HISTORY, SENTENCE_START = 0, 1  # states
END_KEY = 0  # of the arcs for </s>
BLOCK_SIZE = 16

LM_STATE = record(
    [
        ("first", "<u4"),  # the index of its first arc
        ("backoff", "<f4"),  # the cost of backing off
        ("shorter", "<i4"),  # the state that it backs off to
    ]
)
LM_ARC = record([("key", "<u4"), ("cost", "<f4")])
SUBTREE = record(
    [
        ("first_key", "<u4"),  # the keys of the entries that lie beyond an arc of L
        ("end_key", "<u4"),  # 0 once the word has been output
        ("unigram_cost", "<f4"),  # the least that one of them costs after the empty history
        (
            "first_state",
            "<i4",
        ),  # if the arc outputs a word: the state of its first key, which is its unigram's
    ]
)


class NgramTable(NamedTuple):
    states: Array  # of LM_STATE, and one more row, whose `first` is the number of arcs
    arcs: Array  # of LM_ARC, and BLOCK_SIZE more rows, so that a whole block can be read from any arc on
    blocks: Array  # of LM_ARC: the first key and the least cost of each BLOCK_SIZE arcs
    minima: Array  # the least cost of each BLOCK_SIZE blocks
    subtrees: Array  # of SUBTREE, by arc of L


def empty_table(num_lexicon_arcs: int) -> NgramTable:
    """One with no words, in which every arc of L and every ending is free."""
    arcs, subtrees = np.zeros(BLOCK_SIZE, LM_ARC), np.zeros(num_lexicon_arcs, SUBTREE)
    return NgramTable(np.zeros(3, LM_STATE), arcs, arcs[:1], np.zeros(1, np.float32), subtrees)


def minima_of(costs: Array) -> Array:
    """The least of each BLOCK_SIZE, and of those that are left at the end."""
    minima = np.array(costs[::BLOCK_SIZE], np.float32)
    for offset in range(1, BLOCK_SIZE):
        others = costs[offset::BLOCK_SIZE]
        np.minimum(minima[: len(others)], others, out=minima[: len(others)])
    return minima


def check_table(table: NgramTable, num_lexicon_arcs: int) -> None:
    """Raises `Misfit` unless the arrays have shapes that fit. The search checks the values that it reads."""
    states, arcs, blocks, minima, subtrees = table
    require(states.dtype == LM_STATE and states.ndim == 1 and len(states) > 2, "lm.states.npy")
    require(arcs.dtype == LM_ARC and arcs.shape == (int(states["first"][-1]) + BLOCK_SIZE,), "lm.arcs.npy")
    require(blocks.dtype == LM_ARC and blocks.shape == arcs[::BLOCK_SIZE].shape, "lm.blocks.npy")
    require(has_form(minima, "f4", blocks[::BLOCK_SIZE].shape), "lm.minima.npy")
    require(subtrees.dtype == SUBTREE and subtrees.shape == (num_lexicon_arcs,), "lm.subtrees.npy")


def is_sound_table(table: NgramTable, outputs_word: Array) -> bool:
    """Whether every state that it names is one of its own, and every cost a number. This reads all of it.

    `outputs_word` is by arc of L.
    """
    first, words = table.states["first"], table.subtrees[outputs_word]
    last_states = words["first_state"].astype(np.int64) + words["end_key"] - words["first_key"] - 1
    states = table.states["shorter"], words["first_state"], last_states
    costs = table.states["backoff"], table.arcs["cost"], table.subtrees["unigram_cost"]
    return bool(
        np.all(first[:-1] <= first[1:])
        and all(are_within(some, 0, len(first) - 1) for some in states)
        and all(are_within(some, LEAST_COST, np.inf) for some in (*costs, table.blocks["cost"], table.minima))
    )
