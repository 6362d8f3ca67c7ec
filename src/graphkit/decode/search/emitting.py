"""The first half of a frame: extending the old paths by its scores. `candidates` makes that fast."""

import numpy as np

from graphkit.decode.layers.layer import EMPTY_STATE, State, after_blank
from graphkit.decode.search.back_pointers import end_segment
from graphkit.decode.search.candidates import (
    BATCH_SIZE,
    cost_of_arc,
    list_candidates,
    prefetch_paths,
    take_candidates,
)
from graphkit.decode.search.data import CONTINUES, NO_BLANK, NO_PATH, PREFETCHED_PATHS, Path, Search
from graphkit.decode.search.paths import add_copy, copy_to_spare, costs_with_word
from graphkit.decode.search.pruning import Plain, get_cutoff, plain_cost_after, survives, tighten_cutoffs
from graphkit.lexicon.ctc_rule import NO_TOKEN
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, unsigned
from graphkit.runtime.records import load_fields, store_fields


@inner
def process_emitting(search: Search, row: Array, best_other: float) -> None:
    """`best_other` is the row's best score but the blank's, by which many paths have no other way."""
    progress = search.progress
    first, num_old = progress.plain_best, progress.num_old  # With no list, that is the best path.

    # Set the cutoffs: that of the old paths, and a first one for the new.
    cutoff = get_cutoff(search)
    progress.is_plain_cutoff_set = False
    for turn in range(1 if progress.best == first else 2):
        progress.plain_cutoff = np.inf
        _cut_off_by_likeliest_arc(search, search.old[first if turn else progress.best], row)

    # Extend each path that survives. The best goes first, since it tightens the cutoff most.
    num_listed = 0
    for turn in range(num_old):
        index = first if turn == 0 else turn - 1 if turn <= first else turn
        if turn % PREFETCHED_PATHS == 1:
            prefetch_paths(search, turn - 1, best_other)
        if survives(search.old[unsigned(index)], cutoff):
            num_listed = _extend(search, index, row, best_other, num_listed)
        if turn == 0 or num_listed > BATCH_SIZE or turn == num_old - 1:
            take_candidates(search, row, num_listed)
            num_listed = 0
            progress.is_plain_cutoff_set = True


@inner
def _cut_off_by_likeliest_arc(search: Search, path: Path, row: Array) -> None:
    state, settings, column = load_fields(path, EMPTY_STATE), search.settings, search.labels.column
    arcs = search.layer.arcs_of(state)
    likeliest, least = NO_PATH, np.inf
    for number in range(arcs.first, arcs.end):
        cost = cost_of_arc(
            search.layer.peek(state, number), row, column, settings.lm_weight, settings.acoustic_scale
        )
        if cost < least:
            likeliest, least = number, cost
    if likeliest != NO_PATH:
        arc = search.layer.follow(state, likeliest)
        acoustic = -np.float64(row[column[unsigned(arc.ilabel)]])
        cost = path.cost + settings.acoustic_scale * acoustic + settings.lm_weight * arc.weight
        cost, plain_cost = costs_with_word(search, path, arc, cost)
        tighten_cutoffs(search, cost, plain_cost)


@inner
def _extend(search: Search, index: int, row: Array, best_other: float, num_listed: int) -> int:
    """Extend one path in each of the ways that there are. Gives the new number of candidates."""
    layer, blank, path = search.layer, search.labels.blank, search.old[unsigned(index)]
    state = load_fields(path, EMPTY_STATE)
    least_step = -search.settings.acoustic_scale * best_other
    only_blank_fits = path.cost + least_step >= search.progress.next_cutoff
    only_blank_fits &= plain_cost_after(search, path, least_step) == np.inf

    # 1. Read a blank in place: where the layer implies it, or where the path is known to loop on one.
    implied_blank = layer.implied_blank(state)
    if implied_blank or (only_blank_fits and path.label == blank):
        _read_for_free(search, path, implied_blank or blank, after_blank(state), row)
        if only_blank_fits:
            return num_listed

    # 2. Hold the last token.
    if implied_blank and state.last_token != NO_TOKEN:
        _read_for_free(search, path, state.last_token, state, row)

    # 3. Read a blank by the graph's own arc. One in the first or last column is the first or last arc.
    _, _, first, end = layer.arcs_of(state)
    if blank != NO_BLANK and not implied_blank and first < end:
        is_first = layer.peek(state, first).ilabel == blank
        arc = layer.peek(state, first if is_first else end - 1)
        if arc.ilabel == blank:
            _read_for_free(search, path, blank, arc.next, row)
            if only_blank_fits:
                return num_listed
            first, end = (first + 1, end) if is_first else (first, end - 1)

    # 4. Take any other arc.
    return list_candidates(search, index, first, end, row, best_other, num_listed)


@inner
def _read_for_free(search: Search, source: Path, label: int, target: State, row: Array) -> None:
    """Read a blank, or the last token again. A blank commutes with epsilons, so those need no following."""
    labels, progress = search.labels, search.progress
    acoustic = -np.float64(row[labels.column[unsigned(label)]])
    added = search.settings.acoustic_scale * acoustic
    cost, plain_cost = source.cost + added, plain_cost_after(search, source, added)
    if cost < progress.next_cutoff or plain_cost < np.inf:
        path = search.new[copy_to_spare(search, source, target.last_token != NO_TOKEN)]
        if source.label != label and labels.segment_rule[unsigned(label)] != CONTINUES:
            end_segment(search, path, progress.frames, False)
        store_fields(path, target)
        store_fields(path, Plain(plain_cost))
        path.label = label
        path.cost = cost
        path.acoustic += acoustic
        add_copy(search)
        tighten_cutoffs(search, cost, plain_cost)
