"""Estimating, pruning and testing n-gram models, from the user's files or the same data in memory."""

import os
from collections.abc import Iterable, Sequence
from typing import IO, cast

from graphkit.errors import InputError
from graphkit.formats.lm.arpa import write_arpa
from graphkit.formats.lm.reader import read_lm
from graphkit.formats.text import Source, name_of, rows_of
from graphkit.lm.estimate import estimate
from graphkit.lm.ngram import NgramModel
from graphkit.lm.prune import prune as prune_model
from graphkit.lm.sentences import Perplexity, encode, perplexity_of
from graphkit.runtime.atomic import atomic_file
from graphkit.runtime.report import log

Lines = Source | Iterable[str | Sequence[str]]


def _word_set(lines: Lines | None) -> set[str] | None:
    return None if lines is None else {word for row in rows_of(lines) for word in row}


def _sizes(model: NgramModel) -> str:
    return ", ".join(f"{len(ngrams.word):,} {order}-grams" for order, ngrams in enumerate(model.orders, 1))


def _finished(model: NgramModel, out: str | os.PathLike[str] | None) -> NgramModel:
    if out is not None:
        with atomic_file(out) as file:
            if os.fspath(out).endswith(".gz"):
                import gzip

                with gzip.open(file, "wb", compresslevel=4) as packed:
                    write_arpa(model, cast(IO[bytes], packed))
            else:
                write_arpa(model, file)
    log.info(f"The model has {_sizes(model)}.")
    return model


def estimate_lm(
    text: Lines,
    *,
    order: int = 3,
    prune: Sequence[int] = (),
    limit_vocab_file: Lines | None = None,
    discount_fallback: bool | Sequence[float] = True,
    out: str | os.PathLike[str] | None = None,
) -> NgramModel:
    """An interpolated modified Kneser-Ney model of a text with a sentence on each line.

    It is written to `out` as ARPA. The result can be given wherever `arpa` is taken.
    """
    vocabulary = _word_set(limit_vocab_file)
    model = estimate(
        rows_of(text),
        order,
        discount_fallback=discount_fallback,
        prune=prune,
        vocabulary=vocabulary,
        name=name_of(text),
    )
    if len(model.words) == 3:
        raise InputError(f"{name_of(text)}: no word is left. Check --limit_vocab_file and --prune.")
    return _finished(model, out)


def prune_lm(
    arpa: Source | NgramModel,
    *,
    threshold: float | None = None,
    ngrams: int | None = None,
    order: int | None = None,
    vocabulary: Lines | None = None,
    words: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> NgramModel:
    """A smaller model whose probabilities sum to 1, written to `out` as ARPA.

    `order`, `vocabulary` and `words` (keep so many of the likeliest) cut first. Then n-grams go whose loss
    raises the perplexity by less than the share `threshold`, or all but the `ngrams` that matter most.
    """
    if all(option is None for option in (threshold, ngrams, order, vocabulary, words)):
        raise InputError("Say what to prune, with --threshold, --ngrams, --order, --vocabulary or --words.")
    for flag, value, least in (("threshold", threshold, 0), ("order", order, 1), ("words", words, 1)):
        if value is not None and not value >= least:
            raise InputError(f"--{flag} must be {least} or more, not {value}.")
    allowed, model = _word_set(vocabulary), read_lm(arpa)
    log.info(f"Read {_sizes(model)}.")
    pruned = prune_model(
        model, threshold=threshold, ngrams=ngrams, order=order, vocabulary=allowed, words=words
    )
    return _finished(pruned, out)


def perplexity(arpa: Source | NgramModel, text: Lines) -> Perplexity:
    """How well the model predicts a text with a sentence on each line, and how many words it lacks."""
    encoded = encode(rows_of(text), name_of(text))
    return perplexity_of(read_lm(arpa), encoded)
