import itertools
import math
import random

import numpy as np
import pynini
import pytest

import graphkit
from graphkit import Decoder, build_tlg
from graphkit.builders.ctc import t as ctc
from graphkit.fst.flat import is_sound
from reference import (
    LETTERS,
    UNPRUNED,
    acceptor,
    arpa_text,
    best_paths,
    least_cost,
    parse_arpa,
    random_ngrams,
    random_scores,
    sentence_cost,
    spoken,
    unigram_arpa,
    written,
)
from support import SHARED


def random_inputs(seed):
    """Three phones make homophones and prefixes common."""
    rng = random.Random(seed)
    tokens = rng.sample(["<blk>", "a", "b", "c", "|" if seed % 3 else "d"], 5)
    words = [f"w{i}" for i in range(rng.randint(1, 8))]
    lexicon = [(w, rng.choices("abc", k=rng.randint(1, 3))) for w in words for _ in range(rng.randint(1, 2))]
    grams = random_ngrams(rng, [*words, "unspelled"], seed % 5 + 1)
    return rng, {"tokens": tokens, "lexicon": lexicon, "arpa": arpa_text(grams)}, grams


def assert_same_readings(graph, other, scores):
    ours, theirs = (Decoder(g, **UNPRUNED).nbest(scores, 4) for g in (graph, other))
    assert [r.cost for r in ours] == pytest.approx([r.cost for r in theirs], abs=1e-3)
    for mine in ours:
        if mine.cost < ours[-1].cost - 2e-3:
            assert any(r.text == mine.text and abs(r.cost - mine.cost) < 1e-3 for r in theirs)


@pytest.mark.parametrize("topology", ["full", "compact", "minimal"])
@pytest.mark.parametrize("backoff", ["epsilon", "phi"])
def test_both_routes_give_the_same_words_and_costs(topology, backoff):
    for seed in range(30):
        rng, inputs, _ = random_inputs(seed)
        direct, composed = (
            build_tlg(**inputs, topology=topology, backoff=backoff, method=m) for m in ("direct", "pynini")
        )
        assert is_sound(direct.fst)
        assert direct.to_fst().verify()
        for frames in (0, 3, 10):
            assert_same_readings(direct, composed, random_scores(rng, frames, 5))


def test_sharing_the_arcs_of_wide_states_changes_no_cost(monkeypatch):
    tokens = ["<blk>", *"abcdefghijklmnop"]
    for seed in range(6):
        rng = random.Random(seed)
        words = [*tokens[1:], "ab", "ba", "aa"]
        inputs = {"tokens": tokens, "arpa": arpa_text(random_ngrams(rng, words, seed % 3 + 1))}
        whole = build_tlg(**inputs)
        with monkeypatch.context() as patch:
            patch.setattr(ctc, "_MOST_COPIED_ARCS", 16)
            shared = build_tlg(**inputs)
        assert len(shared.fst.states) > len(whole.fst.states)
        for _ in range(10):
            assert_same_readings(shared, whole, np.repeat(random_scores(rng, 3, len(tokens), 4), 2, axis=0))


def test_the_exact_graph_equals_a_search_over_all_frames_and_sentences():
    for seed in range(12):
        rng, inputs, grams = random_inputs(seed)
        tokens, scores = inputs["tokens"], random_scores(rng, 4, 5)

        def sentences(text, separated="|" in tokens, lexicon=inputs["lexicon"]):
            if not (text := text.lstrip("|")):
                yield ()
            for word, units in lexicon:
                rest = text[len(units) :]
                if text.startswith("".join(units)) and (not separated or rest[:1] in ("", "|")):
                    yield from ((word, *others) for others in sentences(rest))

        expected = math.inf
        for columns in itertools.product(range(5), repeat=4):
            text = "".join(tokens[c] for c, _ in itertools.groupby(columns)).replace("<blk>", "")
            for sentence in sentences(text):
                expected = min(
                    expected, 0.5 * sentence_cost(grams, sentence) - scores[range(4), columns].sum()
                )
        best = Decoder(build_tlg(**inputs, backoff="phi"), **UNPRUNED).decode(scores)
        assert best.cost == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("backoff", ["epsilon", "phi"])
def test_t_l_and_g_composed_by_hand_give_what_tlg_gives(backoff):
    for seed in range(10):
        rng, inputs, _ = random_inputs(seed)
        t, lexicon, g = (
            graphkit.make_t(tokens=inputs["tokens"]),
            graphkit.make_l(**inputs),
            graphkit.make_g(arpa=inputs["arpa"], backoff=backoff),
        )
        tlg = t @ (graphkit.phi_compose(lexicon, g) if backoff == "phi" else lexicon @ g)
        scores = random_scores(rng, 8, 5)
        best = Decoder(build_tlg(**inputs, backoff=backoff), lm_weight=1, **UNPRUNED).decode(scores)
        [(words, cost)] = best_paths(tlg, scores)
        assert (best.cost, best.text.split()) == (
            pytest.approx(cost, abs=1e-3),
            [g.output_symbols().find(w) for w in words],
        )


def test_a_disambiguated_l_makes_lg_determinizable():
    inputs = {
        "tokens": ["<blk>", "a"],
        "lexicon": {"x": "a", "y": "a", "z": "a a"},
        "arpa": unigram_arpa("xyz"),
    }
    lg = graphkit.make_l(**inputs, disambiguate=True) @ graphkit.make_g(arpa=inputs["arpa"], backoff="phi")
    assert pynini.determinize(lg).properties(pynini.I_DETERMINISTIC, True) == pynini.I_DETERMINISTIC


