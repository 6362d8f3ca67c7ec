"""A back-off n-gram model, held as arrays.

The n-grams form a trie. Within an order they are numbered by *row*; across orders by *node*, where
node 0 is the empty history and the orders follow one another.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import inner, kernel, wide
from graphkit.runtime.report import examples, log

BEGIN, END, UNKNOWN = "<s>", "</s>", "<unk>"
MARKS = (BEGIN, END, UNKNOWN)
LOG_ZERO = -99.0  # ARPA's way of writing a probability of zero
ABSENT_UNKNOWN_LOGPROB = -100.0  # of an unknown word, under a model with no <unk>; it is KenLM's choice
MAX_ORDER = 32
MAX_NGRAMS = 2**31 - 1  # Nodes are numbered in 32 bits.
_CHUNK = 1 << 16


class Ngrams(NamedTuple):
    """One order, sorted by history and then word. A unigram's row is its word's id."""

    history: Array  # int32: the row, in the order below, of all but the last word; 0 for unigrams
    word: Array  # int32
    logprob: Array  # float32, base 10
    backoff: Array  # float32, base 10; 0 at the top order


class _Trie(NamedTuple):
    first_child: Array  # by node below the top order. A node's children are in a row, sorted by word.
    word: Array  # by node


@dataclass(frozen=True, eq=False, repr=False)
class NgramModel:
    """Every n-gram's history is an n-gram too. Its suffixes need not be."""

    words: list[str]
    orders: list[Ngrams]

    @cached_property
    def first_nodes(self) -> Array:
        """The node of row 0 of each order, from order 0; then the number of nodes."""
        return offsets_of(np.array([1, *(len(ngrams.word) for ngrams in self.orders)]))

    @cached_property
    def _trie(self) -> _Trie:
        first = self.first_nodes.tolist()
        first_child = np.zeros(first[-2] + 1, np.int32)
        for k, ngrams in enumerate(self.orders):
            count_values(ngrams.history, first_child[first[k] + 1 :])
        first_child[0] = 1
        word = np.concatenate([[-1], *(ngrams.word for ngrams in self.orders)], dtype=np.int32)
        return _Trie(np.cumsum(first_child, out=first_child), word)

    def rows(self, order: int, part: slice = slice(None)) -> Array:
        """The word ids of the n-grams of this order, or of a `part` of them, as [n-grams, order]."""
        row = np.arange(*part.indices(len(self.orders[order - 1].word)))
        ids = np.empty((len(row), order), np.int32)
        for k in reversed(range(order)):
            ids[:, k] = self.orders[k].word[row]
            row = self.orders[k].history[row]
        return ids

    def find(self, ids: Array) -> Array:
        """The row of each n-gram in `ids`, which is [n-grams, order]; -1 where there is none."""
        return self._find(np.ascontiguousarray(ids, np.int32), ids.shape[1])

    def _find(self, ids: Array, length: int) -> Array:
        rows = np.full(len(ids), -1, np.int32)
        if length <= len(self.orders):
            _find_rows(self._trie, ids, length, int(self.first_nodes[length]), rows)
        return rows

    def logprobs(self, ids: Array) -> Array:
        """Of each row's last word after the words before it, by the back-off formula. -1 is no word."""
        total = np.zeros(len(ids))
        unresolved = np.arange(len(ids))
        for length in range(min(ids.shape[1], len(self.orders)), 0, -1):
            tails = ids[unresolved, -length:]
            rows = self.find(tails)
            found = rows >= 0
            total[unresolved[found]] += self.orders[length - 1].logprob[rows[found]]
            unresolved = unresolved[~found]
            if length > 1:
                rows = self.find(tails[~found, :-1])
                total[unresolved[rows >= 0]] += self.orders[length - 2].backoff[rows[rows >= 0]]
        total[unresolved] = -np.inf
        return total

    def suffixes(self) -> Array:
        """For each node, the node of its longest proper suffix in the model: where it backs off to."""
        suffix = np.zeros(self.first_nodes[-1], np.int32)
        _link_suffixes(self._trie, suffix)
        del vars(self)["_trie"]  # It is large, and a builder that has the suffixes looks nothing else up.
        return suffix

    def with_unigrams(self, words: list[str], logprobs: Array) -> "NgramModel":
        """This model and some further words. The others' probabilities stay as they are."""
        zeros = np.zeros(len(words))
        new = zeros, len(self.words) + np.arange(len(words)), logprobs, zeros
        unigrams = Ngrams(
            *(np.append(a, b).astype(a.dtype) for a, b in zip(self.orders[0], new, strict=True))
        )
        return NgramModel(self.words + words, [unigrams, *self.orders[1:]])

    def with_offsets(self, offsets: Array) -> "NgramModel":
        """`offsets[word]` is added to that word's log-probability after every history."""
        orders = [one._replace(logprob=one.logprob + offsets[one.word].astype("f4")) for one in self.orders]
        return NgramModel(self.words, orders)


