import math
import random
import subprocess
import sys

import pynini
import pytest

from fst_support import compiled, paths
from graphkit import GraphkitError, estimate_lm, phi_compose
from lm_support import arpa_entries, probability, random_sentences
from support import invoke

SYMBOLS = ["<eps>", "#0", "<s>", "</s>", "w0", "w1", "w2", "w3"]


@pytest.fixture(autouse=True)
def _model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    estimate_lm(random_sentences(random.Random(1), 15, words=4), out="lm")
    (tmp_path / "words").write_text("".join(f"{symbol} {n}\n" for n, symbol in enumerate(SYMBOLS)))


def string(labels):
    return compiled(
        "".join(f"{n} {n + 1} {label} {label}\n" for n, label in enumerate(labels)) + f"{len(labels)}\n"
    )


def test_ngramread_gives_the_arpas_costs_when_its_epsilons_are_taken_as_phi(tmp_path):
    g = pynini.Fst.read_from_string(invoke("ngramread", "--ARPA", "lm").stdout_bytes)
    table, entries = g.input_symbols(), arpa_entries(tmp_path / "lm")
    assert table.find(0) == "<epsilon>"
    for sentence in random_sentences(random.Random(2), 20, words=4):
        marked = ("<s>", *sentence, "</s>")
        cost = -sum(math.log(probability(entries, marked[: n + 2][-3:])) for n in range(len(marked) - 1))
        [found] = paths(phi_compose(string([table.find(word) for word in sentence]), g, 0)).values()
        assert found == pytest.approx(cost, abs=1e-4)


@pytest.mark.parametrize("disambig", ["#0", ""])
def test_arpa2fst_gives_the_costs_of_kaldis(disambig, caplog):
    pytest.importorskip("kaldilm")
    flags = f"disambig_symbol={disambig!r}, read_symbol_table='words'"
    code = f"import kaldilm; kaldilm.arpa2fst('lm', 'theirs', {flags})"
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, timeout=60)
    invoke("arpa2fst", f"--disambig-symbol={disambig}", "--read-symbol-table=words", "lm", "ours")
    assert "left out: '<unk>'" in caplog.text
    ours, theirs = pynini.Fst.read("ours"), pynini.Fst.read("theirs")
    assert ours.input_symbols() is None
    for sentence in random_sentences(random.Random(2), 20, words=4):
        labels = [SYMBOLS.index(word) for word in (sentence if disambig else ["<s>", *sentence, "</s>"])]
        first, second = (paths(pynini.shortestpath(g @ string(labels))) for g in (ours, theirs))
        assert list(first.values()) == pytest.approx(list(second.values()), abs=1e-4) != []
    assert any(arc.ilabel == 1 for state in ours.states() for arc in ours.arcs(state)) == bool(disambig)


def test_arpa2fst_writes_a_table_of_its_own(tmp_path):
    invoke("arpa2fst", "--disambig-symbol=#0", "--write-symbol-table=new", "lm", "G")
    assert set((tmp_path / "new").read_text().split()[::2]) == {*SYMBOLS, "<unk>"}


def test_a_table_that_does_not_fit_is_refused(tmp_path):
    with pytest.raises(GraphkitError, match="lacks '#9'"):
        invoke("arpa2fst", "--disambig-symbol=#9", "--read-symbol-table=words", "lm")
    (tmp_path / "words").write_text("<eps> 0\nW0 1\n")
    with pytest.raises(GraphkitError, match="none of the model's words"):
        invoke("ngramread", "--ARPA", "--symbols=words", "--OOV_symbol=W0", "lm")
