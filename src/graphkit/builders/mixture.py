"""Mixing the user's language models, and saying what came of it."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from graphkit.builders.ngram_files import write_model
from graphkit.errors import InputError
from graphkit.formats.lm.reader import read_lm
from graphkit.formats.lm.sentences import read_encoded
from graphkit.formats.text import is_path, name_of
from graphkit.lm.accents import are_among
from graphkit.lm.mix import best_weights, mix
from graphkit.lm.ngram import MARKS, NgramModel
from graphkit.lm.sentences import Text, perplexity_of
from graphkit.options.declare import Source
from graphkit.options.lm import MixOptions
from graphkit.runtime.atomic import refuse_overwriting
from graphkit.runtime.report import examples, log

_ROUNDING = 0.02  # Thirds may be typed as 0.33.
_FEW_COMMON_WORDS = 0.05  # of the smaller vocabulary


class Mixture(NamedTuple):
    model: NgramModel
    report: str  # The weights and perplexities, if a text chose the weights; else empty.


def mix_files(sources: Sequence[Source | NgramModel], options: MixOptions) -> Mixture:
    if not isinstance(sources, Sequence) or isinstance(sources, str) or len(sources) < 2:
        raise InputError("Give a list of two or more language models to mix.")
    if options.weights is not None and options.text is not None:
        raise InputError("--weights gives the weights, and --text chooses them. Give one.")
    if options.out is not None:
        refuse_overwriting(os.fspath(options.out), *sources, options.text)
    weights = _read_weights(options.weights, len(sources))
    text = None if options.text is None else read_encoded(options.text)
    names = [name_of(source) if is_path(source) else f"model {n}" for n, source in enumerate(sources, 1)]
    models = [read_lm(source) for source in sources]
    _doubt_vocabularies(models, names)
    if text is not None:
        weights = best_weights(models, text, name_of(options.text))
    used = [number for number, weight in enumerate(weights) if weight > 0]
    mixed = write_model(mix([models[n] for n in used], [weights[n] for n in used]), options.out)
    if text is None:
        return Mixture(mixed, "")
    return Mixture(mixed, _report([*models, mixed], [*names, "the mixture"], [*weights, 1.0], text))


def _read_weights(given: Any, count: int) -> list[float]:
    if given is None:
        return [1 / count] * count
    try:
        weights = [float(w) for w in (given.replace(",", " ").split() if isinstance(given, str) else given)]
    except (TypeError, ValueError):
        weights = []
    if len(weights) != count or not all(0 <= weight <= 1 for weight in weights):
        raise InputError(
            f"--weights is {given!r:.60}. Give a number from 0 to 1 for each of the {count} models, with "
            "commas between them."
        )
    if abs((total := sum(weights)) - 1) > _ROUNDING:
        raise InputError(f"--weights: they sum to {total:g}. Give shares that sum to 1, as in 0.3,0.7.")
    return [weight / total for weight in weights]


def _doubt_vocabularies(models: list[NgramModel], names: list[str]) -> None:
    first, *others = ([word for word in model.words if word not in MARKS] for model in models)
    for words, name in zip(others, names[1:], strict=True):
        common = np.count_nonzero(are_among(words, first))
        if common < _FEW_COMMON_WORDS * min(len(first), len(words)):
            log.warning(
                f"{names[0]} ({examples(first)}) and {name} ({examples(words)}) have {common:,} words in "
                "common. Check that they write words in the same way, and in the same letter case."
            )


def _report(models: list[NgramModel], names: list[str], weights: list[float], text: Text) -> str:
    lines = ["weight  perplexity  without unknown words  unknown words  model"]
    for model, name, weight in zip(models, names, weights, strict=True):
        result = perplexity_of(model, text)
        perplexities = f"{result.perplexity:10.6g}  {result.perplexity_known:21.6g}"
        lines.append(f"{weight:.4f}  {perplexities}  {result.unknown:13}  {name}")
    return "\n".join(lines)
