"""An n-gram model as the table that a dynamic graph is searched with. `table_search` looks words up in it.

A *state* is a history, and has an arc for each entry that follows it. An *entry* is one pronunciation of
a word, or a call, or the sentence's end. Entries are numbered in the order of their spelling, so the words
under a node of the lexicon's prefix tree are a range of entries.

An arc's *key* names both its entry and its next state. States are numbered by their last word, so those
that a word can lead to are in a row, and each entry owns a row of keys of that length. A state's arcs are
sorted by key, which also sorts them by entry.
"""

from typing import NamedTuple

import numpy as np

from graphkit.runtime.arrays import Array, record
from graphkit.runtime.checks import LEAST_COST, are_within, has_form, require

EMPTY_HISTORY, SENTENCE_START = 0, 1  # states
SENTENCE_END = 0  # its entry
BLOCK = 16  # how many costs one minimum stands for

LM_STATE = record(
    [
        ("first", "<u4"),  # the index of its first arc
        ("backoff", "<f4"),  # the cost of backing off
        ("shorter", "<i4"),  # the state that it backs off to
    ]
)
LM_ARC = record([("key", "<u4"), ("cost", "<f4")])
ENTRY = record(
    [
        ("word", "<i4"),  # its label
        ("first_key", "<u4"),
        ("first_state", "<i4"),  # the state that its first key leads to
    ]
)
SUBTREE = record(
    [
        ("first_key", "<u4"),  # the keys of the entries that can come next
        ("end_key", "<u4"),  # 0 where that is any entry, as between words
        ("unigram_cost", "<f4"),  # the least that one of them costs after the empty history
    ]
)


class NgramTable(NamedTuple):
    states: Array  # of LM_STATE, and one more row, whose `first` is the number of arcs
    arcs: Array  # of LM_ARC
    minima: Array  # the least cost of each whole BLOCK of arcs
    block_minima: Array  # the least of each whole BLOCK of `minima`
    entries: Array  # of ENTRY, and one more row, whose `first_key` is the number of keys
    subtrees: Array  # of SUBTREE, by state of L


def minima_of(costs: Array) -> Array:
    """The least of each whole BLOCK."""
    count = len(costs) // BLOCK
    minima = np.array(costs[: count * BLOCK : BLOCK], np.float32)
    for offset in range(1, BLOCK):
        np.minimum(minima, costs[offset : count * BLOCK : BLOCK], out=minima)
    return minima


def check_table(table: NgramTable, num_words: int, num_lexicon_states: int) -> None:
    """Raises `Misfit` unless the arrays fit together. States and arcs are checked as they are searched."""
    states, arcs, minima, block_minima, entries, subtrees = table
    require(states.dtype == LM_STATE and states.ndim == 1 and len(states) > 2, "lm.states.npy")
    require(arcs.dtype == LM_ARC and arcs.shape == (states["first"][-1],), "lm.arcs.npy")
    require(has_form(minima, "f4", (len(arcs) // BLOCK,)), "lm.minima.npy")
    require(has_form(block_minima, "f4", (len(minima) // BLOCK,)), "lm.block_minima.npy")
    require(entries.dtype == ENTRY and entries.ndim == 1 and len(entries) > 1, "lm.entries.npy")
    require(are_within(entries["word"][1:-1], 1, num_words), "lm.entries.npy")
    num_keys = np.diff(entries["first_key"].astype(np.int64))
    last_states = entries["first_state"][:-1] + num_keys - 1
    require(num_keys.min() > 0 and entries["first_state"].min() >= 0, "lm.entries.npy")
    require(last_states.max() < len(states) - 1, "lm.entries.npy")
    require(subtrees.dtype == SUBTREE and subtrees.shape == (num_lexicon_states,), "lm.subtrees.npy")
    require(are_within(subtrees["unigram_cost"], LEAST_COST, np.inf), "lm.subtrees.npy")


def is_sound_table(table: NgramTable) -> bool:
    """Whether the states and arcs of a checked table point inside it. This reads all of them."""
    first = table.states["first"]
    return bool(
        np.all(first[:-1] <= first[1:])
        and are_within(table.states["shorter"], 0, len(first) - 1)
        and are_within(table.states["backoff"], LEAST_COST, np.inf)
        and are_within(table.arcs["key"], 0, table.entries["first_key"][-1])
        and are_within(table.arcs["cost"], LEAST_COST, np.inf)
    )
