import dataclasses
import itertools
import math
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import graphkit
from graphkit import Decoder, GraphError
from graphkit.decode.search import workspace
from graphkit.fst.flat import from_arcs, make_arcs
from reference import best_paths, graph_of, plain_viterbi, random_graph, random_scores, unigram_arpa
from support import ROOT, SHARED


def cases(count, frames=(0, 9), **shape):
    for seed in range(count):
        rng = random.Random(seed)
        graph = random_graph(rng, **shape)
        yield rng, graph, random_scores(rng, rng.randint(*frames), graph.columns)


def fst_of(finals, *arcs):
    source, *columns = np.array(arcs).T
    return from_arcs(0, finals, source, make_arcs(*columns))


@pytest.fixture
def cramped(monkeypatch):
    """So little room that every frame has to reclaim or grow something."""
    monkeypatch.setattr(workspace, "_FIRST_PATHS", 4)
    monkeypatch.setattr(workspace, "_FIRST_BACK_POINTERS", 8)


def test_unpruned_search_equals_the_plain_decoder_under_any_scales():
    reached = 0
    for rng, graph, scores in cases(150):
        scales = {"lm_weight": rng.uniform(0.2, 2), "acoustic_scale": rng.uniform(0.1, 2)}
        scales["word_penalty"] = rng.uniform(-1, 1)
        best, expected = Decoder(graph, **scales).decode(scores), plain_viterbi(graph, scores, **scales)
        assert best.reached_final == (expected is not None)
        if expected:
            reached += 1
            assert (best.cost, best.text.split()) == (pytest.approx(expected[0], abs=1e-4), expected[1])
        parts = best.graph_cost, best.acoustic_cost, len(best.words)
        assert best.cost == pytest.approx(np.dot(list(scales.values()), parts), abs=1e-4)
    assert reached > 100


def real_sets():
    demo = ROOT / "data" / "demo"
    yield pytest.param(demo / "tokens.txt", demo / "lm.arpa", demo / "scores.npz", id="demo")
    ocr = SHARED / "ctc" / "ocr-letters"
    yield pytest.param(
        ocr / "tokens.txt", demo / "lm.arpa", ocr / "emissions.npz", marks=pytest.mark.shared, id="ocr"
    )


@pytest.mark.parametrize(("tokens", "arpa", "scores"), list(real_sets()))
def test_a_pruned_search_of_real_scores_equals_the_plain_decoder(tokens, arpa, scores):
    graph = graphkit.build_tlg(tokens=tokens, arpa=arpa)
    costs = {}
    for beam in (3.0, 6.0, 12.0):
        decoder = Decoder(graph, beam=beam, max_active=10**9)
        for name, matrix in list(np.load(scores).items())[:40]:
            logits = matrix.astype(float)
            logprobs = logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
            best, expected = decoder.decode(matrix), plain_viterbi(graph, logprobs, lm_weight=0.5, beam=beam)
            assert best.reached_final == (expected is not None), (name, beam)
            if expected:
                assert (best.cost, best.text.split()) == (pytest.approx(expected[0], abs=1e-3), expected[1])
            costs.setdefault(name, set()).add(round(best.cost, 2))
    assert any(len(some) > 1 for some in costs.values())  # The beam does bind.


def test_a_run_of_sure_blanks_is_not_searched_in_either_decoder():
    """In frame 2, b is 7 behind the blank: within the beam, and ab would save 0.5 * 9 ln 10 = 10.4."""
    tokens = ["<blk>", "a", "b"]
    graph = graphkit.build_tlg(tokens=tokens, arpa=unigram_arpa({"a": -10, "ab": -1}))
    scores = np.array([[-30, 0, -30], [0, -30, -30], [0, -30, -7]], np.float32)
    scores -= np.logaddexp.reduce(scores, axis=1, keepdims=True)
    for beam, words in (
        (12.0, ["a"]),
        (16.0, ["ab"]),
    ):  # A blank is sure if it leads by 6, or by half the beam.
        assert plain_viterbi(graph, scores, lm_weight=0.5, beam=beam)[1] == words
        assert Decoder(graph, beam=beam).decode(scores).text.split() == words


@pytest.mark.parametrize("n", [1, 2, 7])
def test_unpruned_nbest_equals_pyninis_shortest_unique_paths(n, cramped):
    for _, graph, scores in cases(60):
        if expected := best_paths(graph.to_fst(), scores, n + 30):  # More, since hypotheses may tie.
            found = Decoder(graph).nbest(scores, n)
            assert [r.cost for r in found] == pytest.approx([cost for _, cost in expected[:n]], abs=2e-3)
            costs = {" ".join(f"w{w}" for w in words): cost for words, cost in expected}
            assert [r.cost for r in found] == pytest.approx([costs.pop(r.text) for r in found], abs=2e-3)


