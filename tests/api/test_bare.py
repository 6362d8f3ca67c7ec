import json

import numpy as np
import pytest

import graphkit
from fst_support import compiled
from graphkit import GraphkitError, load_bare
from support import SHARED, invoke

TOKENS = ["a", "b", "|", "<blk>"]
WORDS = "<eps> 0\nyes 1\n"


def frames(*columns, width=4):
    return np.log(np.eye(width)[list(columns)] * 0.9 + 0.1 / width)


@pytest.mark.parametrize("flags", [[], ["--tokens", "tokens.txt"], ["--blank", "3", "--separator", "2"]])
def test_a_bare_tlg_decodes_as_its_folder_does(flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graphkit.build_tlg(tokens=TOKENS, text="ab a\nb ba\n").save("tlg")
    (tmp_path / "tokens.txt").write_text("\n".join(TOKENS))
    np.save("u.npy", frames(3, 0, 0, 1, 3, 2, 1, 0, 3))
    invoke("convert", "tlg/TLG.fst", "bare.fst")
    bare = json.loads(
        invoke("decode", "bare.fst", "u.npy", "--words", "tlg/words.txt", "--format=json", *flags).stdout
    )
    folder = json.loads(invoke("decode", "tlg", "u.npy", "--format=json").stdout)
    assert (bare["text"], bare["cost"]) == ("ab ba", pytest.approx(folder["cost"]))
    if flags:
        assert [(word["start"], word["end"]) for word in bare["words"]] == [(1, 4), (6, 8)]
    assert load_bare("bare.fst", words="tlg/words.txt").facts.blank == 4


@pytest.mark.parametrize(("labels", "text"), [("column+1", "0 1 2 1\n1\n"), ("column", "0 1 1 1\n1\n")])
def test_the_label_convention_picks_the_column(labels, text):
    graph = load_bare(compiled(text), words=WORDS, labels=labels, columns=4)
    assert graphkit.Decoder(graph).decode(frames(1)).acoustic_cost == pytest.approx(-np.log(0.925), abs=1e-5)


def test_pdf_labels_take_scores_as_they_are():
    graph = load_bare(compiled("0 1 2 1\n1\n"), words=WORDS, labels="pdf+1")
    assert graphkit.Decoder(graph).decode(np.array([[-5.0, -70.0]])).cost == pytest.approx(7)


@pytest.mark.shared
def test_kaldis_own_hclg_gives_the_references_result():
    folder = SHARED / "kaldi/mono"
    expected = json.loads((folder / "expected.json").read_text())["cases"][0]
    flags = "--words", folder / "words.txt", "--transition-model", folder / "final.mdl", "--format=json"
    search = "--phones", folder / "phones.txt", "--beam", 10000, "--max-active", 100000
    found = json.loads(invoke("decode", folder / "HCLG.fst", folder / "loglikes.npy", *flags, *search).stdout)
    assert (found["text"], found["cost"]) == (
        expected["words"],
        pytest.approx(expected["total_cost_float64"], abs=0.1),
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("0 1 1 1\n1\n", {"words": None}, "--words"),
        ("0 1 1 2\n1\n", {}, "outputs the label 2"),
        ("0 1 9 1\n1\n", {"tokens": TOKENS}, "input label 9"),
        ("0 0 9 1\n0\n", {"columns": 4}, "input label 9"),
        ("0 1 2000000000 1\n1\n", {}, "cannot have"),
        ("0 0 0 0 -1\n0\n", {}, "negative cost"),
        ("0 1 1 1\n", {}, "no final state"),
        ("0\n", {"labels": "pdf+1", "blank": "0"}, "--blank does not apply"),
    ],
)
def test_what_does_not_fit_is_refused(text, options, message):
    with pytest.raises(GraphkitError, match=message):
        load_bare(compiled(text), **{"words": WORDS} | options)


def test_a_folder_refuses_the_options_of_a_bare_fst(tmp_path):
    np.save(tmp_path / "u.npy", frames(0))
    with pytest.raises(GraphkitError, match="--words is for a bare FST"):
        invoke("decode", tmp_path, tmp_path / "u.npy", "--words", "words.txt")
