"""What the users of Vosk's and MFA's models need: other types of FST, kept word numbers, and dictionaries."""

import io
import math
import shutil
import struct
import subprocess
import sys

import numpy as np
import pynini
import pytest

import graphkit
from graphkit import BuildError, Decoder, InputError
from graphkit.formats.lexicon import read_lexicon
from hmm_support import build_monophone, said_in_phones
from support import ROOT, invoke

WORDS = "<eps>\t0\n<UNK>\t1\n불\t2\n켜\t5\n"


def with_words(fst):
    table = pynini.SymbolTable("their words")
    for line in WORDS.splitlines():
        table.add_symbol(line.split()[0], int(line.split()[1]))
    return fst.set_input_symbols(table).set_output_symbols(table)


def string(text):
    return struct.pack("<i", len(text)) + text.encode()


def of_other_type(kind):
    """An FST of 3 states, laid out as OpenFst's NGramFst and AddOnImpl write theirs."""
    plain = with_words(pynini.accep("\2\5")).write_to_string()
    if kind == "ngram":
        return plain.replace(string("vector"), string(kind)) + b"its own tables"
    header = plain[:4] + string(kind) + string("standard") + struct.pack("<iiQqqq", 1, 0, 0, -1, 0, 0)
    return header + struct.pack("<i", 446681434) + plain + b"its own tables"


@pytest.mark.parametrize("kind", ["ngram", "olabel_lookahead"])
def test_info_and_symbols_read_the_start_of_any_type_of_fst(kind, tmp_path):
    (path := tmp_path / "Gr.fst").write_bytes(of_other_type(kind))
    facts = {line[:50].strip(): line[50:] for line in invoke("info", path).stdout.splitlines()}
    expected = {"fst type": kind, "output symbol table": "their words", "# of states": "3"}
    assert expected.items() <= facts.items()
    invoke("symbols", f"--save_osymbols={tmp_path / 'words.txt'}", path, tmp_path / "copy.fst")
    assert (tmp_path / "words.txt").read_text("utf-8") == WORDS
    assert (tmp_path / "copy.fst").read_bytes() == path.read_bytes()
    for command in (["symbols", "--clear_isymbols"], ["print"]):
        with pytest.raises(InputError, match=f"{kind}.*fstconvert"):
            invoke(*command, path)


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_recipe_gives_a_copy_of_the_model_a_g_in_its_own_numbers(tmp_path):
    for folder in ("graph", "rescore"):
        (tmp_path / "small" / folder).mkdir(parents=True)
    (tmp_path / "small/graph/Gr.fst").write_bytes(of_other_type("ngram"))
    (tmp_path / "small/graph/HCLr.fst").write_bytes(of_other_type("olabel_lookahead"))
    (tmp_path / "phrases.json").write_text('["불 켜", "불 꺼", "[unk]"]', "utf-8")
    variables = [f"GRAPHKIT={sys.executable} -m graphkit", "MODEL=small", "GRAMMAR=phrases.json"]
    done = subprocess.run(
        ["make", "-f", ROOT / "recipes/vosk/Makefile", *variables],
        cwd=tmp_path,
        capture_output=True,
        timeout=240,
    )
    assert (done.returncode, "left out: '꺼'" in done.stderr.decode()) == (0, True)
    paths = pynini.Fst.read(str(tmp_path / "exp/vosk/model/graph/Gr.fst")).paths()
    assert sorted(paths.istrings()) == ["\1", "\2\5"]
    assert sorted(path.name for path in (tmp_path / "exp/vosk/model").iterdir()) == ["graph"]
    assert (tmp_path / "small/graph/Gr.fst").read_bytes() == of_other_type("ngram")


def test_make_g_names_the_words_that_it_leaves_out(caplog):
    graphkit.make_g(text=["a Cat", "a yak"], words={"a": 1, "cat": 2})
    assert "lacks 2 words" in caplog.text
    assert "left out: 'Cat', 'yak'. It writes 1 of them in another way, as in 'cat'" in caplog.text


LEXICON = "ab 1 0.9 1 1 a b\nba 1 0.1 2 0.5 b a\nba 0.5 0.3 1 1 b b a\ncc 1 0.4 1 1 c c\nca 1 0.2 1 1 c a\n"


