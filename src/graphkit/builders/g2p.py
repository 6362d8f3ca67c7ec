"""Learning a model that guesses pronunciations: a joint n-gram model of letters and phones.

Each entry of the lexicon is aligned, and so becomes a sentence of pairs of a letter and its phones.
The model is the G of those sentences, with each pair's letter as the input and its phones as the output.
"""

import collections
import itertools
import re

import numpy as np

from graphkit.builders.g import make_g
from graphkit.errors import InputError
from graphkit.lexicon.entries import Lexicon
from graphkit.lexicon.g2p.align import MAX_LENGTH, Entry, align
from graphkit.lexicon.g2p.chains import model_of_runs
from graphkit.lexicon.g2p.letters import letters_to_learn
from graphkit.lexicon.g2p.model import EPSILON, G2p
from graphkit.lm.estimate import estimate
from graphkit.lm.ngram import MARKS, NgramModel
from graphkit.lm.prune import prune
from graphkit.lm.sentences import blocks_of, encode
from graphkit.options.g2p import MakeG2pOptions
from graphkit.options.lm import EstimateOptions
from graphkit.runtime.report import examples, log

_NOT_SPELT = re.compile(r"<.+>|\[.+\]|\{.+\}|\+\+.+\+\+|!SIL|#\d+", re.IGNORECASE)  # such as <unk> or [noise]
# Larger than those that the counts give, which suit perplexity. These get more new words right.
_DISCOUNTS = (0.85, 1.5, 2.1)
_LEAST_SHARE = 0.2  # of the probability of a word's likeliest variant


def learn_g2p(lexicon: Lexicon, options: MakeG2pOptions | None = None) -> G2p:
    """Of the options, it reads `order` and `ngrams`."""
    options = options or MakeG2pOptions()
    entries = _entries_to_learn(lexicon)
    sentences = map(_pairs_of, entries, align(entries))
    text = encode(blocks_of(sentences), "The lexicon")
    model = estimate(text, EstimateOptions(order=options.order), fixed_discounts=_DISCOUNTS)
    if model.first_nodes[-1] > options.ngrams:
        model = prune(model, ngrams=max(options.ngrams, len(model.words)))
    return _transducer_of(model, f"the model of {lexicon.name}")


def _entries_to_learn(lexicon: Lexicon) -> list[Entry]:
    """The estimator takes no weights, so a variant counts either once or, if it is rare, not at all."""
    likeliest: dict[str, float] = collections.defaultdict(float)
    for entry in lexicon.entries:
        likeliest[entry.word] = max(likeliest[entry.word], entry.probability)
        if EPSILON in entry.units:
            raise InputError(f"{lexicon.name}, line {entry.line}: {EPSILON} cannot be a phone. Remove it.")
    kept = [
        entry
        for entry in lexicon.entries
        if entry.probability >= _LEAST_SHARE * likeliest[entry.word] and not _NOT_SPELT.fullmatch(entry.word)
    ]
    words = letters_to_learn([entry.word for entry in kept])
    entries = dict.fromkeys(zip(words, (entry.units for entry in kept), strict=True))
    too_long = [entry for entry in entries if max(map(len, entry)) > MAX_LENGTH]
    if len(too_long) == len(entries):
        raise InputError(
            f"{lexicon.name}: it has no word to learn from. Each line is a word of up to {MAX_LENGTH} "
            "letters, and then its phones."
        )
    if too_long:
        log.warning(
            f"{lexicon.name}: entries of over {MAX_LENGTH} letters or phones are not learnt "
            f"({len(too_long):,}: {examples(word for word, _ in too_long)})."
        )
    return [entry for entry in entries if max(map(len, entry)) <= MAX_LENGTH]


def _pairs_of(entry: Entry, widths: list[int]) -> list[str]:
    """A pair's name is its letter and its phones, with zero bytes between, so that it is one word."""
    letters, phones = entry
    spans = itertools.pairwise(itertools.accumulate(widths, initial=0))
    return [
        "\0".join((letter, *phones[begin:end])) for letter, (begin, end) in zip(letters, spans, strict=True)
    ]


def _transducer_of(model: NgramModel, name: str) -> G2p:
    labels = np.array([0 if word in MARKS else label for label, word in enumerate(model.words)])
    pairs = {label: tuple(model.words[label].split("\0")) if label else () for label in labels.tolist()}
    letters = {label: pair[:1] for label, pair in pairs.items()}
    phones = {label: pair[1:] for label, pair in pairs.items()}
    return model_of_runs(make_g(model, labels), letters, phones, name)
