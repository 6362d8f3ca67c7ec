"""Taking a frame's arcs quickly. The search is bound by cache misses and mispredicted branches.

So states are prefetched, and the arcs that may be within the beam are listed as *candidates*, without a
branch, before a batch of them is taken. Subword models give a state thousands of arcs. There the frame's
likeliest labels, its *shortlist*, are sought among the arcs.
"""

import numpy as np

from graphkit.decode.layers.layer import EMPTY_STATE, State, after_blank
from graphkit.decode.lg.fst import DAMAGED, Arc
from graphkit.decode.search.back_pointers import starts_segment
from graphkit.decode.search.data import (
    IGNORED,
    NO_BACK_POINTER,
    NO_BLANK,
    NO_PATH,
    NOT_LISTED,
    PREFETCHED_PATHS,
    OutOfPaths,
    Search,
)
from graphkit.decode.search.paths import Move, add_moved, prefetch_slot
from graphkit.decode.search.pruning import NO_PLAIN, allowance, tighten_cutoffs
from graphkit.errors import GraphError
from graphkit.runtime.arrays import Array, record
from graphkit.runtime.jit import inner, lowest_bit, unsigned, wide
from graphkit.runtime.records import load_fields
from graphkit.runtime.vector import largest

CANDIDATE = record([("path", "i8"), ("arc", "i8")])  # the index of an old path, and the number of its arc
BATCH_SIZE = 48  # Taking a batch tightens the cutoff.
_PREFETCHED_LINES = 4  # of a state's arcs
_BITS_A_WORD = 63
_MANY_ARCS = 64  # of one state; fewer are sooner read one by one
_STRETCH = 256  # columns that are passed over at once


@inner
def prefetch_paths(search: Search, first: int, best_other: float) -> None:
    """Half of the search is waiting for states that it has just entered. Here those waits overlap."""
    most_cost = search.progress.next_cutoff + search.settings.acoustic_scale * best_other
    for index in range(first, min(first + 1 + PREFETCHED_PATHS, search.progress.num_old)):
        path = search.old[unsigned(index)]
        state = load_fields(path, EMPTY_STATE)
        prefetch_slot(search, after_blank(state))
        needs_arcs = (path.label != search.labels.blank) | (path.cost < most_cost)
        search.layer.lg.prefetch_state(state.lg, _PREFETCHED_LINES, needs_arcs)


@inner
def cost_of_arc(arc: Arc[State], row: Array, column: Array, lm_weight: float, acoustic_scale: float) -> float:
    """With its frame, and before any penalty or bonus for its word. `column` is that of each label."""
    if unsigned(arc.ilabel) >= len(column):
        raise GraphError(DAMAGED)
    return lm_weight * arc.weight - acoustic_scale * np.float64(row[column[unsigned(arc.ilabel)]])


@inner
def list_candidates(
    search: Search, index: int, first: int, end: int, row: Array, best_other: float, num_listed: int
) -> int:
    """List those of an old path's arcs that may be within the beam. Gives the new number of candidates."""
    progress, settings, path = search.progress, search.settings, search.old[unsigned(index)]
    if (
        search.labels.blank != NO_BLANK and end - first >= _MANY_ARCS
    ):  # With a blank, a label is its column + 1.
        allowed = allowance(search, path, settings.word_reward + settings.most_bonus)
        useless_score = -allowed / settings.acoustic_scale  # Not even a free arc would do with this.
        if progress.num_shortlisted == NOT_LISTED:
            _make_shortlist(search, row, best_other - 2 * settings.beam / settings.acoustic_scale)
        if progress.best_unlisted <= useless_score:
            for rank in range(progress.num_shortlisted):
                label = search.shortlist[rank]
                if row[unsigned(label - 1)] <= useless_score:
                    break
                low, high = _arcs_with_label(search, load_fields(path, EMPTY_STATE), first, end, label)
                num_listed = _list_each(search, index, low, high, row, num_listed)
            return num_listed
    return _list_each(search, index, first, end, row, num_listed)


