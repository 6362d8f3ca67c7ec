"""CMU Sphinx's binary trie language model (`.lm.bin`).

The trie is keyed from an n-gram's last word back to its first. Above the unigrams, each order is a
table of bit-packed rows: a word, indices into tables of 16-bit quantised weights, and where the row's
children start in the next order.
"""

import io

import numpy as np

from graphkit.formats.bit_fields import packed_size, unpack_columns
from graphkit.formats.cursor import Cursor
from graphkit.formats.text import decode_text
from graphkit.lm.ngram import LOG_ZERO, NgramModel, from_rows
from graphkit.runtime.arrays import Array

MAGIC = b"Trie Language Model"
MAX_ORDER = 16
_TO_LOG10 = np.float32(np.log10(1.0001))
_WEIGHT_BITS = 16
_UNIGRAM = np.dtype([("logprob", "<f4"), ("backoff", "<f4"), ("next", "<u4")])


def read_trie(data: bytes, name: str) -> NgramModel:
    cursor = Cursor(io.BytesIO(data), name)
    if cursor.take(len(MAGIC)) != MAGIC or not 1 <= (order := cursor.take(1)[0]) <= MAX_ORDER:
        raise cursor.error(f"not a Sphinx trie language model of order 1 to {MAX_ORDER}")
    counts = cursor.array("<u4", order).tolist()
    if order > 1:
        cursor.take(4)  # the kind of quantisation, of which there is one
    bins = cursor.array("<f4", max(2 * order - 3, 0) << _WEIGHT_BITS).reshape(-1, 1 << _WEIGHT_BITS)
    unigrams = cursor.array(_UNIGRAM, counts[0] + 1)
    ids, starts = np.arange(counts[0], dtype=np.int32)[:, None], unigrams["next"].astype(np.int64)
    tables = [(ids, unigrams["logprob"][:-1], unigrams["backoff"][:-1])]
    word_bits = counts[0].bit_length()
    for k in range(1, order):
        top = k == order - 1
        widths = [word_bits, _WEIGHT_BITS] + ([] if top else [_WEIGHT_BITS, counts[k + 1].bit_length()])
        packed = cursor.take(packed_size(counts[k] + 1, widths))
        # The header may count more rows than there are.
        if starts[0] or starts[-1] > counts[k] or np.any(np.diff(starts) < 0):
            raise cursor.error(f"damaged, in the pointers to its {k + 1}-grams")
        word, *rest = unpack_columns(packed, int(starts[-1]) + 1, widths)
        if np.any(word[:-1] >= counts[0]):
            raise cursor.error(f"damaged, in the words of its {k + 1}-grams")
        ids = np.column_stack([word[:-1].astype(np.int32), np.repeat(ids, np.diff(starts), axis=0)])
        if top:
            tables.append((ids, bins[-1][rest[0][:-1]], np.zeros(len(ids), np.float32)))
        else:
            tables.append((ids, bins[2 * k - 2][rest[1][:-1]], bins[2 * k - 1][rest[0][:-1]]))
            starts = rest[2]
    words = _read_words(cursor, counts[0])
    if not all(np.all(weights < np.inf) for table in tables for weights in table[1:]):
        raise cursor.error("damaged, with a weight that is not a number")
    scaled = [(ids, _log10(logprob), _log10(backoff)) for ids, logprob, backoff in tables]
    return from_rows(words, scaled, name)


def _log10(weights: Array) -> Array:
    scaled: Array = np.maximum(weights * _TO_LOG10, np.float32(LOG_ZERO))
    return scaled


def _read_words(cursor: Cursor, count: int) -> list[str]:
    words = decode_text(
        cursor.take(cursor.unpack("<I")[0]).replace(b"\0", b"\n"), f"{cursor.place}, in its words"
    ).split("\n")[:-1]
    if not 0 < count == len(words) == len(set(words)) or any(not w or " " in w or "\t" in w for w in words):
        raise cursor.error(f"damaged, as it does not list {count:,} different words")
    return words
