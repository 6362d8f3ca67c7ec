"""KenLM's hash tables, which hold only a 64-bit key and the weights of each n-gram.

A unigram's key is its word's id. A longer n-gram's is made of its first word and the key of its *suffix*,
which is all but that word. Both its suffix and its *history*, which is all but its last word, are n-grams of
the order below. So each order is found by trying the pairs of that order's n-grams that overlap rightly.
"""

import time
from typing import NamedTuple

import numpy as np

from graphkit.formats.cursor import Cursor
from graphkit.formats.lm.kenlm.header import Header, check_version
from graphkit.formats.lm.kenlm.pairs import Halves, PairSearch
from graphkit.formats.lm.kenlm.weights import plain_weights
from graphkit.formats.lm.kenlm.words import read_words
from graphkit.lm.ngram import NgramModel, Ngrams
from graphkit.runtime.arrays import Array
from graphkit.runtime.memory import require_memory
from graphkit.runtime.progress import Progress
from graphkit.runtime.report import log

# key = (suffix's key * _SUFFIX_FACTOR) xor ((first word + 1) * _WORD_FACTOR), in 64 bits
_SUFFIX_FACTOR = np.uint64(8978948897894561157)
_WORD_FACTOR = np.uint64(17894857484156487943)
_VOCABULARY_VERSION = 0
_BYTES_PER_NGRAM_READ = 100
_LONG_SECONDS = 20


class _Found(NamedTuple):
    """The n-grams of one order, sorted by history and then word."""

    history: Array  # a row of the order below; 0 for unigrams
    suffix: Array  # likewise
    first_word: Array
    last_word: Array
    key: Array
    weights: Array  # the file's records


def read_probing(cursor: Cursor, header: Header, *, advise_converting: bool) -> NgramModel:
    """All of the file is read and checked before the search, which may take long."""
    counts = header.counts
    weights = [("logprob", "<f4"), ("backoff", "<f4"), *[("rest", "<f4")] * header.has_rest_costs]
    hashes = _read_word_hashes(cursor, header)
    unigrams = cursor.array(np.dtype(weights), counts[0] + 1)[: len(hashes) + 1]
    tables = [_read_table(cursor, header, order, weights) for order in range(2, len(counts))]
    tables.append(_read_table(cursor, header, len(counts), weights[:1]))
    words = read_words(cursor, hashes)
    job = f"{cursor.place}: reading its {sum(counts):,} n-grams"
    require_memory(sum(counts) * _BYTES_PER_NGRAM_READ, None, job, "Prune it on a larger machine.")

    ids, zeros = np.arange(len(words), dtype=np.int32), np.zeros(len(words), np.int32)
    found = _Found(zeros, zeros, ids, ids, ids.astype(np.uint64), unigrams)
    orders = [_ngrams_of(cursor, found)]
    waiting = _Waiting(cursor.place, len(counts), advise_converting)
    while tables:
        found = _find_order(cursor, found, tables.pop(0), len(orders) + 1, waiting)
        orders.append(_ngrams_of(cursor, found))
    return NgramModel(words, orders)


def _num_slots(header: Header, count: int) -> int:
    return max(count + 1, int(np.float32(header.slots_per_entry) * np.float32(count)))


def _read_word_hashes(cursor: Cursor, header: Header) -> Array:
    """By word id, from 1."""
    version, num_words = cursor.unpack("<2I")
    check_version(cursor, "vocabulary", version, _VOCABULARY_VERSION)
    slots = cursor.array(np.dtype([("hash", "<u8"), ("id", "<u4")]), _num_slots(header, header.counts[0]))
    entries = slots[slots["hash"] != 0]
    entries = entries[np.argsort(entries["id"])]
    are_numbered = np.array_equal(entries["id"], np.arange(len(entries)) + 1)
    if not are_numbered or num_words != len(entries) + 1 or len(entries) > header.counts[0]:
        raise cursor.error("damaged, in the table of its words")
    hashes: Array = entries["hash"]
    return hashes


