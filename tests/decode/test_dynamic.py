"""A dynamic graph gives what the static one with phi back-off gives."""

import io
import random

import numpy as np
import pytest

import graphkit
from graphkit import BuildError, Decoder, GraphError, build_tlg
from graphkit.builders import histories
from graphkit.builders.ctc import size
from graphkit.check.run import check_graph
from graphkit.lm import ngram
from reference import (
    LETTERS,
    UNPRUNED,
    arpa_text,
    random_ngrams,
    random_scores,
    sentence_cost,
    unigram_arpa,
    written,
)
from support import ROOT, invoke
from tokenizer_support import TRAINERS, plainly, sentences_in, sure_frames, with_capitals_and_marks

DEMO = ROOT / "data" / "demo"
TOPOLOGIES = ["full", "compact", "minimal"]


def phones(rng, words):
    """Three phones make homophones and prefixes common."""
    tokens = rng.sample(["<blk>", "a", "b", "c", rng.choice("||d")], 5)
    lexicon = [(w, rng.choices("abc", k=rng.randint(1, 3))) for w in words for _ in range(rng.randint(1, 2))]
    return {"tokens": tokens, "lexicon": lexicon}


def random_inputs(seed, kind, extra_words=()):
    rng = random.Random(seed)
    words = sorted({"".join(rng.choices("ab", k=rng.randint(1, 4))) for _ in range(rng.randint(1, 8))})
    if kind == "tokens":
        words = ["▁a", "▁b", "a", "b"]
    inputs = {
        "phones": phones(rng, words),
        "letters": {"tokens": ["a", "b", "|", "<blk>"]},
        "unseparated": {"tokens": ["a", "<blk>", "b"]},
        "marked starts": {"tokens": ["<blk>", "▁", "▁a", "▁ab", "a", "b", "ba", "▁a▁b", "b▁a"]},
        "marked ends": {"tokens": ["<blk>", "a", "b", "ab", "a</w>", "b</w>", "ab</w>"]},
        "tokens": {"tokens": ["<blk>", *words]},
    }[kind]
    order = seed % 10 + 1 if kind == "tokens" else seed % 4 + 1
    grams = random_ngrams(rng, [*words, *extra_words, *["zz"] * (kind != "tokens")], order)
    return rng, inputs | {"arpa": arpa_text(grams), "topology": TOPOLOGIES[seed % 3]}, grams


def both(**inputs):
    return build_tlg(**inputs, method="dynamic"), build_tlg(**inputs, backoff="phi")


def assert_same(ours, theirs):
    """N-best lists, in which hypotheses of one cost may stand in any order."""
    assert [h.cost for h in ours] == pytest.approx([h.cost for h in theirs], abs=1e-3)
    for one in ours:
        if one.cost < ours[-1].cost - 2e-3:
            assert any(h.text == one.text and abs(h.cost - one.cost) < 1e-3 for h in theirs)


@pytest.mark.parametrize(
    "kind", ["phones", "letters", "unseparated", "marked starts", "marked ends", "tokens"]
)
def test_the_words_and_costs_of_phi_backoff(kind):
    for seed in range(30):
        rng, inputs, grams = random_inputs(seed, kind)
        settings = UNPRUNED | {"lm_weight": rng.choice([0, 0.5, 2]), "word_penalty": rng.uniform(-1, 1)}
        dynamic, static = (Decoder(graph, **settings) for graph in both(**inputs))
        for frames in (0, 3, 12):
            scores = random_scores(rng, frames, len(inputs["tokens"]))
            ours, best = dynamic.nbest(scores, 4), dynamic.decode(scores)
            assert_same(ours, static.nbest(scores, 4))
            assert best.cost == pytest.approx(ours[0].cost)
            if kind != "tokens":
                assert best.graph_cost == pytest.approx(sentence_cost(grams, best.text.split()), abs=1e-3)


@pytest.mark.parametrize("kind", ["letters", "unseparated", "marked starts"])
def test_slots_unknown_words_and_boosting(kind):
    for seed in range(12):
        rng, inputs, grams = random_inputs(seed, kind, ["$X", "<unk>"])
        inputs |= {"slots": {"X": ["bbbbb :2", "aaaaa bbbbb"]}, "open_vocabulary": True, "unknown_cost": 2}
        boost = [
            " ".join(rng.choices([w for w, *longer in grams if w.strip("ab") == "" and not longer], k=2))
        ]
        dynamic, static = (Decoder(graph, **UNPRUNED, boost_strength=1) for graph in both(**inputs))
        scores = random_scores(rng, 12, len(inputs["tokens"]))
        ours, theirs = (decoder.decode(scores, boost=boost) for decoder in (dynamic, static))
        assert ours.cost == pytest.approx(theirs.cost, abs=1e-3)


