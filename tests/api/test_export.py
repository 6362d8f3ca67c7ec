import itertools
import json
import math
import os

import numpy as np
import pynini
import pytest

import graphkit
from export_support import as_sherpa_reads, has_kaldi_decoder, kaldi_decode
from graphkit import GraphkitError, export
from support import invoke

needs_kaldi = pytest.mark.skipif(not has_kaldi_decoder(), reason="no kaldi-decoder that fits kaldifst")
TOKENS = ["<blk>", "|", "a", "b"]
TEXT = "a ab aa\nab b\nb a a\nabb ba\n"
SETUPS = {
    "letters": {"text": TEXT},
    "homophones": {"text": TEXT, "lexicon": "a a\nab a b\naa a\nb b\nabb a b b\nba b a\n"},
    "pynini": {"text": TEXT, "lexicon": "a a\nab a b\naa a\nb b\nabb a b b\nba b a\n", "method": "pynini"},
    "pieces": {"text": TEXT, "tokens": ["<blk>", "▁a", "▁b", "a", "b", "▁ab"]},
    "no separator": {"text": TEXT, "tokens": ["<blk>", "a", "b"]},
    "grammar": {"grammar": ["a", "ab", "ab ba", "b a"]},
    "slot": {"grammar": ["a $X", "$X b"], "slots": {"X": ["b", "ba a", "bab"]}},
}
WEIGHTS = {"lm_weight": 0.7, "word_penalty": 0.3, "acoustic_scale": 2.0}


def build(**options):
    return graphkit.build_tlg(**{"tokens": TOKENS, "text": None if "grammar" in options else TEXT} | options)


def cases(graph, folder, count=25):
    """Random scores, each with graphkit's own unpruned result."""
    rng, decoder = np.random.default_rng(1), graphkit.Decoder(graph, beam=1000, **WEIGHTS)
    scores = {
        f"u{n}": np.log(rng.dirichlet([0.4] * graph.columns, rng.integers(5, 12))) for n in range(count)
    }
    np.savez(folder / "scores.npz", **scores)
    return {key: (frames, decoder.decode(frames)) for key, frames in scores.items()}


def symbols(path):
    return [line.rpartition(" ")[0] for line in path.read_text().splitlines()]


@needs_kaldi
@pytest.mark.parametrize("setup", SETUPS)
def test_sherpas_search_gives_graphkits_words_and_no_doubled_token(setup, tmp_path):
    graph = build(**SETUPS[setup])
    export(graph, runtime="sherpa-onnx", out=tmp_path / "out", **WEIGHTS)
    expected, words = cases(graph, tmp_path), symbols(tmp_path / "out/words.txt")
    assert symbols(tmp_path / "out/tokens.txt") == SETUPS[setup].get("tokens", TOKENS)
    for key, found in kaldi_decode(tmp_path / "out/TLG.fst", tmp_path / "scores.npz").items():
        tokens, labels = as_sherpa_reads(found["arcs"])
        assert " ".join(words[label] for label in labels) == expected[key][1].text
        assert found["cost"] * WEIGHTS["acoustic_scale"] == pytest.approx(expected[key][1].cost, abs=1e-3)
        frames = [label - 1 for label, _ in found["arcs"] if label]
        assert tokens == [column for column, _ in itertools.groupby(frames) if column]


def test_no_token_can_repeat_after_an_epsilon_in_sherpas_graph(tmp_path):
    """Such a path ties with the one that repeats first, so a search shows it only by chance."""

    def repeats_after_epsilons(fst):
        reached = {arc.nextstate for state in fst.states() for arc in fst.arcs(state) if not arc.ilabel}
        return sum(arc.nextstate == state and arc.ilabel > 1 for state in reached for arc in fst.arcs(state))

    graph = build()
    export(graph, runtime="sherpa-onnx", out=tmp_path / "out")
    assert repeats_after_epsilons(graph.to_fst()) > 0
    assert repeats_after_epsilons(pynini.Fst.read(str(tmp_path / "out/TLG.fst"))) == 0


@needs_kaldi
def test_wenet_gets_a_vector_fst_with_the_same_results(tmp_path):
    graph = build(topology="compact")
    export(graph, runtime="wenet", out=tmp_path / "out", **WEIGHTS)
    assert b"vector" in (tmp_path / "out/TLG.fst").read_bytes()[:16]
    assert symbols(tmp_path / "out/units.txt") == TOKENS
    expected = cases(graph, tmp_path)
    for key, found in kaldi_decode(tmp_path / "out/TLG.fst", tmp_path / "scores.npz").items():
        assert " ".join(graph.words[word] for _, word in found["arcs"] if word) == expected[key][1].text


