"""G as an `NgramTable`, whose layout `lm.table` explains."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graphkit.builders.histories import COST_PER_LOG10, Histories, Roles, fold_histories, roles_of
from graphkit.fst.flat import require_size
from graphkit.lm.ngram import BEGIN, LOG_ZERO, NgramModel, Ngrams, row_chunks
from graphkit.lm.table import BLOCK_SIZE, LM_ARC, LM_STATE, SENTENCE_START, SUBTREE, NgramTable, minima_of
from graphkit.runtime.arrays import Array, offsets_of, record, sorting_order
from graphkit.runtime.jit import kernel, prefetch, unsigned, wide

_AHEAD = 16  # n-grams for which memory is fetched in advance
_ENTRY = record([("first_key", "u4"), ("first_state", "i4")])


class _EntriesByWord(NamedTuple):
    """The model's word w has the entries from `first[w]` up to `first[w + 1]`."""

    first: Array
    entry: Array
    key_of_state_0: Array  # An arc's key is this, plus the state that it leads to.


class _Arcs(NamedTuple):
    arcs: Array
    source: Array  # by arc: the state that it leaves
    rank: Array  # by arc: it sorts them by state, and then by key


def make_table(model: NgramModel, labels: Array, entry_labels: Array) -> tuple[NgramTable, Array]:
    """A table with no subtrees yet; and the `first_key` and `first_state` of each entry, and of one more.

    `labels[i]` is the label of the model's word i, or 0 to leave its n-grams out. `entry_labels` has the
    word of each entry from 1 on. Entry 0 is </s>.
    """
    if BEGIN not in model.words:
        model, labels = model.with_unigrams([BEGIN], np.array([LOG_ZERO])), np.append(labels, 0)
    roles = roles_of(model, labels > 0)
    numbers, first_state, num_states = _number_states(model, roles)
    histories = fold_histories(model, roles.is_state, numbers)

    word_of = np.zeros(labels.max() + 1, np.int64)
    word_of[labels] = np.arange(len(labels))
    words = np.append(roles.end, word_of[entry_labels])  # by entry
    entries = _make_entries(first_state[words[1:]], num_states[words[1:]])
    by_word = _entries_by_word(words, entries, len(labels))
    counts = np.diff(by_word.first)

    states = _make_states(model, roles, histories, counts)
    arcs = np.zeros(int(states["first"][-1]) + BLOCK_SIZE, LM_ARC)
    for order, rows in _chunks(model, roles):
        ngrams, nodes = model.orders[order], model.first_nodes[order : order + 2]
        size = counts.take(ngrams.word[rows]).sum()
        own = _Arcs(np.empty(size, LM_ARC), np.empty(size, np.int32), np.empty(size, np.int64))
        _list_arcs(ngrams, rows, nodes, histories, by_word, own)
        _store(own, sorting_order(own.rank), states, arcs)
    blocks = arcs[::BLOCK_SIZE].copy()
    blocks["cost"] = minima_of(arcs["cost"])
    return NgramTable(states, arcs, blocks, minima_of(blocks["cost"]), np.empty(0, SUBTREE)), entries


def _number_states(model: NgramModel, roles: Roles) -> tuple[Array, Array, Array]:
    """Each state's number, in the nodes' order; and by word, the first and the count of those that end in it.

    A word that ends any state is made a state itself, so that an arc with that word leads to one of its own.
    """
    first, num_words = model.first_nodes, len(model.words)
    higher = [
        ngrams.word[roles.is_state[first[k] : first[k + 1]]] for k, ngrams in enumerate(model.orders[1:], 2)
    ]
    is_unigram_state = roles.is_state[1 : 1 + num_words]
    is_unigram_state[roles.begin] = True
    for words in higher:
        is_unigram_state[words] = True
    last_word = np.concatenate([np.flatnonzero(is_unigram_state).astype(np.int32), *higher])
    count = np.bincount(last_word, minlength=num_words)
    count[roles.begin] = 0  # <s> ends only one state, which comes before all other words'.
    first_state = np.where(count > 0, SENTENCE_START + 1 + offsets_of(count)[:-1], 0)

    keys = np.where(last_word == roles.begin, -1, last_word).astype(np.int64) << 32
    keys |= np.arange(1, len(keys) + 1, dtype=np.int32)
    keys.sort()
    numbers = np.zeros(len(keys) + 1, np.int32)
    numbers[keys.astype(np.int32)] = np.arange(1, len(numbers), dtype=np.int32)
    return numbers, first_state, count


