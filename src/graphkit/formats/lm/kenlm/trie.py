"""KenLM's trie, which is keyed from an n-gram's last word back to its first.

Above the unigrams, each order is a table of bit-packed rows: a word, its weights, and a pointer to where the
row's children start in the next order. A further row holds the pointer that ends the last one's children.
"""

from typing import NamedTuple

import numpy as np

from graphkit.formats.bit_fields import packed_size, unpack_columns
from graphkit.formats.cursor import Cursor
from graphkit.formats.lm.kenlm.header import Header, check_version
from graphkit.formats.lm.kenlm.weights import plain_weights
from graphkit.formats.lm.kenlm.words import read_scorers_words, read_words
from graphkit.lm.ngram import NgramModel, from_rows
from graphkit.runtime.arrays import Array
from graphkit.runtime.memory import require_memory

_UNIGRAM = np.dtype([("logprob", "<f4"), ("backoff", "<f4"), ("pointer", "<i8")])
_LOGPROB_BITS, _BACKOFF_BITS = 31, 32  # unless quantized. A log-probability is stored without its sign.
_MOST_QUANTIZED_BITS = 25
_QUANTIZATION_VERSION, _POINTER_VERSION = 2, 0
_BYTES_PER_NGRAM_READ = 50


class _Bins(NamedTuple):
    """The values that one order's quantized weights index."""

    logprob: Array
    backoff: Array  # just 0 at the top order


class _Table(NamedTuple):
    """One order above the unigrams, as it is in the file."""

    packed: bytes
    widths: list[int]  # of the word, the two weights and the pointer; 0 for a field that is absent
    bins: _Bins | None
    high_starts: Array  # for each value of the pointers' high bits, the first row that has as much


def read_trie(cursor: Cursor, header: Header) -> NgramModel:
    counts = header.counts
    num_words = cursor.unpack("<Q")[0] + 1
    hashes = cursor.array("<u8", counts[0])[: num_words - 1]
    if num_words > counts[0]:
        raise cursor.error("damaged, in the number of its words")
    bins = _read_bins(cursor, len(counts)) if header.is_quantized else [None] * (len(counts) - 1)
    unigrams = cursor.array(_UNIGRAM, counts[0] + 2)[: num_words + 1]
    packed_tables = _read_tables(cursor, header, bins)
    words = read_words(cursor, hashes) if header.has_words else read_scorers_words(cursor, hashes)
    job = f"{cursor.place}: reading its {sum(counts):,} n-grams"
    require_memory(sum(counts) * _BYTES_PER_NGRAM_READ, None, job, "Prune it on a larger machine.")

    ids, pointers = np.arange(num_words, dtype=np.int32)[:, None], unigrams["pointer"]
    tables = [(ids, *plain_weights(cursor, unigrams["logprob"][:-1], unigrams["backoff"][:-1]))]
    for count in counts[1:]:
        first_words, logprob, backoff, next_pointers = _unpack(packed_tables.pop(0), count)
        ids = _children(cursor, ids, pointers, first_words, num_words)
        tables.append((ids, *plain_weights(cursor, logprob, backoff)))
        pointers = next_pointers
    del ids, pointers, first_words, logprob, backoff, next_pointers
    return from_rows(words, tables, cursor.place)


def _read_bins(cursor: Cursor, order: int) -> list[_Bins | None]:
    version, logprob_bits, backoff_bits = cursor.unpack("<3B5x")
    check_version(cursor, "quantization", version, _QUANTIZATION_VERSION)
    if not all(1 <= bits <= _MOST_QUANTIZED_BITS for bits in (logprob_bits, backoff_bits)):
        raise cursor.error("damaged, in its quantization")
    middle = [
        _Bins(cursor.array("<f4", 1 << logprob_bits), cursor.array("<f4", 1 << backoff_bits))
        for _ in range(order - 2)
    ]
    return [*middle, _Bins(cursor.array("<f4", 1 << logprob_bits), np.zeros(1, np.float32))]


