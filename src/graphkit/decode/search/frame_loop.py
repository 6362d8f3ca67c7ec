"""Time-synchronous Viterbi token passing: the one search, for every kind of graph.

An utterance is `start_utterance`, `read_frames` any number of times, and `finish_utterance`. Each frame is
as in Kaldi's FasterDecoder: prune, pass the tokens along the emitting arcs, and follow the epsilon arcs.
"""

import numpy as np

from graphkit.decode.search.back_pointers import end_segment, starts_segment
from graphkit.decode.search.pruning import best_but_blank, best_token, skip_frame, survivor_threshold
from graphkit.decode.search.shortlist import MANY_ARCS, arcs_with_label, shortlist_covers
from graphkit.decode.search.space import (
    AFTER_FRAMES,
    AMONG_FRAMES,
    BEFORE_FRAMES,
    DAMAGED,
    UNSORTED_ARCS,
    Arc,
    Place,
    place_at,
)
from graphkit.decode.search.state import (
    CONTINUES,
    IGNORED,
    NO_BACK_POINTER,
    NO_BLANK,
    NO_TOKEN,
    NOT_LISTED,
    Frame,
    NoPath,
    OutOfTokens,
    Search,
    Token,
)
from graphkit.decode.search.tokens import Move, clear_new_tokens, draft_copy, enter_draft, pass_token
from graphkit.errors import GraphError
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, kernel, unsigned, wide

_BEAM_SLACK = 0.5  # added to the beam that max-active leaves, so that the next frame fills up again
_BATCH = 48  # candidates that are listed before they are taken, which tightens the cutoff
_PREFETCHED_TOKENS = 64  # at a time
_NEGATIVE_CYCLE = (
    "The graph has a cycle of epsilon arcs whose cost is negative, so no path is "
    "the best. Remove the cycle, or raise --word-penalty."
)


@kernel
def start_utterance(search: Search) -> None:
    """The caller has put the first token in row 0."""
    state = search.state
    state.frames = state.row = state.best = 0
    state.num_old = state.num_back_pointers = 1
    state.was_blank = False
    _follow_outer_epsilons(search, BEFORE_FRAMES)


@kernel
def read_frames(search: Search, scores: Array, takes_time: bool) -> None:
    """The frame loop. A frame that raises an exception leaves no trace, so it can be read again.

    Without `takes_time` the rows are not counted as frames, but lie between two of them.
    """
    for number in range(len(scores)):
        frame = Frame(*search[:], *_begin_frame(search))  # numba unpacks only a plain tuple.
        state, blank, row = frame.state, frame.labels.blank, scores[number]
        best_other = np.inf
        is_blank = False
        if blank != NO_BLANK:
            best_other = best_but_blank(frame, row)
            lead = row[frame.labels.column[blank]] - best_other
            is_blank = frame.settings.acoustic_scale * lead > frame.settings.sure_blank
        if is_blank and state.was_blank and takes_time and frame.old[state.best].label == blank:
            skip_frame(frame, row)
            continue
        if takes_time:
            state.new_frames += 1
        expand_emitting(frame, row, best_other)
        follow_epsilons(frame, AMONG_FRAMES)
        _finish_frame(frame)
        state.was_blank = is_blank


@kernel
def finish_utterance(search: Search) -> None:
    """Leave one token, which has the best paths. After an exception, it can be called again."""
    _follow_outer_epsilons(search, AFTER_FRAMES)
    _gather_finals(search)


@inner
def _follow_outer_epsilons(search: Search, stage: int) -> None:
    """Follow the epsilon arcs before the first frame or after the last, with no beam."""
    frame = Frame(*search[:], *_begin_frame(search))
    for index in range(frame.state.num_old):
        draft_copy(frame, frame.old[index], True)
        enter_draft(frame)
    follow_epsilons(frame, stage)
    _finish_frame(frame)


@inner
def _gather_finals(search: Search) -> None:
    """Let the tokens in final states, or all if there are none, pay their final costs and meet in one."""
    frame = Frame(*search[:], *_begin_frame(search))
    state = frame.state
    state.reached_final = False
    for index in range(state.num_old):
        if frame.space.final_cost(frame.space.place_of(frame.old[index])) < np.inf:
            state.reached_final = True
    for index in range(state.num_old):
        final = frame.space.final_cost(frame.space.place_of(frame.old[index])) if state.reached_final else 0.0
        if final < np.inf:
            token = frame.new[draft_copy(frame, frame.old[index], False)]
            token.cost += frame.settings.lm_weight * final
            token.cost += frame.boost.refund(frame.boost.node_of(token))
            token.graph += final
            frame.space.set_place(token, place_at(0))
            frame.boost.set_node(token, 0)
            enter_draft(frame)
    _finish_frame(frame)


