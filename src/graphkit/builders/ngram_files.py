"""Making an n-gram model from the user's text or from a larger model, and writing it as ARPA."""

import gzip
import os
from typing import IO, cast

from graphkit.errors import InputError
from graphkit.formats.lm.arpa import write_arpa
from graphkit.formats.lm.reader import read_lm
from graphkit.formats.text import name_of, rows_of
from graphkit.lm.estimate import estimate
from graphkit.lm.ngram import NgramModel
from graphkit.lm.prune import prune
from graphkit.options.declare import Lines, Source
from graphkit.options.lm import EstimateOptions, PruneOptions
from graphkit.runtime.atomic import atomic_file
from graphkit.runtime.report import log


def estimate_from_text(text: Lines, options: EstimateOptions) -> NgramModel:
    vocabulary = _word_set(options.limit_vocab_file)
    model = estimate(
        rows_of(text),
        options.order,
        discount_fallback=options.discount_fallback,
        prune=options.prune,
        vocabulary=vocabulary,
        name=name_of(text),
    )
    if len(model.words) == 3:
        raise InputError(f"{name_of(text)}: no word is left. Check --limit_vocab_file and --prune.")
    return _finished(model, options.out)


def prune_file(arpa: Source | NgramModel, options: PruneOptions) -> NgramModel:
    if not options.given(["threshold", "ngrams", "order", "vocabulary", "words"]):
        raise InputError("Say what to prune, with --threshold, --ngrams, --order, --vocabulary or --words.")
    vocabulary, model = _word_set(options.vocabulary), read_lm(arpa)
    log.info(f"Read {_sizes(model)}.")
    pruned = prune(
        model,
        threshold=options.threshold,
        ngrams=options.ngrams,
        order=options.order,
        vocabulary=vocabulary,
        words=options.words,
    )
    return _finished(pruned, options.out)


def _word_set(lines: Lines | None) -> set[str] | None:
    return None if lines is None else {word for row in rows_of(lines) for word in row}


def _sizes(model: NgramModel) -> str:
    return ", ".join(f"{len(ngrams.word):,} {order}-grams" for order, ngrams in enumerate(model.orders, 1))


def _finished(model: NgramModel, out: str | os.PathLike[str] | None) -> NgramModel:
    if out is not None:
        with atomic_file(out) as file:
            if os.fspath(out).endswith(".gz"):
                with gzip.open(file, "wb", compresslevel=4) as packed:
                    write_arpa(model, cast(IO[bytes], packed))
            else:
                write_arpa(model, file)
    log.info(f"The model has {_sizes(model)}.")
    return model