@inner
def _list_each(search: Search, index: int, first: int, end: int, row: Array, num_listed: int) -> int:
    path, settings, candidates = search.old[unsigned(index)], search.settings, search.candidates
    state = load_fields(path, EMPTY_STATE)
    allowed = allowance(search, path, settings.word_reward)
    column, lm_weight, acoustic_scale = search.labels.column, settings.lm_weight, settings.acoustic_scale
    if num_listed + end - first >= len(candidates):
        raise OutOfPaths
    while first < end:
        # About one arc in ten is kept, and no processor can guess which. So each only sets a bit.
        kept, count = 0, min(end - first, _BITS_A_WORD)
        for bit in range(count):
            arc = search.layer.peek(state, first + bit)
            kept |= (
                wide(cost_of_arc(arc, row, column, lm_weight, acoustic_scale) - arc.bonus < allowed) << bit
            )
        while kept:
            candidates[unsigned(num_listed)].path = index
            candidates[unsigned(num_listed)].arc = first + lowest_bit(kept)
            num_listed += 1
            kept &= kept - 1
        first += count
    return num_listed


@inner
def take_candidates(search: Search, row: Array, num_listed: int) -> None:
    labels, settings, progress = search.labels, search.settings, search.progress
    for position in range(num_listed):
        candidate = search.candidates[position]
        state = load_fields(search.old[unsigned(candidate.path)], EMPTY_STATE)
        search.layer.lg.prefetch_arc(state.lg, candidate.arc)
    last_index = NO_PATH
    for position in range(num_listed):
        candidate = search.candidates[position]
        if candidate.path != last_index:
            last_index = candidate.path
            progress.shared_back_pointer = NO_BACK_POINTER
        path = search.old[unsigned(candidate.path)]
        state = load_fields(path, EMPTY_STATE)
        arc = search.layer.follow(state, candidate.arc)
        acoustic = -np.float64(row[labels.column[unsigned(arc.ilabel)]])
        cost = path.cost + settings.acoustic_scale * acoustic + settings.lm_weight * arc.weight
        label = wide(path.label) if labels.segment_rule[unsigned(arc.ilabel)] == IGNORED else arc.ilabel
        move = Move(arc, label, acoustic, cost, starts_segment(labels, path.label, state, arc))
        added = add_moved(search, path, move, progress.frames)
        if added != NO_PATH:
            path = search.new[unsigned(added)]
            tighten_cutoffs(search, path.cost, load_fields(path, NO_PLAIN).plain_cost)


@inner
def _make_shortlist(search: Search, row: Array, floor: float) -> None:
    """Of the best labels above `floor`, best first, as far as there is room."""
    labels, size = search.shortlist, 0
    for start in range(0, len(row), _STRETCH):
        if largest(row[start : start + _STRETCH]) <= floor:
            continue
        for column in range(start, min(start + _STRETCH, len(row))):
            if row[unsigned(column)] > floor:
                at = size
                while at > 0 and row[unsigned(labels[unsigned(at - 1)] - 1)] < row[unsigned(column)]:
                    labels[unsigned(at)] = labels[unsigned(at - 1)]
                    at -= 1
                labels[unsigned(at)] = column + 1
                if size + 1 < len(labels):
                    size += 1
                else:
                    floor = np.float64(row[labels[size] - 1])
    search.progress.num_shortlisted = size
    search.progress.best_unlisted = floor


@inner
def _arcs_with_label(search: Search, state: State, first: int, end: int, label: int) -> tuple[int, int]:
    high = end
    while first < high:
        middle = first + ((high - first) >> 1)
        if search.layer.peek(state, middle).ilabel < label:
            first = middle + 1
        else:
            high = middle
    while high < end and search.layer.peek(state, high).ilabel == label:
        high += 1
    return first, high