@pytest.mark.parametrize("options", [*SETUPS.values(), {"topology": "compact"}, {"topology": "minimal"}])
def test_k2s_text_reads_a_frame_on_every_arc_and_gives_the_same_results(options, tmp_path):
    graph = build(**options)
    export(graph, runtime="k2", out=tmp_path / "out", **WEIGHTS)
    *lines, final = (tmp_path / "out/HLG.k2.txt").read_text().splitlines()
    arcs = [(*map(int, line.split()[:4]), float(line.split()[4])) for line in lines]
    assert [arc[0] for arc in arcs] == sorted(arc[0] for arc in arcs)
    assert all((label == -1) == (word == -1) == (target == int(final)) for _, target, label, word, _ in arcs)
    words = symbols(tmp_path / "out/words.txt")
    assert words[-3:] == ["#0", "<s>", "</s>"]
    for frames, expected in cases(graph, tmp_path, 10).values():
        best = {0: (0.0, ())}
        for frame in [*(dict(enumerate(row)) for row in frames), {-1: 0}]:
            before, best = best, {}
            for source, target, label, word, score in arcs:
                if source in before and label in frame:
                    path = before[source][0] + score + frame[label], before[source][1] + (word,) * (word > 0)
                    best[target] = max(best.get(target, (-math.inf,)), path)
        score, labels = best[int(final)]
        assert " ".join(words[label] for label in labels) == expected.text
        assert -score * WEIGHTS["acoustic_scale"] == pytest.approx(expected.cost, abs=1e-3)


def kaldi_graph(**options):
    phones = ["sil", *(phone + position for phone in "ab" for position in ("_B", "_E", "_I", "_S"))]
    topology = graphkit.Topology.bakis(range(1, len(phones) + 1))
    options |= {
        "model": graphkit.TransitionModel.from_topology(topology),
        "tree": graphkit.Tree.monophone(topology),
    }
    table = "".join(f"{phone} {number}\n" for number, phone in enumerate(["<eps>", *phones]))
    return graphkit.build_hclg(phones=table, lexicon="a a\nab a b\n", grammar=["a ab"], **options)


def test_kaldi_gets_the_hclg_with_only_the_graphs_own_weights_baked_in(tmp_path):
    graph = kaldi_graph()
    export(graph, runtime="kaldi", out=tmp_path / "plain")
    assert pynini.equal(pynini.Fst.read(str(tmp_path / "plain/HCLG.fst")), graph.to_fst())
    assert (tmp_path / "plain/phones/word_boundary.int").read_text().startswith("1 nonword\n2 begin\n3 end\n")
    assert json.loads((tmp_path / "plain/export.json").read_text())["run_with"]["acoustic_scale"] == 0.1
    export(graph, runtime="kaldi", out=tmp_path / "scaled", lm_weight=2, word_penalty=5)
    fsts = pynini.Fst.read(str(tmp_path / "scaled/HCLG.fst")), graph.to_fst()
    scaled, plain = (float(pynini.shortestdistance(fst, reverse=True)[fst.start()]) for fst in fsts)
    assert scaled == pytest.approx(2 * plain + 5 * 2)


@pytest.mark.parametrize(
    ("make", "runtime", "message"),
    [
        (lambda: build(tokens=TOKENS[::-1]), "sherpa-onnx", "column 3.*--streaming"),
        (lambda: build(tokens=TOKENS[::-1]), "k2", "column 0 for the blank"),
        (lambda: build(topology="compact"), "sherpa-onnx", "--topology full"),
        (lambda: build(open_vocabulary=True), "wenet", "--open-vocabulary"),
        (build, "kaldi", "transition-ids"),
        (kaldi_graph, "k2", "HCLG"),
        (lambda: kaldi_graph(simulate_hmms=True), "kaldi", "--simulate-hmms"),
        (build, "vosk", "--for takes"),
    ],
)
def test_what_a_runtime_cannot_express_is_refused(make, runtime, message, tmp_path):
    with pytest.raises(GraphkitError, match=message):
        export(make(), runtime=runtime, out=tmp_path / "out")
    assert not os.listdir(tmp_path)


def test_the_streaming_recogniser_gets_the_blank_by_name_and_the_space_as_a_bare_id(tmp_path):
    export(
        build(tokens=["a", "b", " ", "<pad>"]), runtime="sherpa-onnx", streaming=True, out=tmp_path / "out"
    )
    assert (tmp_path / "out/tokens.txt").read_text() == "a 0\nb 1\n 2\n<blk> 3\n"


def test_wenet_is_told_of_a_blank_in_another_column(tmp_path, caplog):
    graph = build(tokens=TOKENS[::-1])
    export(graph, runtime="wenet", out=tmp_path / "out", lm_weight=1)
    assert "--blank_id 3" in caplog.text
    assert json.loads((tmp_path / "out/export.json").read_text())["run_with"]["blank_id"] == 3
    assert pynini.equal(pynini.Fst.read(str(tmp_path / "out/TLG.fst")), graph.to_fst())


def test_the_command_replaces_an_earlier_export_and_nothing_else(tmp_path):
    build().save(tmp_path / "tlg")
    for runtime in ("k2", "wenet"):
        invoke("export", tmp_path / "tlg", "--for", runtime, "--out", tmp_path / "out")
    assert sorted(os.listdir(tmp_path / "out")) == ["TLG.fst", "export.json", "units.txt", "words.txt"]
    (tmp_path / "out/model.onnx").write_text("mine")
    for out in ("out", "tlg", "out/model.onnx"):
        with pytest.raises(GraphkitError, match="left alone"):
            invoke("export", tmp_path / "tlg", "--for", "k2", "--out", tmp_path / out)
