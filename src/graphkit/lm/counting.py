"""Counting a text's n-grams, order by order, by sorting the places at which they end."""

from typing import NamedTuple

import numpy as np

from graphkit.lm.ngram import count_values
from graphkit.lm.sentences import BEGIN_ID, END_ID, Text
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import kernel, prefetch
from graphkit.runtime.memory import require_memory

_BYTES_PER_TOKEN, _BYTES_PER_NGRAM = 36, 32
_NO_ROW = -1
_AHEAD = 16  # places for which memory is fetched in advance


class Counts(NamedTuple):
    """The n-grams of one order, sorted as in `Ngrams`."""

    history: Array
    word: Array
    suffix: Array  # the row, in the order below, of all but the first word
    seen: Array  # how often it occurs


def count_ngrams(text: Text, order: int) -> list[Counts]:
    """Orders longer than every sentence are left out."""
    ids, size = text.ids, len(text.words)
    zeros, seen = np.zeros(size, np.int32), np.zeros(size, np.int32)
    count_values(ids, seen)
    orders = [Counts(zeros, np.arange(size, dtype=np.int32), zeros, seen)]
    by_word = _sorted(np.flatnonzero(ids != BEGIN_ID).astype(np.int32), ids, 0, orders[0], BEGIN_ID)
    rows = ids  # of the n-gram that ends at each place
    while len(orders) < order:
        ngrams = sum(len(counts.word) for counts in orders) + len(orders[-1].word)
        needed = _BYTES_PER_TOKEN * len(rows) + _BYTES_PER_NGRAM * ngrams
        require_memory(
            needed, None, "Counting this text", "Lower --order, or use KenLM, which sorts on disk."
        )
        ends = _sorted(by_word, rows, 1, orders[-1], END_ID)
        if not len(ends):
            break
        counts = Counts(*(np.empty(len(ends), np.int32) for _ in Counts._fields))
        lower_rows, rows = rows, np.full(len(rows) if len(orders) + 1 < order else 0, _NO_ROW, np.int32)
        size = _count_runs(ends, ids, lower_rows, counts, rows)
        orders.append(Counts(*(column[:size] for column in counts)))
        del ends, lower_rows
    return orders


def _sorted(places: Array, rows: Array, back: int, counts: Counts, never: int) -> Array:
    """Stably, by the row of the n-gram that ends `back` places before. None of those ends in `never`."""
    sizes = counts.seen * (counts.word != never)
    starts = np.cumsum(sizes, dtype=np.int32)
    found = np.empty(starts[-1], np.int32)
    starts -= sizes
    _distribute(places, rows, back, starts, found)
    return found


@kernel
def _distribute(places: Array, rows: Array, back: int, next_of_row: Array, found: Array) -> None:
    for at, place in enumerate(places):
        prefetch(rows, places[min(at + 2 * _AHEAD, len(places) - 1)] - back)
        prefetch(next_of_row, rows[places[min(at + _AHEAD, len(places) - 1)] - back])
        row = rows[place - back]
        if row != _NO_ROW:
            found[next_of_row[row]] = place
            next_of_row[row] += 1


@kernel
def _count_runs(ends: Array, ids: Array, lower_rows: Array, counts: Counts, rows: Array) -> int:
    """Fill `counts`, and `rows` unless it is empty. Gives the number of different n-grams."""
    row = _NO_ROW
    for at, end in enumerate(ends):
        for array in (lower_rows, ids, rows):
            prefetch(array, ends[min(at + _AHEAD, len(ends) - 1)])
        history, word = lower_rows[end - 1], ids[end]
        if row == _NO_ROW or history != counts.history[row] or word != counts.word[row]:
            row += 1
            counts.history[row] = history
            counts.word[row] = word
            counts.suffix[row] = lower_rows[end]
            counts.seen[row] = 0
        counts.seen[row] += 1
        if len(rows):
            rows[end] = row
    return row + 1