def _make_entries(first_state: Array, num_states: Array) -> Array:
    """The arguments are by entry, from 1 on. A word that ends no state has one key, to the empty history."""
    first_key = offsets_of(np.append(1, np.maximum(num_states, 1)))
    require_size(0, first_key[-1])
    entries = np.zeros(len(first_key), _ENTRY)
    entries["first_key"] = first_key
    entries["first_state"][1:-1] = first_state
    return entries


def _entries_by_word(words: Array, entries: Array, num_words: int) -> _EntriesByWord:
    """`words` has the word of each entry; -1 for the end of a model that has no </s>."""
    entry = np.argsort(words, kind="stable")[np.count_nonzero(words < 0) :].astype(np.int32)
    first = offsets_of(np.bincount(words[entry], minlength=num_words)).astype(np.int32)
    return _EntriesByWord(first, entry, entries["first_key"][entry] - entries["first_state"][entry])


def _chunks(model: NgramModel, roles: Roles) -> Iterator[tuple[int, Array]]:
    """An order's index, and some of its rows that get arcs. A history's rows are never parted."""
    for order, ngrams in enumerate(model.orders):
        for rows in row_chunks(ngrams.history):
            is_kept = roles.is_arc[order][rows] | roles.is_final[order][rows]
            if is_kept.any():
                yield order, rows.start + np.flatnonzero(is_kept)


def _runs(values: Array) -> Array:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))


def _make_states(model: NgramModel, roles: Roles, histories: Histories, num_entries: Array) -> Array:
    """`num_entries` is by word."""
    counts = np.zeros(len(histories.shorter), np.uint32)
    for order, rows in _chunks(model, roles):
        ngrams = model.orders[order]
        starts = _runs(history := ngrams.history[rows])
        source = histories.state[model.first_nodes[order] :][history[starts]]
        counts[source] = np.add.reduceat(num_entries.take(ngrams.word[rows]), starts)
    require_size(len(counts), int(counts.sum(dtype=np.int64)))
    states = np.zeros(len(counts) + 1, LM_STATE)
    np.cumsum(counts, out=states["first"][1:])
    states["backoff"][:-1] = histories.backoff
    states["shorter"][:-1] = histories.shorter
    return states


@kernel
def _list_arcs(
    ngrams: Ngrams,
    rows: Array,
    nodes: Array,
    histories: Histories,
    by_word: _EntriesByWord,
    own: _Arcs,
) -> None:
    """One for each entry of each of these rows' words. `nodes` has row 0 of the order below, and of this."""
    at = 0
    for row in rows:
        history, word, node = ngrams.history[row], ngrams.word[row], nodes[1] + row
        ahead = by_word.first[ngrams.word[min(row + _AHEAD, rows[-1])]]
        prefetch(by_word.entry, ahead)
        prefetch(by_word.key_of_state_0, ahead)
        rank = wide(history - ngrams.history[rows[0]]) * (len(by_word.entry) + 1)
        for number in range(by_word.first[word], by_word.first[word + 1]):
            entry, arc = by_word.entry[unsigned(number)], own.arcs[unsigned(at)]
            arc.key = by_word.key_of_state_0[unsigned(number)] + histories.state[node]
            # Nothing follows the sentence's end, so its back-off weight is never paid.
            detour = histories.detour[node] if entry else np.float32(0)
            arc.cost = ngrams.logprob[row] * COST_PER_LOG10 + detour
            own.source[unsigned(at)] = histories.state[nodes[0] + history]
            own.rank[unsigned(at)] = rank + entry
            at += 1


@kernel
def _store(own: _Arcs, order: Array, states: Array, arcs: Array) -> None:
    """Put all the arcs of some states in their places."""
    source, place = -1, 0
    for at in order:
        if own.source[at] != source:
            source = own.source[at]
            place = states[source].first
        arcs[place] = own.arcs[at]
        place += 1