def _read_tables(cursor: Cursor, header: Header, all_bins: list[_Bins | None] | list[None]) -> list[_Table]:
    counts, tables = header.counts, []
    start = 0  # of the next table, in bytes from the first, which is at a multiple of 8
    for k, bins in enumerate(all_bins, 1):
        is_top = k == len(counts) - 1
        if bins is None:
            weight_bits = [_LOGPROB_BITS, 0 if is_top else _BACKOFF_BITS]
        else:  # The two are then in the other order.
            weight_bits = [len(bins.backoff).bit_length() - 1, len(bins.logprob).bit_length() - 1]
        rows, last_pointer = counts[k] + 1, 0 if is_top else counts[k + 1]
        pointer_bits, high_starts = last_pointer.bit_length(), np.zeros(1, np.int64)
        if header.has_compressed_pointers and not is_top:
            pointer_bits, high_starts = _read_high_bits(cursor, start, rows, last_pointer)
            start += 8 * len(high_starts) + 15
        widths = [counts[0].bit_length(), *weight_bits, pointer_bits]
        tables.append(_Table(cursor.take(packed_size(rows, widths)), widths, bins, high_starts))
        start += len(tables[-1].packed)
    return tables


def _read_high_bits(cursor: Cursor, start: int, rows: int, last_pointer: int) -> tuple[int, Array]:
    """How many bits of a pointer are left in its row, and `high_starts`.

    The file says only how many bits may be stored apart. KenLM takes the number that saves most space.
    """
    version, most_high_bits = cursor.unpack("<2B")
    check_version(cursor, "compressed pointers", version, _POINTER_VERSION)
    all_bits = last_pointer.bit_length()
    high_bits = min(
        range(min(all_bits, most_high_bits) + 1),
        key=lambda bits: 64 * (last_pointer >> (all_bits - bits)) - rows * bits,
    )
    low_bits, padding = all_bits - high_bits, -start % 8
    cursor.take(6 + padding)
    high_starts = cursor.array("<i8", (last_pointer >> low_bits) + 1)
    cursor.take(7 - padding)
    if high_starts[0] or high_starts[-1] >= rows or np.any(high_starts[1:] < high_starts[:-1]):
        raise cursor.error("damaged, in its compressed pointers")
    return low_bits, high_starts


def _unpack(table: _Table, count: int) -> tuple[Array, Array, Array, Array]:
    """Each n-gram's first word and its two weights, and one pointer more than there are n-grams."""
    word, first_weight, second_weight, low = unpack_columns(table.packed, count + 1, table.widths)
    if table.bins is None:
        logprob, backoff = (bits.astype(np.uint32).view(np.float32) for bits in (first_weight, second_weight))
        logprob = -logprob
    else:
        logprob, backoff = table.bins.logprob[second_weight], table.bins.backoff[first_weight]
    high = np.arange(len(table.high_starts), dtype=np.int32) << table.widths[-1]
    pointers = np.repeat(high, np.diff(table.high_starts, append=count + 1)) | low
    return word[:-1], logprob[:-1], backoff[:-1], pointers


def _children(cursor: Cursor, parents: Array, pointers: Array, first_words: Array, num_words: int) -> Array:
    """The word ids of the next order's n-grams, as [n-grams, order]."""
    order = parents.shape[1] + 1
    if pointers[0] or pointers[-1] != len(first_words) or np.any(pointers[1:] < pointers[:-1]):
        raise cursor.error(f"damaged, in the pointers to its {order}-grams")
    is_eldest = np.zeros(len(first_words) + 1, bool)
    is_eldest[pointers] = True
    is_sorted = np.all(is_eldest[1:-1] | (first_words[1:] > first_words[:-1]))
    if not is_sorted or np.any(first_words >= num_words):
        raise cursor.error(f"damaged, in the words of its {order}-grams")
    ids = np.empty((len(first_words), order), np.int32)
    ids[:, 0] = first_words
    num_children = np.diff(pointers)
    for position in range(1, order):
        ids[:, position] = np.repeat(parents[:, position - 1], num_children)
    return ids
