"""What the arcs of a path print, for a search in which paths with different labels can read the same."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphkit.decode.search.space import DAMAGED, SPELLED, Arc
from graphkit.errors import GraphError
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import inner, unsigned, wide


class Texts(NamedTuple):
    """Rows of UTF-8, in which a space is a word's edge.

    There is a row for each token as the first of an unknown word, then one for each as a later token of it,
    and then one for each output label.
    """

    letters: Array  # the bytes of all rows
    offsets: Array  # where each row starts in them, and where the last one ends
    num_tokens: int  # 0 if no word is spelled
    unknown: int  # the output label of an unknown word's first token; or 0


def texts_of(rows: Sequence[bytes], num_tokens: int = 0, unknown: int = 0) -> Texts:
    lengths = np.fromiter(map(len, rows), np.int64, len(rows))
    return Texts(np.frombuffer(b"".join(rows), np.uint8), offsets_of(lengths), num_tokens, unknown)


def with_more_words(texts: Texts, rows: Sequence[bytes]) -> Texts:
    more = texts_of(rows)
    letters = np.append(texts.letters, more.letters)
    offsets = np.append(texts.offsets, len(texts.letters) + more.offsets[1:])
    return texts._replace(letters=letters, offsets=offsets)


NO_TEXTS = texts_of([])
"""For a graph whose labels are its words."""


@inner
def text_range(texts: Texts, arc: Arc) -> tuple[int, int]:
    """Where the text of an arc that has a word starts and ends in `letters`."""
    if arc.word == texts.unknown:
        row = arc.ilabel
    elif arc.word == SPELLED:
        row = texts.num_tokens + arc.ilabel
    else:
        row = 2 * texts.num_tokens + arc.word
    if unsigned(row) >= len(texts.offsets) - 1:
        raise GraphError(DAMAGED)
    return wide(texts.offsets[unsigned(row)]), wide(texts.offsets[unsigned(row + 1)])
