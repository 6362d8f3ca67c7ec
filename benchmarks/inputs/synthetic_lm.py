"""Grow a trigram into a 4-gram of 8M n-grams or more.

The result holds every n-gram of the trigram. As in a model counted from text, each n-gram's prefix and
suffix are n-grams too, and likely words stand in many more n-grams than rare ones. A new n-gram has nearly
the probability that backing off gives it, so the result decodes about as well as the trigram does.
"""

from typing import NamedTuple

import numba
import numpy as np

from graphkit.formats.lm.reader import read_lm
from graphkit.lm.ngram import BEGIN, END

SHARES = (0.28, 0.32, 0.40)  # of the n-grams, at orders 2 to 4
FLATTENING = 0.75  # Draws go by this power of a probability, so that fewer of them are repeats.
NOISE = 0.2  # at most, in log10: on a new n-gram's probability, and on a new back-off weight
LINES_PER_WRITE = 1 << 20
TAB, NEWLINE, SPACE, MINUS, POINT, ZERO = b"\t\n -.0"


class Order(NamedTuple):
    """The n-grams of one order, sorted by history and then word. A row is a place in that order."""

    history: np.ndarray  # the row, in the order below, of all but the last word
    suffix: np.ndarray  # the row, in the order below, of all but the first word
    word: np.ndarray  # the last
    logprob: np.ndarray
    backoff: np.ndarray
    joint: np.ndarray  # the log-probability of all its words


def keys_of(history, suffix):
    """One number for each n-gram, which sorts as the n-grams do."""
    return history.astype(np.int64) << 32 | suffix


def unigrams_of(model):
    given = model.orders[0]
    joint = given.logprob.copy()
    joint[model.words.index(BEGIN)] = joint[model.words.index(END)]
    return Order(given.history, given.history, given.word, given.logprob, given.backoff, joint)


@numba.njit
def draw(rng, draws, suffix, first_child, cumulative):
    """The keys of `draws[h]` n-grams after each history h. Each ends in a word that follows h's suffix."""
    keys, filled = np.empty(draws.sum(), np.int64), 0
    for history in range(len(draws)):
        first, end = first_child[suffix[history]], first_child[suffix[history] + 1]
        for _ in range(draws[history]):
            point = rng.uniform(cumulative[first], cumulative[end])
            keys[filled] = history << 32 | first + np.searchsorted(cumulative[first + 1 : end], point)
            filled += 1
    return keys


def add_keys(keys, wanted, below, rng):
    """The sorted keys, and so many drawn ones that there are `wanted`."""
    children = np.bincount(below.history, minlength=below.suffix.max() + 1)
    first_child = np.append(0, np.cumsum(children))
    cumulative = np.append(0, np.cumsum(10 ** (FLATTENING * below.logprob), dtype=float))
    expected = 10 ** (FLATTENING * below.joint) * (children[below.suffix] > 0)
    expected *= wanted / 2 / expected.sum()
    while len(keys) < wanted:
        new = draw(rng, rng.poisson(expected), below.suffix, first_child, cumulative)
        new.sort()
        new = new[np.diff(new, prepend=-1) > 0]
        new = new[np.searchsorted(keys, new) == np.searchsorted(keys, new, "right")]
        if len(keys) + len(new) > wanted:
            new = rng.choice(new, wanted - len(keys), replace=False)
        keys = np.append(keys, new)
        keys.sort()
    return keys


def next_order(below, keys, rng):
    history, suffix = (keys >> 32).astype(np.int32), keys.astype(np.int32)
    logprob = below.backoff[history] + below.logprob[suffix] + NOISE * rng.random(len(keys), np.float32)
    logprob = np.minimum(logprob, -0.01)
    backoff = -NOISE * rng.random(len(keys), np.float32)
    return Order(history, suffix, below.word[suffix], logprob, backoff, below.joint[history] + logprob)


def grow(model, total):
    """The orders of the larger model."""
    rng, orders = np.random.default_rng(0), [unigrams_of(model)]
    new_rows = np.arange(len(model.words))  # of the trigram's own n-grams, in the order below
    for length, share in enumerate(SHARES, 2):
        below, own_keys = orders[-1], np.empty(0, np.int64)
        below.joint[below.word == model.words.index(END)] = -np.inf  # Nothing follows it.
        own = model.orders[length - 1] if length <= len(model.orders) else None
        if own:
            own_keys = keys_of(new_rows[own.history], new_rows[model.find(model.rows(length)[:, 1:])])
        keys = add_keys(own_keys, round(share * (total - len(model.words))), below, rng)
        order = next_order(below, keys, rng)
        if own:
            new_rows = np.searchsorted(keys, own_keys)
            order.logprob[new_rows] = own.logprob
            order.joint[new_rows] = below.joint[order.history[new_rows]] + own.logprob
            if length < len(model.orders):
                order.backoff[new_rows] = own.backoff
        orders.append(order)
    return orders


@numba.njit
def put_number(text, at, value):
    """Write a value above -100 with six decimals, and return where it ends."""
    if value < 0:
        text[at] = MINUS
        at += 1
    millionths = round(abs(value) * 1e6)
    end = at + (9 if millionths >= 10**7 else 8)
    for place in range(end - 1, at - 1, -1):
        if place == end - 7:
            text[place] = POINT
        else:
            text[place] = ZERO + millionths % 10
            millionths //= 10
    return end


@numba.njit
def arpa_lines(ids, logprob, backoff, letters, starts):
    """The bytes of these n-grams' lines. Word w is `letters[starts[w] : starts[w + 1]]`."""
    text, at = np.empty(len(ids) * (24 + ids.shape[1] * (np.diff(starts).max() + 1)), np.uint8), 0
    for row in range(len(ids)):
        at = put_number(text, at, logprob[row])
        for position, word in enumerate(ids[row]):
            text[at] = SPACE if position else TAB
            at += 1
            for letter in range(starts[word], starts[word + 1]):
                text[at] = letters[letter]
                at += 1
        if len(backoff):
            text[at] = TAB
            at = put_number(text, at + 1, backoff[row])
        text[at] = NEWLINE
        at += 1
    return text[:at]


def words_of(orders, rows):
    """The word ids of these rows of the last order, as [rows, order]."""
    columns = []
    for order in reversed(orders):
        columns.append(order.word[rows])
        rows = order.history[rows]
    return np.column_stack(columns[::-1])


def write_orders(words, orders, file):
    """As `write_arpa` does, but compiled: that would take longer than all the rest."""
    spellings = [word.encode() for word in words]
    letters, starts = np.frombuffer(b"".join(spellings), np.uint8), np.cumsum([0, *map(len, spellings)])
    counts = "".join(f"ngram {length}={len(order.word)}\n" for length, order in enumerate(orders, 1))
    file.write(f"\\data\\\n{counts}".encode())
    for length, order in enumerate(orders, 1):
        file.write(f"\n\\{length}-grams:\n".encode())
        backoff = order.backoff if length < len(orders) else order.backoff[:0]
        for first in range(0, len(order.word), LINES_PER_WRITE):
            rows = slice(first, first + LINES_PER_WRITE)
            ids = words_of(orders[:length], rows)
            file.write(arpa_lines(ids, order.logprob[rows], backoff[rows], letters, starts))
    file.write(b"\n\\end\\\n")


def write(out, trigram, total):
    model = read_lm(trigram)
    with open(out, "wb") as file:
        write_orders(model.words, grow(model, total), file)
