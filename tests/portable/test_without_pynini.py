"""What works with no pynini, and what the rest says. What the results must be is tested elsewhere."""

import runpy
import shlex
import shutil
import sys

import numpy as np
import pytest

import graphkit
from corpus_support import DEMO, spelled
from support import ROOT, invoke, run

GRAMMARS = {
    "phrases": "a pear\nthe boat\n",
    "jsgf": "#JSGF V1.0;\ngrammar g;\npublic <s> = [a | the] (pear | boat)+;\n",
    "text": "0 1 a\n0 1 <eps>\n1 2 pear\n1 3 boat\n2\n",
}


@pytest.fixture(autouse=True)
def without_pynini(tmp_path, monkeypatch):
    for name in ("pynini", "pywrapfst"):
        monkeypatch.setitem(sys.modules, name, None)
    shutil.copytree(DEMO, tmp_path, dirs_exist_ok=True)
    np.save(tmp_path / "u.npy", spelled("a pear"))
    monkeypatch.chdir(tmp_path)


def command(line):
    return invoke(*shlex.split(line)).stdout


def write_model(recipe, folder, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["make_model.py", str(folder)])
    runpy.run_path(str(ROOT / "recipes" / recipe / "make_model.py"), run_name="__main__")


@pytest.mark.parametrize("options", ["", "--method dynamic", "--backoff phi", "--lexicon lexicon.txt"])
def test_a_tlg_is_built_checked_and_used(options, tmp_path):
    command(f"tlg --tokens tokens.txt --arpa lm.arpa --out tlg {options}")
    command("check tlg")
    assert command("decode tlg u.npy") == "u a pear\n"
    (tmp_path / "said").write_text("u a pear\n")
    rows = command("align tlg u.npy --text said --format ctm --frame-shift 1").splitlines()
    assert [(row.split()[4], float(row.split()[2])) for row in rows] == [("a", 0), ("pear", 4)]


def test_results_are_scored_and_tuned(tlg):
    invoke("decode", tlg, "scores.npz", "--out", "hyp.txt")
    assert "WER 0.00%" in command("score hyp.txt hyp.txt")
    assert invoke("tune", tlg, "scores.npz", "--text", "text", "--jobs", 2).stdout.startswith("--lm-weight")


@pytest.mark.parametrize("kind", [*GRAMMARS, "binary"])
def test_every_kind_of_grammar(kind, tmp_path):
    (tmp_path / "grammar").write_text(GRAMMARS.get(kind, GRAMMARS["text"]))
    if kind == "binary":
        (tmp_path / "words").write_text("<eps> 0\na 1\npear 2\nboat 3\n")
        command("compile --acceptor --isymbols=words grammar plain.fst")
        command("symbols --osymbols=words plain.fst grammar")
    command("tlg --tokens tokens.txt --grammar grammar --out tlg")
    assert command("decode tlg u.npy") == "u a pear\n"


def test_a_kaldi_model(tmp_path, monkeypatch):
    write_model("kaldi", tmp_path, monkeypatch)
    command(
        "hclg --model final.mdl --tree tree --phones phones.txt --lexicon lexicon.txt --text lm.txt --out g"
    )
    assert command("decode g feats.ark --model kaldi-gmm:final.mdl") == (tmp_path / "text").read_text()
    command("export g --for kaldi --out kaldi")
    assert (tmp_path / "kaldi" / "HCLG.fst").stat().st_size


def test_a_rasr_model(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "recipes" / "rasr", tmp_path, dirs_exist_ok=True)
    write_model("rasr", tmp_path, monkeypatch)
    scales = "--tdp 3,0,30,0 --silence-tdp 0,3,inf,6 --lm-scale 5"
    command(f"hclg --state-tying tying.lut --lexicon lexicon.xml --text lm.txt {scales} --out hclg")
    command("decode hclg scores.cache --corpus corpus.xml --out hyp.txt")
    assert "WER 0.00%" in command("score corpus.xml hyp.txt --lexicon lexicon.xml")


@pytest.mark.parametrize("runtime", ["sherpa-onnx", "wenet", "k2"])
def test_a_tlg_is_exported(tlg, runtime, tmp_path):
    invoke("export", tlg, "--for", runtime, "--out", "out")
    if runtime == "k2":
        assert (tmp_path / "out" / "HLG.k2.txt").read_text().startswith("0 ")
    else:
        assert command("decode out/TLG.fst u.npy --words out/words.txt --tokens tokens.txt") == "u a pear\n"


def test_the_language_model_tools(tmp_path):
    (tmp_path / "own.arpa").write_text(command("lm --order 3 --discount_fallback lm.txt"))
    assert command("perplexity own.arpa lm.txt") == command("perplexity lm.arpa lm.txt")
    for line in ("prune own.arpa --threshold 1e-3", "mix own.arpa lm.arpa", "to-arpa own.arpa"):
        assert command(line).rstrip().endswith("\\end\\")
    for line in ("arpa2fst own.arpa G.fst", "ngramread --ARPA own.arpa G.fst"):
        command(line)
        assert command("print G.fst").count("\n") > 100


@pytest.mark.parametrize(
    "line",
    [
        "tlg --tokens tokens.txt --arpa lm.arpa --method pynini --out g",
        "hclg --model final.mdl --tree tree --lang lang --out g",
        "determinize T.fst",
        "info T.fst",
    ],
)
def test_what_needs_pynini_says_how_to_get_it(line):
    command("make-t --tokens tokens.txt --out T.fst")
    with pytest.raises(graphkit.GraphkitError, match=r"\A.* needs pynini.*conda install.*\Z"):
        command(line)


def test_so_do_the_functions_that_give_its_fsts(tlg):
    for call in (graphkit.load(tlg).to_fst, lambda: graphkit.make_t(tokens="tokens.txt")):
        with pytest.raises(graphkit.GraphkitError, match="needs pynini"):
            call()


def test_output_is_utf8_with_plain_line_ends(tlg, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    np.savez("named.npz", κόσμε=spelled("a pear"))
    done = run("decode", tlg, "named.npz", text=False)
    assert done.stdout == "κόσμε a pear\n".encode()
    (tmp_path / "hyp").write_bytes(done.stdout)
    scored = run("score", "hyp", "hyp", text=False)
    assert b"\n" in scored.stdout and b"\r" not in scored.stdout + done.stderr
