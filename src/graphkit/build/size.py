"""How large a TLG will be, and how much memory its build will take, from the counts alone."""

from typing import NamedTuple

import numpy as np

from graphkit.build.language import Language
from graphkit.build.tlg_options import TlgOptions
from graphkit.build.vocabulary import Vocabulary
from graphkit.lm.ngram import NgramModel
from graphkit.memory import require_memory

_BASE_BYTES = 2.0e8


class Size(NamedTuple):
    graph: float  # bytes
    memory: float


def estimate_size(language: Language, vocabulary: Vocabulary, options: TlgOptions) -> Size:
    exact, method = options.backoff == "phi", options.method
    spellings, source = vocabulary.spellings, language.source
    ways = np.bincount(spellings.label, minlength=len(vocabulary.words))[vocabulary.labels]
    if isinstance(source, NgramModel):
        entries = sum(float(np.bincount(ngrams.word, minlength=len(ways)) @ ways) for ngrams in source.orders)
        histories = 1 + sum(np.count_nonzero(np.diff(n.history, prepend=-1)) for n in source.orders[1:])
        if exact:
            entries = histories * float(ways.sum())
    else:
        entries = float(ways[source.arcs["ilabel"]].sum())
    graph = 140 * entries
    return Size(graph, _BASE_BYTES + graph * (1.6 if method == "direct" else 9))


def require_tlg_memory(
    language: Language, vocabulary: Vocabulary, options: TlgOptions, most: str | float | None
) -> None:
    needed = estimate_size(language, vocabulary, options).memory
    require_memory(needed, most, f"{language.name}: the build", "Prune it with graphkit prune.")
