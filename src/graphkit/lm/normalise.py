"""Back-off weights under which every history's probabilities sum to 1."""

import numpy as np

from graphkit.lm.ngram import BEGIN, LOG_ZERO, NgramModel
from graphkit.runtime.arrays import Array

_NOTHING_LEFT = 1e-5  # Less probability than this is rounding in the file.


def own_and_lower(model: NgramModel, order: int) -> tuple[Array, Array]:
    """Of each n-gram's word after its history, and after that less its first word. <s> is never predicted."""
    ngrams = model.orders[order - 1]
    predicted = ngrams.word != (model.words.index(BEGIN) if BEGIN in model.words else -1)
    lower = model.logprobs(model.rows(order)[:, 1:]) if order > 1 else np.full(len(predicted), -np.inf)
    logs = np.stack([ngrams.logprob, lower]).clip(LOG_ZERO, -LOG_ZERO)
    own, backed_off = 10**logs * predicted
    return own, backed_off


def normalise(model: NgramModel) -> NgramModel:
    """Set the back-off weights, in place, so that every history's probabilities sum to 1."""
    for order, ngrams in enumerate(model.orders, 1):
        own, lower = own_and_lower(model, order)
        if order == 1:
            ngrams.logprob[own > 10**LOG_ZERO] -= np.log10(own.sum())
            continue
        backoff = model.orders[order - 2].backoff
        taken, rest = (
            np.bincount(ngrams.history, own, len(backoff)),
            np.bincount(ngrams.history, lower, len(backoff)),
        )
        rest = np.maximum(1 - rest, 0)
        # Where no weight can fill the gap, the history's whole distribution is scaled instead.
        stuck = (1 - taken < _NOTHING_LEFT) | (rest < _NOTHING_LEFT)
        old = 10 ** backoff.astype(np.float64).clip(LOG_ZERO, -LOG_ZERO)
        scale = np.where(stuck, np.maximum(taken + old * rest, 10**LOG_ZERO), 1)
        backoff[:] = np.log10(np.where(stuck, old / scale, (1 - taken) / np.maximum(rest, _NOTHING_LEFT)))
        ngrams.logprob[:] -= np.log10(scale)[ngrams.history]
    return model
