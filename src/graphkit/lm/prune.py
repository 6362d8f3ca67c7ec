"""Shrinking a back-off model: by order, by vocabulary, and by relative entropy (Stolcke, 1998)."""

from collections.abc import Collection

import numpy as np

from graphkit.errors import InputError
from graphkit.lm.accents import are_among
from graphkit.lm.ngram import BEGIN, END, LOG_ZERO, MARKS, NgramModel, Ngrams
from graphkit.lm.normalise import normalise, own_and_lower
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples


def subset(model: NgramModel, kept: list[Array]) -> NgramModel:
    """The n-grams marked in each order, less those whose history or word goes. No weight changes."""
    word_numbers = np.cumsum(kept[0], dtype=np.int32) - 1
    orders: list[Ngrams] = []
    below, numbers = np.ones(1, bool), np.zeros(1, np.int32)
    for ngrams, marked in zip(model.orders, kept, strict=False):
        below = marked & below[ngrams.history] & kept[0][ngrams.word]
        if not below.any():
            break
        history, word, logprob, backoff = (column[below] for column in ngrams)
        orders.append(Ngrams(numbers[history], word_numbers[word], logprob, backoff))
        numbers = np.cumsum(below, dtype=np.int32) - 1
    orders[-1].backoff[:] = 0
    return NgramModel([word for word, stays in zip(model.words, kept[0], strict=True) if stays], orders)


def prune(
    model: NgramModel,
    *,
    threshold: float | None = None,
    ngrams: int | None = None,
    order: int | None = None,
    vocabulary: Collection[str] | None = None,
    words: int | None = None,
) -> NgramModel:
    """Cut the order and the vocabulary, then prune to the threshold and the number of n-grams."""
    kept = [np.ones(len(ngrams.word), bool) for ngrams in model.orders[:order]]
    kept[0] = _kept_words(model, vocabulary, words)
    model = normalise(subset(model, kept))
    if threshold is None and ngrams is None:
        return model
    if ngrams is not None and ngrams < len(model.words):
        raise InputError(
            f"--ngrams {ngrams}: the model has {len(model.words):,} words, and each keeps its unigram. "
            "Ask for more n-grams, or cut the vocabulary with --words."
        )
    losses = np.concatenate(_losses(model))
    stays = losses >= (np.log1p(threshold) if threshold else -np.inf)
    if ngrams is not None:  # A history loses no less than its n-grams, and wins a tie by coming first.
        stays[np.argsort(-losses, kind="stable")[ngrams:]] = False
    return normalise(subset(model, np.split(stays, model.first_nodes[2:-1] - 1)))


def _kept_words(model: NgramModel, vocabulary: Collection[str] | None, most: int | None) -> Array:
    special = np.array([word in MARKS for word in model.words])
    chosen = np.flatnonzero(~special & (vocabulary is None or are_among(model.words, vocabulary)))
    if not len(chosen):
        raise InputError(
            f"No word would be left: the model has {examples(model.words)}, and the vocabulary "
            f"{examples(vocabulary or ())}. Check the files, and their letter case."
        )
    special[chosen[np.argsort(-model.orders[0].logprob[chosen], kind="stable")[:most]]] = True
    return special


def _losses(model: NgramModel) -> list[Array]:
    """By order: the relative entropy, in nats, that dropping an n-gram, or one that it starts, costs."""
    reach = own_and_lower(model, 1)[0]  # the probability of each history
    if BEGIN in model.words:  # Sentences begin as often as they end.
        reach[model.words.index(BEGIN)] = reach[model.words.index(END)] if END in model.words else 1
    losses = [np.full(len(reach), np.inf)]
    for order, ngrams in enumerate(model.orders[1:], 2):
        own, lower = (np.maximum(part, 10**LOG_ZERO) for part in own_and_lower(model, order))
        left, rest = (
            np.maximum(1 - np.bincount(ngrams.history, part, len(reach)), 1e-12)[ngrams.history]
            for part in (own, lower)
        )
        backoff = (left + own) / (rest + lower)  # once the n-gram is gone
        change = own * np.log(own / (backoff * lower)) + left * np.log(left / rest / backoff)
        losses.append(reach[ngrams.history] * change)
        reach = reach[ngrams.history] * own
    for k in reversed(range(2, len(losses))):
        np.maximum.at(losses[k - 1], model.orders[k].history, losses[k])
    return losses
