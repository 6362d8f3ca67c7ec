"""Interpolated modified Kneser-Ney estimation, with the choices of KenLM's `lmplz`.

Below the top order, an n-gram's *adjusted count* is the number of different words seen before it,
unless it starts with <s>. A discount is taken from each adjusted count, and what a history's
discounts free is spread by the order below. Below the unigrams lies the uniform distribution.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.errors import BuildError, InputError
from graphkit.lm.accents import are_among, in_one_form
from graphkit.lm.ngram import LOG_ZERO, MARKS, MAX_ORDER, NgramModel, Ngrams
from graphkit.lm.prune import subset
from graphkit.lm.sentences import BEGIN_ID, FIRST_WORD_ID, UNKNOWN_ID, Text, encode, renamed
from graphkit.options.lm import EstimateOptions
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
    options: EstimateOptions,
    *,
    vocabulary: Collection[str] | None = None,
    name: str = "The text",
    fixed_discounts: Sequence[float] | None = None,
) -> NgramModel:
    """`vocabulary` has the words of the options' `limit_vocab_file`. `name` is the text's, for messages.

    `fixed_discounts`, for counts of 1, 2, and 3 or more, take the place of those that the text gives.
    """
    _check(options)
    order, prune, fallback = options.order, options.prune, _fallback(options.discount_fallback)
    if options.skip_symbols:
        sentences = ([word for word in sentence if word not in MARKS] for sentence in sentences)
    text = encode(sentences, name)
    text = renamed(text, in_one_form(text.words))
    words, orders = text.words, _count(text, order)
    del text
    thresholds = [*prune, *[prune[-1] if prune else 0] * order]
    allowed = (orders[0].seen > thresholds[0]) & (vocabulary is None or are_among(words, vocabulary))
    allowed[:FIRST_WORD_ID] = True

    estimated: list[Ngrams] = []
    kept = [np.ones(1, bool)]  # by order, from the empty history on
    fell_back = []
    lower = np.array([1 / max(allowed.sum() - 1, options.vocab_pad)])  # <s> is never predicted.
    for k, (counts, adjusted) in enumerate(zip(orders, _adjusted(orders), strict=True)):
        kept.append(
            kept[k][counts.history] & allowed[counts.word] & ((counts.seen > thresholds[k]) | (k == 0))
        )
        if (discounts := fixed_discounts or _discounts(adjusted)) is None:
            discounts = fallback
            fell_back.append(str(k + 1))
        freed = np.where(kept[k + 1], np.array([0, *discounts])[np.minimum(adjusted, 3)], adjusted)
        totals = np.bincount(counts.history, adjusted, len(lower))
        backoff = np.bincount(counts.history, freed, len(lower)) / np.maximum(totals, 1)
        backoff[totals == 0] = 1  # A history that nothing follows passes everything down.
        below = lower[counts.suffix] if k or options.interpolate_unigrams else counts.word == UNKNOWN_ID
        lower = (adjusted - freed) / totals[counts.history] + backoff[counts.history] * below
        if k:
            estimated[-1].backoff[:] = _log10(backoff)
        estimated.append(Ngrams(counts.history, counts.word, _log10(lower), np.zeros(len(lower), np.float32)))
    estimated[0].logprob[BEGIN_ID] = 0
    if fell_back:
        cause = (
            f"{name} is too small or too regular to estimate the discounts of order {', '.join(fell_back)}"
        )
        if options.discount_fallback is False:
            raise BuildError(f"{cause}. Give --discount_fallback.")
        log.info(f"{cause}, so {', '.join(f'{value:g}' for value in fallback)} are used.")
    if options.collapse_values:
        estimated = _collapsed(estimated, orders)
    return subset(NgramModel(words, estimated), kept[1:])


def _check(options: EstimateOptions) -> None:
    order, prune = options.order, options.prune
    if not isinstance(order, int | np.integer) or not 1 <= order <= MAX_ORDER:
        raise InputError(f"--order: {order!r} is not from 1 to {MAX_ORDER}. The usual order is 3.")
    if len(prune) > order or list(prune) != sorted(prune) or min(prune, default=0) < 0:
        raise InputError(f"--prune takes up to {order} counts, one an order, that never fall. Try 0 0 1.")
    if options.vocab_pad and not options.interpolate_unigrams:
        raise InputError("--vocab_pad works only where the unigrams are interpolated. Leave one flag out.")


def _collapsed(estimated: list[Ngrams], orders: list[_Counts]) -> list[Ngrams]:
    """Each n-gram pays in advance for backing off from it, and gets back what its history paid so."""
    collapsed = []
    change, paid = np.zeros(1, np.float32), np.zeros(1, np.float32)  # by row of the order below
    for ngrams, counts in zip(estimated, orders, strict=True):
        change = change[counts.suffix] + ngrams.backoff - paid[counts.history]
        paid = ngrams.backoff
        collapsed.append(ngrams._replace(logprob=ngrams.logprob + change, backoff=np.zeros_like(paid)))
    return collapsed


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
