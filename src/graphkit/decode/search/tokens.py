"""Making the new frame's tokens, one for each place and boosted node, under a small hash table.

The row after the last new token is always free. A token is drafted there, and then either stays as a
new one, or is merged into the token that is in its place already.
"""

from typing import NamedTuple

from graphkit.decode.search.back_pointers import add_back_pointer
from graphkit.decode.search.space import DAMAGED, Arc, Place, is_same_place
from graphkit.decode.search.state import NO_BACK_POINTER, NO_TOKEN, Frame, OutOfTokens, Search, Token
from graphkit.errors import GraphError
from graphkit.runtime.jit import inner, prefetch, unsigned, wide

HASH_FACTOR = 0x2545F4914F6CDD1D
_LAST_STAMP = 1 << 30


class Move(NamedTuple):
    """A token's step along one arc."""

    arc: Arc
    label: int  # of the token's segment after the step
    acoustic: float
    cost: float  # of the whole path, before any penalty or bonus for the arc's word
    starts_segment: bool


@inner
def clear_new_tokens(search: Search) -> None:
    """Raising the stamp frees every slot, so the table is wiped only when the stamps run out."""
    state, slots = search.state, search.memory.slots
    state.stamp += state.num_new
    state.num_new = 0
    if state.stamp > _LAST_STAMP:
        for slot in range(len(slots)):
            slots[slot] = 0
        state.stamp = 1


@inner
def _first_slot(frame: Frame, place: Place, node: int) -> int:
    key = place.state + (place.context + 1) * 0x9E3779B1 + node * 0x85EBCA6B
    key += place.history * 0xC2B2AE35 + place.last_token * 0x27D4EB2F
    return (key * HASH_FACTOR >> 32) & (len(frame.memory.slots) - 1)


@inner
def prefetch_slot(frame: Frame, place: Place, node: int) -> None:
    prefetch(frame.memory.slots, _first_slot(frame, place, node))


@inner
def _find_or_add(frame: Frame, place: Place, node: int) -> int:
    """The index of the token there. If there is none, the draft's row is counted in as that token."""
    state, slots = frame.state, frame.memory.slots
    slot = _first_slot(frame, place, node)
    while slots[unsigned(slot)] >= state.stamp:
        index = wide(slots[unsigned(slot)] - state.stamp)
        token = frame.new[unsigned(index)]
        if is_same_place(frame.space.place_of(token), place) and frame.boost.node_of(token) == node:
            return index
        slot = (slot + 1) & (len(slots) - 1)
    index = wide(state.num_new)
    if index + 2 > len(frame.new):
        raise OutOfTokens
    slots[unsigned(slot)] = state.stamp + index
    state.num_new += 1
    return index


@inner
def draft_copy(frame: Frame, source: Token, is_pending: bool) -> int:
    """Draft a copy of a token, for the caller to change and then `enter_draft`. Gives its index."""
    draft = unsigned(frame.state.num_new)
    frame.new[draft] = source
    frame.memory.is_pending[draft] = is_pending
    return draft


@inner
def enter_draft(frame: Frame) -> None:
    draft = frame.state.num_new
    token = frame.new[unsigned(draft)]
    index = _find_or_add(frame, frame.space.place_of(token), frame.boost.node_of(token))
    if index != draft:
        frame.merging.merge(frame, index)


@inner
def with_word(frame: Frame, source: Token, arc: Arc, cost: float) -> tuple[int, float]:
    """A path's boosted node and its cost, once it has output the arc's word, which may be 0."""
    node = frame.boost.node_of(source)
    if not arc.word:
        return node, cost
    if frame.space.spells(arc):
        node, bonus = frame.boost.spell(node, arc)
        return node, cost - bonus
    if not 0 < arc.word < frame.labels.num_words:
        raise GraphError(DAMAGED)
    node, bonus = frame.boost.follow(node, arc)
    return node, cost + frame.settings.word_penalty - bonus


@inner
def pass_token(frame: Frame, source: Token, move: Move, frames: int) -> int:
    """Move a copy of a token that has read so many frames. Gives its index, or NO_TOKEN if it is dropped."""
    state, arc = frame.state, move.arc
    node, cost = with_word(frame, source, arc, move.cost)
    best_cost = state.cutoff - state.beam
    if arc.word and not frame.space.spells(arc) and cost - frame.settings.word_beam >= best_cost:
        return NO_TOKEN
    if cost >= state.cutoff:
        return NO_TOKEN

    draft = state.num_new
    index = _find_or_add(frame, arc.next, node)
    if index != draft and frame.merging.discards(frame.new[unsigned(index)], cost):
        return NO_TOKEN
    token = frame.new[unsigned(draft)]
    _extend_path(frame, token, source, move, frames)
    token.cost = cost
    frame.space.set_place(token, arc.next)
    frame.boost.set_node(token, node)
    frame.merging.inherit(token, source, arc)
    if index != draft and frame.merging.merge(frame, index) == NO_TOKEN:
        return NO_TOKEN
    frame.memory.is_pending[unsigned(index)] = True
    return index


@inner
def _extend_path(frame: Frame, token: Token, source: Token, move: Move, frames: int) -> None:
    """Give `token` the back-pointer and the segment that `source` has after the move."""
    state, arc = frame.state, move.arc
    token.label = move.label
    token.word = arc.word
    token.acoustic = move.acoustic
    token.graph = arc.weight
    if move.starts_segment:
        if state.shared_back_pointer == NO_BACK_POINTER:  # All of a token's arcs can share one.
            state.shared_back_pointer = add_back_pointer(frame, source, frames, False)
        token.back_pointer = state.shared_back_pointer
    elif arc.word and source.word:  # A segment holds only one word, so it is cut.
        token.back_pointer = add_back_pointer(frame, source, frames, True)
    else:
        token.back_pointer = source.back_pointer
        token.word = arc.word or source.word
        token.acoustic += source.acoustic
        token.graph += source.graph
