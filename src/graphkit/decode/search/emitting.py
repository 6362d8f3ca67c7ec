"""The first half of a frame: passing the old tokens along the arcs that read it."""

import numpy as np

from graphkit.decode.search.back_pointers import end_segment, starts_segment
from graphkit.decode.search.pruning import survivor_threshold
from graphkit.decode.search.shortlist import MANY_ARCS, arcs_with_label, shortlist_covers
from graphkit.decode.search.space import (
    DAMAGED,
    NO_LAST_TOKEN,
    Arc,
    Place,
    after_blank,
    place_at,
)
from graphkit.decode.search.state import (
    CONTINUES,
    IGNORED,
    NO_BACK_POINTER,
    NO_BLANK,
    NO_TOKEN,
    PREFETCHED_TOKENS,
    Frame,
    OutOfTokens,
    Token,
)
from graphkit.decode.search.tokens import (
    Move,
    draft_copy,
    enter_draft,
    pass_token,
    prefetch_slot,
    with_word,
)
from graphkit.errors import GraphError
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, unsigned, wide

_BEAM_SLACK = 0.5  # added to the beam that max-active leaves, so that the next frame fills up again
_BATCH = 48  # candidates that are listed before they are taken, which tightens the cutoff


@inner
def expand_emitting(frame: Frame, row: Array, best_other: float) -> None:
    """Pass each token that survives pruning along the arcs that read this row of scores.

    The search is bound by cache misses and mispredicted branches. So arcs are prefetched, and those that
    may be within the beam are listed in batches before they are taken. The first batch is the best token's
    likeliest arc, which only sets the cutoff. That token's arcs are the next batch.
    """
    state = frame.state
    threshold = survivor_threshold(frame)
    state.beam = min(state.beam, threshold - frame.old[state.best].cost + _BEAM_SLACK)
    listed = 0
    for turn in range(-1, state.num_old):
        if turn % PREFETCHED_TOKENS == 1:
            _prefetch_emitting(frame, turn - 1, best_other)
        index = _token_in_turn(turn, state.best)
        if turn < 0:
            listed = _list_likeliest_arc(frame, index, row)
        elif frame.old[unsigned(index)].cost <= threshold:
            listed = _expand_token(frame, index, row, best_other, listed)
        if turn <= 0 or listed > _BATCH or turn == state.num_old - 1:
            _take_candidates(frame, row, listed, turn < 0)
            listed = 0


@inner
def _token_in_turn(turn: int, best: int) -> int:
    """The best token, and then the others in their order."""
    if turn <= 0:
        return best
    return turn - 1 if turn <= best else turn


@inner
def _prefetch_emitting(frame: Frame, first: int, best_other: float) -> None:
    """Half of the search is waiting for states that it has just entered. Here those waits overlap."""
    most_cost = frame.state.cutoff + frame.settings.acoustic_scale * best_other
    for index in range(first, min(first + 1 + PREFETCHED_TOKENS, frame.state.num_old)):
        token = frame.old[unsigned(index)]
        place = frame.space.place_of(token)
        prefetch_slot(frame, after_blank(place), frame.boost.node_of(token))
        stays_in_blank = token.label == frame.labels.blank and token.cost >= most_cost
        frame.space.prefetch_emitting(place_at(0) if stays_in_blank else place)


@inner
def _expand_token(frame: Frame, index: int, row: Array, best_other: float, listed: int) -> int:
    """Read the blank at once, and list the token's other arcs. Gives the new number of candidates.

    `best_other` is the best score but the blank's, by which many tokens are known to have no other way.
    """
    space, blank = frame.space, frame.labels.blank
    token = frame.old[unsigned(index)]
    place = frame.space.place_of(token)
    only_blank = token.cost - frame.settings.acoustic_scale * best_other >= frame.state.cutoff
    if only_blank and token.label == blank:
        _stay(frame, token, place, blank, row)
        return listed
    implied_blank = space.implied_blank(place)
    if implied_blank:
        _stay(frame, token, after_blank(place), implied_blank, row)
        if only_blank:
            return listed
        if place.last_token != NO_LAST_TOKEN:
            _stay(frame, token, place, place.last_token, row)
    first, end = space.emitting_arcs(place)
    if blank != NO_BLANK and not implied_blank and first < end:
        # A blank in the first or the last column is the first or the last arc. Any other is listed.
        is_first = space.emitting_arc(place, first).ilabel == blank
        arc = space.emitting_arc(place, first if is_first else end - 1)
        if arc.ilabel == blank:
            _stay(frame, token, arc.next, blank, row)
            if only_blank:
                return listed
            first, end = (first + 1, end) if is_first else (first, end - 1)
    if blank != NO_BLANK and end - first >= MANY_ARCS:
        least_score = _least_useful_score(frame, token)
        if shortlist_covers(frame, row, best_other, least_score):
            return _list_shortlisted(frame, index, first, end, row, least_score, listed)
    return _list_candidates(frame, index, first, end, row, listed)


