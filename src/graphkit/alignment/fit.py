"""How well a transcript fits: each word's confidence, and the places that a user should look at.

A frame's *misfit* is by how much the transcript's path costs more there than the free path.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from graphkit.alignment.graphs import UNIT_COST
from graphkit.alignment.parts import Part
from graphkit.result import Word
from graphkit.runtime.arrays import Array

CONFIDENCE_OF_UNKNOWN = 0.5  # Nothing speaks for such a word, or against it.
_ODDS_OF_PERFECT_FIT = 99.0


def with_confidences(timed: Mapping[int, Word], parts: Sequence[Part], misfits: Array) -> dict[int, Word]:
    """`timed` has the parts that were spoken, by their indices and in order.

    A word answers for its frames, and for half of the pause on each side. Its confidence is a half where its
    misfit is `UNIT_COST` a unit, since any other speech would then explain those frames as well.
    """
    starts, ends = np.array([(word.start, word.end) for word in timed.values()], int).reshape(-1, 2).T
    totals = np.append(0, np.cumsum(misfits))
    pauses = totals[np.append(starts, len(misfits))] - totals[np.append(0, ends)]
    misfit = totals[ends] - totals[starts] + (pauses[:-1] + pauses[1:]) / 2
    sizes = np.array([min((len(one.units) for one in parts[at].pronunciations), default=0) for at in timed])
    odds = _ODDS_OF_PERFECT_FIT ** np.clip(1 - misfit / (UNIT_COST * (sizes + 1)), -10, 10)
    confidences = odds / (1 + odds)
    confidences[[parts[at].unknown for at in timed]] = CONFIDENCE_OF_UNKNOWN
    return {
        at: Word(word.word, word.start, word.end, confidence, word.acoustic_cost, word.graph_cost)
        for (at, word), confidence in zip(timed.items(), confidences.tolist(), strict=True)
    }


def poor_places(excess: Array, least: float) -> list[range]:
    """The stretches of frames over which `excess` adds up to more than `least`."""
    totals = np.append(0, np.cumsum(excess))
    rise = totals - np.minimum.accumulate(totals)
    bounds = np.append(np.flatnonzero(rise == 0), len(rise))
    is_high = np.maximum.reduceat(rise, bounds[:-1]) > least
    return [
        range(start, start + int(rise[start:end].argmax()))
        for start, end in itertools.compress(itertools.pairwise(bounds.tolist()), is_high.tolist())
    ]
