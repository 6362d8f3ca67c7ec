"""The second half of a frame: passing the new tokens along the arcs that read nothing."""

from graphkit.decode.search.space import (
    place_at,
)
from graphkit.decode.search.state import (
    NO_TOKEN,
    PREFETCHED_TOKENS,
    Frame,
)
from graphkit.decode.search.tokens import (
    Move,
    pass_token,
)
from graphkit.errors import GraphError
from graphkit.runtime.jit import inner, unsigned, wide

_NEGATIVE_CYCLE = (
    "The graph has a cycle of epsilon arcs whose cost is negative, so no path is "
    "the best. Remove the cycle, or raise --word-penalty."
)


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
                prefetched = min(index + PREFETCHED_TOKENS, state.num_new)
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
