"""Linear interpolation of back-off models into one, and the weights that suit a text."""

from collections.abc import Sequence

import numpy as np

from graphkit.errors import InputError
from graphkit.lm.accents import numbers_in
from graphkit.lm.ngram import BEGIN, LOG_ZERO, MAX_NGRAMS, NgramModel, Ngrams
from graphkit.lm.normalise import normalise
from graphkit.lm.sentences import FIRST_WORD_ID, UNKNOWN_ID, Text, predicted_logprobs
from graphkit.runtime.arrays import Array
from graphkit.runtime.memory import require_memory

_BYTES_PER_NGRAM = 130
_MOST_ROUNDS = 10_000
_SETTLED = 1e-7  # No weight moves further than this in a round.


def mix(models: Sequence[NgramModel], weights: Sequence[float]) -> NgramModel:
    """Each n-gram of any model gets the weighted sum of what the models give it, backing off if need be.

    A model gives nothing to a word that it lacks. The back-off weights make every history sum to 1.
    """
    total = sum(int(model.first_nodes[-1]) for model in models)
    if total > MAX_NGRAMS:
        raise InputError(f"graphkit holds at most {MAX_NGRAMS:,} n-grams. Prune the models first.")
    require_memory(total * _BYTES_PER_NGRAM, None, f"Mixing {total:,} n-grams", "Prune the models first.")
    words, mixed_ids = _joint_words(models)
    mixed = NgramModel(words, _joint_ngrams(models, mixed_ids, len(words)))
    own_ids = [_inverse(ids, len(words)) for ids in mixed_ids]
    for order, ngrams in enumerate(mixed.orders, 1):
        rows = mixed.rows(order)
        probability, backoff = np.zeros((2, len(rows)))
        for model, own, weight in zip(models, own_ids, weights, strict=True):
            probability += weight * _probabilities(model.logprobs(own[rows]))
            backoff += weight * _probabilities(_backoffs(model, own[rows]))
        ngrams.logprob[:] = np.log10(np.maximum(probability, 10**LOG_ZERO))
        if order < len(mixed.orders):  # This serves where too little is left over to work the weight out.
            ngrams.backoff[:] = np.log10(np.maximum(backoff, 10**LOG_ZERO))
    if BEGIN in words:  # It is never predicted, and tools differ in what they write for it.
        mixed.orders[0].logprob[words.index(BEGIN)] = LOG_ZERO
    return normalise(mixed)


def best_weights(models: Sequence[NgramModel], text: Text, name: str) -> list[float]:
    """Those under which the text is likeliest, by expectation-maximization.

    Words that no model has are left out. Otherwise the model with the likeliest <unk> would gain by them.
    """
    numbers = [numbers_in(model.words, text.words) for model in models]
    for some in numbers:
        some[UNKNOWN_ID] = -1
    if all(np.all(some[FIRST_WORD_ID:] < 0) for some in numbers):
        raise InputError(
            f"{name}: the models have none of its words. Check the files, and their letter case."
        )
    columns = [predicted_logprobs(model, text, own) for model, own in zip(models, numbers, strict=True)]
    probabilities = _probabilities(np.stack(columns))
    probabilities = probabilities[:, probabilities.any(axis=0)]
    weights = np.full(len(models), 1 / len(models))
    for _ in range(_MOST_ROUNDS):
        previous = weights
        weights = previous * (probabilities / (previous @ probabilities)).mean(axis=1)
        if np.abs(weights - previous).max() < _SETTLED:
            break
    return [float(weight) for weight in weights]


def _probabilities(logprobs: Array) -> Array:
    probabilities: Array = 10 ** np.minimum(logprobs, -LOG_ZERO)
    return probabilities


def _backoffs(model: NgramModel, ids: Array) -> Array:
    """Of some n-grams of one order; 0 for one that the model lacks."""
    backoffs, order = np.zeros(len(ids)), ids.shape[1]
    if order < len(model.orders):
        rows = model.find(ids)
        backoffs[rows >= 0] = model.orders[order - 1].backoff[rows[rows >= 0]]
    return backoffs


def _joint_words(models: Sequence[NgramModel]) -> tuple[list[str], list[Array]]:
    """The words of all models, and for each model the id there of each of its own."""
    words: list[str] = []
    joint_ids = []
    for model in models:
        ids = numbers_in(words, model.words)
        for own in _sharing_an_id(ids):  # The model has a word in two forms, so one of them is new.
            if words[ids[own]] != model.words[own]:
                ids[own] = -1
        new = np.flatnonzero(ids < 0)
        ids[new] = len(words) + np.arange(len(new))
        words += [model.words[own] for own in new.tolist()]
        joint_ids.append(ids)
    return words, joint_ids


def _sharing_an_id(ids: Array) -> list[int]:
    sharing: list[int] = np.flatnonzero((ids >= 0) & (np.bincount(ids + 1)[ids + 1] > 1)).tolist()
    return sharing


def _joint_ngrams(models: Sequence[NgramModel], joint_ids: list[Array], num_words: int) -> list[Ngrams]:
    """The n-grams of all models, with no weights yet."""
    orders = []
    joint_rows = [np.zeros(1, np.int64) for _ in models]  # of each model's n-grams of the order below
    for k in range(max(len(model.orders) for model in models)):
        reaching = [number for number, model in enumerate(models) if k < len(model.orders)]
        keys = [
            joint_rows[n][models[n].orders[k].history] * num_words + joint_ids[n][models[n].orders[k].word]
            for n in reaching
        ]
        joint_keys = np.unique(np.concatenate(keys))
        for number, own_keys in zip(reaching, keys, strict=True):
            joint_rows[number] = np.searchsorted(joint_keys, own_keys)
        history, word = (part.astype(np.int32) for part in np.divmod(joint_keys, num_words))
        orders.append(Ngrams(history, word, np.zeros(len(word), np.float32), np.zeros(len(word), np.float32)))
    return orders


def _inverse(ids: Array, size: int) -> Array:
    inverse = np.full(size, -1, np.int32)
    inverse[ids] = np.arange(len(ids))
    return inverse
