"""The dynamic HCLG, against static ones whose G is written out here with exact back-off."""

import itertools
import logging
import math
import random as python_random

import numpy as np
import pynini
import pytest

import graphkit
from graphkit import BuildError, Decoder, GraphError, InputError, build_hclg
from hmm_support import (
    best_path,
    build_monophone,
    lexicon_text,
    random_lexicon,
    random_system,
    said_in_phones,
    write_sphinx_model,
)
from reference import LN10, arpa_text, random_ngrams, unigram_arpa
from support import run

WINDOWS = [(3, 1), (2, 1), (3, 1), (1, 0), (2, 0)]
WORDS = ["w", "x", "y", "z"]
UNPRUNED = {"beam": 1e4, "max_active": 10**6, "acoustic_scale": 1.0, "word_penalty": 0.0}


def exact_g(grams, spelled_as=None, new_words=()):
    """A state for every history. `spelled_as` maps a slot to phrases and costs; a new word has a cost."""

    def logprob(gram):
        return grams[gram][0] if gram in grams else grams.get(gram[:-1], (0, 0))[1] + logprob(gram[1:])

    order, fst, table = max(map(len, grams)), pynini.Fst(), pynini.SymbolTable()
    table.add_symbol("<eps>")
    words = [gram[0] for gram in grams if len(gram) == 1 and gram[0] not in ("<s>", "</s>")]
    histories = [("<s>",)[: order - 1]]
    states = {histories[0]: fst.add_state()}

    def add(source, phrase, cost, history):
        if history not in states:
            states[history] = fst.add_state()
            histories.append(history)
        for at, word in enumerate(phrase, 1):
            target = states[history] if at == len(phrase) else fst.add_state()
            label = table.add_symbol(word)
            fst.add_arc(source, pynini.Arc(label, label, cost * (at == 1), target))
            source = target

    for history in histories:
        fst.set_final(states[history], -LN10 * logprob((*history, "</s>")))
        for word in words:
            gram = (*history, word)
            for phrase, cost in (spelled_as or {}).get(word, [((word,), 0)]):
                add(states[history], phrase, cost - LN10 * logprob(gram), gram[len(gram) >= order :])
        forgetting = -LN10 * sum(grams.get(history[at:], (0, 0))[1] for at in range(len(history)))
        for word, cost in new_words:
            add(states[history], (word,), forgetting + cost, ())
    fst.set_start(0)
    return fst.set_input_symbols(table).set_output_symbols(table)


def random_setting(seed, words=WORDS, numbers=None):
    random = np.random.default_rng(seed)
    system = random_system(random, *WINDOWS[seed % 5], separate_loops=seed % 2 == 1)
    lexicon = lexicon_text(random_lexicon(random, numbers or (4 if seed % 3 == 1 else 1)))
    inputs = {**system.keywords(), "lexicon": lexicon, "silence_prob": 0.3 if seed % 7 else 0}
    return random, inputs, random_ngrams(python_random.Random(seed), words, 1 + seed % 4)


def assert_same_best_paths(random, decode, static, model):
    for frames in (1, 5, 16, 16):
        costs = random.random((frames, static.columns)) * 8
        cost, labels = best_path(static.to_fst(), model.pdf_of, costs)
        found = decode(-costs)
        assert found.reached_final == (cost < math.inf)
        if found.reached_final:
            assert found.cost == pytest.approx(cost, abs=2e-3)
            assert found.text.split() == [static.words[label] for label in labels]


@pytest.mark.parametrize("seed", range(30))
def test_it_gives_the_words_and_costs_of_exact_back_off(seed):
    random, inputs, grams = random_setting(seed)
    graph = build_hclg(**inputs, arpa=arpa_text(grams), method="dynamic")
    static = build_hclg(**inputs, grammar=exact_g(grams))
    assert_same_best_paths(random, Decoder(graph, **UNPRUNED).decode, static, inputs["model"])


@pytest.mark.parametrize("seed", range(10))
def test_slots_and_new_words_have_the_triphones_of_a_graph_built_with_them(seed):
    random, inputs, grams = random_setting(seed, [*WORDS, "$NAME"], numbers=1)
    graph = build_hclg(**inputs, arpa=arpa_text(grams), method="dynamic")
    decoder = Decoder(graph, **UNPRUNED, slots={"$NAME": ["p /c a/", "q /b/ w"]}, boost_strength=1e-6)
    usual = -LN10 * np.median([logprob for gram, (logprob, _) in grams.items() if len(gram) == 1])
    g = exact_g(grams, {"$NAME": [(("p",), math.log(2)), (("q", "w"), math.log(2))]}, [("n", usual)])
    inputs["lexicon"] += "p 1 c a\nq 1 b\nn 1 b c b\n"
    static = build_hclg(**inputs, grammar=g)
    decode = lambda scores: decoder.decode(scores, boost=["n /b c b/"])  # noqa: E731
    assert_same_best_paths(random, decode, static, inputs["model"])


