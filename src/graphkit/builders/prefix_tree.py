"""The parts of a dynamic graph: L and the n-gram table. `decode.lg.dynamic` composes them.

L is the lexicon's prefix tree, made as LG is for a G of one state. Its output labels are at first
entries, which `lm.table` explains. A word is output as soon as one pronunciation is left, and equal endings
are shared from there on.
"""

import numpy as np

from graphkit.builders.lg import sorted_rows
from graphkit.fst.flat import FlatFst, from_arcs, frozen, make_arcs
from graphkit.fst.growing import arc_range
from graphkit.lexicon.pronunciations import PronunciationTable, taken
from graphkit.lm.table import SUBTREE, NgramTable
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import kernel, wide


def entries_of(table: PronunciationTable, labels: Array) -> tuple[Array, PronunciationTable]:
    """The rows of these words in the order of entries, and a table of them whose labels are the entries."""
    rows = sorted_rows(table)
    rows = rows[np.isin(table.label[rows], labels)]
    return rows, taken(table, rows)._replace(label=np.arange(1, len(rows) + 1, dtype=np.int32))


def any_entry(inputs: Array, entries: Array) -> FlatFst:
    """The G of one state, with a loop for each entry."""
    return from_arcs(0, [0], np.zeros(len(entries)), make_arcs(inputs, entries, 0, 0))


def make_subtrees(lexicon: FlatFst, table: NgramTable, entries: Array) -> Array:
    """For each arc of the prefix tree, the entries that it outputs or that can be output next after it."""
    num_entries = len(entries) - 1
    unigrams = table.arcs[: table.states["first"][1]]  # one for each entry, but </s> may lack one
    unigram_cost = np.zeros(num_entries, np.float32)
    unigram_cost[num_entries - len(unigrams) :] = unigrams["cost"]

    # By state. Where the sentence's end can come next, which is entry 0, the word has been output.
    first = np.where(lexicon.states["final"] < np.inf, 0, num_entries)
    last = np.zeros(len(first), np.int64)
    least = np.full(len(first), np.inf, np.float32)
    while _widen(frozen(lexicon), unigram_cost, first, last, least):
        pass

    entry, target = lexicon.arcs["olabel"], lexicon.arcs["next"]
    first, last = (np.where(entry, entry, by_state[target]) for by_state in (first, last))
    subtrees = np.empty(len(entry), SUBTREE)
    subtrees["first_key"] = entries["first_key"][first]
    subtrees["end_key"] = entries["first_key"][last + 1]
    subtrees["unigram_cost"] = np.where(entry, unigram_cost[entry], least[target])
    subtrees["first_state"] = entries["first_state"][entry]
    subtrees[(first == 0) | (first > last)] = 0
    return subtrees


@kernel
def _widen(lexicon: FlatFst, unigram_cost: Array, first: Array, last: Array, least: Array) -> bool:
    """Let each state take in what its arcs lead to. Most lead to lower states, so few sweeps are needed."""
    has_changed = False
    for state in range(len(lexicon.states)):
        before = first[state], last[state], least[state]
        for at in arc_range(lexicon.states[state]):
            entry, target = wide(lexicon.arcs[at].olabel), lexicon.arcs[at].next
            first[state] = min(first[state], entry if entry else first[target])
            last[state] = max(last[state], entry if entry else last[target])
            least[state] = min(least[state], unigram_cost[entry] if entry else least[target])
        has_changed |= before != (first[state], last[state], least[state])
    return has_changed
