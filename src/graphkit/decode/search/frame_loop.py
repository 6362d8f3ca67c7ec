"""Time-synchronous Viterbi token passing: the one search, for every kind of graph.

An utterance is `follow_outer_epsilons`, `read_frames` any number of times, `follow_outer_epsilons` again,
and `gather_finals`. Each frame is as in Kaldi's FasterDecoder: prune, pass the tokens along the emitting
arcs, and follow the epsilon arcs. After an exception, each of these kernels can be called again.
"""

import numpy as np

from graphkit.decode.search.emitting import expand_emitting
from graphkit.decode.search.epsilons import follow_epsilons
from graphkit.decode.search.pruning import best_but_blank, best_token, skip_frame, survivor_threshold
from graphkit.decode.search.space import (
    AMONG_FRAMES,
    place_at,
)
from graphkit.decode.search.state import (
    NO_BLANK,
    NOT_LISTED,
    Frame,
    NoPath,
    Search,
)
from graphkit.decode.search.tokens import (
    clear_new_tokens,
    draft_copy,
    enter_draft,
)
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, kernel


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
        if frame.space.has_epsilons_among_frames():
            follow_epsilons(frame, AMONG_FRAMES)
        _finish_frame(frame)
        state.was_blank = is_blank


@kernel
def follow_outer_epsilons(search: Search, stage: int) -> None:
    """Follow the epsilon arcs before the first frame or after the last, with no beam."""
    frame = Frame(*search[:], *_begin_frame(search))
    for index in range(frame.state.num_old):
        draft_copy(frame, frame.old[index], True)
        enter_draft(frame)
    follow_epsilons(frame, stage)
    _finish_frame(frame)


@kernel
def gather_finals(search: Search) -> None:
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
            token.cost += frame.boost.cost_at_end(frame.boost.node_of(token))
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
            for label in (frame.space.implied_blank(place), place.last_token):
                if label:
                    is_wanted[column[label]] = True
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