def row_chunks(history: Array) -> list[slice]:
    """An order's rows, so few at a time that their arrays stay in the cache. No history's rows are parted."""
    starts = dict.fromkeys(np.searchsorted(history, history[::_CHUNK]).tolist())
    return [slice(*ends) for ends in itertools.pairwise([*starts, len(history)])]


def uniform_model(words: list[str]) -> NgramModel:
    """Each of these different words is as likely as any other, and a sentence may end anywhere."""
    count = len(words)
    logprob, backoff = np.full(count, -np.log10(count), np.float32), np.zeros(count, np.float32)
    unigrams = Ngrams(np.zeros(count, np.int32), np.arange(count, dtype=np.int32), logprob, backoff)
    return NgramModel(words, [unigrams])


def from_rows(words: list[str], tables: list[tuple[Array, Array, Array]], name: str) -> NgramModel:
    """A model from each order's (ids[n, order], logprob, backoff), in any order of rows.

    Of a repeated n-gram the first is kept. A history that is missing is added with the probability
    that backing off gives it, which changes no sentence's score. `tables` is emptied, to spare memory.
    """
    if len(lacking := np.setdiff1d(np.arange(len(words)), tables[0][0])):
        shown = examples(words[i] for i in lacking)
        log.warning(f"{name}: words with no unigram cannot be backed off to ({len(lacking):,}: {shown}).")
        tables[0] = _extended(tables[0], lacking[:, None], LOG_ZERO)
    orders: list[Ngrams] = []
    repeated: list[Array] = []
    while tables:
        _add_order(NgramModel(words, orders), tables, repeated, name)
    if count := sum(map(len, repeated)):
        shown = examples(" ".join(words[i] for i in row) for ids in repeated for row in ids)
        log.warning(f"{name}: where n-grams stand twice, the later is ignored ({count:,}: {shown}).")
    if orders[-1].backoff.any():
        log.warning(f"{name}: back-off weights at the top order are ignored.")
    orders[-1] = orders[-1]._replace(backoff=np.zeros(len(orders[-1].word), np.float32))
    model = NgramModel(words, orders)
    for k, ngrams in enumerate(orders[1:], 2):
        if np.any(added := np.isnan(ngrams.logprob)):
            lower = model.logprobs(model.rows(k)[added, 1:])
            ngrams.logprob[added] = orders[k - 2].backoff[ngrams.history[added]] + lower
    return model


