"""Time-synchronous Viterbi beam search: the one search, for every kind of graph.

An utterance is `follow_epsilons` at its start, `read_frames` any number of times, and `follow_epsilons` at
its end. Each frame is as in Kaldi's FasterDecoder. After an exception, each kernel can be called again.
"""

import numpy as np

from graphkit.decode.layers.layer import EMPTY_STATE
from graphkit.decode.lg.fst import IN_MIDDLE
from graphkit.decode.search.data import NO_BLANK, NO_PATH, NOT_LISTED, NoPath, Search, Sides
from graphkit.decode.search.emitting import process_emitting
from graphkit.decode.search.nonemitting import process_nonemitting
from graphkit.decode.search.paths import add_copy, clear_new_paths, copy_to_spare
from graphkit.decode.search.pruning import NO_PLAIN, best_but_blank, get_cutoff, skip_frame, survives
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, kernel
from graphkit.runtime.records import load_fields, store_fields


@kernel
def read_frames(sides: Sides, scores: Array, takes_time: bool) -> None:
    """The frame loop. Without `takes_time` the rows are not counted as frames, but lie between two."""
    for number in range(len(scores)):
        search, row = _begin_frame(sides), scores[number]
        progress, blank = search.progress, search.labels.blank
        best_other, is_blank = np.inf, False
        if blank != NO_BLANK:
            best_other = best_but_blank(search, row)
            lead = row[search.labels.column[blank]] - best_other
            is_blank = search.settings.acoustic_scale * lead > search.settings.sure_blank
        are_in_blank = search.old[progress.best].label == search.old[progress.plain_best].label == blank
        if is_blank and progress.was_blank and takes_time and are_in_blank:
            skip_frame(search, row)
            continue
        progress.new_frames += takes_time
        process_emitting(search, row, best_other)
        if search.layer.has_inner_epsilons:
            process_nonemitting(search, IN_MIDDLE)
        _finish_frame(search)
        progress.was_blank = is_blank


@kernel
def follow_epsilons(sides: Sides, stage: int) -> None:
    """Follow the epsilon arcs before the first frame or after the last, with no beam."""
    search = _begin_frame(sides)
    for index in range(search.progress.num_old):
        copy_to_spare(search, search.old[index], True)
        add_copy(search)
    process_nonemitting(search, stage)
    _finish_frame(search)


@kernel
def gather_finals(sides: Sides) -> None:
    """Let the paths in final states, or all if there are none, pay their final costs and meet in one."""
    search = _begin_frame(sides)
    progress, lg, final_costs = search.progress, search.layer.lg, search.costs
    progress.reached_final = False
    for index in range(progress.num_old):
        final_costs[index] = search.layer.final_cost(load_fields(search.old[index], EMPTY_STATE))
        progress.reached_final |= final_costs[index] < np.inf
    for index in range(progress.num_old):
        final_cost = final_costs[index] if progress.reached_final else 0.0
        if final_cost < np.inf:
            path = search.new[copy_to_spare(search, search.old[index], False)]
            path.cost += search.settings.lm_weight * final_cost
            path.cost -= lg.final_bonus(load_fields(path, EMPTY_STATE).lg)
            path.graph += final_cost
            store_fields(path, EMPTY_STATE)
            add_copy(search)
    _finish_frame(search)


@kernel
def mark_wanted_columns(sides: Sides, is_wanted: Array) -> None:
    """Mark the columns that the next frame can use, for a model that scores only those."""
    search = _begin_frame(sides)
    cutoff, layer, column = get_cutoff(search), search.layer, search.labels.column
    for index in range(search.progress.num_old):
        if survives(search.old[index], cutoff):
            state = load_fields(search.old[index], EMPTY_STATE)
            for label in (layer.implied_blank(state), state.last_token):
                is_wanted[column[label]] |= label > 0
            arcs = layer.arcs_of(state)
            for number in range(arcs.first, arcs.end):
                label = layer.peek(state, number).ilabel
                if 0 < label < len(column):
                    is_wanted[column[label]] = True


@inner
def _begin_frame(sides: Sides) -> Search:
    """The search whose `old` has the last frame's paths. It has no new ones so far."""
    progress = sides.first.progress
    search = sides.second if progress.side else sides.first
    clear_new_paths(search)
    progress.new_frames = progress.frames
    progress.next_cutoff = progress.plain_cutoff = np.inf
    progress.num_shortlisted = NOT_LISTED
    progress.beam = progress.plain_beam = search.settings.beam
    return search


@inner
def _finish_frame(search: Search) -> None:
    """The new paths become the old."""
    progress, paths = search.progress, search.new
    if progress.num_new == 0:
        raise NoPath
    best, least = 0, np.inf
    plain_best, least_plain = NO_PATH, np.inf
    for index in range(progress.num_new):
        if paths[index].cost < least:
            best, least = index, paths[index].cost
        plain_cost = load_fields(paths[index], NO_PLAIN).plain_cost
        if plain_cost < least_plain:
            plain_best, least_plain = index, plain_cost
    progress.best = best
    progress.plain_best = best if plain_best == NO_PATH else plain_best
    progress.side = 1 - progress.side
    progress.num_old = progress.num_new
    progress.frames = progress.new_frames
