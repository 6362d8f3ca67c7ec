"""Running a network on a long input in overlapping chunks, and joining their scores."""

from collections.abc import Callable

import numpy as np

from graphkit.runtime.arrays import Array
from graphkit.runtime.progress import Progress

_OVERLAP = 0.25  # of a chunk. Frames near its edges lack context, and are taken from its neighbour.
_SEAM_FRAMES = 9


def scores_in_chunks(scores: Callable[[Array], Array], values: Array, size: int, stride: int) -> Array:
    """As `scores(values)`, with at most `size` values at once. `stride` of them make a frame."""
    size = size // stride * stride
    hop = max(round(size * (1 - _OVERLAP) / stride), 1) * stride
    last_start = -(-(len(values) - size) // stride) * stride  # The last chunk is as long as the others.
    parts, tail = [], scores(values[:size])
    tail_start = 0  # the frame at which `tail`, the scores that are not yet settled, starts
    starts = [*range(hop, last_start, hop), last_start]
    with Progress("Scoring in chunks", len(starts)) as progress:
        for start in starts:
            chunk, chunk_start = scores(values[start : start + size]), start // stride
            shared = max(tail_start, chunk_start)  # the first frame that both have
            seam = shared + _seam(tail[shared - tail_start :], chunk[shared - chunk_start :])
            parts.append(tail[: seam - tail_start])
            tail, tail_start = chunk[seam - chunk_start :], seam
            progress.advance(1)
    return np.concatenate([*parts, tail])


def _seam(earlier: Array, later: Array) -> int:
    """Where to change from one to the other, of two that start at the same frame.

    A token's peak may come a frame sooner in one, and a seam there would drop or double it. So the seam is
    where both agree best on the tokens around it, in the middle half of their overlap.
    """
    count = min(len(earlier), len(later))
    if count < _SEAM_FRAMES:
        return count // 2
    agree = earlier[:count].argmax(axis=1) == later[:count].argmax(axis=1)
    agreement = np.convolve(agree, np.ones(_SEAM_FRAMES), "same")
    from_middle = np.abs(np.arange(count) - count // 2) / count
    return int(np.where(from_middle <= 0.25, agreement - from_middle, -1).argmax())
