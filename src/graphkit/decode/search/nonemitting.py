"""The second half of a frame: extending the new paths along the arcs that read nothing."""

from graphkit.decode.layers.layer import EMPTY_STATE
from graphkit.decode.search.data import NO_PATH, PREFETCHED_PATHS, Search
from graphkit.decode.search.paths import Move, add_moved
from graphkit.decode.search.pruning import allowance
from graphkit.errors import GraphError
from graphkit.runtime.jit import inner, unsigned, wide
from graphkit.runtime.records import load_fields

_NEGATIVE_CYCLE = (
    "The graph has a cycle of epsilon arcs whose cost is negative, so no path is "
    "the best. Remove the cycle, or raise --word-penalty."
)


@inner
def process_nonemitting(search: Search, stage: int) -> None:
    """Bellman-Ford: sweep the new paths, which grow in number, until none that was passed has improved."""
    progress, layer, settings = search.progress, search.layer, search.settings
    prefetched = sweeps = 0
    restart = 0  # the first path of the next sweep
    while restart != NO_PATH:
        sweeps += 1
        if sweeps > (settings.paths_in_state + settings.is_boosted) * (progress.num_new + 1):
            raise GraphError(_NEGATIVE_CYCLE)
        index, restart = restart, NO_PATH
        while index < progress.num_new:
            if index == prefetched:
                prefetched = _prefetch_epsilons(search, index)
            path = search.new[unsigned(index)]
            if search.is_pending[unsigned(index)] and allowance(search, path, 0.0) > 0:
                search.is_pending[unsigned(index)] = False
                state = load_fields(path, EMPTY_STATE)
                arcs = layer.arcs_of(state)
                for number in range(arcs.first_epsilon, arcs.end_epsilon):
                    arc = layer.follow_epsilon(state, number, stage)
                    move = Move(
                        arc, wide(path.label), 0.0, path.cost + settings.lm_weight * arc.weight, False
                    )
                    improved = add_moved(search, path, move, progress.new_frames)
                    if NO_PATH < improved <= index and (restart == NO_PATH or improved < restart):
                        restart = improved
            index += 1


@inner
def _prefetch_epsilons(search: Search, first: int) -> int:
    """Of the next new paths. Gives the index after the last."""
    end = min(first + PREFETCHED_PATHS, search.progress.num_new)
    for index in range(first, end):
        path = search.new[unsigned(index)]
        search.layer.lg.prefetch_state(
            load_fields(path, EMPTY_STATE).lg, 1, path.label != search.labels.blank
        )
    return wide(end)
