import json
import re
import shutil

import kaldiio
import numpy as np
import pytest

import graphkit
from graphkit import build_hclg
from graphkit.formats.textgrid import format_textgrid
from hmm_support import KALDI, shared_model, write_toy_model
from support import invoke


@pytest.mark.shared
@pytest.mark.parametrize("name", ["forced_alignment", "forced_alignment_kalpy_test"])
def test_the_real_alignments_agree_with_the_reference(name):
    mono = KALDI / "mono"
    case = json.loads((mono / "expected.json").read_text())[name]
    graph = build_hclg(
        **shared_model("mono"), arpa=mono / "test_lm.arpa", self_loop_scale=case["self_loop_scale"]
    )
    scores = {"1-1": np.load(mono / "loglikes.npy")}
    options = {"acoustic_scale": case["acoustic_scale"], "beam": case.get("beam")}
    ((_, best, _),) = graphkit.align(graph, scores, text=mono / "text", **options)
    assert best.text == case["words"]
    assert [[unit.symbol, unit.start, unit.end - unit.start] for unit in best.units] == case["phones"]
    if "total_cost_float64" in case:
        assert best.cost == pytest.approx(case["total_cost_float64"], abs=0.1)


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    """A graph whose LM has two words only, moved away from the files that it was built from."""
    source, folder = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("toy")
    build_hclg(**write_toy_model(source), text=["call dan"], simulate_hmms=True).save(folder / "hclg")
    for name in ("final.mdl", "feats.ark", "text"):
        shutil.copy(source / name, folder)
    shutil.rmtree(source)
    return folder


def align(toy, *options, text="text", status=0):
    inputs = [toy / "hclg", toy / "feats.ark", "--model", f"kaldi-gmm:{toy / 'final.mdl'}"]
    return invoke("align", *inputs, "--text", toy / text, *options, status=status).stdout


def test_words_that_the_lm_lacks_are_aligned_from_the_folder_alone(toy):
    records = list(map(json.loads, align(toy).splitlines()))
    assert [f"{r['id']} {r['text']}" for r in records] == (toy / "text").read_text().splitlines()
    words, phones = records[1]["words"], records[1]["phones"]
    assert " ".join(phone["symbol"] for phone in phones) == "sil ah n l aa k dh ah k aa r sil"
    spans = [(phones[first]["start"], phones[last]["end"]) for first, last in ((1, 5), (6, 7), (8, 10))]
    assert [(word["start"], word["end"]) for word in words] == spans
    assert (
        len(records[1]["labels"])
        == phones[-1]["end"]
        == len(dict(kaldiio.load_ark(str(toy / "feats.ark")))["u2"])
    )


def test_every_format_has_the_same_alignment(toy, tmp_path):
    record = json.loads(align(toy).splitlines()[0])
    align(toy, "--format", "ark", "--out", tmp_path / "ali.ark")
    assert dict(kaldiio.load_ark(str(tmp_path / "ali.ark")))["u1"].tolist() == record["labels"]
    assert align(toy, "--format", "ark-text").splitlines()[0].split() == ["u1", *map(str, record["labels"])]

    expected = [(round(p["start"] * 0.03, 2), p["symbol"]) for p in record["phones"]]
    rows = map(
        str.split, align(toy, "--format", "ctm", "--level", "phones", "--frame-shift", 0.03).splitlines()
    )
    assert [(float(row[2]), row[4]) for row in rows if row[0] == "u1"] == expected
    align(toy, "--format", "textgrid", "--frame-shift", 0.03, "--out", tmp_path / "grids")
    tier = (tmp_path / "grids" / "u1.TextGrid").read_text().partition('name = "phones"')[2]
    intervals = re.findall(r'xmin = (\S+)\s+xmax = \S+\s+text = "(.*)"', tier)
    assert [(float(start), symbol) for start, symbol in intervals] == expected


def test_an_utterance_that_cannot_align_is_named_and_the_others_go_on(toy, caplog):
    (toy / "bad").write_text(f"u1 {'unlock ' * 50}\nu2 unlock the car\n")
    assert [json.loads(line)["id"] for line in align(toy, text="bad", status=1).splitlines()] == ["u2"]
    assert "u1: its 50 words cannot be aligned" in caplog.text
    assert "differs from the speech at frames" in caplog.text and "--loose" in caplog.text


@pytest.fixture(scope="module")
def one_state():
    topology = graphkit.Topology.bakis([1, 2, 3, 4], 1)
    return build_hclg(
        model=graphkit.TransitionModel.from_topology(topology),
        tree=graphkit.Tree.monophone(topology),
        phones=["<eps>", "sil", "spn", "a", "b"],
        lexicon={"ab": "a b"},
        grammar="ab\n",
        unknown_word="<unk>",
    )


def test_a_beam_that_is_too_narrow_is_widened_once(one_state):
    run = {
        "inputs": {"u": np.eye(4)[[2] * 6] * 100},
        "text": {"u": "ab"},
        "beam": 2,
    }  # Nothing sounds like b.
    assert "cannot be aligned" in next(graphkit.align(one_state, **run, retry_beam=3)).error
    units = next(graphkit.align(one_state, **run)).best.units
    assert [(unit.symbol, unit.end) for unit in units] == [("a", 5), ("b", 6)]


def test_a_word_outside_the_lexicon_is_aligned_as_the_unknown_word(one_state):
    scores = np.eye(4)[[0, 1, 1, 0, 2, 3]] * 100
    results = graphkit.align(one_state, dict.fromkeys("uvw", scores), text={"u": "zebra AB", "v": ""})
    first, empty, lacking = results
    assert [(word.word, word.start, word.end) for word in first.best.words] == [("zebra", 1, 3), ("AB", 4, 6)]
    assert [unit.symbol for unit in empty.best.units] == ["sil"]
    assert "w: it has no transcript" in lacking.error


def test_a_tlg_aligns_tokens_and_words_that_its_lm_lacks():
    graph = graphkit.build_tlg(tokens=["<blk>", "|", "a", "b"], text=["a"])
    scores = np.eye(4)[[0, 2, 2, 3, 0, 1, 3, 0, 3, 0]] * 9
    best = next(graphkit.align(graph, {"u": scores}, text={"u": "ab bb"})).best
    assert [(word.word, word.start, word.end) for word in best.words] == [("ab", 1, 4), ("bb", 6, 9)]
    assert best.labels == (scores.argmax(axis=1) + 1).tolist()


def test_a_textgrids_tiers_cover_all_the_time_and_quotes_are_doubled():
    grid = format_textgrid({"words": [(2, 3, 'say "a"')]}, 5, 0.5, offset=10)
    assert re.findall(r"xmin = (\S+)\s+xmax = (\S+)\s+text = (.*)", grid) == [
        ("10", "11", '""'),
        ("11", "11.5", '"say ""a"""'),
        ("11.5", "12.5", '""'),
    ]
    assert "intervals: size = 3" in grid
