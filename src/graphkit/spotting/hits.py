"""The keywords in a hypothesis, each with its probability.

A keyword's *margin* is by how much the hypothesis that avoids it costs more, over the stretch in which the
two differ. That stretch is found anew for each keyword, so a recording may be of any length.
"""

import bisect
import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from graphkit.decode.search.data import Settings
from graphkit.decode.traceback.typed import TypedForms, without_glue
from graphkit.result import Hypothesis, Word
from graphkit.runtime.arrays import Array

_WORDS_AFTER = 2  # that the two share. The language model's costs differ for so many, in a trigram.


class Odds(NamedTuple):
    """A keyword's log odds are its margin and its prior, over `scale`."""

    settings: Settings
    priors: Mapping[str, float]  # by keyword: its bonus under --boost-strength auto
    scale: float
    most_log_odds: float
    threshold: float


def hits_of(favoured: list[Hypothesis], avoided: Hypothesis, forms: TypedForms, odds: Odds) -> list[Word]:
    """Those whose probability reaches the threshold. Each is judged in the first hypothesis that has it."""
    hits: list[Word] = []
    for hypothesis in favoured:
        judged = _judged(hypothesis, avoided, forms, odds)
        hits += [hit for hit in judged if not any(_is_same(hit, known) for known in hits)]
    likely = (hit for hit in hits if (hit.confidence or 0) >= odds.threshold)
    return sorted(likely, key=lambda hit: hit.start)


def _judged(favoured: Hypothesis, avoided: Hypothesis, forms: TypedForms, odds: Odds) -> list[Word]:
    """Keywords that share a stretch share its margin."""
    hits, unavoidable = _occurrences(favoured.words, forms), _occurrences(avoided.words, forms)
    stretches = _differing_stretches(favoured.words, avoided.words, hits)
    ours, theirs = (_running_costs(one, odds.settings) for one in (favoured, avoided))
    outermost = hits[:1] + [hit for before, hit in itertools.pairwise(hits) if hit.end > before.end]
    sharing = Counter(stretches[hit] for hit in outermost)
    found = []
    for hit in hits:
        log_odds = odds.most_log_odds
        if not any(_is_same(hit, other) for other in unavoidable):
            span = stretches[hit]
            margin = float(np.diff(np.interp(span, *theirs) - np.interp(span, *ours))[0]) / max(
                sharing[span], 1
            )
            log_odds = min(max((margin + odds.priors[hit.word]) / odds.scale, -log_odds), log_odds)
        found.append(dataclasses.replace(hit, confidence=1 / (1 + math.exp(-log_odds))))
    return found


def _is_same(one: Word, other: Word) -> bool:
    return one.word == other.word and one.start < other.end and other.start < one.end


def _occurrences(words: list[Word], forms: TypedForms) -> list[Word]:
    """Each as one word, with the times of the words that it lies in."""
    starts = list(itertools.accumulate((len(word.word) + 1 for word in words), initial=0))
    found = []
    for start, end, typed in forms.find(" ".join(word.word for word in words)):
        own = words[bisect.bisect_right(starts, start) - 1 : bisect.bisect_left(starts, end)]
        costs = sum(word.acoustic_cost for word in own), sum(word.graph_cost for word in own)
        found.append(Word(without_glue(typed), own[0].start, own[-1].end, None, *costs))
    return found


def _differing_stretches(
    ours: list[Word], theirs: list[Word], hits: list[Word]
) -> dict[Word, tuple[float, float]]:
    """The frames around each hit: from the end of the last word that both have, to that of the next few."""
    their_ends = {(word.word.casefold(), word.end) for word in theirs}
    is_shared = [(word.word.casefold(), word.end) in their_ends for word in ours]
    ends, stretches = [word.end for word in ours], {}
    for hit in hits:
        before, after = bisect.bisect_right(ends, hit.start) - 1, bisect.bisect_right(ends, hit.end)
        while before >= 0 and not is_shared[before]:
            before -= 1
        while after < len(ours) and not is_shared[after]:
            after += 1
        after += max(len(list(itertools.takewhile(bool, is_shared[after : after + _WORDS_AFTER]))) - 1, 0)
        stretches[hit] = (
            ends[before] if before >= 0 else -math.inf,
            ends[after] if after + 1 < len(ours) else math.inf,
        )
    return stretches


def _running_costs(hypothesis: Hypothesis, settings: Settings) -> tuple[Array, Array]:
    """The frames at which its units start and end, and what it has cost by each, with no bonus."""
    units = hypothesis.units
    frames = np.array([units[0].start if units else 0, *(unit.end for unit in units)])
    costs = [
        settings.acoustic_scale * unit.acoustic_cost + settings.lm_weight * unit.graph_cost for unit in units
    ]
    num_words = np.searchsorted([word.end for word in hypothesis.words], frames, "right")
    return frames, np.cumsum([0, *costs]) + settings.word_penalty * num_words
