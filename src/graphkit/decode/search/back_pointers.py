"""Back-pointers: when the search writes one, reading a path from them, and reclaiming the dead ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from graphkit.decode.layers.layer import State, is_same_state
from graphkit.decode.lg.fst import Arc
from graphkit.decode.search.data import (
    IGNORED,
    STARTS,
    STARTS_UNLESS_REPEATED,
    Labels,
    OutOfBackPointers,
    Path,
    Search,
)
from graphkit.runtime.arrays import Array, record
from graphkit.runtime.jit import brief_kernel, inner, kernel, unsigned

BACK_POINTER = record(
    [
        ("acoustic", "f8"),  # the unscaled costs of its segment
        ("graph", "f8"),
        ("previous", "i4"),  # always a lower number than its own
        ("label", "i4"),
        ("word", "i4"),  # an output label, 0 or SPELLED
        ("end", "i4"),  # how many frames had been read
        ("is_cut", "?"),  # the next segment goes on with the same token, phone or HMM state
    ]
)
NO_SEGMENTS = np.empty(0, BACK_POINTER)


@inner
def starts_segment(labels: Labels, last_label: int, state: State, arc: Arc[State]) -> bool:
    """Whether a path's segment ends before it takes this emitting arc."""
    rule = labels.segment_rule[unsigned(arc.ilabel)]
    if rule == IGNORED:
        return False
    if rule == STARTS or labels.leaves_phone[unsigned(last_label)]:
        return True
    is_repeat = arc.ilabel == last_label and is_same_state(arc.next, state) and not arc.word
    return bool(rule == STARTS_UNLESS_REPEATED and not is_repeat)


@inner
def add_back_pointer(search: Search, path: Path, end: int, is_cut: bool) -> int:
    """Write down the path's segment, and give the number of that back-pointer."""
    number: int = search.progress.num_back_pointers
    if number == len(search.back_pointers):
        raise OutOfBackPointers
    search.progress.num_back_pointers += 1
    written = search.back_pointers[unsigned(number)]
    written.acoustic = path.acoustic
    written.graph = path.graph
    written.previous = path.back_pointer
    written.label = path.label
    written.word = path.word
    written.end = end
    written.is_cut = is_cut
    return number


@inner
def end_segment(search: Search, path: Path, end: int, is_cut: bool) -> None:
    """Write down the path's segment, and start it on an empty one."""
    path.back_pointer = add_back_pointer(search, path, end, is_cut)
    path.word = 0
    path.acoustic = 0.0
    path.graph = 0.0


def segments_of(
    back_pointers: Array, spans: Sequence[tuple[int, int]], last_segment: tuple[Any, ...]
) -> Array:
    """A path as an array of BACK_POINTER. Its open segment, the last, is given as those fields.

    A span `(after, last)` is the chain that leads back from `last` up to, but without, `after`. They are
    given from the end of the path to its start.
    """
    count = 0
    for after, last in spans:
        count += _copy_chain(back_pointers, after, last, NO_SEGMENTS, 0)
    segments = np.empty(count + 1, BACK_POINTER)
    segments[count] = last_segment
    for after, last in spans:
        count -= _copy_chain(back_pointers, after, last, segments, count)
    return segments


def shared_segments(back_pointers: Array, after: int, pointers: Array) -> tuple[Array, int]:
    """The segments after a back-pointer that all of `pointers` lead back through, and the last's number."""
    last = int(_common_ancestor(back_pointers, pointers.copy()))
    segments = np.empty(_copy_chain(back_pointers, after, last, NO_SEGMENTS, 0), BACK_POINTER)
    _copy_chain(back_pointers, after, last, segments, len(segments))
    return segments, last


def join_records(parts: Sequence[Array]) -> Array:
    """Arrays of one record type, end to end. numpy would copy them field by field."""
    if len(filled := [part for part in parts if len(part)]) == 1:
        return filled[0]
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def reclaim(back_pointers: Array, pointers: list[Array]) -> tuple[Array, int]:
    """Move the back-pointers that `pointers` reach to the front, and renumber `pointers` in place.

    The segments that all the paths share are taken out. Gives those, and how many back-pointers are left.
    """
    kept = reachable(back_pointers, pointers)
    previous = kept["previous"]
    forks = previous[1:][previous[1:] != np.arange(len(kept) - 1)]
    last_shared = int(np.concatenate([forks, *pointers]).min())
    shared = kept[1 : last_shared + 1].copy()
    for numbers in (previous, *pointers):
        numbers -= last_shared
    back_pointers[1 : len(kept) - last_shared] = kept[last_shared + 1 :]
    return shared, len(kept) - last_shared


def reachable(links: Array, pointers: list[Array]) -> Array:
    """Row 0 and the rows that `pointers` reach by the field `previous`. Both are renumbered to match."""
    is_live = np.zeros(len(links), bool)
    is_live[np.concatenate([[0], *pointers])] = True
    _mark_ancestors(links["previous"].copy(), is_live)
    live = np.flatnonzero(is_live)
    kept = links.take(live)
    for numbers in (kept["previous"], *pointers):
        numbers[:] = np.searchsorted(live, numbers)
    return kept


@brief_kernel
def _copy_chain(back_pointers: Array, after: int, last: int, segments: Array, end: int) -> int:
    """Copy a span so that it ends before `segments[end]`, as far as there is room. Gives its length."""
    length = 0
    while last > after:
        length += 1
        if length <= end:
            segments[end - length] = back_pointers[last]
        last = back_pointers[last].previous
    return length


@brief_kernel
def _common_ancestor(back_pointers: Array, pointers: Array) -> int:
    shared: int = pointers[0]
    for number in pointers:
        while number != shared:
            if number > shared:
                number = back_pointers[number].previous
            else:
                shared = back_pointers[shared].previous
    return shared


@kernel
def _mark_ancestors(previous: Array, is_live: Array) -> None:
    for number in range(len(previous) - 1, 0, -1):
        if is_live[number]:
            is_live[previous[number]] = True
