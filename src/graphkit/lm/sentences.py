"""Text as one array of word ids, and its perplexity under a model."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.fst.hash_table import table_has_room
from graphkit.lm.accents import numbers_in
from graphkit.lm.ngram import ABSENT_UNKNOWN_LOGPROB, BEGIN, END, UNKNOWN, NgramModel
from graphkit.lm.vocabulary import (
    NEWLINE,
    Vocabulary,
    empty_vocabulary,
    read_word,
    skip_blanks,
    with_room,
    words_of,
)
from graphkit.runtime.arrays import Array, ranges
from graphkit.runtime.jit import kernel, unsigned

UNKNOWN_ID, BEGIN_ID, END_ID, FIRST_WORD_ID = range(4)
_LINE_END = -1
_BLOCK, _LINES_A_BLOCK = 1 << 20, 1 << 12


class Text(NamedTuple):
    words: list[str]  # <unk>, <s> and </s>, then the others as they first appear
    ids: Array  # int32: every sentence, between <s> and </s>
    num_fields: int  # in the text as it was given


class Perplexity(NamedTuple):
    """Sentence ends count as predictions, as in KenLM and SRILM."""

    perplexity: float
    perplexity_known: float  # with the unknown words left out
    logprob: float  # of the whole text, base 10
    sentences: int
    words: int
    unknown: int


def blocks_of(sentences: Iterable[list[str]]) -> Iterator[bytes]:
    """As `encode` takes them."""
    lines = map(" ".join, sentences)
    while some := list(itertools.islice(lines, _LINES_A_BLOCK)):
        yield "\n".join([*some, ""]).encode(errors="surrogatepass")


def encode(blocks: Iterable[bytes], name: str, *, skip_marks: bool = False) -> Text:
    """From blocks of whole lines. Empty sentences are dropped.

    `<s>` and `</s>` in the text are taken as the edges of sentences. `skip_marks` drops those, and `<unk>`.
    """
    vocabulary, parts = empty_vocabulary(), []
    for block in itertools.chain([f"{UNKNOWN} {BEGIN} {END}\n".encode()], blocks):
        data, at = np.frombuffer(block, np.uint8), 0
        while at < len(data):
            vocabulary, raw = with_room(vocabulary, 1, len(data)), np.empty(len(data) - at, np.int32)
            at, count = _read_words(data, at, vocabulary, raw)
            parts.append(raw[:count].copy())
    raw = np.concatenate(parts)[FIRST_WORD_ID:]
    del parts
    num_fields = int(np.count_nonzero(raw != _LINE_END))
    if skip_marks:
        raw = raw[(raw == _LINE_END) | (raw >= FIRST_WORD_ID)]
    is_word = (raw >= FIRST_WORD_ID) | (raw == UNKNOWN_ID)
    edges = np.flatnonzero(np.diff(is_word))
    if not len(edges):
        raise InputError(f"{name} has no words. Give a sentence on each line.")
    ends = np.cumsum(edges[1::2] - edges[::2] + 2) - 1
    begins = np.append(0, ends[:-1] + 1)
    ids = np.full(ends[-1] + 1, -1, np.int32)
    ids[begins], ids[ends] = BEGIN_ID, END_ID
    ids[ids < 0] = raw[is_word]
    words = words_of(vocabulary)
    # An ARPA file cannot tell <UNK> from <unk>.
    return renamed(Text(words, ids, num_fields), [UNKNOWN if word == "<UNK>" else word for word in words])


@kernel
def _read_words(data: Array, at: int, vocabulary: Vocabulary, raw: Array) -> tuple[int, int]:
    """Fill `raw` with ids and line ends, while the vocabulary has room. Gives the place, and their count."""
    count = 0
    while at < len(data) and table_has_room(vocabulary.ids, 1):
        at = skip_blanks(data, at)
        if data[unsigned(at)] == NEWLINE:
            raw[count], at = _LINE_END, at + 1
        else:
            raw[count], at = read_word(data, at, vocabulary)
        count += 1
    return at, count


def renamed(text: Text, names: list[str]) -> Text:
    """With a new name for each word. Those that get the same name become one word."""
    if names == text.words:
        return text
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    new_ids = np.array([numbers[name] for name in names], np.int32)
    return Text(list(numbers), new_ids[text.ids], text.num_fields)


def predicted_logprobs(model: NgramModel, text: Text, numbers: Array) -> Array:
    """Of each word and sentence end in turn. `numbers` has the model's id of each of the words, or -1."""
    ids = numbers[text.ids]
    back = np.arange(len(model.orders))[::-1]  # how far each word of an n-gram is from its last
    lengths = np.diff(np.flatnonzero(text.ids == END_ID), prepend=-1)
    places = ranges(np.zeros_like(lengths), lengths)  # how far each is from its <s>
    predicted = np.flatnonzero(places)
    logprobs = np.empty(len(predicted))
    for start in range(0, len(predicted), _BLOCK):
        at = predicted[start : start + _BLOCK, None]
        windows = np.where(back <= places[at], ids[np.maximum(at - back, 0)], -1)
        logprobs[start : start + _BLOCK] = model.logprobs(windows)
    return logprobs


def perplexity_of(model: NgramModel, text: Text) -> Perplexity:
    if UNKNOWN not in model.words:
        model = model.with_unigrams([UNKNOWN], np.array([ABSENT_UNKNOWN_LOGPROB]))
    numbers = numbers_in(model.words, text.words)
    unknown, plain_words = numbers[UNKNOWN_ID], numbers[FIRST_WORD_ID:]
    plain_words[plain_words < 0] = unknown
    logprobs = predicted_logprobs(model, text, numbers)
    predicted = text.ids[text.ids != BEGIN_ID]
    is_end = predicted == END_ID
    if numbers[END_ID] < 0:  # As in G, a sentence may then end anywhere at no cost.
        logprobs[is_end] = 0
    is_unknown = numbers[predicted] == unknown
    with np.errstate(over="ignore"):
        overall, of_known = (float(10 ** -part.mean()) for part in (logprobs, logprobs[~is_unknown]))
    counts = (int(mask.sum()) for mask in (is_end, ~is_end, is_unknown))
    return Perplexity(overall, of_known, float(logprobs.sum()), *counts)
