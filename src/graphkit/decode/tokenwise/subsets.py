"""Making LG deterministic on the way, for a search that wants one state and one cost for each token.

Several paths of LG may read the same tokens: `▁a` may be a word, the start of one, or part of an unknown one.
A *subset* holds the states that they have reached, each with what its path costs beyond what has been paid.

LG advances a boosted word's bonus once it has output the word, and a small beam may have lost it by then.
So the tokens' own text is followed through the phrases too, and a path is advanced by that.
That changes when a cost is paid, and never the total.
"""

from typing import NamedTuple

import numpy as np

from graphkit.decode.lg.boost import advance_at, with_bonus
from graphkit.decode.lg.fst import AT_END, DAMAGED, SPELLED, Arc, LgState, lg_state
from graphkit.decode.lg.own_words import OwnWordsLg
from graphkit.errors import GraphError
from graphkit.runtime.arrays import Array, record
from graphkit.runtime.jit import brief_kernel, inner, wide
from graphkit.runtime.records import load_fields, store_fields

MEMBER = record(
    [
        ("cost", "f4"),
        ("spelled_node", "i4"),  # the `phrase_node` of the tokens' own text
        *(("number", "i4"), ("return_state", "i4"), ("history", "i4"), ("phrase_node", "i4")),
        *(("lookahead.cost", "f4"), ("lookahead.first", "u4"), ("lookahead.end", "u4")),
    ]
)
"""The other fields are those of `LgState`."""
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
def least_costs(
    graph: WeightedLg, subset: Array, lowest: Array, highest: Array, by_label: Array, text_advances: Array
) -> None:
    """Lower `by_label` to what it costs to read each label in these ranges, which include both ends.

    Its first row has the costs. Its second has them with no advance, and that of the blank too.
    `text_advances` is room for the advance of each label's text, which most members share.
    """
    spelled_node = -1
    for member in subset:
        if member.spelled_node != spelled_node:
            spelled_node = member.spelled_node
            for label in range(len(text_advances)):
                text_advances[label] = np.inf
        state = load_fields(member, _NO_STATE)
        _lower_sure_cost(graph, by_label, graph.blank, state, np.float64(member.cost))
        arcs = graph.lg.arcs_of(state)
        for span in range(len(lowest)):
            for number in range(_first_arc(graph, state, lowest[span]), arcs.end):
                label = graph.lg.peek(state, number).ilabel
                if not lowest[span] <= label <= highest[span]:
                    break
                arc = graph.lg.follow(state, number)
                if text_advances[label] == np.inf:
                    text_advances[label] = advance_at(graph.lg.boost, _spell(graph, spelled_node, label))
                cost = member.cost + _cost_of(graph, arc)
                further = _further_advance(graph, arc.next, np.float64(text_advances[label]))
                by_label[0, label] = min(by_label[0, label], cost - further)
                _lower_sure_cost(graph, by_label, label, arc.next, cost)


@inner
def _lower_sure_cost(graph: WeightedLg, by_label: Array, label: int, target: LgState, cost: float) -> None:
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
                count, _ = _add(reached, count, state, member.spelled_node, np.float64(member.cost))
                least = min(least, 0.0)
                continue
            for number in range(_first_arc(graph, state, labels[way]), graph.lg.arcs_of(state).end):
                if graph.lg.peek(state, number).ilabel != labels[way]:
                    break
                arc = graph.lg.follow(state, number)
                cost = member.cost + costs[way] + _cost_of(graph, arc)
                spelled = _spell(graph, member.spelled_node, labels[way])
                count, _ = _add(reached, count, _after_blank(graph, arc.next), spelled, cost)
                further = _further_advance(graph, arc.next, advance_at(graph.lg.boost, spelled))
                least = min(least, cost - further)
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
def _spell(graph: WeightedLg, spelled_node: int, label: int) -> int:
    """The node after a token's text. Only the phrases of an open vocabulary have such texts."""
    if label >= graph.lg.boost.texts.num_tokens:
        return 0
    at_node = LgState(0, 0, 0, _NO_STATE.lookahead, spelled_node)
    return with_bonus(graph.lg.boost, Arc(label, SPELLED, 0.0, 0.0, at_node)).next.phrase_node


@inner
def _further_advance(graph: WeightedLg, state: LgState, text_advance: float) -> float:
    """What makes LG's advance that of the text. A word with a pronunciation of its own keeps LG's."""
    return text_advance - advance_at(graph.lg.boost, state.phrase_node) if text_advance else 0.0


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
    if not graph.lg.is_finished(state):
        return state
    arcs, number = graph.lg.arcs_of(state), _first_arc(graph, state, graph.blank)
    if number < arcs.end and graph.lg.peek(state, number).ilabel == graph.blank:
        return graph.lg.peek(state, number).next
    # In the compact topology, an epsilon arc takes the blank's place.
    return graph.lg.peek(state, arcs.first_epsilon).next if arcs.first_epsilon < arcs.first else state


@inner
def _add(members: Array, count: int, state: LgState, spelled_node: int, cost: float) -> tuple[int, int]:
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
    members[index].spelled_node = spelled_node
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
                cost = members[index].cost + _cost_of(graph, arc)
                count, changed = _add(members, count, arc.next, members[index].spelled_node, cost)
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
