import json
import os
import resource
import shutil
import subprocess

import numpy as np
import pynini
import pytest

import graphkit
from folder_support import SAVED
from graphkit import Decoder, GraphError, build_tlg
from graphkit.graph import files as folder_files
from hmm_support import said_in_phones
from reference import LETTERS, LN10, unigram_arpa, written
from support import ROOT, run

DEMO = ["--tokens", ROOT / "data/demo/tokens.txt", "--arpa", ROOT / "data/demo/lm.arpa"]


def graph_of(*words, **options):
    return build_tlg(tokens=LETTERS, arpa=unigram_arpa(words), **options)


def reading(graph, text="a pear"):
    return Decoder(graph).decode(written(text))


def aligned(graph, scores, text):
    return next(graphkit.align(graph, {"u": scores}, text={"u": text})).best


@pytest.fixture
def saved(tmp_path):
    graph_of("a", "pear").save(tmp_path / "tlg")
    return tmp_path / "tlg"


def test_a_moved_folder_decodes_as_the_graph_did_without_a_copy(saved):
    graph = graphkit.load(saved.rename(saved.with_name("moved")))
    assert reading(graph) == reading(graph_of("a", "pear"))
    assert not graph.fst.arcs.flags.owndata
    assert not graph.fst.arcs.flags.writeable


def test_openfst_reads_the_fst_and_the_tables(saved):
    fst = pynini.Fst.read(str(saved / "TLG.fst"))
    assert pynini.equal(fst, graph_of("a", "pear").to_fst())
    assert list(pynini.SymbolTable.read_text(str(saved / "words.txt"))) == [
        (0, "<eps>"),
        (1, "a"),
        (2, "pear"),
    ]


def test_the_hashes_of_the_inputs_are_kept(tmp_path):
    run("tlg", *DEMO, "--out", tmp_path / "g")
    expected = subprocess.run(["sha256sum", DEMO[3]], capture_output=True, text=True).stdout.split()[0]
    assert json.loads((tmp_path / "g/graph.json").read_text())["inputs"]["arpa"] == expected


def test_a_tlg_of_version_1_opens_whole():
    """Its words are a, pear, $NAME and <unk>, each with a probability of 0.1, as has the end."""
    graph = graphkit.load(SAVED / "1-tlg", verify=True)
    best = Decoder(graph).decode(written("a pear bo kiwi plum"), boost=["plum"])
    assert [(w.word, w.start) for w in best.words] == [
        ("a", 0),
        ("pear", 4),
        ("bo", 14),
        ("kiwi", 20),
        ("plum", 30),
    ]
    assert best.graph_cost == pytest.approx(6 * LN10 + 4 * 3)
    assert [w.word for w in aligned(graph, written("pear a"), "pear a").words] == ["pear", "a"]
    assert "'2'" in run("check", SAVED / "1-tlg", "--text", "r2", status=1).stdout


def test_subword_spellings_of_version_1_keep_their_meaning():
    scores = np.eye(5)[[1, 0, 2, 3, 3, 1, 2, 3]]  # <blk> ▁a ▁pe ar s
    best = Decoder(graphkit.load(SAVED / "1-subwords")).decode(scores, boost=["a pear"])
    assert [(w.word, w.start, w.end) for w in best.words] == [
        ("a", 0, 1),
        ("pear", 2, 5),
        ("a", 5, 6),
        ("pear", 6, 8),
    ]


@pytest.mark.parametrize("name", ["1-hclg", "1-simulated"])
def test_an_hclg_of_version_1_opens_whole(name):
    """Monophones sil, a and b of one state each; its words are ab and ba."""
    graph, scores = graphkit.load(SAVED / name, verify=True), 100 * np.eye(3)[[0, 0, 1, 2, 2, 0, 2, 1, 1]]
    for best in (Decoder(graph).decode(scores), aligned(graph, scores, "ab ba")):
        assert [(w.word, w.start, w.end) for w in best.words] == [("ab", 2, 5), ("ba", 6, 9)]


def test_a_tlg_of_version_2_opens_whole():
    """It was built as written, with an open vocabulary. Its words are a and pear."""
    graph = graphkit.load(SAVED / "2-as-written", verify=True)
    scores = 100 * np.eye(9)[[1, 8, 3, 4, 5, 6, 7, 3, 5]]  # <blk> ĠA Ġa Ġpe ar , Ġ 7 <|en|>
    best = Decoder(graph).decode(scores)
    assert [(w.word, w.start, w.end) for w in best.words] == [
        ("A", 0, 1),
        ("pear,", 2, 5),
        ("7", 6, 7),
        ("pe,", 7, 9),
    ]


def test_a_dynamic_graph_of_version_3_opens_whole():
    """Its words are a, pear, $NAME and <unk>, each with a log10 probability of -1 and a back-off of -0.25."""
    graph = graphkit.load(SAVED / "3-dynamic", verify=True)
    best = Decoder(graph).decode(written("a pear bo kiwi"), boost=["plum"])
    assert [(w.word, w.start) for w in best.words] == [("a", 0), ("pear", 4), ("bo", 14), ("kiwi", 20)]
    # <s> a; <s> a pear; $NAME after backing off twice; <unk> and the end, after backing off once each
    assert best.graph_cost == pytest.approx(LN10 * (0.5 + 0.2 + (0.5 + 0.25 + 1) + 1.25 + 1.25) + 4 * 3)
    assert [w.word for w in aligned(graph, written("pear a"), "pear a").words] == ["pear", "a"]


