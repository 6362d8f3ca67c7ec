import itertools
import math
import random

import numpy as np
import pytest

from graphkit import Decoder, ModelError
from graphkit.fst.flat import from_arcs, make_arcs
from reference import graph_of, random_graph, random_scores


class Table:
    """A frame model whose features are its scores."""

    feature_size, lookahead = 4, 0

    def reset(self, options=None):
        self.windows, self.asked = [], []

    def next_frame(self, features):
        self.windows.append(features.copy())

    def state_costs(self, states):
        self.asked.append(states.tolist())
        return -self.windows[-1][0, states]


class Timed(Table):
    """With random linear HMMs and random duration costs, which are flat past the longest duration."""

    def __init__(self, rng, in_state, in_hmm):
        self.hmms = [rng.choices(range(4), k=rng.randint(1, 3)) for _ in range(3)]
        self.max_state_duration, self.max_hmm_duration, self.seed = in_state, in_hmm, rng.random()

    def state_duration_cost(self, state, frames, transition):
        return self._cost("state", state, min(frames, self.max_state_duration), transition)

    def hmm_duration_cost(self, hmm, frames, transition):
        return self._cost("hmm", hmm, min(frames, self.max_hmm_duration), transition)

    def _cost(self, *key):
        return random.Random(f"{self.seed}{key}").uniform(0, 2) if key[2] else 0.0


def brute_force(graph, model, scores, lm_weight, duration_scale, self_loops):
    """The least cost over every path, and every number of frames in each state of each HMM."""
    states, arcs = graph.fst.states.tolist(), graph.fst.arcs.tolist()

    def in_hmm(hmm, start, lengths):
        frames = [
            state for state, length in zip(model.hmms[hmm - 1], lengths, strict=True) for _ in range(length)
        ]
        stays = [
            (model.state_duration_cost, *pair) for pair in zip(model.hmms[hmm - 1], lengths, strict=True)
        ]
        durations = sum(
            cost(item, d, "leave" if d == length else "stay")
            for cost, item, length in [*stays, (model.hmm_duration_cost, hmm, len(frames))]
            for d in range(1, length + 1)
        )
        return duration_scale * durations - sum(scores[start + i, state] for i, state in enumerate(frames))

    known = {}

    def rest(state, frame):
        if (state, frame) not in known:
            options = [lm_weight * states[state][0] if frame == len(scores) else math.inf]
            for hmm, _, weight, target in arcs[states[state][1] :][: states[state][2]]:
                sizes = range(1, len(scores) + 1 if self_loops else 2)
                for lengths in itertools.product(sizes, repeat=len(model.hmms[hmm - 1]) if hmm else 0):
                    if (end := frame + sum(lengths)) <= len(scores):
                        options.append(
                            lm_weight * weight
                            + (in_hmm(hmm, frame, lengths) if hmm else 0)
                            + rest(target, end)
                        )
            known[state, frame] = min(options)
        return known[state, frame]

    return rest(graph.fst.start, 0)


@pytest.mark.parametrize(
    ("in_state", "in_hmm", "self_loops"),
    [(0, 0, True), (0, 0, False), (3, 0, True), (0, 4, True), (2, 3, True)],
)
def test_simulated_hmms_and_durations_agree_with_brute_force(in_state, in_hmm, self_loops):
    reached = 0
    for seed in range(12):
        rng = random.Random(seed)
        graph, model, scores = (
            random_graph(rng, states=4, columns=3),
            Timed(rng, in_state, in_hmm),
            random_scores(rng, 6, 4),
        )
        best = Decoder(graph, model=model, lm_weight=0.7, duration_scale=1.3, self_loops=self_loops).decode(
            scores
        )
        expected = brute_force(graph, model, scores, 0.7, 1.3, self_loops)
        assert (best.cost if best.reached_final else math.inf) == pytest.approx(expected, abs=1e-3)
        reached += best.reached_final
    assert reached > 6


def one_word_graph():
    return graph_of(from_arcs(0, [math.inf, math.inf, 0], [0, 1], make_arcs([1, 2], [1, 0], 0, [1, 2])), 4)


def test_traceback_gives_each_hmm_and_state_its_frames_and_costs():
    model = Table()
    model.hmms = [[0, 1], [3]]
    scores = np.where(np.eye(4)[[0, 0, 1, 3, 3, 3]] > 0, -1.0, -9.0)
    best = Decoder(one_word_graph(), model=model, level="states").decode(scores)
    assert [(s.symbol, s.state, s.start, s.end, s.acoustic_cost) for s in best.states] == [
        ("p1", 0, 0, 2, 2),
        ("p1", 1, 2, 3, 1),
        ("p2", 0, 3, 6, 3),
    ]
    assert [(u.symbol, u.start, u.end) for u in best.units] == [("p1", 0, 3), ("p2", 3, 6)]
    assert Decoder(one_word_graph(), model=model, level="phones").decode(scores).units == best.units


def test_a_frame_model_is_asked_once_a_frame_for_the_active_states_alone():
    model = Table()
    Decoder(one_word_graph(), model=model).decode(np.zeros((2, 4)))
    assert model.asked == [[0], [1]]


def test_a_frame_model_gives_what_its_matrix_gives_and_sees_its_look_ahead_in_any_chunks():
    rng, model = random.Random(3), Table()
    graph, scores, model.lookahead = random_graph(rng, states=20), random_scores(rng, 9, 4), 2
    stream = Decoder(graph, model=model, beam=4).stream()
    for chunk in np.split(scores, [1, 1, 2, 7]):
        stream.feed(chunk)
    assert stream.finish() == Decoder(graph, beam=4).decode(scores)
    assert np.array_equal(model.windows, [scores[np.minimum([t, t + 1, t + 2], 8)] for t in range(9)])


@pytest.mark.parametrize(
    "fault", [lambda costs: 1 / 0, lambda costs: costs * np.nan, lambda costs: costs[None]]
)
def test_a_failing_model_is_named_with_the_utterance_and_frame_and_the_decoder_lives_on(fault):
    class Flaky(Table):
        broken = True

        def state_costs(self, states):
            costs = super().state_costs(states)
            return fault(costs) if self.broken and len(self.asked) == 2 else costs

    model = Flaky()
    decoder = Decoder(one_word_graph(), model=model)
    with pytest.raises(ModelError, match="Flaky failed on u3, frame 1"):
        decoder.decode(np.zeros((2, 4)), name="u3")
    model.broken = False
    assert decoder.decode(np.zeros((2, 4))).text == "w1"


@pytest.mark.parametrize(
    ("output", "message"),
    [(np.zeros((2, 3)), "frame 0: .*3 columns"), (np.array([[0] * 4, [np.nan] * 4]), "frame 1: it gave NaN")],
)
def test_a_matrix_model_is_checked_too(output, message):
    class Network:
        def scores(self, features):
            return output

    with pytest.raises(ModelError, match=f"Network failed on u3, .*{message}"):
        Decoder(one_word_graph(), model=Network()).decode(np.zeros(100), name="u3")
