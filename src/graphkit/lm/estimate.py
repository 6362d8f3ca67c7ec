"""Interpolated modified Kneser-Ney estimation, with the choices of KenLM's `lmplz`.

Below the top order, an n-gram's *adjusted count* is the number of different words seen before it,
unless it starts with <s>. A discount is taken from each adjusted count, and what a history's
discounts free is spread by the order below. Below the unigrams lies the uniform distribution.
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from graphkit.errors import BuildError, InputError
from graphkit.lm.accents import are_among, in_one_form
from graphkit.lm.counting import Counts, count_ngrams
from graphkit.lm.ngram import LOG_ZERO, MAX_ORDER, NgramModel, Ngrams, count_values, row_chunks
from graphkit.lm.prune import subset
from graphkit.lm.sentences import BEGIN_ID, FIRST_WORD_ID, UNKNOWN_ID, Text, renamed
from graphkit.options.lm import EstimateOptions
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import log

FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)


def estimate(
    text: Text,
    options: EstimateOptions,
    *,
    vocabulary: Collection[str] | None = None,
    name: str = "The text",
    fixed_discounts: Sequence[float] | None = None,
) -> NgramModel:
    """`vocabulary` has the words of the options' `limit_vocab_file`. `name` is the text's, for messages.

    `fixed_discounts`, for counts of 1, 2, and 3 or more, take the place of those that the text gives.
    """
    check_estimate_options(options)
    order, prune, fallback = options.order, options.prune, _fallback(options.discount_fallback)
    text = renamed(text, in_one_form(text.words))
    words, orders = text.words, count_ngrams(text, order)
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
        if k == 0 and not options.interpolate_unigrams:
            lower, counts = np.array([0.0, 1.0]), counts._replace(suffix=(counts.word == UNKNOWN_ID) * 1)
        logprob, backoff = np.empty(len(adjusted), np.float32), np.zeros(len(lower), np.float32)
        own = np.empty(len(adjusted) if k + 1 < len(orders) else 0)
        for rows in row_chunks(counts.history):
            part = Counts(*(column[rows] for column in counts))
            probability, shares = _interpolated(part, adjusted[rows], kept[k + 1][rows], discounts, lower)
            logprob[rows] = _log10(probability)
            backoff[part.history[0] :][: len(shares)] = _log10(shares)
            if len(own):
                own[rows] = probability
        if k:
            estimated[-1] = estimated[-1]._replace(backoff=backoff)
        estimated.append(Ngrams(counts.history, counts.word, logprob, np.zeros(len(logprob), np.float32)))
        lower = own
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
    model = NgramModel(words, estimated)
    del orders, counts, adjusted, part
    return model if all(map(np.all, kept)) else subset(model, kept[1:])


def _interpolated(
    counts: Counts, adjusted: Array, kept: Array, discounts: Sequence[float], lower: Array
) -> tuple[Array, Array]:
    """For all n-grams of some histories: their probabilities, and the share that each history passes down.

    `lower` has the probabilities of the order below. An n-gram that is not `kept` frees its whole count.
    """
    history = counts.history - counts.history[0]
    freed = np.where(kept, np.array([0, *discounts])[np.minimum(adjusted, 3)], adjusted)
    totals = np.bincount(history, adjusted)
    shares = np.bincount(history, freed) / np.maximum(totals, 1)
    shares[totals == 0] = 1  # A history that nothing follows passes everything down.
    return (adjusted - freed) / totals[history] + shares[history] * lower[counts.suffix], shares


def check_estimate_options(options: EstimateOptions) -> None:
    order, prune = options.order, options.prune
    if not isinstance(order, int | np.integer) or not 1 <= order <= MAX_ORDER:
        raise InputError(f"--order: {order!r} is not from 1 to {MAX_ORDER}. The usual order is 3.")
    if len(prune) > order or list(prune) != sorted(prune) or min(prune, default=0) < 0:
        raise InputError(f"--prune takes up to {order} counts, one an order, that never fall. Try 0 0 1.")
    if options.vocab_pad and not options.interpolate_unigrams:
        raise InputError("--vocab_pad works only where the unigrams are interpolated. Leave one flag out.")


def _collapsed(estimated: list[Ngrams], orders: list[Counts]) -> list[Ngrams]:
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


def _adjusted(orders: list[Counts]) -> Iterable[Array]:
    for k, counts in enumerate(orders):
        adjusted = counts.seen
        if k + 1 < len(orders):  # Only an n-gram that starts with <s> has no word before it.
            before = np.zeros_like(adjusted)
            count_values(orders[k + 1].suffix, before)
            adjusted = np.where(before > 0, before, adjusted)
        if k == 0:
            adjusted = np.where(counts.word == BEGIN_ID, 0, adjusted)
        yield adjusted


def _discounts(adjusted: Array) -> Sequence[float] | None:
    """For counts of 1, 2, and 3 or more (Chen and Goodman's estimate); None where the counts give none."""
    n = [int(np.count_nonzero(adjusted == count)) for count in range(5)]
    if 0 in n[1:4]:
        return None
    discounts = [j - (j + 1) * n[1] / (n[1] + 2 * n[2]) * n[j + 1] / n[j] for j in (1, 2, 3)]
    return discounts if min(discounts) >= 0 else None


def _log10(probabilities: Array) -> Array:
    logs: Array = np.log10(np.maximum(probabilities, 10**LOG_ZERO)).astype(np.float32)
    return logs