@inner
def _stay(frame: Frame, source: Token, target: Place, label: int, row: Array) -> None:
    """Read a blank, or the last token again. That costs nothing in the graph.

    A blank commutes with the graph's epsilons, so those need no following.
    """
    labels, state = frame.labels, frame.state
    acoustic = -np.float64(row[labels.column[unsigned(label)]])
    cost = source.cost + frame.settings.acoustic_scale * acoustic
    if cost < state.cutoff:
        token = frame.new[draft_copy(frame, source, target.last_token != NO_LAST_TOKEN)]
        if source.label != label and labels.segment_rule[unsigned(label)] != CONTINUES:
            end_segment(frame, token, state.frames, False)
        frame.space.set_place(token, target)
        token.label = label
        token.cost = cost
        token.acoustic += acoustic
        enter_draft(frame)
        state.cutoff = min(state.cutoff, cost + state.beam)


@inner
def _least_useful_score(frame: Frame, token: Token) -> float:
    """With no higher score, not even a free arc would bring the token below the cutoff."""
    allowed = frame.state.cutoff + frame.settings.word_reward + frame.boost.most_gain - token.cost
    return np.float64(-allowed / frame.settings.acoustic_scale)


@inner
def _list_shortlisted(
    frame: Frame, index: int, first: int, end: int, row: Array, least_score: float, listed: int
) -> int:
    """As `_list_candidates`, but it reads only the arcs with a shortlisted label."""
    place = frame.space.place_of(frame.old[unsigned(index)])
    for label in frame.memory.shortlist[: frame.state.num_shortlisted]:
        if row[unsigned(label - 1)] <= least_score:
            break
        low, high = arcs_with_label(frame, place, first, end, label)
        listed = _list_candidates(frame, index, low, high, row, listed)
    return listed


@inner
def _list_likeliest_arc(frame: Frame, index: int, row: Array) -> int:
    """Make it the only candidate. Gives their number, which is 0 if the token has no open arc."""
    place = frame.space.place_of(frame.old[index])
    candidate = frame.memory.candidates[0]
    candidate.token = index
    least = np.inf
    first, end = frame.space.emitting_arcs(place)
    for number in range(first, end):
        cost = _cost_of(frame, frame.space.emitting_arc(place, number), row)
        if cost < least:
            least = cost
            candidate.arc = number
    return 1 if least < np.inf else 0


@inner
def _cost_of(frame: Frame, arc: Arc, row: Array) -> float:
    """Of an emitting arc, before any penalty or bonus for its word."""
    if unsigned(arc.ilabel) >= len(frame.labels.column):
        raise GraphError(DAMAGED)
    score = np.float64(row[frame.labels.column[unsigned(arc.ilabel)]])
    return frame.settings.lm_weight * arc.weight - frame.settings.acoustic_scale * score


@inner
def _list_candidates(frame: Frame, index: int, first: int, end: int, row: Array, listed: int) -> int:
    """List those of a token's arcs that may be within the beam. Gives the new number of candidates."""
    settings, candidates = frame.settings, frame.memory.candidates
    token = frame.old[unsigned(index)]
    place = frame.space.place_of(token)
    allowed = frame.state.cutoff + settings.word_reward - token.cost
    if listed + end - first >= len(candidates):
        raise OutOfTokens
    for number in range(first, end):
        arc = frame.space.emitting_arc(place, number)
        cost = _cost_of(frame, arc, row)
        candidate = candidates[unsigned(listed)]
        candidate.token = index
        candidate.arc = number
        # About one arc in ten is kept, and no processor can guess which. A branch here costs 3 to 5%.
        listed += cost - frame.boost.most_bonus(arc.word) < allowed
    return listed


@inner
def _take_candidates(frame: Frame, row: Array, listed: int, only_for_cutoff: bool) -> None:
    labels, settings, state = frame.labels, frame.settings, frame.state
    for position in range(listed):
        candidate = frame.memory.candidates[position]
        frame.space.prefetch_taken(frame.space.place_of(frame.old[unsigned(candidate.token)]), candidate.arc)
    last_index = NO_TOKEN
    for position in range(listed):
        candidate = frame.memory.candidates[position]
        if candidate.token != last_index:
            last_index = candidate.token
            state.shared_back_pointer = NO_BACK_POINTER
        token = frame.old[unsigned(candidate.token)]
        place = frame.space.place_of(token)
        arc = frame.space.taken_arc(place, candidate.arc)
        if not frame.space.allows(place, arc):
            continue
        acoustic = -np.float64(row[labels.column[unsigned(arc.ilabel)]])
        cost = token.cost + settings.acoustic_scale * acoustic + settings.lm_weight * arc.weight
        if only_for_cutoff:
            state.cutoff = min(state.cutoff, with_word(frame, token, arc, cost)[1] + state.beam)
            continue
        label = wide(token.label) if labels.segment_rule[unsigned(arc.ilabel)] == IGNORED else arc.ilabel
        move = Move(arc, label, acoustic, cost, starts_segment(labels, token.label, place, arc))
        index = pass_token(frame, token, move, state.frames)
        if index != NO_TOKEN:
            state.cutoff = min(state.cutoff, frame.new[unsigned(index)].cost + state.beam)