def test_every_hypothesis_has_its_own_frames_and_costs(cramped):
    for _, graph, scores in cases(40, frames=(5, 25)):
        for hypothesis in Decoder(graph, level="states").nbest(scores, 6):
            columns = np.array(hypothesis.labels) - 1
            assert hypothesis.acoustic_cost == pytest.approx(
                -scores[range(len(scores)), columns].sum(), abs=1e-3
            )
            assert hypothesis.cost == pytest.approx(
                hypothesis.acoustic_cost + hypothesis.graph_cost, abs=1e-3
            )
            assert [(u.symbol, u.start, u.end) for u in hypothesis.units] == [
                (f"p{label}", frame, frame + 1) for frame, label in enumerate(hypothesis.labels)
            ]
            assert sum(unit.graph_cost for unit in hypothesis.units) == pytest.approx(
                hypothesis.graph_cost, abs=1e-3
            )


def test_the_first_of_nbest_is_the_one_best_at_the_same_beam():
    for _, graph, scores in cases(40, frames=(5, 30), states=30):
        decoder = Decoder(graph, beam=3.0, max_active=6)
        found = decoder.nbest(scores, 5)
        assert found[0].cost == decoder.decode(scores).cost
        assert len({r.text for r in found}) == len(found)
        assert [r.cost for r in found] == sorted(r.cost for r in found)


@pytest.mark.parametrize("n", [1, 4])
def test_any_split_into_chunks_gives_the_result_of_the_whole(n):
    for rng, graph, scores in cases(30, frames=(10, 60), states=30):
        decoder = Decoder(graph, beam=5.0, max_active=12, level="states")
        stream, cuts = decoder.stream(nbest=n), sorted(rng.choices(range(len(scores)), k=6))
        partials = []
        for start, end in itertools.pairwise([0, *cuts, len(scores)]):
            stream.feed(scores[start:end])
            partials.append(stream.partial())
        found = stream.finish_nbest()
        assert found == decoder.nbest(scores, n)
        for partial in partials:
            assert partial.words[: partial.stable] == found[0].text.split()[: partial.stable]


def test_max_active_keeps_only_the_best_tokens():
    # Word i costs i at first and 10 - 3i at the end, so the best of the first k is word k.
    words = range(1, 6)
    arcs = [(0, 1, i, i, i) for i in words] + [(i, 1, 0, 10 - 3 * i, 6) for i in words]
    graph = graph_of(fst_of([math.inf] * 6 + [0], *arcs), 1)
    assert [Decoder(graph, max_active=k).decode(np.zeros((2, 1))).text for k in words] == [
        f"w{k}" for k in words
    ]
    assert Decoder(graph, beam=2.5).decode(np.zeros((2, 1))).text == "w3"


def test_the_word_beam_prunes_only_tokens_that_pass_a_word():
    arcs = (
        (0, 1, 0, 0, 1),
        (0, 2, 1, 3, 2),
        (0, 3, 0, 4, 3),
        (1, 1, 0, 9, 4),
        (2, 1, 0, 0, 4),
        (3, 1, 2, 0, 4),
    )
    graph, scores = graph_of(fst_of([math.inf] * 4 + [0], *arcs), 3), np.zeros((2, 3))
    assert Decoder(graph, beam=10).decode(scores).text == "w1"
    assert Decoder(graph, beam=10, word_beam=2).decode(scores).text == "w2"


def test_a_dead_end_gives_the_words_so_far_and_says_so(caplog):
    graph = graph_of(fst_of([math.inf, 0], (0, 1, 3, 0, 1)), 1)
    best = Decoder(graph).decode(np.zeros((5, 1)), name="u7")
    assert (best.text, best.reached_final) == ("w3", False)
    assert "u7: no path within the beam can read frame 1" in caplog.text


@pytest.mark.parametrize("n", [1, 3])
def test_a_negative_epsilon_cycle_is_an_error(n):
    graph = graph_of(fst_of([0, 0], (0, 0, 1, -1, 1), (1, 0, 0, 0.5, 0)), 1)
    with pytest.raises(GraphError, match="cycle"):
        Decoder(graph).nbest(np.zeros((2, 1)), n)


def test_a_graph_with_wild_numbers_gives_a_result_or_an_error():
    errors = 0
    for rng, graph, scores in cases(300, frames=(3, 9)):
        fst = graph.fst._replace(states=graph.fst.states.copy(), arcs=graph.fst.arcs.copy())
        for _ in range(3):
            cells = rng.choice(fst[1:]).view(np.int32)
            cells[rng.randrange(len(cells))] = rng.choice([-1, -(2**31), 2**31 - 1, 10**6, 0, 9, -8388608])
        try:
            Decoder(dataclasses.replace(graph, fst=fst), level="states").nbest(scores, rng.choice([1, 3]))
        except graphkit.GraphkitError:
            errors += 1
    assert errors > 100


def test_threads_share_one_decoder():
    rng = random.Random(0)
    decoder = Decoder(random_graph(rng, states=200), beam=8.0)
    utterances = [random_scores(rng, 100, 4) for _ in range(24)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(decoder.decode, utterances)) == [decoder.decode(u) for u in utterances]


@pytest.mark.parametrize(
    "setting", [{"beam": 0}, {"beam": math.nan}, {"lm_weight": -1}, {"max_active": 0}, {"level": "frames"}]
)
def test_a_setting_out_of_range_is_refused_by_name(setting):
    with pytest.raises(graphkit.InputError, match=next(iter(setting)).replace("_", "-")):
        Decoder(random_graph(random.Random(0)), **setting)
