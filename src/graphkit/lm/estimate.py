"""Interpolated modified Kneser-Ney estimation, with the choices of KenLM's `lmplz`.

Below the top order, an n-gram's *adjusted count* is the number of different words seen before it,
unless it starts with <s>. A discount is taken from each adjusted count, and what a history's
discounts free is spread by the order below. Below the unigrams lies the uniform distribution.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.errors import BuildError, InputError
from graphkit.lm.ngram import LOG_ZERO, MAX_ORDER, NgramModel, Ngrams
from graphkit.lm.prune import subset
from graphkit.lm.sentences import BEGIN_ID, END_ID, Text, encode
from graphkit.runtime.arrays import Array
from graphkit.runtime.memory import require_memory
from graphkit.runtime.report import log

FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)
_BYTES_PER_TOKEN, _BYTES_PER_NGRAM = 60, 60


class _Counts(NamedTuple):
    """The n-grams of one order, sorted as in `Ngrams`."""

    history: Array
    word: Array
    suffix: Array  # the row, in the order below, of all but the first word
    seen: Array  # how often it occurs


def estimate(
    sentences: Iterable[list[str]],
    order: int,
    *,
    discount_fallback: bool | Sequence[float] = True,
    prune: Sequence[int] = (),
    vocabulary: Collection[str] | None = None,
    name: str = "The text",
) -> NgramModel:
    """`prune[k]` drops the (k + 1)-grams seen no more often than that; its last value holds for the rest."""
    if not isinstance(order, int | np.integer) or not 1 <= order <= MAX_ORDER:
        raise InputError(f"--order: {order!r} is not from 1 to {MAX_ORDER}. The usual order is 3.")
    if len(prune) > order or list(prune) != sorted(prune) or min(prune, default=0) < 0:
        raise InputError(f"--prune takes up to {order} counts, one an order, that never fall. Try 0 0 1.")
    fallback = _fallback(discount_fallback)
    text = encode(sentences, name)
    words, orders = text.words, _count(text, order)
    del text
    allowed = np.array([vocabulary is None or word in vocabulary for word in words])
    thresholds = [*prune, *[prune[-1] if prune else 0] * order]
    allowed &= orders[0].seen > thresholds[0]
    allowed[: END_ID + 1] = True

    estimated: list[Ngrams] = []
    kept = [np.ones(1, bool)]  # by order, from the empty history on
    fell_back = []
    lower = np.array([1 / (allowed.sum() - 1)])  # <s> is never predicted.
    for k, (counts, adjusted) in enumerate(zip(orders, _adjusted(orders), strict=True)):
        kept.append(
            kept[k][counts.history] & allowed[counts.word] & ((counts.seen > thresholds[k]) | (k == 0))
        )
        if (discounts := _discounts(adjusted)) is None:
            discounts = fallback
            fell_back.append(str(k + 1))
        freed = np.where(kept[k + 1], np.array([0, *discounts])[np.minimum(adjusted, 3)], adjusted)
        totals = np.bincount(counts.history, adjusted, len(lower))
        backoff = np.bincount(counts.history, freed, len(lower)) / np.maximum(totals, 1)
        backoff[totals == 0] = 1  # A history that nothing follows passes everything down.
        lower = (adjusted - freed) / totals[counts.history] + backoff[counts.history] * lower[counts.suffix]
        if k:
            estimated[-1].backoff[:] = _log10(backoff)
        estimated.append(Ngrams(counts.history, counts.word, _log10(lower), np.zeros(len(lower), np.float32)))
    estimated[0].logprob[BEGIN_ID] = 0
    if fell_back:
        cause = (
            f"{name} is too small or too regular to estimate the discounts of order {', '.join(fell_back)}"
        )
        if discount_fallback is False:
            raise BuildError(f"{cause}. Give --discount_fallback.")
        log.info(f"{cause}, so {', '.join(f'{value:g}' for value in fallback)} are used.")
    return subset(NgramModel(words, estimated), kept[1:])


def _fallback(given: bool | Sequence[float]) -> Sequence[float]:
    if isinstance(given, bool):
        return FALLBACK_DISCOUNTS
    if not 1 <= len(given) <= 3 or not all(0 <= value <= count for count, value in enumerate(given, 1)):
        raise InputError(
            "--discount_fallback takes up to three discounts, of at most 1, 2 and 3. Try 0.5 1 1.5."
        )
    return [*given, given[-1], given[-1]][:3]


def _count(text: Text, order: int) -> list[_Counts]:
    """Orders longer than every sentence are left out."""
    size = len(text.words)
    zeros = np.zeros(size, np.int32)
    orders = [_Counts(zeros, np.arange(size, dtype=np.int32), zeros, np.bincount(text.ids, minlength=size))]
    rows = text.ids  # of the n-gram that ends at each token
    while len(orders) < order and len(ends := np.flatnonzero(text.places >= len(orders)).astype(np.int32)):
        ngrams = sum(len(counts.word) for counts in orders) + len(orders[-1].word)
        needed = _BYTES_PER_TOKEN * len(rows) + _BYTES_PER_NGRAM * ngrams
        require_memory(
            needed, None, "Counting this text", "Lower --order, or use KenLM, which sorts on disk."
        )
        keys = rows[ends - 1].astype(np.int64) * size + text.ids[ends]
        by_key = np.argsort(keys)
        keys, ends = keys[by_key], ends[by_key]
        del by_key
        is_first = np.append(True, keys[1:] != keys[:-1])
        firsts = np.flatnonzero(is_first)
        del keys
        at, seen = ends[firsts], np.diff(firsts, append=len(ends)).astype(np.int32)
        orders.append(_Counts(rows[at - 1], text.ids[at], rows[at], seen))
        rows = np.empty_like(rows)
        rows[ends] = np.cumsum(is_first, dtype=np.int32) - 1
    return orders


def _adjusted(orders: list[_Counts]) -> Iterable[Array]:
    for k, counts in enumerate(orders):
        adjusted = counts.seen.copy()
        if k + 1 < len(orders):  # Only an n-gram that starts with <s> has no word before it.
            before = np.bincount(orders[k + 1].suffix, minlength=len(adjusted))
            adjusted = np.where(before > 0, before, adjusted)
        if k == 0:
            adjusted[BEGIN_ID] = 0
        yield adjusted


def _discounts(adjusted: Array) -> Sequence[float] | None:
    """For counts of 1, 2, and 3 or more (Chen and Goodman's estimate); None where the counts give none."""
    n = np.bincount(np.minimum(adjusted, 5), minlength=6).tolist()
    if 0 in n[1:4]:
        return None
    discounts = [j - (j + 1) * n[1] / (n[1] + 2 * n[2]) * n[j + 1] / n[j] for j in (1, 2, 3)]
    return discounts if min(discounts) >= 0 else None


def _log10(probabilities: Array) -> Array:
    logs: Array = np.log10(np.maximum(probabilities, 10**LOG_ZERO)).astype(np.float32)
    return logs