@pytest.mark.parametrize("seed", range(10))
def test_another_grammar_is_as_one_that_was_built(seed, tmp_path):
    random, inputs, grams = random_setting(seed)
    build_hclg(**inputs, arpa=arpa_text(grams), method="dynamic").save(tmp_path / "graph")
    grammar = {"grammar": {"w x": 1, "Y new": 2, "z z x": 3, "x [unk] y": 5}, "add_words": ["new /c c/"]}
    static, built = (build_hclg(**inputs, **grammar, method=method) for method in ("direct", "dynamic"))
    built.save(tmp_path / "grammar")
    built, graph = (graphkit.load(tmp_path / name, verify=True) for name in ("grammar", "graph"))
    changed = Decoder(graph, **UNPRUNED).with_grammar(["z"]).with_grammar(**grammar)
    for decoder in (changed, Decoder(built, **UNPRUNED)):
        assert_same_best_paths(random, decoder.decode, static, inputs["model"])


def times_of(hypothesis):
    return [(word.word, word.start, word.end) for word in hypothesis.words]


def test_a_sphinx_model_gives_the_static_graphs_times_and_lists(tmp_path):
    random = np.random.default_rng(0)
    inputs = {"sphinx": write_sphinx_model(tmp_path), "lexicon": "ab A B\nb B\nbab B A B\nba B A\n"}
    arpa = unigram_arpa({"ab": -1, "b": -0.6, "bab": -1.3, "ba": -0.9})
    graphs = [build_hclg(**inputs, arpa=arpa, method=method) for method in ("direct", "dynamic")]
    weights = {**UNPRUNED, "acoustic_scale": 0.5, "level": "states", "confidence": True}
    static, dynamic = (Decoder(graph, **weights) for graph in graphs)
    for scores in -8 * random.random((5, 40, graphs[0].columns)):
        stream = dynamic.stream(nbest=4)
        for chunk in np.array_split(scores, 7):
            stream.feed(chunk)
        for ours, theirs in zip(stream.finish_nbest(), static.nbest(scores, 4), strict=True):
            assert ours.cost == pytest.approx(theirs.cost, abs=1e-3)
            assert times_of(ours) == times_of(theirs)


LEXICON = "ab a b\nca c a\nbb b b\nac a c\n"


@pytest.fixture(scope="module")
def graph():
    return build_monophone(LEXICON, arpa=unigram_arpa(["ab", "ca", "$NAME"]), method="dynamic")


def text_of(decoder, phones, **options):
    return decoder.decode(said_in_phones(phones), **options).text


def test_a_word_of_the_lexicon_needs_no_phones_and_any_other_gets_a_warning(graph, caplog):
    decoder = Decoder(graph, slots={"NAME": ["bb"]})
    assert text_of(decoder, "a c b b", boost=["AC", "cab", "cc /c x/"]) == "ac bb"
    assert "no pronunciation (1: 'cab')" in caplog.text
    assert "cannot be said (1: 'cc'). Write it in the model's phones ('sil', 'a', 'b', 'c')" in caplog.text


def test_a_new_word_that_costs_more_than_the_beam_is_found_by_its_bonus():
    arpa = unigram_arpa({"ab": -0.5, "ca": -0.5, "bb": -6, "ac": -6, "cc": -6, "bc": -6})
    graph = build_monophone(LEXICON, arpa=arpa, method="dynamic", silence_prob=0)
    scores = said_in_phones("a b c a b")
    narrow, wide = (
        Decoder(graph, beam=beam, boost_strength=10).decode(scores, boost=["cab /c a b/"])
        for beam in (8, 1e4)
    )
    assert narrow.text == wide.text == "ab cab"
    assert narrow.cost == pytest.approx(wide.cost)
    unboosted = Decoder(graph, beam=1e4, boost_strength=1e-9).decode(scores, boost=["cab /c a b/"])
    assert narrow.cost == pytest.approx(unboosted.cost - 10, abs=1e-4)


