"""How much memory the build of an HCLG will take. The factors are fitted to English bigrams and trigrams."""

import numpy as np

from graphkit.fst.flat import FlatFst
from graphkit.hmm.system import HmmSystem
from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.options.building import HclgOptions
from graphkit.runtime.memory import require_memory

_BASE_BYTES, _BYTES_PER_HISTORY = 2.3e8, 2400
_DYNAMIC_BASE_BYTES, _DYNAMIC_BYTES_PER_NGRAM = 3.2e8, 42


def estimate_memory(
    system: HmmSystem, pronunciations: PronunciationTable | None, g: FlatFst, *, simulate_hmms: bool
) -> float:
    """Peak bytes."""
    per_word = np.ones(g.arcs["ilabel"].max(initial=0) + 1)
    if pronunciations is not None:
        per_word = np.bincount(pronunciations.label, minlength=len(per_word))
    on_arcs = float(np.bincount(g.arcs["ilabel"], minlength=len(per_word)) @ per_word)
    bytes_each = 200.0 if system.width > 1 else 120.0
    if not simulate_hmms:
        transitions = np.diff(system.first).mean() * np.median(system.lengths[system.lengths > 0])
        bytes_each = max(bytes_each, 50 * (2 + float(transitions)))
    return _BASE_BYTES + bytes_each * on_arcs + _BYTES_PER_HISTORY * len(g.states)


def require_hclg_memory(
    system: HmmSystem, pronunciations: PronunciationTable | None, g: FlatFst, options: HclgOptions
) -> None:
    require_memory(
        estimate_memory(system, pronunciations, g, simulate_hmms=options.simulate_hmms),
        options.max_memory,
        f"HCLG over a G of {len(g.arcs):,} arcs",
        "Shrink the LM with graphkit prune, or try --method dynamic"
        + ("." if options.simulate_hmms else " or --simulate-hmms."),
    )


def require_dynamic_memory(num_ngrams: int, options: HclgOptions) -> None:
    needed = _DYNAMIC_BASE_BYTES + _DYNAMIC_BYTES_PER_NGRAM * num_ngrams
    what = f"A dynamic HCLG of {num_ngrams:,} n-grams"
    require_memory(needed, options.max_memory, what, "Shrink the LM with graphkit prune.")
