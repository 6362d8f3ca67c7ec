"""Making an n-gram model from the user's text or from other models, and writing it as ARPA."""

import gzip
import os
from collections.abc import Sequence
from typing import IO, cast

from graphkit.errors import InputError
from graphkit.formats.lm.arpa_writer import write_arpa
from graphkit.formats.lm.reader import read_lm
from graphkit.formats.lm.sentences import read_encoded, read_sentences
from graphkit.formats.text import name_of, rows_of
from graphkit.formats.tokens import read_tokens
from graphkit.lexicon.conventions import texts_of
from graphkit.lexicon.prose import normalized_sentences
from graphkit.lm.estimate import check_estimate_options, estimate
from graphkit.lm.ngram import MARKS, NgramModel
from graphkit.lm.prune import prune
from graphkit.lm.sentences import Text, blocks_of, encode
from graphkit.options.building import TokenOptions
from graphkit.options.declare import Lines, Source
from graphkit.options.lm import EstimateOptions, PruneOptions
from graphkit.runtime.atomic import atomic_file
from graphkit.runtime.report import log


def estimate_from_text(text: Lines, options: EstimateOptions) -> NgramModel:
    check_estimate_options(options)  # before a long text is read
    vocabulary, encoded = _word_set(options.limit_vocab_file), _encoded(text, options)
    model = estimate(encoded, options, vocabulary=vocabulary, name=name_of(text))
    if len(model.words) == len(MARKS):
        raise InputError(f"{name_of(text)}: no word is left. Check --limit_vocab_file and --prune.")
    comments = [
        f"Input file: {name_of(text)!r}",
        f"Token count: {encoded.num_fields}",
        "Smoothing: Modified Kneser-Ney",
    ]
    return write_model(model, options.out, comments if options.verbose_header else ())


def _encoded(text: Lines, options: EstimateOptions) -> Text:
    if not options.normalize:
        if options.tokens is not None:
            raise InputError("--tokens is for --normalize. Give both, or neither.")
        return read_encoded(text, skip_marks=options.skip_symbols)
    symbols = () if options.tokens is None else read_tokens(TokenOptions(tokens=options.tokens)).symbols
    sentences = normalized_sentences(read_sentences(text), texts_of(tuple(symbols))[0])
    return encode(blocks_of(sentences), name_of(text), skip_marks=options.skip_symbols)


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
    return write_model(pruned, options.out)


def _word_set(lines: Lines | None) -> set[str] | None:
    return None if lines is None else {word for row in rows_of(lines) for word in row}


def _sizes(model: NgramModel) -> str:
    return ", ".join(f"{len(ngrams.word):,} {order}-grams" for order, ngrams in enumerate(model.orders, 1))


def write_model(
    model: NgramModel, out: str | os.PathLike[str] | None, comments: Sequence[str] = ()
) -> NgramModel:
    """As ARPA, if there is an `out`. The model is given back."""
    if out is not None:
        with atomic_file(out) as file:
            if os.fspath(out).endswith(".gz"):
                with gzip.open(file, "wb", compresslevel=4) as packed:
                    write_arpa(model, cast(IO[bytes], packed), comments)
            else:
                write_arpa(model, file, comments)
    log.info(f"The model has {_sizes(model)}.")
    return model
