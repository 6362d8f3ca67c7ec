"""Making LG deterministic on the way, for a search that wants one state and one cost for each token.

Several paths of LG may read the same tokens: `▁a` may be a word, the start of one, or part of an unknown one.
A *subset* holds the states that they have reached, each with what its path costs beyond what has been paid.
"""

from typing import NamedTuple

import numpy as np

from graphkit.decode.lg.boost import advance_at
from graphkit.decode.lg.fst import AT_END, DAMAGED, Arc, LgState, lg_state
from graphkit.decode.lg.own_words import OwnWordsLg
from graphkit.errors import GraphError
from graphkit.runtime.arrays import Array, record
from graphkit.runtime.jit import brief_kernel, inner, wide
from graphkit.runtime.records import load_fields, store_fields

MEMBER = record(
    [
        ("cost", "f4"),
        *(("number", "i4"), ("return_state", "i4"), ("history", "i4"), ("phrase_node", "i4")),
        *(("lookahead.cost", "f4"), ("lookahead.first", "u4"), ("lookahead.end", "u4")),
    ]
)
"""A cost and an `LgState`."""
_NO_STATE = lg_state(0)
_NEGATIVE_CYCLE = "The graph has a cycle of epsilon arcs whose cost is negative. Raise the word penalty."


class WeightedLg(NamedTuple):
    lg: OwnWordsLg
    lm_weight: float
    word_penalty: float
    blank: int


class OutOfMembers(Exception):
    """The array for a subset is too short."""


@brief_kernel
def least_costs(graph: WeightedLg, subset: Array, lowest: Array, highest: Array, by_label: Array) -> None:
    """Lower `by_label` to what the blank costs, and each label in these ranges, which include both ends.

    Its first row has the costs. Its second has them without any advance on a phrase that is not yet whole.
    """
    for member in subset:
        state = load_fields(member, _NO_STATE)
        _lower(graph, by_label, graph.blank, state, np.float64(member.cost))
        arcs = graph.lg.arcs_of(state)
        for span in range(len(lowest)):
            for number in range(_first_arc(graph, state, lowest[span]), arcs.end):
                label = graph.lg.peek(state, number).ilabel
                if not lowest[span] <= label <= highest[span]:
                    break
                arc = graph.lg.follow(state, number)
                _lower(graph, by_label, label, arc.next, member.cost + _cost_of(graph, arc))


@inner
def _lower(graph: WeightedLg, by_label: Array, label: int, target: LgState, cost: float) -> None:
    by_label[0, label] = min(by_label[0, label], cost)
    by_label[1, label] = min(by_label[1, label], cost + advance_at(graph.lg.boost, target.phrase_node))


@brief_kernel
def read_token(
    graph: WeightedLg, subset: Array, labels: Array, costs: Array, stage: int, reached: Array
) -> tuple[int, float]:
    """Fill `reached` by reading any one of the labels at its cost, and then any epsilon arcs.

    The blank leaves each member where it is. Gives the number of members, and the least cost of the reading;
    at the end, that of ending.
    """
    count, least = 0, np.inf
    for member in subset:
        state = load_fields(member, _NO_STATE)
        for way in range(len(labels)):
            if labels[way] == graph.blank:
                count, _ = _add(reached, count, state, np.float64(member.cost))
                least = min(least, 0.0)
                continue
            for number in range(_first_arc(graph, state, labels[way]), graph.lg.arcs_of(state).end):
                if graph.lg.peek(state, number).ilabel != labels[way]:
                    break
                arc = graph.lg.follow(state, number)
                cost = member.cost + costs[way] + _cost_of(graph, arc)
                count, _ = _add(reached, count, _after_blank(graph, arc.next), cost)
                least = min(least, cost)
    for index in range(count):
        reached[index].cost -= least
    count = _follow_epsilons(graph, reached, count, stage)
    return count, _ending_cost(graph, reached[:count]) if stage == AT_END else least


@inner
def _cost_of(graph: WeightedLg, arc: Arc[LgState]) -> float:
    if arc.weight == np.inf:
        return np.inf
    return graph.lm_weight * arc.weight + graph.word_penalty * (arc.word > 0) - arc.bonus


@inner
def _first_arc(graph: WeightedLg, state: LgState, label: int) -> int:
    """Of those whose label is at least this one."""
    _, _, low, high = graph.lg.arcs_of(state)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if graph.lg.peek(state, middle).ilabel < label else (low, middle)
    return low


@inner
def _after_blank(graph: WeightedLg, state: LgState) -> LgState:
    """A static graph has T in it. After a blank, it neither holds the last token nor forbids it."""
    number = _first_arc(graph, state, graph.blank)
    if number < graph.lg.arcs_of(state).end and graph.lg.peek(state, number).ilabel == graph.blank:
        return graph.lg.peek(state, number).next
    return state


@inner
def _add(members: Array, count: int, state: LgState, cost: float) -> tuple[int, int]:
    """Gives the new count, and the index of the member that is new or cheaper; or else that count."""
    index = 0
    while index < count and not _is_same(load_fields(members[index], _NO_STATE), state):
        index += 1
    if not np.float32(cost) < (members[index].cost if index < count else np.inf):
        return count, count
    if index == len(members):
        raise OutOfMembers
    store_fields(members[index], state)
    members[index].cost = cost
    return max(count, wide(index + 1)), index


@inner
def _is_same(one: LgState, other: LgState) -> bool:
    return (
        one.number == other.number
        and one.history == other.history
        and one.return_state == other.return_state
        and one.phrase_node == other.phrase_node
    )


@inner
def _follow_epsilons(graph: WeightedLg, members: Array, count: int, stage: int) -> int:
    """Bellman-Ford: sweep the members, which grow in number, until none that was passed has improved."""
    sweeps, is_improved = 0, True
    while is_improved:
        if sweeps > count:
            raise GraphError(_NEGATIVE_CYCLE)
        sweeps, is_improved, index = sweeps + 1, False, 0
        while index < count:
            state = load_fields(members[index], _NO_STATE)
            arcs = graph.lg.arcs_of(state)
            for number in range(arcs.first_epsilon, arcs.end_epsilon):
                arc = graph.lg.follow_epsilon(state, number, stage)
                count, changed = _add(members, count, arc.next, members[index].cost + _cost_of(graph, arc))
                is_improved |= changed <= index
            index += 1
    return count


@inner
def _ending_cost(graph: WeightedLg, members: Array) -> float:
    least = np.inf
    for member in members:
        state = load_fields(member, _NO_STATE)
        final_cost = graph.lg.final_cost(state)
        if final_cost < np.inf:
            least = min(least, member.cost + graph.lm_weight * final_cost - graph.lg.final_bonus(state))
        elif final_cost != np.inf:
            raise GraphError(DAMAGED)
    return least