@kernel
def mark_wanted_columns(search: Search, is_wanted: Array) -> None:
    """Mark the columns that the next frame can use, for a model that scores only those."""
    frame = Frame(*search[:], *_begin_frame(search))
    threshold, column = survivor_threshold(frame), frame.labels.column
    for index in range(frame.state.num_old):
        if frame.old[index].cost <= threshold:
            place = frame.space.place_of(frame.old[index])
            first, end = frame.space.emitting_arcs(place)
            for number in range(first, end):
                label = frame.space.emitting_arc(place, number).ilabel
                if 0 < label < len(column):
                    is_wanted[column[label]] = True


@inner
def _begin_frame(search: Search) -> tuple[Array, Array]:
    """Gives the rows of the old tokens and of the new, which are none so far."""
    state, tokens = search.state, search.memory.tokens
    clear_new_tokens(search)
    state.new_frames = state.frames
    state.cutoff = np.inf
    state.num_shortlisted = NOT_LISTED
    state.beam = search.settings.beam
    return tokens[state.row], tokens[1 - state.row]


@inner
def _finish_frame(frame: Frame) -> None:
    """The new tokens become the old."""
    state = frame.state
    if state.num_new == 0:
        raise NoPath
    state.row = 1 - state.row
    state.num_old = state.num_new
    state.frames = state.new_frames
    state.best = best_token(frame.new, state.num_new)


@inner
def expand_emitting(frame: Frame, row: Array, best_other: float) -> None:
    """Pass each token that survives pruning along the arcs that read this row of scores.

    The search is bound by cache misses and mispredicted branches. So arcs are prefetched, and those that
    may be within the beam are listed in batches before they are taken. The best token's likeliest arc is a
    batch of its own, and its other arcs are the next, so that the cutoff is nearly right from the start.
    """
    state = frame.state
    threshold = survivor_threshold(frame)
    state.beam = min(state.beam, threshold - frame.old[state.best].cost + _BEAM_SLACK)
    listed = 0
    for turn in range(-1, state.num_old):
        if turn % _PREFETCHED_TOKENS == 1:
            _prefetch_emitting(frame, turn - 1, best_other)
        index = _token_in_turn(turn, state.best)
        if turn < 0:
            listed = _list_likeliest_arc(frame, index, row)
        elif frame.old[unsigned(index)].cost <= threshold:
            listed = _expand_token(frame, index, row, best_other, listed)
        if turn <= 0 or listed > _BATCH or turn == state.num_old - 1:
            _take_candidates(frame, row, listed)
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
    for index in range(first, min(first + 1 + _PREFETCHED_TOKENS, frame.state.num_old)):
        token = frame.old[unsigned(index)]
        stays_in_blank = token.label == frame.labels.blank and token.cost >= most_cost
        frame.space.prefetch_emitting(place_at(0) if stays_in_blank else frame.space.place_of(token))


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
        _read_blank(frame, token, place, row)
        return listed
    first, end = space.emitting_arcs(place)
    # A blank in the first or the last column is the first or the last arc. The best token's is
    # listed like any other, since taking it may set the cutoff.
    if blank != NO_BLANK and first < end and index != frame.state.best:
        is_first = space.emitting_arc(place, first).ilabel == blank
        arc = space.emitting_arc(place, first if is_first else end - 1)
        if arc.ilabel == blank:
            _read_blank(frame, token, arc.next, row)
            if only_blank:
                return listed
            first, end = (first + 1, end) if is_first else (first, end - 1)
    if blank != NO_BLANK and end - first >= MANY_ARCS:
        least_score = _least_useful_score(frame, token)
        if shortlist_covers(frame, row, best_other, least_score):
            return _list_shortlisted(frame, index, first, end, row, least_score, listed)
    return _list_candidates(frame, index, first, end, row, listed)


