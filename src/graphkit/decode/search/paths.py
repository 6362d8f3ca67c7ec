"""Making the new frame's paths, one for each state, under a small hash table.

The row after the last new path is the *spare*. A path is written there, and then either stays as a new one,
or is merged into the path that has its state already.
"""

from typing import NamedTuple

import numpy as np

from graphkit.decode.layers.layer import EMPTY_STATE, State, is_same_state
from graphkit.decode.lg.fst import DAMAGED, SPELLED, Arc
from graphkit.decode.search.back_pointers import add_back_pointer
from graphkit.decode.search.data import HASH_FACTOR, NO_BACK_POINTER, NO_PATH, OutOfPaths, Path, Search
from graphkit.decode.search.nbest import has_lists, inherit_list, merge
from graphkit.decode.search.pruning import NO_PLAIN, Plain, plain_cost_after
from graphkit.errors import GraphError
from graphkit.runtime.jit import inner, prefetch, unsigned, wide
from graphkit.runtime.records import load_fields, store_fields

_LAST_STAMP = 1 << 30


class Move(NamedTuple):
    """A path's step along one arc."""

    arc: Arc[State]
    label: int  # of the path's segment after the step
    acoustic: float
    cost: float  # of the whole path, before any penalty or bonus for the arc's word
    starts_segment: bool


@inner
def add_moved(search: Search, source: Path, move: Move, frames: int) -> int:
    """Add a copy of a path that has read so many frames, after a move. Gives its index, or NO_PATH."""
    progress, arc = search.progress, move.arc
    cost, plain_cost = costs_with_word(search, source, arc, move.cost)
    fits = cost < progress.next_cutoff
    if arc.word > 0 and search.settings.word_beam < np.inf:
        fits &= cost - search.settings.word_beam < progress.next_cutoff - progress.beam
        if plain_cost - search.settings.word_beam >= progress.plain_cutoff - progress.plain_beam:
            plain_cost = np.inf
    if not (fits or plain_cost < np.inf):
        return NO_PATH

    spare = progress.num_new
    index = _find_or_add(search, arc.next)
    if index != spare and not has_lists(search.nbest):
        rival = search.new[unsigned(index)]
        if cost >= rival.cost and plain_cost >= load_fields(rival, NO_PLAIN).plain_cost:
            return NO_PATH
    path = search.new[unsigned(spare)]
    _extend_segment(search, path, source, move, frames)
    path.cost = cost
    store_fields(path, Plain(plain_cost))
    store_fields(path, arc.next)
    inherit_list(search.nbest, path, source, arc)
    if index != spare and not merge(search, search.nbest, index):
        return NO_PATH
    search.is_pending[unsigned(index)] = True
    return index


@inner
def costs_with_word(search: Search, source: Path, arc: Arc[State], cost: float) -> tuple[float, float]:
    """The cost and the plain cost of a path that has come along an arc at this cost, with the arc's word."""
    if arc.word and arc.word != SPELLED:
        if not 0 < arc.word < search.labels.num_words:
            raise GraphError(DAMAGED)
        cost += search.settings.word_penalty
    if search.layer.lg.is_in_new_word(arc.next.lg):  # The search with no list has no such state.
        return cost - arc.bonus, np.inf
    return cost - arc.bonus, plain_cost_after(search, source, cost - source.cost)


@inner
def _extend_segment(search: Search, path: Path, source: Path, move: Move, frames: int) -> None:
    """Give `path` the back-pointer and the segment that `source` has after the move."""
    progress, arc = search.progress, move.arc
    path.label = move.label
    path.word = arc.word
    path.acoustic = move.acoustic
    path.graph = arc.weight
    if move.starts_segment:
        if progress.shared_back_pointer == NO_BACK_POINTER:  # All of a path's arcs can share one.
            progress.shared_back_pointer = add_back_pointer(search, source, frames, False)
        path.back_pointer = progress.shared_back_pointer
    elif arc.word and source.word:  # A segment holds only one word, so it is cut.
        path.back_pointer = add_back_pointer(search, source, frames, True)
    else:
        path.back_pointer = source.back_pointer
        path.word = arc.word or source.word
        path.acoustic += source.acoustic
        path.graph += source.graph


@inner
def copy_to_spare(search: Search, source: Path, is_pending: bool) -> int:
    """For the caller to change, and then `add_copy`. Gives the spare's index."""
    spare = unsigned(search.progress.num_new)
    search.new[spare] = source
    search.is_pending[spare] = is_pending
    return spare


@inner
def add_copy(search: Search) -> None:
    spare = search.progress.num_new
    index = _find_or_add(search, load_fields(search.new[unsigned(spare)], EMPTY_STATE))
    if index != spare:
        merge(search, search.nbest, index)


@inner
def clear_new_paths(search: Search) -> None:
    """Raising the stamp frees every slot, so the table is wiped only when the stamps run out."""
    progress = search.progress
    progress.stamp += progress.num_new
    progress.num_new = 0
    if progress.stamp > _LAST_STAMP:
        for slot in range(len(search.slots)):
            search.slots[slot] = 0
        progress.stamp = 1


@inner
def prefetch_slot(search: Search, state: State) -> None:
    prefetch(search.slots, _first_slot(search, state))


@inner
def _first_slot(search: Search, state: State) -> int:
    lg = state.lg
    key = lg.number + (lg.return_state + 1) * 0x9E3779B1 + lg.phrase_node * 0x85EBCA6B
    key += lg.history * 0xC2B2AE35 + state.last_token * 0x27D4EB2F + state.hmm_state * 0x165667B1
    key += state.context * 0x9E3779F9
    return (key * HASH_FACTOR >> 32) & (len(search.slots) - 1)


@inner
def _find_or_add(search: Search, state: State) -> int:
    """The index of the path in this state. If there is none, the spare is counted in as that path."""
    progress, slots = search.progress, search.slots
    slot = _first_slot(search, state)
    while slots[unsigned(slot)] >= progress.stamp:
        index = wide(slots[unsigned(slot)] - progress.stamp)
        if is_same_state(load_fields(search.new[unsigned(index)], EMPTY_STATE), state):
            return index
        slot = (slot + 1) & (len(slots) - 1)
    index = wide(progress.num_new)
    if index + 2 > len(search.new):
        raise OutOfPaths
    slots[unsigned(slot)] = progress.stamp + index
    progress.num_new += 1
    return index
