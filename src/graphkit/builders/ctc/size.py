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
from graphkit.options.building import TlgOptions
from graphkit.runtime.memory import require_memory

# Bytes of graph: for each arc of G, each letter on those, and each letter of the word that ends a history.
_PER_ARC, _PER_LETTER, _PER_HISTORY_LETTER = 28, 12, 80
_BASE_MEMORY, _MEMORY_PER_GRAPH_BYTE = 2.5e8, {"direct": 1.55, "pynini": 9}
_MEMORY_PER_EXACT_ARC, _EXACT_GROWTH = 26, 9
_SAMPLE = 500


class Size(NamedTuple):
    graph: float  # bytes
    memory: float


def estimate_size(language: Language, vocabulary: TokenVocabulary, options: TlgOptions) -> Size:
    pronunciations, source = vocabulary.pronunciations, language.source
    lengths = np.diff(pronunciations.offsets) + (1 if vocabulary.speller.separated else 0)
    letters = np.bincount(pronunciations.label, lengths, len(vocabulary.words))[vocabulary.labels]  # by word
    if isinstance(source, NgramModel):
        uses = sum(np.bincount(ngrams.word, minlength=len(letters)) for ngrams in source.orders)
        pairs = zip(source.orders, source.orders[1:], strict=False)
        ends = [lower.word[upper.history[np.diff(upper.history, prepend=-1) > 0]] for lower, upper in pairs]
        endings = letters[np.concatenate([np.empty(0, np.int32), *ends])]
    else:
        uses, endings = (
            np.bincount(source.arcs["ilabel"], minlength=len(letters)),
            letters[source.arcs["ilabel"]],
        )
    graph = (
        _PER_ARC * (uses @ (letters > 0))
        + _PER_LETTER * (uses @ letters)
        + _PER_HISTORY_LETTER * endings.sum()
    )
    expanded_arcs = 0
    if options.backoff == "phi" and isinstance(source, NgramModel):
        expanded_arcs = int(np.count_nonzero(endings)) * int(np.count_nonzero(letters))
        graph *= _EXACT_GROWTH if options.method == "direct" else max(1, expanded_arcs / language.size)
    graph *= _cuts_per_letter(vocabulary) ** 1.5
    memory = (
        _BASE_MEMORY + _MEMORY_PER_GRAPH_BYTE[options.method] * graph + _MEMORY_PER_EXACT_ARC * expanded_arcs
    )
    return Size(float(graph), float(memory))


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
    fix = "Shrink the language model with graphkit prune: its --ngrams, --order or --words."
    if options.backoff == "phi" or options.method == "pynini":
        fix += " The default --backoff and --method take far less."
    job = f"{language.name}: building the graph of its {language.size:,} n-grams or arcs"
    require_memory(estimate_size(language, vocabulary, options).memory, options.max_memory, job, fix)
