"""Text as one array of word ids, and its perplexity under a model."""

import array
import collections
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.lm.accents import numbers_in
from graphkit.lm.ngram import ABSENT_UNKNOWN_LOGPROB, BEGIN, END, UNKNOWN, NgramModel
from graphkit.runtime.arrays import Array, ranges

UNKNOWN_ID, BEGIN_ID, END_ID, FIRST_WORD_ID = range(4)
_BLOCK = 1 << 20


class Text(NamedTuple):
    words: list[str]  # <unk>, <s> and </s>, then the others as they first appear
    ids: Array  # int32: every sentence, between <s> and </s>
    places: Array  # int32: how far each of `ids` is from its <s>


class Perplexity(NamedTuple):
    """Sentence ends count as predictions, as in KenLM and SRILM."""

    perplexity: float
    perplexity_known: float  # with the unknown words left out
    logprob: float  # of the whole text, base 10
    sentences: int
    words: int
    unknown: int


def encode(sentences: Iterable[list[str]], name: str) -> Text:
    """`<s>` and `</s>` in the text are taken as the edges of sentences. Empty sentences are dropped."""
    numbers = collections.defaultdict(None, {UNKNOWN: UNKNOWN_ID, BEGIN: BEGIN_ID, END: END_ID})
    numbers.default_factory = numbers.__len__
    stream = array.array("i", [END_ID])
    for sentence in sentences:
        stream.extend(map(numbers.__getitem__, sentence))
        stream.append(END_ID)
    raw = np.frombuffer(stream, np.int32)
    is_word = (raw != BEGIN_ID) & (raw != END_ID)
    edges = np.flatnonzero(np.diff(is_word))
    if not len(edges):
        raise InputError(f"{name} has no words. Give a sentence on each line.")
    lengths = edges[1::2] - edges[::2] + 2
    places = ranges(np.zeros_like(lengths), lengths).astype(np.int32)
    ids = np.full(len(places), -1, np.int32)
    ids[places == 0], ids[np.cumsum(lengths) - 1] = BEGIN_ID, END_ID
    ids[ids < 0] = raw[is_word]
    # An ARPA file cannot tell <UNK> from <unk>.
    return renamed(Text(list(numbers), ids, places), [UNKNOWN if w == "<UNK>" else w for w in numbers])


def renamed(text: Text, names: list[str]) -> Text:
    """With a new name for each word. Those that get the same name become one word."""
    if names == text.words:
        return text
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    new_ids = np.array([numbers[name] for name in names], np.int32)
    return Text(list(numbers), new_ids[text.ids], text.places)


def predicted_logprobs(model: NgramModel, text: Text, numbers: Array) -> Array:
    """Of each word and sentence end in turn. `numbers` has the model's id of each of the words, or -1."""
    ids = numbers[text.ids]
    back = np.arange(len(model.orders))[::-1]  # how far each word of an n-gram is from its last
    predicted = np.flatnonzero(text.places)
    logprobs = np.empty(len(predicted))
    for start in range(0, len(predicted), _BLOCK):
        at = predicted[start : start + _BLOCK, None]
        windows = np.where(back <= text.places[at], ids[np.maximum(at - back, 0)], -1)
        logprobs[start : start + _BLOCK] = model.logprobs(windows)
    return logprobs


def perplexity_of(model: NgramModel, text: Text) -> Perplexity:
    if UNKNOWN not in model.words:
        model = model.with_unigrams([UNKNOWN], np.array([ABSENT_UNKNOWN_LOGPROB]))
    numbers = numbers_in(model.words, text.words)
    unknown, plain_words = numbers[UNKNOWN_ID], numbers[FIRST_WORD_ID:]
    plain_words[plain_words < 0] = unknown
    logprobs = predicted_logprobs(model, text, numbers)
    predicted = text.ids[text.places > 0]
    is_end = predicted == END_ID
    if numbers[END_ID] < 0:  # As in G, a sentence may then end anywhere at no cost.
        logprobs[is_end] = 0
    is_unknown = numbers[predicted] == unknown
    with np.errstate(over="ignore"):
        overall, of_known = (float(10 ** -part.mean()) for part in (logprobs, logprobs[~is_unknown]))
    counts = (int(mask.sum()) for mask in (is_end, ~is_end, is_unknown))
    return Perplexity(overall, of_known, float(logprobs.sum()), *counts)
