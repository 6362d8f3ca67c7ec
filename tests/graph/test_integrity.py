"""A folder that was changed, and had its checksums renewed, is refused by the name of the file."""

import io
import json

import numpy as np
import pytest

import graphkit
from corpus_support import SILENCE_LEMMA, bliss_lexicon
from folder_support import SAVED, files_of, resealed, write_files
from graphkit import GraphError
from graphkit.fst.binary import view_const
from support import run


def changed(tmp_path, saved, name, change):
    files = files_of(SAVED / saved)
    return write_files(tmp_path / "g", resealed(files, name, change(files[name])))


def with_last(value):
    def change(data):
        array = np.load(io.BytesIO(data))
        array.reshape(-1)[-1] = value
        np.save(file := io.BytesIO(), array)
        return file.getvalue()

    return change


def test_renewing_the_checksums_is_no_damage_by_itself(tmp_path):
    folder = changed(tmp_path, "1-hclg", "spellings.cost.npy", with_last(2.5))
    assert graphkit.load(folder, verify=True).pronunciations.cost[-1] == 2.5


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("spellings.offsets", 2**32),
        ("spellings.label", 3),
        ("spellings.units", -1),
        ("spellings.cost", np.nan),
        ("labels", (3, 1, 0, False, False)),
        ("labels", (2, 3, 1, False, False)),
        ("table.hmm_window", 2**40),
        ("table.hmm_first", -5),
        ("table.hmm_next", 2**30),
        ("table.hmm_tuples", 3),
        ("table.tying_child", 8),
        ("table.tying_otherwise", 0),
        ("table.pause_units", 4),
    ],
)
def test_a_value_outside_its_range(tmp_path, name, value):
    with pytest.raises(GraphError, match=f"{name}.npy does not fit"):
        graphkit.load(changed(tmp_path, "1-hclg", f"{name}.npy", with_last(value)))


@pytest.mark.parametrize(("name", "value"), [("table.folds.npy", -1), ("table.token_texts.npy", 7)])
def test_a_table_of_tokens_that_does_not_fit(tmp_path, name, value):
    with pytest.raises(GraphError, match=name):
        graphkit.Decoder(graphkit.load(changed(tmp_path, "2-as-written", name, with_last(value))))


@pytest.mark.parametrize(
    "change",
    [
        lambda data: b"",
        lambda data: data.replace(b"(2,), }" + b" " * 9, b"(2147483647,), }"),
        lambda data: data.replace(b"<f4", b"|S4"),
        lambda data: data.replace(b"<f4", b"<i4"),
    ],
)
def test_an_array_that_is_not_what_it_should_be(tmp_path, change):
    with pytest.raises(GraphError, match=r"spellings\.cost\.npy"):
        graphkit.load(changed(tmp_path, "1-hclg", "spellings.cost.npy", change))


@pytest.mark.parametrize(
    "details",
    [
        {"blank": 29},
        {"separator": "2"},
        {"topology": None},
        {"dead_end": -2},
        {"new_word_states": [0]},
        {"unknown": {"label": 2**40, "cost": 1, "spelled": True}},
        {"token_words": True, "any_cut": True},
        {"rasr_phones": [["a", True, np.inf]] * 28},
        {"slots": {"$OTHER": []}},
        {"slots": {"$NAME": [[["bo"], 0]]}},
    ],
)
def test_a_detail_that_does_not_fit(tmp_path, details):
    def change(data):
        manifest = json.loads(data)
        return json.dumps(manifest | {"details": manifest["details"] | details}).encode()

    with pytest.raises(GraphError, match=r"graph\.json does not fit"):
        graphkit.load(changed(tmp_path, "1-tlg", "graph.json", change))


@pytest.mark.parametrize(
    ("table", "field"), [("states", "count"), ("states", "iepsilons"), ("arcs", "next"), ("arcs", "olabel")]
)
def test_check_and_export_refuse_an_fst_that_points_outside_itself(tmp_path, table, field):
    def change(data):
        getattr(view_const(data := bytearray(data), "fst"), table)[field][-1] = 2**30
        return bytes(data)

    folder = changed(tmp_path, "1-subwords", "TLG.fst", change)
    with pytest.raises(GraphError, match="points outside"):
        graphkit.load(folder, verify=True)
    with pytest.raises(GraphError, match="points outside"):
        graphkit.export(graphkit.load(folder), runtime="wenet", out=tmp_path / "out")


def test_a_sentence_has_a_cost_where_a_self_loop_earns(tmp_path):
    """Its one phone has one state. Entering it costs the forward penalty of 2, and leaving it 5."""
    lexicon = bliss_lexicon(["si", "a"], SILENCE_LEMMA + "<lemma><orth>a</orth><phon>a</phon></lemma>")
    options = {"state_tying": "monophone", "states_per_phone": 1, "grammar": ["a"]}
    graphkit.build_hclg(lexicon=lexicon, tdp="-1,2,inf,5", **options).save(tmp_path / "g")
    assert "graph cost of 7.00" in run("check", tmp_path / "g", "--text", "a").stdout


@pytest.mark.parametrize("route", ["ctc", "pdf+1", "transition-ids"])
def test_a_saved_bare_fst_has_few_tables_and_still_opens(tmp_path, route):
    model = graphkit.TransitionModel.from_topology(graphkit.Topology.bakis([1, 2, 3], 1))
    options = {"ctc": {}, "pdf+1": {"labels": "pdf+1"}, "transition-ids": {"transition_model": model}}[route]
    fst = SAVED / ("1-subwords/TLG.fst" if route == "ctc" else "1-hclg/HCLG.fst")
    bare = graphkit.load_bare(fst, words=fst.with_name("words.txt"), **options)
    bare.save(tmp_path / "g")
    scores = np.eye(bare.columns)[[0, 1, 2, 0]]
    loaded = graphkit.load(tmp_path / "g", verify=True)
    assert graphkit.Decoder(loaded).decode(scores) == graphkit.Decoder(bare).decode(scores)


@pytest.mark.filterwarnings("error")
def test_a_final_cost_of_minus_infinity_gives_the_error_alone(tmp_path):
    def change(data):
        view_const(data := bytearray(data), "fst").states["final"][6] = -np.inf
        return bytes(data)

    decoder = graphkit.Decoder(
        graphkit.load(changed(tmp_path, "1-hclg", "HCLG.fst", change)), confidence=True
    )
    with pytest.raises(GraphError, match="damaged"):
        decoder.nbest(100 * np.eye(3)[[0, 1, 2, 2, 0, 2, 1]], 2)


def test_a_rasr_graph_must_say_what_kind_of_context_it_has(tmp_path):
    lexicon = bliss_lexicon(["si", "a"], SILENCE_LEMMA + "<lemma><orth>a</orth><phon>a</phon></lemma>")
    graphkit.build_hclg(state_tying="monophone", lexicon=lexicon, grammar=["a"]).save(tmp_path / "g")
    files = files_of(tmp_path / "g")
    manifest = json.loads(files["graph.json"])
    del manifest["details"]["within_word"]
    write_files(tmp_path / "g", resealed(files, "graph.json", json.dumps(manifest).encode()))
    with pytest.raises(GraphError, match=r"graph\.json does not fit"):
        graphkit.load(tmp_path / "g")