def test_a_dynamic_hclg_of_version_4_opens_whole():
    """Its words are ab, ca and $NAME, each with a probability of 0.1, as has the end. It can guess phones."""
    graph = graphkit.load(SAVED / "4-dynamic-hclg", verify=True)
    decoder = Decoder(graph, slots={"NAME": ["bac"]}, acoustic_scale=1.0)
    best = decoder.decode(said_in_phones("sil a b b a c c a"))
    assert [(w.word, w.start, w.end) for w in best.words] == [("ab", 1, 3), ("bac", 3, 6), ("ca", 6, 8)]
    assert best.graph_cost == pytest.approx(4 * LN10 + 4 * np.log(2))  # Silence or none is a choice of two.
    assert decoder.with_grammar(["cab", "ab"]).decode(said_in_phones("c a b")).text == "cab"
    assert [w.end for w in aligned(graph, said_in_phones("c a b c a"), "cab ca").words] == [3, 5]


def test_every_version_has_a_saved_folder():
    assert {int(path.name.split("-")[0]) for path in SAVED.iterdir()} == set(
        range(1, folder_files.VERSION + 1)
    )


def test_a_newer_version_says_so(saved):
    (saved / "graph.json").write_text(
        (saved / "graph.json").read_text().replace(f'"version": {folder_files.VERSION}', '"version": 99')
    )
    with pytest.raises(GraphError, match="version 99, newer"):
        graphkit.load(saved)


def test_the_defaults_may_be_edited(saved):
    (saved / "graph.json").write_text(
        (saved / "graph.json").read_text().replace('"lm_weight": 0.5', '"lm_weight": 0')
    )
    best = reading(graphkit.load(saved))
    assert best.cost == pytest.approx(best.acoustic_cost)


@pytest.mark.parametrize("damage", ["cut", "flip", "missing", "other build"])
@pytest.mark.parametrize("method", ["direct", "dynamic"])
def test_any_damaged_file_is_an_error_at_load(saved, damage, method):
    graph_of("a", "pear", method=method).save(saved)
    graph_of("b", "plums", method=method).save(other := saved.with_name("other"))
    for path in sorted(saved.iterdir()):
        whole = path.read_bytes()
        data = {"cut": whole[:-9], "flip": whole[:-5] + bytes([whole[-5] ^ 1]) + whole[-4:]}.get(damage)
        data = (other / path.name).read_bytes() if damage == "other build" else data
        if data != whole:
            path.unlink() if data is None else path.write_bytes(data)
            with pytest.raises(GraphError, match=str(saved)):
                graphkit.load(saved)
            path.write_bytes(whole)


def test_a_large_fst_is_checked_whole_only_on_request(tmp_path, monkeypatch):
    monkeypatch.setattr(folder_files, "_WHOLE_CHECK_BYTES", 0)
    graph_of(*(a + b for a in "abcdef" for b in "abcdef")).save(tmp_path / "g")
    data = bytearray((tmp_path / "g/TLG.fst").read_bytes())
    data[80 + 20] ^= 1  # The final weight of state 1, which the sample skips.
    (tmp_path / "g/TLG.fst").write_bytes(data)
    assert graphkit.load(tmp_path / "g").kind == "tlg"
    with pytest.raises(GraphError, match="damaged"):
        graphkit.load(tmp_path / "g", verify=True)
    data[80 + 20 + 7] = 0x7F  # Where that state's arcs start.
    (tmp_path / "g/TLG.fst").write_bytes(data)
    with pytest.raises(GraphError, match="damaged"):
        graphkit.load(tmp_path / "g").to_fst()


def test_a_large_ngram_table_is_sampled_and_checked_as_it_is_searched(tmp_path, monkeypatch):
    monkeypatch.setattr(folder_files, "_WHOLE_CHECK_BYTES", 0)
    words = [a + b for a in "abcdefgh" for b in "abcdefgh"]
    graph = build_tlg(tokens=LETTERS, text=words, order=2, method="dynamic")
    for row, refused_at_load in ((0, True), (1, False)):  # The sample skips row 1, which is <s>.
        graph.save(tmp_path / "g")
        np.load(tmp_path / "g/lm.states.npy", mmap_mode="r+")["shorter"][row] = 2**30
        with pytest.raises(GraphError, match="another build" if refused_at_load else "points outside"):
            reading(graphkit.load(tmp_path / "g"), "ab")
        with pytest.raises(GraphError, match=r"lm\.states\.npy"):
            graphkit.load(tmp_path / "g", verify=True)


def test_a_build_with_no_room_leaves_the_old_graph(saved):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    assert "cannot be written" in run("tlg", *DEMO, "--out", saved, status=1, preexec_fn=little_room).stderr
    assert (reading(graphkit.load(saved)).text, os.listdir(saved.parent)) == ("a pear", ["tlg"])


@pytest.mark.skipif(not shutil.which("fstinfo"), reason="OpenFst's commands are not installed")
def test_fstinfo_reads_the_graph(saved):
    assert (
        "const"
        in subprocess.run(["fstinfo", saved / "TLG.fst"], capture_output=True, text=True, check=True).stdout
    )
