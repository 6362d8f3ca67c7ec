"""How far each word can be trusted. docs/decoding.md gives the method."""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

from graphkit.result import Hypothesis
from graphkit.runtime.arrays import Array

READINGS = 20  # the least number of best readings that margins are taken from
_WIDEST_MARGIN = 10.0
_BIAS, _PER_MARGIN, _PER_LOG_MISFIT = 2.0, 0.2, -1.4


def with_confidence(readings: Sequence[Hypothesis], misfits: Sequence[Array]) -> list[Hypothesis]:
    """As many of the readings as there are `misfits`, with confidences.

    A word's misfit is the scaled acoustic cost from the end of the word before to the start of the
    next. Its margin is by how much the best reading with it beats the best without it.
    """
    places: dict[str, dict[tuple[int, int], set[int]]] = defaultdict(lambda: defaultdict(set))
    for number, reading in enumerate(readings):
        for word in reading.words:
            places[word.word][word.start, word.end].add(number)
    judged = []
    for reading, costs in zip(readings, misfits, strict=False):
        words = []
        for word, misfit in zip(reading.words, costs.tolist(), strict=True):
            middle = (word.start + word.end) / 2
            backers = set().union(*(who for (a, b), who in places[word.word].items() if a <= middle <= b))
            doubter = next(number for number in itertools.count() if number not in backers)
            margin = _WIDEST_MARGIN
            if doubter < len(readings):
                margin = max(-margin, min(margin, readings[doubter].cost - readings[min(backers)].cost))
            odds = math.exp(_BIAS + _PER_MARGIN * margin + _PER_LOG_MISFIT * math.log1p(max(misfit, 0)))
            words.append(dataclasses.replace(word, confidence=odds / (1 + odds)))
        judged.append(dataclasses.replace(reading, words=words))
    return judged