def test_another_grammar_keeps_the_slots_and_leaves_its_decoder_alone(graph, caplog):
    decoder = Decoder(graph, slots={"NAME": ["cab /c a b/"]})
    other = decoder.with_grammar(["Bb $NAME", "ab", "ab zz"])
    assert "'zz'" in caplog.text
    assert text_of(other, "b b c a b") == "Bb cab"
    assert text_of(other, "b b a c", boost=other.prepare(slots={"NAME": ["ac"]})) == "Bb ac"
    assert text_of(decoder, "c a sil a b") == "ca ab"
    with pytest.raises(GraphError, match="Only a dynamic HCLG"):
        Decoder(build_monophone(LEXICON)).with_grammar(["ab"])


@pytest.mark.parametrize("method", ["direct", "dynamic"])
def test_each_phone_of_an_unknown_word_costs_the_same_also_inside_a_phrase(method):
    def best(cost):
        graph = build_monophone(LEXICON, grammar=["ab [unk] ca"], unknown_cost=cost, method=method)
        return Decoder(graph, beam=50).decode(said_in_phones("a b c b c a"))

    assert times_of(best(1)) == [("ab", 0, 2), ("<unk>", 2, 4), ("ca", 4, 6)]
    assert best(3).graph_cost - best(1).graph_cost == pytest.approx(2 * (3 - 1), abs=1e-4)


def test_check_gives_a_sentences_costs(graph, tmp_path):
    graph.save(tmp_path / "graph")
    np.save(tmp_path / "u.npy", said_in_phones("a b c a"))
    report = run("check", tmp_path / "graph", tmp_path / "u.npy", "--text", "ab ca").stdout
    assert f"at a graph cost of {3 * LN10 + 3 * math.log(2):.2f}" in report


def test_what_a_dynamic_graph_cannot_do_is_refused(graph):
    wide = random_system(np.random.default_rng(0), 5, 2).keywords()
    with pytest.raises(BuildError, match="window of 5 phones"):
        build_hclg(**wide, lexicon=LEXICON, method="dynamic")
    with pytest.raises(InputError, match="--simulate-hmms"):
        build_monophone(LEXICON, method="dynamic", simulate_hmms=True)
    with pytest.raises(BuildError, match="the lexicon has too"):
        build_monophone(LEXICON + "$A a\n", grammar=["$A"], slots={"A": ["ab"]}, method="dynamic")
    with pytest.raises(InputError, match="a grammar has no pronunciations"):
        Decoder(graph).with_grammar(["cab /c a b/ ab"])
    with pytest.raises(BuildError, match="graphkit prune"):
        build_monophone(LEXICON, method="dynamic", max_memory="100M")
    with pytest.raises(GraphError, match="--method direct"):
        graph.to_fst()


@pytest.mark.parametrize("kind", ["direct", "dynamic", "tlg"])
def test_no_word_needs_typed_phones_with_a_g2p(kind, caplog):
    """The lexicon spells a, b and c as p, q and r."""
    caplog.set_level(logging.INFO, "graphkit")
    words = map("".join, itertools.product("abc", repeat=2))
    lexicon = {word.translate(str.maketrans("abc", "pqr")): " ".join(word) for word in words}
    options = {"arpa": unigram_arpa(["pq", "rpq", "p2", "$NAME"]), "slots": {"NAME": ["Qpr"]}, "g2p": "auto"}
    if kind == "tlg":
        graph = graphkit.build_tlg(tokens=["<blk>", "a", "b", "c"], lexicon=lexicon, **options)
    else:
        graph = build_monophone(lexicon, **options, method=kind)
    assert "Guessed pronunciations (2): 'Qpr /b a c/', 'rpq /c a b/'" in graph.describe()
    assert "'p2'" in graph.describe()
    assert text_of(Decoder(graph), "c a b sil b a c") == "rpq Qpr"
    scores = said_in_phones("a b a sil a b")
    [aligned] = graphkit.align(graph, {"u": scores}, text={"u": "Pqp, pq."})
    assert [(word.start, word.end, word.unknown) for word in aligned.best.words] == [
        (0, 3, False),
        (4, 6, False),
    ]
    assert "u: Guessed pronunciations (1): 'Pqp /a b a/'" in caplog.text
    if kind != "direct":
        decoder = Decoder(graph, slots={"NAME": ["qrq"]})
        assert text_of(decoder, "a b a sil b c b", boost=["pqp!", "rqr /c c c/"]) == "pqp! qrq"
        assert "--boost: Guessed pronunciations (1): 'pqp /a b a/'" in caplog.text
