"""Running a network on a long input in overlapping chunks, and joining their scores."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from graphkit.runtime.arrays import Array

_OVERLAP = 0.25  # of a chunk. Frames near its edges lack context, and are taken from its neighbour.
_SEAM_FRAMES = 9


class Rows:
    """An input that comes in blocks, read only as far as it is needed. Rows count from its start."""

    def __init__(self, blocks: Iterable[Array]) -> None:
        self._blocks = iter(blocks)
        self._kept: list[Array] = []
        self._start = self._end = 0  # of those

    def count_up_to(self, most: float) -> int:
        while self._end < most and (block := next(self._blocks, None)) is not None:
            self._kept.append(block)
            self._end += len(block)
        return int(min(self._end, most))

    def take(self, start: int, count: int) -> Array:
        """The rows before `start` are let go."""
        self.count_up_to(start + count)
        kept = self._kept[0] if len(self._kept) == 1 else np.concatenate(self._kept)
        self._kept, self._start = [kept[start - self._start :]], start
        return self._kept[0][:count]


def scores_in_chunks(scores: Callable[[Array], Array], rows: Rows, size: int, stride: int) -> Iterator[Array]:
    """As `scores` of all the rows, with at most `size` of them at once. `stride` of them make a frame."""
    size = size // stride * stride
    hop = max(round(size * (1 - _OVERLAP) / stride), 1) * stride
    start, tail = 0, scores(rows.take(0, size))
    tail_start = 0  # the frame at which `tail`, the scores that are not yet settled, starts
    while (further := rows.count_up_to(start + size + hop) - start - size) > 0:
        start += -(-further // stride) * stride  # The last chunk is as long as the others.
        chunk, chunk_start = scores(rows.take(start, size)), start // stride
        shared = max(tail_start, chunk_start)  # the first frame that both have
        seam = shared + _seam(tail[shared - tail_start :], chunk[shared - chunk_start :])
        yield tail[: seam - tail_start]
        tail, tail_start = chunk[seam - chunk_start :], seam
    yield tail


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
