"""What the arcs of a path print, for a search in which paths with different labels can read the same."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import inner, wide


class Texts(NamedTuple):
    """Rows of UTF-8, in which a space is a word's edge. There is one for each output label."""

    letters: Array  # the bytes of all rows
    offsets: Array  # where each row starts in them, and where the last one ends


def texts_of(words: Sequence[bytes]) -> Texts:
    lengths = np.fromiter(map(len, words), np.int64, len(words))
    return Texts(np.frombuffer(b"".join(words), np.uint8), offsets_of(lengths))


@inner
def text_range(texts: Texts, word: int) -> tuple[int, int]:
    """Where the word's text starts and ends in `letters`."""
    return wide(texts.offsets[word]), wide(texts.offsets[word + 1])
