"""Estimating, pruning, mixing and testing n-gram models, from the user's files or the same data in memory."""

from collections.abc import Sequence

from graphkit.builders.mixture import mix_files
from graphkit.builders.ngram_files import estimate_from_text, prune_file
from graphkit.formats.lm.reader import read_lm
from graphkit.formats.lm.sentences import read_encoded
from graphkit.lm.ngram import NgramModel
from graphkit.lm.sentences import Perplexity, perplexity_of
from graphkit.options.declare import Lines, Source, takes
from graphkit.options.lm import EstimateOptions, MixOptions, PruneOptions
from graphkit.options.wrong_types import names_wrong_types
from graphkit.runtime.report import log


@takes(EstimateOptions)
def estimate_lm(text: Lines, options: EstimateOptions) -> NgramModel:
    """An interpolated modified Kneser-Ney model. The result can be given wherever `arpa` is taken.

    Args:
        text: A sentence on each line.
        {options}
    """
    return estimate_from_text(text, options)


@takes(PruneOptions)
def prune_lm(arpa: Source | NgramModel, options: PruneOptions) -> NgramModel:
    """A smaller model whose probabilities sum to 1. `order`, `vocabulary` and `words` cut first.

    Args:
        arpa: The language model.
        {options}
    """
    return prune_file(arpa, options)


@takes(MixOptions)
def mix_lm(models: Sequence[Source | NgramModel], options: MixOptions) -> NgramModel:
    """One back-off model, in which each n-gram of any of the models has their weighted probability.

    The weights that a `text` chooses go to the log, with the perplexities.

    Args:
        models: Two or more language models, of any orders and vocabularies.
        {options}
    """
    model, report = mix_files(models, options)
    if report:
        log.info(report)
    return model


@names_wrong_types
def perplexity(arpa: Source | NgramModel, text: Lines) -> Perplexity:
    """How well a model predicts a text, and how many of its words the model lacks.

    Args:
        arpa: The language model.
        text: A sentence on each line.
    """
    encoded = read_encoded(text)
    return perplexity_of(read_lm(arpa), encoded)
