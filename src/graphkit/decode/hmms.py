"""Simulated HMMs: making them from a model's lists of states, and counting time in them.

Both give an FST in which HMM h runs from state h to a final state, as `Graph.hmms` describes.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from graphkit.decode.model import Durations, Transition
from graphkit.errors import ModelError
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs
from graphkit.graph.graph import LABEL
from graphkit.runtime.arrays import Array, offsets_of


def linear_hmms(hmms: Sequence[Sequence[int]], *, self_loops: bool) -> tuple[FlatFst, Array]:
    """Chains of states with no transition costs, and the table of their labels."""
    lengths = np.array([len(states) for states in hmms], int)
    columns = np.array([state for states in hmms for state in states], int)
    if not len(hmms) or lengths.min() < 1 or columns.min() < 0:
        raise ValueError("hmms must list, for each HMM, one or more states counted from 0")
    hmm = np.repeat(np.arange(1, len(hmms) + 1), lengths)
    position = np.arange(len(hmm)) - offsets_of(lengths)[hmm - 1]
    is_last, state = position == lengths[hmm - 1] - 1, len(hmms) + 1 + np.arange(len(hmm))
    labels = np.zeros(1 + 2 * len(hmm), LABEL)  # Each state has a label to enter it, and then one to stay.
    for name, values in (("column", columns), ("unit", hmm), ("state", position)):
        labels[name][1:] = np.repeat(values, 2)
    labels["final"][1::2], labels["loop"][2::2] = is_last, True
    enter = 1 + 2 * np.arange(len(hmm))
    source, arcs = [np.where(position == 0, hmm, state - 1)], [make_arcs(enter, 0, 0, state)]
    if self_loops:
        source.append(state)
        arcs.append(make_arcs(enter + 1, 0, 0, state))
    finals = np.append(np.full(len(hmms) + 1, np.inf), np.where(is_last, 0, np.inf))
    return from_arcs(0, finals, np.concatenate(source), join_arcs(arcs)), labels


def with_durations(hmms: FlatFst, count: int, labels: Array, model: Durations, scale: float) -> FlatFst:
    """Unroll HMMs 1 to `count`: a state for each time spent so far, so the search stays exact."""
    most_in_state, most_in_hmm = int(model.max_state_duration), int(model.max_hmm_duration)

    def checked(cost: float) -> float:
        if not cost > -math.inf:
            raise ModelError(f"a duration cost is {cost}")
        return math.inf if cost == math.inf else scale * cost

    @cache
    def state_cost(column: int, frames: int, transition: Transition) -> float:
        return checked(model.state_duration_cost(column, frames, transition)) if frames else 0.0

    @cache
    def hmm_cost(hmm: int, frames: int, transition: Transition) -> float:
        return checked(model.hmm_duration_cost(hmm, frames, transition)) if frames else 0.0

    states, old_arcs, columns = hmms.states.tolist(), hmms.arcs.tolist(), labels["column"].tolist()
    keys = [(hmm, hmm, 0, 0, 0) for hmm in range(count + 1)]  # HMM, old state, column, and the two times
    numbers = {key: number for number, key in enumerate(keys)}
    finals, arcs = [], []
    for number, (hmm, old, column, in_state, in_hmm) in enumerate(keys):  # It grows as it is read.
        final, first, size, *_ = states[old]
        if final < math.inf:
            final += state_cost(column, in_state, "leave") + hmm_cost(hmm, in_hmm, "leave")
        finals.append(final)
        for label, _, weight, target in old_arcs[first : first + size]:
            stays = target == old
            weight += state_cost(column, in_state, "stay" if stays else "leave") + hmm_cost(
                hmm, in_hmm, "stay"
            )
            times = min(in_state + 1 if stays else 1, most_in_state), min(in_hmm + 1, most_in_hmm)
            key = hmm, target, columns[label], *times
            if weight < math.inf:
                if numbers.setdefault(key, len(keys)) == len(keys):
                    keys.append(key)
                arcs.append((number, label, weight, numbers[key]))
    source, label, weight, target = np.array(arcs).reshape(-1, 4).T
    return from_arcs(0, finals, source, make_arcs(label, 0, weight, target))