@pytest.mark.parametrize("blank", range(3))
def test_the_full_t_collapses_repeats_and_drops_blanks_wherever_the_blank_is(blank):
    tokens = ["a", "b"]
    tokens.insert(blank, "<blk>")
    t = graphkit.make_t(tokens=tokens)
    for frames in itertools.product([1, 2, 3], repeat=4):
        paths = (acceptor(frames) @ t).paths()
        assert [label for label in paths.olabels() if label] == [
            c for c, _ in itertools.groupby(frames) if c != blank + 1
        ]
        paths.next()
        assert paths.done()


@pytest.mark.parametrize(("topology", "text"), [("full", "a"), ("compact", "aa"), ("minimal", "aa")])
def test_only_the_full_topology_needs_a_blank_between_equal_tokens(topology, text):
    graph = build_tlg(tokens=LETTERS, arpa=unigram_arpa({"a": -3, "aa": -0.1}), topology=topology)
    assert Decoder(graph).decode(spoken(LETTERS, "aa")).text == text


def g_cost(g, sentence):
    return least_cost(graphkit.phi_compose(acceptor([g.input_symbols().find(word) for word in sentence]), g))


def test_g_with_phi_follows_the_backoff_formula_on_random_models():
    for seed in range(40):
        rng = random.Random(seed)
        grams = random_ngrams(rng, list("abc"), seed % 5 + 1)
        g = graphkit.make_g(arpa=arpa_text(grams), backoff="phi")
        for length in range(8):
            sentence = rng.choices("abc", k=length)
            assert g_cost(g, sentence) == pytest.approx(sentence_cost(grams, sentence), abs=1e-3)


@pytest.mark.shared
@pytest.mark.parametrize("name", ["kenlm-test.arpa", "kenlm-test_nounk.arpa"])
def test_g_with_phi_gives_kenlms_scores(name):
    kenlm = pytest.importorskip("kenlm")
    path, rng = SHARED / "arpa" / name, random.Random(0)
    model, g = kenlm.Model(str(path)), graphkit.make_g(arpa=path, backoff="phi")
    pieces = [[w for w in gram if w not in ("<s>", "</s>", "<unk>")] for gram in parse_arpa(path.read_text())]
    for _ in range(200):
        sentence = [word for piece in rng.choices(pieces, k=3) for word in piece]
        assert g_cost(g, sentence) == pytest.approx(-math.log(10) * model.score(" ".join(sentence)), abs=1e-3)


@pytest.mark.shared
@pytest.mark.parametrize(
    "name",
    [
        "kaldi-input.arpa",
        "kaldi-missing_backoffs.arpa",
        "kaldi-missing_bos.arpa",
        "kaldi-unused_backoffs.arpa",
        "sphinx-turtle.lm",
        "sphinx-100.lm.gz",
    ],
)
def test_g_with_phi_follows_the_backoff_formula_on_real_files(name):
    from graphkit.formats.text import read_text

    path, rng = SHARED / "arpa" / name, random.Random(0)
    grams, g = parse_arpa(read_text(path)), graphkit.make_g(arpa=path, backoff="phi")
    pieces = [[w for w in gram if w not in ("<s>", "</s>", "<UNK>")] for gram in grams]
    for _ in range(100):
        sentence = [word for piece in rng.choices(pieces, k=2) for word in piece]
        assert g_cost(g, sentence) == pytest.approx(sentence_cost(grams, sentence), abs=1e-3)


@pytest.mark.parametrize("frames", ["a|pear", "||a||_|pear||_|", "_a_|_pp_ear_", "a|pear|"])
@pytest.mark.parametrize("method", ["direct", "pynini"])
def test_the_separator_may_repeat_lead_trail_or_be_missing_at_the_end_for_free(frames, method):
    graph = build_tlg(tokens=LETTERS, arpa=unigram_arpa(["a", "pear", "pears"]), method=method)
    best = Decoder(graph).decode(spoken(LETTERS, frames))
    assert (best.text, best.reached_final) == ("a pear", True)
    assert best.graph_cost == pytest.approx(3 * math.log(10))  # two words and the end, at 0.1 each


def test_a_separator_must_stand_between_words():
    graph = build_tlg(tokens=LETTERS, arpa=unigram_arpa({"a": -0.1, "b": -0.1, "ab": -3}))
    assert Decoder(graph).decode(written("ab")).text == "ab"


def test_the_direct_graph_is_no_larger_than_the_minimized_one():
    rng = random.Random(1)
    words = sorted({"".join(rng.choices("abcde", k=rng.randint(2, 7))) for _ in range(300)})
    inputs = {"tokens": LETTERS, "arpa": arpa_text(random_ngrams(rng, words, 3))}
    assert len(build_tlg(**inputs).fst.states) <= len(build_tlg(**inputs, method="pynini").fst.states)


def test_a_graph_that_outgrows_its_first_buffers_is_still_right():
    rng = random.Random(2)
    words = sorted({"".join(rng.choices("abc", k=40)) for _ in range(30)})
    grams = dict.fromkeys((tuple(rng.choices(words, k=3)) for _ in range(2500)), (-1.0, 0.0))
    inputs = {"tokens": LETTERS[:5], "arpa": arpa_text(random_ngrams(rng, words, 1) | grams)}
    direct = build_tlg(**inputs)
    assert len(direct.fst.states) > 10 * len(grams)
    assert_same_readings(
        direct, build_tlg(**inputs, method="pynini"), written(" ".join(words[:3]), LETTERS[:5])
    )