def test_a_table_changes_the_words_numbers_and_nothing_else(tmp_path, caplog):
    table = "<eps> 0\nother 1\nba 2\nca 3\nab 6\n#0 7\n"
    plain, kept = (build_monophone(LEXICON, text=["ab ba cc", "ba"], words=words) for words in (None, table))
    assert "lacks 1 words, which get new numbers: 'cc'" in caplog.text
    kept.save(tmp_path / "hclg")
    kept = graphkit.load(tmp_path / "hclg", verify=True)
    assert [kept.words.index(word) for word in ("other", "ba", "ca", "ab", "#0", "cc")] == [1, 2, 3, 6, 7, 8]
    assert set(kept.fst.arcs["olabel"].tolist()) == {0, 2, 6, 8}

    scores = said_in_phones("a b sil b b a c c")
    results = [
        (Decoder(g).decode(scores), next(graphkit.align(g, {"u": scores}, text={"u": "ab ba ca"})).best)
        for g in (plain, kept)
    ]
    for one, other in zip(*results, strict=True):
        assert (other.text, other.cost) == (one.text, pytest.approx(one.cost))
        assert [(word.start, word.end) for word in other.words] == [(w.start, w.end) for w in one.words]
    with pytest.raises(BuildError, match="has no word of the graph"):
        build_monophone(LEXICON, text=["ab"], words="<eps> 0\nAB 1\n")


def test_the_export_says_when_new_numbers_would_break_rescoring(tmp_path):
    def messages(**options):
        build_monophone(LEXICON, text=["ab"], **options).save(tmp_path / "hclg")
        return invoke("export", tmp_path / "hclg", "--for", "kaldi", "--out", tmp_path / "graph").messages

    assert "with a rescore or rnnlm folder" in messages()
    (tmp_path / "rescore").mkdir()
    assert f"will rescore with {tmp_path / 'rescore'}" in messages()
    assert "rescor" not in messages(words="<eps> 0\nab 1\n").replace(str(tmp_path), "")


def test_mfas_line_for_silence_and_its_zeros_stand_for_nothing():
    released = "<eps>\t1.0\t0.0\t0.0\t0.0\tsil\nab\t1\t0.0\t0.0\t0.0\ta b\nba\t0.0\t0.2\t0.0\t1.5\tb a\n"
    in_full = "ab 1 0.5 1 1 a b\nba 0.01 0.2 1 1.5 b a\n"  # 0.5 is the default of --silence-prob.
    one, other = (build_monophone(lexicon, text=["ab ba"]) for lexicon in (released, in_full))
    assert one.words == other.words
    assert np.array_equal(one.fst.arcs, other.fst.arcs)
    assert math.isnan(read_lexicon("a 1 0.0 2 0.0 a\n").entries[0].silence[0])
    with pytest.raises(InputError, match="reserved"):
        read_lexicon(io.StringIO("<eps> a b\n"))


@pytest.mark.parametrize("is_old", [False, True])
def test_a_chain_model_has_its_scales_however_its_graph_is_opened(is_old, caplog):
    onwards = [(1, 0.5), (2, 0.5)]
    old = graphkit.Topology([([1, 2], [(0, 0, onwards), (1, 1, onwards), (-1, -1, [])])])
    topology = old if is_old else graphkit.Topology.chain([1, 2])
    model = graphkit.TransitionModel.from_topology(topology)
    inputs = {"tree": graphkit.Tree.monophone(topology), "phones": ["<eps>", "sil", "a"], "grammar": ["a"]}
    graph = graphkit.build_hclg(model=model, lexicon={"a": "a"}, self_loop_scale=1, **inputs)
    bare = graphkit.load_bare(graph.to_fst(), words="<eps> 0\na 1\n", transition_model=model)
    assert graph.defaults.acoustic_scale == bare.defaults.acoustic_scale == 1
    assert "chain" not in caplog.text
    graphkit.build_hclg(model=model, lexicon={"a": "a"}, self_loop_scale=0.1, **inputs)
    assert "self-loop scale of 1, not 0.1" in caplog.text