@inner
def _read_blank(frame: Frame, source: Token, target: Place, row: Array) -> None:
    """A blank costs nothing in the graph, and commutes with its epsilons, so those need no following."""
    labels = frame.labels
    acoustic = -np.float64(row[labels.column[unsigned(labels.blank)]])
    cost = source.cost + frame.settings.acoustic_scale * acoustic
    if cost < frame.state.cutoff:
        token = frame.new[draft_copy(frame, source, False)]
        if source.label != labels.blank and labels.segment_rule[unsigned(labels.blank)] != CONTINUES:
            end_segment(frame, token, frame.state.frames, False)
        frame.space.set_place(token, target)
        token.label = labels.blank
        token.cost = cost
        token.acoustic += acoustic
        enter_draft(frame)


@inner
def _least_useful_score(frame: Frame, token: Token) -> float:
    """With no higher score, not even a free arc would bring the token below the cutoff."""
    allowed = frame.state.cutoff + frame.settings.word_reward + frame.boost.most_gain - token.cost
    return np.float64(-allowed / frame.settings.acoustic_scale)


@inner
def _list_shortlisted(
    frame: Frame, index: int, first: int, end: int, row: Array, least_score: float, listed: int
) -> int:
    """As `_list_candidates`, but of the sorted arcs it reads only those with a shortlisted label."""
    place = frame.space.place_of(frame.old[unsigned(index)])
    listed = _list_candidates(frame, index, first, first + UNSORTED_ARCS, row, listed)
    for label in frame.memory.shortlist[: frame.state.num_shortlisted]:
        if row[unsigned(label - 1)] <= least_score:
            break
        low, high = arcs_with_label(frame, place, first + UNSORTED_ARCS, end, label)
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
def _take_candidates(frame: Frame, row: Array, listed: int) -> None:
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
        if not frame.space.allows(token.label, place, arc):
            continue
        acoustic = -np.float64(row[labels.column[unsigned(arc.ilabel)]])
        cost = token.cost + settings.acoustic_scale * acoustic + settings.lm_weight * arc.weight
        label = wide(token.label) if labels.segment_rule[unsigned(arc.ilabel)] == IGNORED else arc.ilabel
        move = Move(arc, label, acoustic, cost, starts_segment(labels, token.label, place, arc))
        index = pass_token(frame, token, move, state.frames)
        if index != NO_TOKEN:
            state.cutoff = min(state.cutoff, frame.new[unsigned(index)].cost + state.beam)


@inner
def follow_epsilons(frame: Frame, stage: int) -> None:
    """Bellman-Ford: sweep the new tokens, which grow in number, until none that was passed has improved."""
    state, is_pending = frame.state, frame.memory.is_pending
    prefetched = 0
    sweeps = 0
    restart = 0  # the first token of the next sweep
    while restart != NO_TOKEN:
        sweeps += 1
        if sweeps > (1 + frame.merging.num_alternatives) * (state.num_new + 1):
            raise GraphError(_NEGATIVE_CYCLE)
        index = restart
        restart = NO_TOKEN
        while index < state.num_new:
            if index == prefetched:
                prefetched = min(index + _PREFETCHED_TOKENS, state.num_new)
                _prefetch_epsilons(frame, index, prefetched)
            if is_pending[index] and frame.new[index].cost < state.cutoff:
                is_pending[index] = False
                improved = _follow_epsilons_of(frame, index, stage)
                if improved <= index and (restart == NO_TOKEN or improved < restart):
                    restart = improved
            index += 1


@inner
def _prefetch_epsilons(frame: Frame, first: int, end: int) -> None:
    for index in range(first, end):
        token = frame.new[unsigned(index)]
        is_in_blank = token.label == frame.labels.blank
        frame.space.prefetch_epsilons(place_at(0) if is_in_blank else frame.space.place_of(token))


@inner
def _follow_epsilons_of(frame: Frame, index: int, stage: int) -> int:
    """Gives the lowest index of a token that this one improved; or, if none is as low, one above its own."""
    token = frame.new[index]
    place = frame.space.place_of(token)
    lowest = index + 1
    first, end = frame.space.epsilon_arcs(place)
    for number in range(first, end):
        arc = frame.space.epsilon_arc(place, number, stage)
        cost = token.cost + frame.settings.lm_weight * arc.weight
        if cost < frame.state.cutoff + (frame.settings.word_reward + frame.boost.most_bonus(arc.word)):
            move = Move(arc, wide(token.label), 0.0, cost, False)
            improved = pass_token(frame, token, move, frame.state.new_frames)
            if improved != NO_TOKEN:
                lowest = min(lowest, improved)
    return lowest
