"""The HMMs and the durations that an acoustic model brings, as simulated HMMs.

They are an FST in which HMM h runs from state h to a final state, as `Graph.hmms` describes.
"""

import dataclasses
import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from graphkit.decode.layers.hmm import count_hmms
from graphkit.decode.model import Durations, FrameModel, HmmModel, MatrixModel, Transition
from graphkit.decode.scorer import blaming, model_name
from graphkit.errors import ModelError
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs
from graphkit.graph.facts import Facts
from graphkit.graph.graph import Graph, require_whole_fst
from graphkit.hmm.labels import LABEL
from graphkit.runtime.arrays import Array, offsets_of


def with_model(graph: Graph, model: Any, duration_scale: float, lm_weight: float, self_loops: bool) -> Graph:
    """The graph with the model's HMMs and durations, if it has them."""
    if not isinstance(model, MatrixModel | FrameModel):
        raise ModelError(
            f"The model {model_name(model)} is neither a MatrixModel, which has scores(), nor a FrameModel, "
            "which has feature_size, lookahead, reset(), next_frame() and state_costs(). Add what it lacks."
        )
    if isinstance(model, HmmModel) and graph.hmms is None:
        require_whole_fst(graph, "take a model's own HMMs")
        with blaming(model, "its HMMs"):
            hmms, labels = _linear_hmms(model.hmms, self_loops=self_loops)
        names = [*graph.units, *(str(hmm) for hmm in range(len(graph.units), len(model.hmms) + 1))]
        if len(graph.labels) > len(model.hmms):  # Then the graph knows which phone each HMM is of.
            labels["unit"] = graph.labels["unit"][labels["unit"]]
        columns = int(getattr(model, "num_states", labels["column"].max() + 1))
        graph = dataclasses.replace(
            graph, kind="hclg", hmms=hmms, labels=labels, units=names, columns=columns, facts=Facts()
        )
    if isinstance(model, Durations) and duration_scale:
        if graph.hmms is None or not lm_weight:
            raise ModelError(
                f"The model {model_name(model)} has durations, which need simulated HMMs and an "
                "lm-weight above 0. Build the graph with --simulate-hmms, or use --duration-scale 0."
            )
        with blaming(model, "its durations"):
            hmms = _with_durations(graph.hmms, graph.labels, model, duration_scale / lm_weight)
        graph = dataclasses.replace(graph, hmms=hmms)
    return graph


def _linear_hmms(hmms: Sequence[Sequence[int]], *, self_loops: bool) -> tuple[FlatFst, Array]:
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


def _with_durations(hmms: FlatFst, labels: Array, model: Durations, scale: float) -> FlatFst:
    """Unroll the HMMs: a state for each time spent so far, so the search stays exact."""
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
    keys = [
        (hmm, hmm, 0, 0, 0) for hmm in range(count_hmms(hmms))
    ]  # HMM, old state, column, and the two times
    numbers = {key: number for number, key in enumerate(keys)}
    finals, arcs = [], []
    for number, (hmm, old, column, in_state, in_hmm) in enumerate(keys):  # It grows as it is read.
        final, first, size, *_ = states[old]
        if final < math.inf:
            final += state_cost(column, in_state, "leave") + hmm_cost(hmm, in_hmm, "leave")
        finals.append(final)
        for label, _, weight, target in old_arcs[first : first + size]:
            stays = target == old
            of_state = state_cost(column, in_state, "stay" if stays else "leave")
            weight += of_state + hmm_cost(hmm, in_hmm, "stay")
            times = min(in_state + 1 if stays else 1, most_in_state), min(in_hmm + 1, most_in_hmm)
            key = hmm, target, columns[label], *times
            if weight < math.inf:
                if numbers.setdefault(key, len(keys)) == len(keys):
                    keys.append(key)
                arcs.append((number, label, weight, numbers[key]))
    source, label, weight, target = np.array(arcs).reshape(-1, 4).T
    return from_arcs(0, finals, source, make_arcs(label, 0, weight, target))