def _add_order(
    lower: NgramModel, tables: list[tuple[Array, Array, Array]], repeated: list[Array], name: str
) -> None:
    """Move the first table into `lower.orders`; or, if it needs histories added, the order below back."""
    orders, ids = lower.orders, np.ascontiguousarray(tables[0][0], np.int32)
    if lower.first_nodes[-1] + len(ids) > MAX_NGRAMS:
        raise InputError(f"{name}: graphkit holds at most {MAX_NGRAMS:,} n-grams. Prune the model first.")
    history = lower._find(ids, len(orders)) if orders else np.zeros(len(ids), np.int32)
    if np.any(history < 0):
        below = lower.rows(len(orders)), orders[-1].logprob, orders[-1].backoff
        tables.insert(0, _extended(below, np.unique(ids[history < 0, :-1], axis=0), np.nan))
        orders.pop()
        return
    del lower
    _, logprob, backoff = tables.pop(0)
    kept, dropped = _sorted_once(history, ids[:, -1])
    repeated.append(ids[dropped])
    word = np.ascontiguousarray(ids[kept, -1])
    del ids
    logprob, backoff = (np.require(column[kept], np.float32, ["C", "W"]) for column in (logprob, backoff))
    orders.append(Ngrams(history[kept], word, logprob, backoff))


def _extended(table: tuple[Array, Array, Array], ids: Array, logprob: float) -> tuple[Array, Array, Array]:
    return (
        np.concatenate([table[0], ids]),
        np.append(table[1], np.full(len(ids), logprob, np.float32)),
        np.append(table[2], np.zeros(len(ids), np.float32)),
    )


def _sorted_once(history: Array, word: Array) -> tuple[Array | slice, Array | slice]:
    """The index that sorts the n-grams and takes the first of equal ones, and the index of the others."""
    if _are_rising(_paired(history, word)):
        return slice(None), slice(0)
    # KenLM lists n-grams by their last word. Then it is enough to sort by history, which is much faster.
    by_history = _paired(history, np.arange(len(history), dtype=np.int32))
    by_history.sort()
    order = by_history.astype(np.int32)  # the low halves
    del by_history
    keys = _paired(history[order], word[order])
    if _are_rising(keys):
        return order, slice(0)
    order = order[np.argsort(keys, kind="stable")]
    keys.sort()
    is_first = np.append(True, keys[1:] != keys[:-1])
    return order[is_first], order[~is_first]


def _paired(high: Array, low: Array) -> Array:
    keys = high.astype(np.int64)
    keys <<= 32
    keys |= low
    return keys


def _are_rising(keys: Array) -> bool:
    return bool(np.all(keys[1:] > keys[:-1]))


@kernel
def count_values(values: Array, counts: Array) -> None:
    """Add to `counts`. numpy's bincount would copy the values into 64 bits."""
    for value in values:
        counts[value] += 1


@inner
def _child(trie: _Trie, node: int, word: int) -> int:
    """The node of this n-gram and one more word, or -1."""
    if node == 0:  # Every word has a unigram.
        return wide(word) + 1 if 0 <= word < trie.first_child[1] - 1 else -1
    low = wide(trie.first_child[node])
    high = end = wide(trie.first_child[node + 1])
    while low < high:
        middle = (low + high) >> 1
        if trie.word[middle] < word:
            low = middle + 1
        else:
            high = middle
    return low if low < end and trie.word[low] == word else -1


@kernel
def _find_rows(trie: _Trie, ids: Array, length: int, first_node: int, rows: Array) -> None:
    """Look up the first `length` words of each n-gram. `first_node` is that of row 0 of their order."""
    for ngram in range(len(ids)):
        node = 0
        for position in range(length):
            if node >= 0:
                node = _child(trie, node, ids[ngram, position])
        if node >= 0:
            rows[ngram] = node - first_node


@kernel
def _link_suffixes(trie: _Trie, suffix: Array) -> None:
    """As in Aho and Corasick's automaton, a node's suffix extends the longest of its parent's that it can."""
    for parent in range(1, len(trie.first_child) - 1):
        for node in range(trie.first_child[parent], trie.first_child[parent + 1]):
            shorter = parent
            found = -1
            while found < 0:  # Ends at the latest in node 0, which has every word.
                shorter = suffix[shorter]
                found = _child(trie, shorter, trie.word[node])
            suffix[node] = found
