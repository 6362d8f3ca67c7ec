"""How large a TLG will be, and how much memory its build will take, from the counts alone.

The factors are fitted to English bigrams and trigrams and to synthetic 4-grams, spelled in letters,
phones and subwords. `benchmarks/growth.py` sets the estimates beside what the builds take.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from graphkit.builders.ctc.vocabulary import TokenVocabulary
from graphkit.builders.language import Language
from graphkit.lexicon.pronunciations import units_of
from graphkit.lm.ngram import NgramModel
from graphkit.lm.table import LM_ARC, LM_STATE
from graphkit.options.building import TlgOptions
from graphkit.runtime.arrays import Array
from graphkit.runtime.memory import format_size, require_memory
from graphkit.runtime.report import log

LARGE_GRAPH = 2e9  # bytes; from here on, a static build names the dynamic method
# Bytes of graph: for each arc of G, each letter on those, and each letter of the word that ends a history.
_PER_ARC, _PER_LETTER, _PER_HISTORY_LETTER = 28, 12, 80
_BASE_MEMORY, _MEMORY_PER_GRAPH_BYTE = 2.5e8, {"direct": 1.55, "pynini": 9}
_MEMORY_PER_EXACT_ARC, _EXACT_GROWTH = 26, 9
_PER_LETTER_OF_L, _MEMORY_PER_NGRAM = 10, 30  # of a dynamic graph
_SAMPLE = 500
_CHUNK = 1 << 20


class Size(NamedTuple):
    graph: float  # bytes
    memory: float


class Estimate(NamedTuple):
    asked: Size
    dynamic: Size | None  # if that method could be used, and was not asked for

    def other_method(self) -> str:
        """A sentence that names it, with a space before; or nothing."""
        if self.dynamic is None:
            return ""
        return (
            f" With --method dynamic, the graph would be about {format_size(self.dynamic.graph)}, and need "
            f"{format_size(self.dynamic.memory)} to build."
        )


class _Counts(NamedTuple):
    """By word of the language."""

    pronunciations: Array
    letters: Array  # of all its pronunciations, with their separators
    arcs: Array  # of G that have it
    histories: Array  # that end in it


def estimate_size(language: Language, vocabulary: TokenVocabulary, options: TlgOptions) -> Estimate:
    counts, cuts = _count(language, vocabulary), _cuts_per_letter(vocabulary)
    dynamic = _dynamic_size(language, counts, cuts) if isinstance(language.source, NgramModel) else None
    if dynamic and options.method == "dynamic":
        return Estimate(dynamic, None)
    return Estimate(_static_size(language, counts, cuts, options), dynamic)


def _count(language: Language, vocabulary: TokenVocabulary) -> _Counts:
    table, source, num_words = vocabulary.pronunciations, language.source, len(vocabulary.labels)
    lengths = np.diff(table.offsets) + (1 if vocabulary.speller.separated else 0)
    pronunciations = np.bincount(table.label, minlength=len(vocabulary.words))[vocabulary.labels]
    letters = np.bincount(table.label, lengths, len(vocabulary.words))[vocabulary.labels]
    if not isinstance(source, NgramModel):
        arcs = np.bincount(source.arcs["ilabel"], minlength=num_words)
        return _Counts(pronunciations, letters, arcs, arcs)
    arcs, histories = np.zeros((2, num_words), np.int64)
    for k, ngrams in enumerate(source.orders):
        for row in range(0, len(ngrams.word), _CHUNK):
            arcs += np.bincount(ngrams.word[row : row + _CHUNK], minlength=num_words)
            if k:
                history = ngrams.history[row : row + _CHUNK]
                ends = source.orders[k - 1].word[history[np.diff(history, prepend=-1) > 0]]
                histories += np.bincount(ends, minlength=num_words)
    return _Counts(pronunciations, letters, arcs, histories)


def _static_size(language: Language, counts: _Counts, cuts: float, options: TlgOptions) -> Size:
    is_kept = counts.letters > 0
    graph = (
        _PER_ARC * (counts.arcs @ is_kept)
        + _PER_LETTER * (counts.arcs @ counts.letters)
        + _PER_HISTORY_LETTER * (counts.histories @ counts.letters)
    )
    expanded_arcs = 0
    if options.backoff == "phi" and isinstance(language.source, NgramModel):
        expanded_arcs = int(counts.histories @ is_kept) * int(np.count_nonzero(is_kept))
        graph *= _EXACT_GROWTH if options.method == "direct" else max(1, expanded_arcs / language.size)
    graph *= cuts**1.5
    memory = (
        _BASE_MEMORY + _MEMORY_PER_GRAPH_BYTE[options.method] * graph + _MEMORY_PER_EXACT_ARC * expanded_arcs
    )
    return Size(float(graph), float(memory))


def _dynamic_size(language: Language, counts: _Counts, cuts: float) -> Size:
    graph = (
        LM_ARC.itemsize * (counts.arcs @ counts.pronunciations)
        + LM_STATE.itemsize * counts.histories.sum()
        + _PER_LETTER_OF_L * counts.letters.sum() * cuts
    )
    return Size(float(graph), float(_BASE_MEMORY + _MEMORY_PER_NGRAM * language.size + graph))


def _cuts_per_letter(vocabulary: TokenVocabulary) -> float:
    """How many tokens can start at a letter of a word, on average."""
    pronunciations, speller = vocabulary.pronunciations, vocabulary.speller
    if not speller.any_cut or not len(pronunciations.label):
        return 1.0
    rows = range(0, len(pronunciations.label), len(pronunciations.label) // _SAMPLE + 1)
    words = [tuple(units_of(pronunciations, row))[:32] for row in rows]
    cuts = sum(word[a:b] in speller.pieces for word in words for b in range(len(word) + 1) for a in range(b))
    heads = Counter(piece[:n] for piece in speller.spanning_pieces for n in range(1, len(piece)))
    cuts += sum(heads[word[a:]] for word in words for a in range(len(word)))
    return max(1.0, cuts / sum(map(len, words)))


def require_tlg_memory(language: Language, vocabulary: TokenVocabulary, options: TlgOptions) -> None:
    """Refuse a build that needs too much, and warn of a large graph that could be dynamic."""
    estimate = estimate_size(language, vocabulary, options)
    fix = "Shrink the language model with graphkit prune: its --ngrams, --order or --words."
    if options.method == "pynini" or (options.method == "direct" and options.backoff == "phi"):
        fix += " The default --backoff and --method take far less."
    job = f"{language.name}: building the graph of its {language.size:,} n-grams or arcs"
    require_memory(estimate.asked.memory, options.max_memory, job, fix + estimate.other_method())
    if estimate.dynamic and estimate.asked.graph > LARGE_GRAPH:
        log.warning(f"The graph will be about {format_size(estimate.asked.graph)}.{estimate.other_method()}")