def test_a_new_word_costs_a_full_backoff_and_leaves_no_history():
    grams = {(w,): (-1.0, -0.25) for w in ("<s>", "</s>", "a", "pear")}
    grams |= {("<s>", "a"): (-0.5, -0.125), ("a", "pear"): (-0.1, 0), ("<s>", "a", "pear"): (-0.2, 0)}
    decoder = Decoder(build_tlg(tokens=LETTERS, arpa=arpa_text(grams), method="dynamic"))
    best = decoder.decode(written("a kiwi pear"), boost=["Kiwi"])
    assert best.text == "a Kiwi pear"
    # a after <s>; two back-offs and the median unigram; pear with no history; a back-off and the end
    assert best.graph_cost == pytest.approx(np.log(10) * (0.5 + (0.125 + 0.25 + 1) + 1 + (0.25 + 1)))


@pytest.mark.parametrize("mark", ["<s>", "</s>"])
def test_a_model_that_lacks_a_sentence_mark(mark):
    for seed in range(6):
        rng, inputs, grams = random_inputs(4 * seed + 1, "letters")
        inputs["arpa"] = arpa_text({gram: weights for gram, weights in grams.items() if mark not in gram})
        scores = random_scores(rng, 8, 4)
        assert_same(*(Decoder(graph, **UNPRUNED).nbest(scores, 3) for graph in both(**inputs)))


@pytest.fixture(scope="module")
def large():
    """Histories with thousands of arcs, which are searched by halves and through the blocks' minima."""
    rng = random.Random(0)
    words = sorted({"".join(rng.choices("abc", k=rng.randint(2, 9))) for _ in range(4000)})
    grams = random_ngrams(rng, words, 3)
    for history in [("<s>",), (words[0],), ("<s>", words[0])]:
        grams |= {(*history, word): (round(rng.uniform(-4, -1), 4), 0.0) for word in rng.sample(words, 1200)}
    return words, grams, build_tlg(tokens=LETTERS[:5], arpa=arpa_text(grams), method="dynamic")


def test_a_path_pays_in_advance_just_what_its_likeliest_word_will_cost(large):
    words, grams, graph = large
    decoder = Decoder(graph, lm_weight=1e-3, beam=5)
    for prefix in ["a", "b", "cc", "ab", "bca", "abca"]:
        stream = decoder.stream()
        stream.feed(written(f"{words[0]} {prefix}", LETTERS[:5]))
        paid = stream._search.best_so_far()["graph"].sum()

        def cost(gram):
            return -grams[gram][0] if gram in grams else -grams.get(gram[:-1], (0, 0))[1] + cost(gram[1:])

        def bound(gram):
            """A word may also count by a shorter history than the one that has it."""
            lower = -grams.get(gram[:-1], (0, 0))[1] + bound(gram[1:]) if gram[1:] else np.inf
            return min(cost(gram), lower)

        ahead = min(bound(("<s>", words[0], word)) for word in words if word.startswith(prefix))
        assert paid == pytest.approx(np.log(10) * (cost(("<s>", words[0])) + ahead), abs=1e-3)


def test_costs_are_exact_in_a_pruned_search_of_large_histories(large):
    words, grams, graph = large
    rng, decoder = random.Random(1), Decoder(graph)
    for _ in range(30):
        best = decoder.decode(written(" ".join([words[0], *rng.sample(words, 2)]), LETTERS[:5], sure=0.8))
        assert best.graph_cost == pytest.approx(sentence_cost(grams, best.text.split()), abs=1e-3)


def test_the_table_does_not_depend_on_how_many_ngrams_are_taken_at_a_time(large, monkeypatch):
    _, grams, graph = large
    monkeypatch.setattr(ngram, "_CHUNK", 100)
    monkeypatch.setattr(histories, "_CHUNK", 77)
    again = build_tlg(tokens=LETTERS[:5], arpa=arpa_text(grams), method="dynamic")
    assert [table.tobytes() for table in again.ngrams] == [table.tobytes() for table in graph.ngrams]


@pytest.mark.parametrize("as_written", [False, True])
@pytest.mark.parametrize("script", ["cyrillic", "chinese"])
@pytest.mark.parametrize("kind", ["unigram", "unmarked first word", "pieces across words", "##", "</w>"])
def test_real_tokenizers_give_the_static_graphs_words_and_times(kind, script, as_written):
    write, sentences = with_capitals_and_marks if as_written else plainly, sentences_in(script, 100)
    trained = TRAINERS[kind]([write(script, words) for words in sentences])
    graphs = both(tokens=trained.tokens, append_blank=True, text=sentences, as_written=as_written)
    dynamic, static = (Decoder(graph, beam=30, level="tokens") for graph in graphs)
    for words in sentences[:5]:  # A tokenizer may drop a letter of any other sentence.
        scores = sure_frames(
            trained.encode(write(script, words)), len(trained.tokens) + 1, len(trained.tokens)
        )
        ours, theirs = dynamic.decode(scores), static.decode(scores)
        assert ours.cost == pytest.approx(theirs.cost, abs=1e-3)
        assert [(w.word, w.start, w.end) for w in ours.words] == [
            (w.word, w.start, w.end) for w in theirs.words
        ]
        assert [(u.symbol, u.start) for u in ours.units] == [(u.symbol, u.start) for u in theirs.units]


