"""The options of estimating, pruning and mixing n-gram models."""

import math
import os
from collections.abc import Sequence

from graphkit.options.building import LanguageOptions, TokenOptions, TokenSource
from graphkit.options.declare import Lines, Options, Range, like, option

_AT_LEAST_ONE = Range(1, math.inf, "{flag} must be {least} or more, not {value}.")


class EstimateOptions(Options):
    order: int = like(LanguageOptions, "order")
    normalize: bool = option(
        default=False,
        help="Take the text as prose: cut it into sentences, in one case and with no punctuation.",
    )
    tokens: TokenSource | None = like(
        TokenOptions, "tokens", help="With normalize: fit the words to this CTC model's case and letters."
    )
    prune: Sequence[int] = option(
        default=(), metavar="N...", help="For each order: drop the n-grams seen no more often than this."
    )
    limit_vocab_file: Lines | None = option(
        default=None, metavar="FILE", help="Keep only the n-grams that are made of this file's words."
    )
    discount_fallback: bool | Sequence[float] = option(
        default=True,
        metavar="[X...]",
        help="The discounts where the text gives none, or false to stop there. Default: 0.5 1 1.5.",
    )
    skip_symbols: bool = option(default=False, help="Pass over <s>, </s> and <unk> in the text.")
    interpolate_unigrams: bool = option(
        default=True, help="Share what the unigrams' discounts free among all words. Else <unk> gets it."
    )
    vocab_pad: int = option(
        default=0,
        metavar="N",
        rule=Range(0, 2**63, "{flag} must be {least} or more, not {value}.", whole=True),
        help="Share it as if there were at least this many words.",
    )
    collapse_values: bool = option(
        default=False, help="Move the back-off weights into the probabilities, which then do not sum to 1."
    )
    verbose_header: bool = option(default=False, help="Start the file with comments on how it was made.")
    out: str | os.PathLike[str] | None = option(
        default=None, metavar="FILE", help="Write the model here as ARPA; - is standard output."
    )


class PruneOptions(Options):
    threshold: float | None = option(
        default=None,
        metavar="X",
        rule=_AT_LEAST_ONE._replace(least=0),
        help="Drop the n-grams whose loss raises the perplexity by less than this share.",
    )
    ngrams: int | None = option(default=None, metavar="N", help="Keep this many n-grams, unigrams included.")
    order: int | None = option(
        default=None, metavar="N", rule=_AT_LEAST_ONE, help="Drop the n-grams that are longer than this."
    )
    vocabulary: Lines | None = option(
        default=None, metavar="FILE", help="Keep only the words that stand in this file."
    )
    words: int | None = option(
        default=None, metavar="N", rule=_AT_LEAST_ONE, help="Keep this many of the likeliest words."
    )
    out: str | os.PathLike[str] | None = like(EstimateOptions, "out")


class MixOptions(Options):
    weights: Sequence[float] | str | None = option(
        default=None, metavar="X,X...", help="Each model's share; they sum to 1. Default: equal shares."
    )
    text: Lines | None = option(
        default=None, metavar="FILE", help="Choose the weights that suit these sentences best."
    )
    out: str | os.PathLike[str] | None = like(EstimateOptions, "out")
