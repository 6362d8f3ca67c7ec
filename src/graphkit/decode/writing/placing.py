"""Giving written words the times of the spoken words that they replace."""

import dataclasses
import re
from collections.abc import Sequence

from graphkit.result import Word

_REACH = (0, -1, 1, *range(-2, -12, -1))  # where a word that was left alone is sought. An FST may write late.


def placed(spoken: Sequence[Word], text: bytes, hints: Sequence[int]) -> list[Word]:
    """The words of `text`. For each of its bytes, `hints` has the spoken word that was being read.

    An FST may write before or after it reads, so hints are only roughly right. Words that are left as they
    were said are fixed first, and the hints share out what lies between.
    """
    words: list[Word] = []
    changed: list[tuple[str, int]] = []  # since the last fixed word
    done = 0  # of the spoken words
    for match in re.finditer(rb"[^\s\0]+", text):
        word, hint = match[0].decode(errors="replace"), hints[match.start()]
        near = (hint + step for step in _REACH if done <= hint + step < len(spoken))
        if (same := next((at for at in near if spoken[at].word == word), None)) is None:
            changed.append((word, hint))
            continue
        words += [*_shared_out(spoken, done, same, changed), spoken[same]]
        changed, done = [], same + 1
    return words + _shared_out(spoken, done, len(spoken), changed)


def _shared_out(spoken: Sequence[Word], first: int, end: int, written: list[tuple[str, int]]) -> list[Word]:
    """Each gets at least one spoken word, which is shared if there are too few."""
    if first == end:  # They were put in.
        frame = spoken[first - 1].end if first else spoken[0].start if spoken else 0
        confidence = spoken[max(first - 1, 0)].confidence if spoken else None
        return [Word(word, frame, frame, confidence) for word, _ in written]
    starts = [first]
    has_enough = end - first >= len(written)
    for number, (_, hint) in enumerate(written[1:], 1):
        latest = end - (len(written) - number if has_enough else 1)
        starts.append(min(max(hint, starts[-1] + has_enough), latest))
    spans = zip(written, starts, [*starts[1:], end], strict=False)
    return [joined(spoken[start : max(stop, start + 1)], word) for (word, _), start, stop in spans]


def joined(words: Sequence[Word], text: str) -> Word:
    confidences = [word.confidence for word in words if word.confidence is not None]
    return dataclasses.replace(
        words[0],
        word=text,
        start=min(word.start for word in words),
        end=max(word.end for word in words),
        confidence=min(confidences, default=None),
        acoustic_cost=sum(word.acoustic_cost for word in words),
        graph_cost=sum(word.graph_cost for word in words),
    )
