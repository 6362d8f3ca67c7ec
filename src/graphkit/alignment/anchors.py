"""Anchors: places where a long recording and its transcript surely agree, and at which both can be cut.

The recording is decoded with a bigram of its own transcript. Wherever a few words in a row come out that the
transcript has too, there is a candidate. A text may repeat itself, and a passage that is missing here may
stand elsewhere. So the anchors are the longest chain of candidates that runs forward in both.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from graphkit.alignment.grammars import bigram
from graphkit.alignment.graphs import GAP_COST, TranscriptGraphs
from graphkit.alignment.parts import Part, vocabulary_of
from graphkit.alignment.recording import Recording
from graphkit.runtime.arrays import Array, ranges
from graphkit.runtime.jit import kernel

_WORDS_ON_EACH_SIDE = 2  # of an anchor, that must agree
_MOST_CANDIDATES = 32  # for one place in the recording, so that a refrain does not make the work quadratic
_MOST_ACTIVE = 2000
_BACKOFF_COST = GAP_COST / 4  # So no place that a gap would explain better is heard as it is written.
_MARGIN = 2  # further words that agree, which a doubtful piece gets at each end where it can
_LEAST_PARTS_A_PIECE = 12  # Each search has its fixed costs.


class Piece(NamedTuple):
    frames: range
    parts: range
    agrees: bool = False  # whether it was heard just as it is written


class _Anchor(NamedTuple):
    frame: int
    part: int  # the index of the first part after it
    heard: int  # likewise, of the words that were heard


def cut_at_anchors(recording: Recording, graphs: TranscriptGraphs, parts: Sequence[Part]) -> list[Piece]:
    """Pieces that cover all frames and all parts, in order."""
    pieces, last = [], _Anchor(0, 0, 0)

    def cut(anchor: _Anchor, *, agrees: bool) -> _Anchor:
        pieces.append(Piece(range(last.frame, anchor.frame), range(last.part, anchor.part), agrees))
        return anchor

    # Anchors that are one word apart, in both texts, make a run.
    numbered = enumerate(_find_anchors(recording, graphs, parts))
    for _, group in itertools.groupby(
        numbered, lambda pair: (pair[1].part - pair[0], pair[1].heard - pair[0])
    ):
        run = [anchor for _, anchor in group]
        if len(run) > 2 * _MARGIN + _LEAST_PARTS_A_PIECE:
            last = cut(run[_MARGIN], agrees=False)
            last = cut(run[-1 - _MARGIN], agrees=True)
        elif run[len(run) // 2].part >= last.part + _LEAST_PARTS_A_PIECE:
            last = cut(run[len(run) // 2], agrees=False)
    cut(_Anchor(len(recording.whole), len(parts), 0), agrees=False)
    return pieces


def _find_anchors(recording: Recording, graphs: TranscriptGraphs, parts: Sequence[Part]) -> list[_Anchor]:
    known = [index for index, part in enumerate(parts) if not part.unknown]
    if len(known) < 2 * _WORDS_ON_EACH_SIDE:
        return []
    vocabulary, labels = vocabulary_of([parts[index] for index in known])
    graph = graphs.compose(bigram(labels, _BACKOFF_COST), vocabulary)
    options = {"beam": graph.defaults.beam + _BACKOFF_COST, "max_active": _MOST_ACTIVE, "lm_weight": 1}
    heard = recording.search(graph, recording.whole, "anchors", None, **options).words
    label_of = {part.text: label for label, part in enumerate(vocabulary, 1)}
    runs = common_runs([label_of[word.word] for word in heard], labels, 2 * _WORDS_ON_EACH_SIDE)
    return [
        _Anchor((heard[in_heard - 1].end + heard[in_heard].start) // 2, known[in_known], in_heard)
        for in_heard, in_known in (runs + _WORDS_ON_EACH_SIDE).tolist()
        if known[in_known - 1] + 1 == known[in_known]  # No unknown word stands at the anchor.
    ]


def common_runs(first: Sequence[int], second: Sequence[int], length: int) -> Array:
    """The most pairs (i, j) that rise in both, such that `first[i:]` and `second[j:]` agree for `length`."""
    if min(len(first), len(second)) < length:
        return np.empty((0, 2), np.int64)
    ours, theirs = (sliding_window_view(np.asarray(labels), length) for labels in (first, second))
    _, kinds = np.unique(np.vstack([ours, theirs]), axis=0, return_inverse=True)
    our_kinds, their_kinds = np.split(kinds.ravel().astype(np.int64), [len(ours)])

    # Their runs by kind and then by place, each as one number. Ours look for theirs near the same share.
    keys = np.sort(their_kinds << 32 | np.arange(len(theirs)))
    expected = np.arange(len(ours)) * len(theirs) // len(ours)
    low, near, high = (np.searchsorted(keys, (our_kinds << 32) + place) for place in (0, expected, 1 << 32))
    counts = np.minimum(high - low, _MOST_CANDIDATES)
    starts = np.clip(near - counts // 2, low, high - counts)
    i, j = np.repeat(np.arange(len(ours)), counts), keys[ranges(starts, counts)] & 0xFFFFFFFF

    pairs = np.column_stack([i, j])[np.lexsort([-j, i])]  # With j falling, a chain takes each i only once.
    chain, before = np.empty((2, len(pairs)), np.int64)
    size = _longest_rising_chain(pairs[:, 1].copy(), chain, before)
    longest: Array = pairs[chain[:size]]
    return longest


@kernel
def _longest_rising_chain(values: Array, chain: Array, before: Array) -> int:
    """Put the indices of a longest rising subsequence in `chain`, and give its length.

    On the way, `chain[n]` ends the lowest chain of n + 1 values, and `before` links each index to the last.
    """
    size = 0
    for index in range(len(values)):
        low, high = 0, size
        while low < high:
            middle = (low + high) >> 1
            if values[chain[middle]] < values[index]:
                low = middle + 1
            else:
                high = middle
        before[index] = chain[low - 1] if low else -1
        chain[low] = index
        size = max(size, low + 1)
    for place in range(size - 1, 0, -1):
        chain[place - 1] = before[chain[place]]
    return size
