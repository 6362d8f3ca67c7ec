"""How far each word can be trusted. docs/decoding.md gives the method."""

import dataclasses
import math
from collections import defaultdict

from graphkit.arrays import Array
from graphkit.decode.result import Hypothesis, Word

READINGS = 10  # the least number of best readings that confidence is taken from
_TEMPERATURE = 1.0
_MISFIT_WEIGHT = 0.15


def with_confidence(
    readings: list[Hypothesis], wanted: int, floor: Array, offset: int, scale: float
) -> list[Hypothesis]:
    """The first `wanted` readings, with confidences.

    `floor[i]` is the least acoustic cost that any path could have in the frames before `offset + i`.
    """
    weights = [math.exp((readings[0].cost - reading.cost) / _TEMPERATURE) for reading in readings]
    total = sum(weights)
    places: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
    for number, reading in enumerate(readings):
        for word in reading.words:
            places[word.word].append((word.start, word.end, number))

    def judged(word: Word) -> Word:
        middle = (word.start + word.end) / 2
        backers = {number for start, end, number in places[word.word] if start <= middle <= end}
        misfit = scale * (word.acoustic_cost - (floor[word.end - offset] - floor[word.start - offset]))
        confidence = (
            sum(weights[number] for number in backers) / total * math.exp(-_MISFIT_WEIGHT * max(misfit, 0))
        )
        return dataclasses.replace(word, confidence=min(1.0, confidence))

    return [dataclasses.replace(r, words=[judged(word) for word in r.words]) for r in readings[:wanted]]