def _read_table(cursor: Cursor, header: Header, order: int, weights: list[tuple[str, str]]) -> Array:
    """The entries, sorted by key. Of those with one key, KenLM meets only the first, and so it is kept."""
    count = header.counts[order - 1]
    slots = cursor.array(np.dtype([("key", "<u8"), *weights]), _num_slots(header, count))
    start = int(slots["key"].argmin())  # an empty slot, which no run of probes goes past
    slots = np.roll(slots, -start)
    full = np.flatnonzero(slots["key"])
    # KenLM adds the suffixes that a pruned model lacks, and does not count them.
    is_counted = len(full) == count if order == len(header.counts) else count <= len(full) < len(slots)
    if not is_counted or not _are_reachable(slots["key"], full, start):
        raise cursor.error(f"damaged, in the table of its {order}-grams")
    _, firsts = np.unique(slots["key"][full], return_index=True)
    return slots[full[firsts]]


def _are_reachable(keys: Array, full: Array, start: int) -> bool:
    """Whether no empty slot lies between a key's own slot and its place. `keys` are rolled by `start`."""
    own_slot = ((keys[full] % np.uint64(len(keys))).astype(np.int64) - start) % len(keys)
    start_of_run = np.maximum.accumulate(np.where(np.diff(full, prepend=-1) > 1, full, 0))
    return bool(np.all((start_of_run <= own_slot) & (own_slot <= full)))


def _find_order(cursor: Cursor, below: _Found, entries: Array, order: int, waiting: "_Waiting") -> _Found:
    """Where two n-grams have one key, KenLM gives its weights to both. So both are kept."""
    # Two signs say which n-grams are part of no longer one. Those of <unk> may have been overwritten.
    logprob, backoff = below.weights["logprob"], below.weights["backoff"]
    is_unknown = below.key == 0
    histories = np.flatnonzero((backoff != 0) | ~np.signbit(backoff) | is_unknown)
    suffixes = np.flatnonzero(~np.signbit(logprob) | is_unknown)
    word_terms = (below.first_word[histories].astype(np.uint64) + np.uint64(1)) * _WORD_FACTOR
    search = PairSearch(
        Halves(histories, below.suffix[histories], word_terms),
        Halves(suffixes, below.history[suffixes], below.key[suffixes] * _SUFFIX_FACTOR),
        entries["key"],
    )
    del histories, suffixes, word_terms
    history, suffix, entry = search.run(waiting.for_order(order, search.num_pairs))
    del search
    if lost := np.count_nonzero(np.bincount(entry, minlength=len(entries)) == 0):
        raise cursor.error(f"damaged, as {lost:,} of its {order}-grams are made of none of its words")
    in_order = np.argsort(history.astype(np.int64) << 32 | below.last_word[suffix])
    history, suffix, weights = history[in_order], suffix[in_order], entries[entry[in_order]]
    return _Found(
        history, suffix, below.first_word[history], below.last_word[suffix], weights["key"], weights
    )


def _ngrams_of(cursor: Cursor, found: _Found) -> Ngrams:
    logprob = -np.abs(found.weights["logprob"])  # Its sign is a flag.
    is_top = "backoff" not in (found.weights.dtype.names or ())
    backoff = np.zeros(len(logprob), np.float32) if is_top else found.weights["backoff"]
    return Ngrams(found.history, found.last_word, *plain_weights(cursor, logprob, backoff))


class _Waiting:
    """Shows each order's progress, and says once how to avoid a long wait."""

    def __init__(self, name: str, top_order: int, may_advise: bool) -> None:
        self._name = name
        self._top_order = top_order
        self._may_advise = may_advise
        self._began = time.monotonic()

    def for_order(self, order: int, num_pairs: int) -> Progress:
        doing = f"Finding the n-grams of order {order} of {self._top_order}"
        return Progress(doing, num_pairs, on_estimate=self._advise)

    def _advise(self, seconds_left: float) -> None:
        if self._may_advise and time.monotonic() - self._began + seconds_left > _LONG_SECONDS:
            self._may_advise = False
            log.warning(
                f"{self._name} has KenLM's probing format, which is slow to read. To wait only once, "
                "convert it with graphkit to-arpa, and give the ARPA file."
            )