@pytest.mark.parametrize("method", ["direct", "dynamic"])
def test_seeking_the_likeliest_of_very_many_arcs_finds_what_an_unpruned_search_finds(method):
    """In some frames more labels are within the beam than the shortlist holds."""
    rng, characters = random.Random(0), [chr(0x4E00 + number) for number in range(300)]
    words = [*characters, *{"".join(rng.choices(characters[:20], k=2)) for _ in range(100)}]
    graph = build_tlg(
        tokens=["<blk>", *characters], arpa=arpa_text(random_ngrams(rng, words, 2)), method=method
    )
    for spread in (1, 3, 6, 12):
        scores = random_scores(rng, 6, 301, spread)
        pruned, exact = Decoder(graph, beam=9).decode(scores), Decoder(graph, **UNPRUNED).decode(scores)
        assert (pruned.text, pruned.cost) == (exact.text, pytest.approx(exact.cost))


def test_a_word_that_is_one_token_twice_with_no_blank_is_two_words():
    graph = build_tlg(tokens=["<blk>", "a"], arpa=unigram_arpa(["a"]), method="dynamic", topology="compact")
    best = Decoder(graph, word_penalty=-5).decode(np.eye(2)[[1, 1, 1]] * 100)
    assert [(w.start, w.end) for w in best.words] == [(0, 1), (1, 2), (2, 3)]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("dynamic") / "graph"
    invoke(
        "tlg",
        "--tokens",
        DEMO / "tokens.txt",
        "--arpa",
        DEMO / "lm.arpa",
        "--method",
        "dynamic",
        "--out",
        out,
    )
    return out


def test_the_commands_work_on_its_folder(demo):
    scores, text = DEMO / "scores.npz", DEMO / "text"
    decoded = invoke("decode", demo, scores).stdout
    assert decoded.splitlines()[0] == text.read_text().splitlines()[0]
    assert [one.best.text for one in graphkit.decode_corpus(demo, [scores], jobs=2)] == [
        line.partition(" ")[2] for line in decoded.splitlines()
    ]
    assert "Files: whole" in invoke("check", demo).stdout
    assert "lm-weight" in invoke("tune", demo, scores, "--text", text, "--shard", "1/4").stdout


def test_a_stream_gives_what_the_whole_gives(demo):
    decoder = Decoder(graphkit.load(demo), confidence=True)
    scores = next(iter(np.load(DEMO / "scores.npz").values()))
    stream = decoder.stream()
    for at in range(0, len(scores), 7):
        stream.feed(scores[at : at + 7])
        stream.partial()
    assert stream.finish() == decoder.decode(scores)


def test_alignment_uses_its_lexicon():
    graph = build_tlg(tokens=LETTERS, arpa=unigram_arpa(["a", "pear"]), method="dynamic")
    best = next(graphkit.align(graph, {"u": written("pear a kiwi")}, text={"u": "pear a kiwi"})).best
    assert [(w.word, w.start) for w in best.words] == [("pear", 0), ("a", 10), ("kiwi", 14)]


@pytest.mark.parametrize("sentence", ["a b", "b b a a", "a ab ba b", "zz a", "a q b", "bbb a", ""])
def test_check_says_of_a_sentence_what_it_says_on_the_static_graph(sentence):
    grams = random_ngrams(random.Random(3), ["a", "b", "$X", "<unk>", "zz"], 3)
    inputs = {"tokens": LETTERS[:4], "arpa": arpa_text(grams), "slots": {"X": ["ab ba"]}}
    for open_vocabulary in (False, True):
        ours, theirs = (
            [finding.text for finding in check_graph(graph, [], sentence, None, {})]
            for graph in both(**inputs, open_vocabulary=open_vocabulary)
        )
        assert ours[0] == theirs[0].replace("--add-words.", "--add-words, or boost it at decode time.")


def test_what_needs_a_whole_fst_names_the_direct_method(demo, tmp_path):
    with pytest.raises(GraphError, match="--method direct"):
        graphkit.load(demo).to_fst()
    with pytest.raises(GraphError, match="--method direct"):
        graphkit.export(demo, runtime="wenet", out=tmp_path / "out")
    with pytest.raises(BuildError, match="--method direct"):
        build_tlg(tokens=LETTERS, grammar=["a pear"], method="dynamic")


def test_a_static_build_that_is_large_or_refused_names_the_dynamic_one(monkeypatch, caplog):
    inputs = {"tokens": DEMO / "tokens.txt", "arpa": DEMO / "lm.arpa"}
    with pytest.raises(BuildError, match=r"--method dynamic, the graph would be about [\d.]+ kB"):
        build_tlg(**inputs, max_memory="1M")
    monkeypatch.setattr(size, "LARGE_GRAPH", 1000)
    build_tlg(**inputs, method="dynamic")
    assert "--method dynamic" not in caplog.text
    build_tlg(**inputs)
    assert "--method dynamic" in caplog.text


def test_a_table_can_be_read_by_numpy(demo):
    table = graphkit.load(demo).ngrams.arcs
    assert not table.flags.owndata
    assert np.array_equal(np.load(io.BytesIO((demo / "lm.arcs.npy").read_bytes())), table)
