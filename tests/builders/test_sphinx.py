import itertools
import math
import pickle
import subprocess
import sys
import wave
from pathlib import Path

import numpy as np
import pocketsphinx
import pytest
import soundfile

import graphkit
from graphkit import Decoder, InputError, build_hclg
from graphkit.builders.hmm.sphinx import nearest_hmms
from graphkit.formats.lm.reader import read_lm
from graphkit.formats.sphinx.model import read_mdef, read_sphinx_model, read_transition_matrices
from graphkit.formats.sphinx.trie import read_trie
from hmm_support import (
    SPHINX_PHONES,
    SPHINX_TRIPHONES,
    full_arpa,
    sphinx_matrices,
    sphinx_mdef_binary,
    sphinx_mdef_text,
    sphinx_trie,
    write_sphinx_model,
)
from support import ROOT, invoke

ENGLISH = Path(pocketsphinx.get_model_path("en-us"))
RECORDINGS = Path("/usr/share/pocketsphinx/test/data")
needs_recordings = pytest.mark.skipif(not RECORDINGS.is_dir(), reason="needs Debian's pocketsphinx-testdata")


@pytest.mark.parametrize("order", "<>")
def test_binary_files_of_both_byte_orders_equal_the_text_form(order, tmp_path):
    (tmp_path / "mdef").write_bytes(sphinx_mdef_binary(order))
    (tmp_path / "matrices").write_bytes(sphinx_matrices(order))
    for binary, text in zip(read_mdef(tmp_path / "mdef"), read_mdef(sphinx_mdef_text()), strict=True):
        assert np.array_equal(binary, text)
    assert read_transition_matrices(tmp_path / "matrices")[0].tolist() == [[0.75, 0.25, 0], [0, 0.5, 0.5]]


def test_the_english_model_has_its_known_counts():
    mdef, transitions, noises = read_sphinx_model(ENGLISH / "en-us")
    assert (len(mdef.phones), mdef.senones.shape, mdef.num_senones) == (42, (137095, 3), 5126)
    assert transitions.shape == (42, 3, 4) and noises["[NOISE]"] == ["+NSN+"]
    assert [p for p, filler in zip(mdef.phones, mdef.is_filler, strict=True) if filler] == [
        "+NSN+",
        "+SPN+",
        "SIL",
    ]


def test_missing_triphones_back_off_in_sphinxs_order():
    known = {tuple(line.split()): number for number, line in enumerate(SPHINX_TRIPHONES, 4)}

    def expected(position, phone, *neighbours):
        left, right = (p.replace("+NSN+", "SIL") for p in neighbours)
        at_edges = "SIL" if position in "bs" else left, "SIL" if position in "es" else right
        tried = [(p, phone, *context) for context in ((left, right), at_edges) for p in position + "ibes"]
        return next((known[key] for key in tried if key in known), SPHINX_PHONES.index(phone))

    found = nearest_hmms(read_mdef(sphinx_mdef_text())).ravel().tolist()
    assert found == list(itertools.starmap(expected, itertools.product("ibes", *[SPHINX_PHONES] * 3)))


@pytest.mark.parametrize("simulate_hmms", [False, True])
def test_a_path_has_cross_word_triphones_fillers_and_pocketsphinxs_weights(simulate_hmms, tmp_path):
    inputs = {"lexicon": "ab A B\nb B\n", "grammar": "ab b\n", "simulate_hmms": simulate_hmms}
    graph = build_hclg(sphinx=write_sphinx_model(tmp_path), **inputs)
    # SIL, A(SIL,B) at a beginning, B(A,SIL) at an end, noise, SIL, and B(SIL,SIL) alone.
    senones = [6, 6, 7, 12, 13, 16, 16, 17, 0, 1, 6, 7, 14, 15]
    best = Decoder(graph, beam=100).decode((np.eye(20)[senones] - 1) * 1000)
    fillers, phones = 1 / 4 * (2 / 4 * 1 / 10) ** 3, 3 / 4 * (1 / 4 * 1 / 2) ** 3
    assert best.acoustic_cost == 0
    assert best.cost * 6.5 == pytest.approx(-math.log(fillers * phones * 0.005**2 * 1e-8 * 0.65**2), abs=1e-3)
    assert [(word.word, word.start, word.end) for word in best.words] == [("ab", 3, 8), ("b", 12, 14)]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("mdef", sphinx_mdef_binary()[:150], "mdef: cut short"),
        ("mdef", sphinx_mdef_text().rpartition("B A A")[0].encode(), "promises 10 HMMs, and has 9"),
        ("mdef", sphinx_mdef_text().replace("A B B e", "A C B e").encode(), "mdef, line 14"),
        ("mdef", sphinx_mdef_text().replace("filler 1", "filler 2").encode(), "mdef uses 3 .*matrices has 2"),
        ("transition_matrices", sphinx_matrices()[:-9], "matrices: cut short"),
        ("noisedict", b"[COUGH] +COUGH+\n", r"noisedict, line 1: '\[COUGH\]'"),
    ],
)
def test_a_damaged_model_folder_is_explained(name, content, message, tmp_path):
    (write_sphinx_model(tmp_path) / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_sphinx_model(tmp_path)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_a_trie_that_pocketsphinx_wrote_has_the_arpas_weights(order, tmp_path):
    arpa, grams = full_arpa(order)
    model = read_lm(path := sphinx_trie(tmp_path, arpa))
    found = {
        tuple(model.words[word] for word in row): weights
        for k, ngrams in enumerate(model.orders, 1)
        for row, *weights in zip(model.rows(k), ngrams.logprob, ngrams.backoff, strict=True)
    }
    assert found.keys() == grams.keys()
    np.testing.assert_allclose([found[gram] for gram in grams], list(grams.values()), atol=1e-3)
    with pytest.raises(InputError, match=r"short\.bin: cut short"):
        read_trie(path.read_bytes()[:-5], "short.bin")


@needs_recordings
def test_real_recordings_are_recognised_and_aligned(tmp_path):
    cards = RECORDINGS / "cards"
    words = set((cards / "cards.gram").read_text().replace(";", " ").split())
    entries = (ENGLISH / "cmudict-en-us.dict").read_text().splitlines()
    (tmp_path / "dict").write_text("".join(f"{e}\n" for e in entries if e.split()[0].split("(")[0] in words))
    build = ["--sphinx", ENGLISH / "en-us", "--lexicon", tmp_path / "dict", "--grammar", cards / "cards.gram"]
    invoke("hclg", *build, "--out", tmp_path / "hclg")
    run = [tmp_path / "hclg", cards / "001.wav", cards / "002.wav", "--model", f"sphinx:{ENGLISH / 'en-us'}"]
    (tmp_path / "text").write_text(text := invoke("decode", *run).stdout)
    assert text == "001 ten of clubs\n002 four queen of clubs\n"

    theirs = pocketsphinx.Decoder(dict=str(tmp_path / "dict"), lm=None, loglevel="FATAL", bestpath=False)
    theirs.set_align_text("ten of clubs")
    with wave.open(str(cards / "001.wav")) as file:
        theirs.start_utt()
        theirs.process_raw(file.readframes(file.getnframes()), full_utt=True)
        theirs.end_utt()
    starts = [segment.start_frame / 100 for segment in theirs.seg() if segment.word[0].isalpha()]
    rows = map(
        str.split, invoke("align", *run, "--text", tmp_path / "text", "--format", "ctm").stdout.splitlines()
    )
    assert [float(row[2]) for row in rows if row[0] == "001"][1:] == pytest.approx(starts[1:], abs=0.02)


@needs_recordings
def test_a_model_with_a_text_mdef_and_no_triphones_recognises_speech():
    model = RECORDINGS / "an4_ci_cont"
    lexicon = {"go": "G OW", "forward": "F AO R W ER D", "back": "B AE K", "ten": "T EH N", "two": "T UW"}
    lexicon["meters"] = "M IY T ER Z"
    phrases = [f"go {way} {count} meters\n" for way in ("back", "forward") for count in ("two", "ten")]
    graph = build_hclg(sphinx=model, lexicon=lexicon, grammar="".join(phrases))
    samples = np.fromfile(RECORDINGS / "goforward.raw", "<i2") / np.float32(32768)
    assert (
        Decoder(graph, model=graphkit.load_model(f"sphinx:{model}")).decode(samples).text
        == "go forward ten meters"
    )


@needs_recordings
def test_the_recipe_gives_transcripts_times_and_textgrids(tmp_path):
    (tmp_path / "text").write_text(text := "001 ten of clubs\n004 five five\n")
    (tmp_path / "dict").write_text("ten T EH N\nof AH V\nclubs K L AH B Z\nfive F AY V\n")
    arpa = sphinx_trie(tmp_path, full_arpa(2, ["ten", "of", "clubs", "five"])[0])
    settings = {"WAVS": f"{RECORDINGS}/cards/001.wav {RECORDINGS}/cards/004.wav", "ARPA": arpa, "OUT": "out"}
    settings |= {"LEXICON": "dict", "TEXT": "text", "PYTHON": sys.executable}
    settings["GRAPHKIT"] = f"{sys.executable} -m graphkit"
    make = ["make", "-f", ROOT / "recipes/sphinx/Makefile", *map("{0[0]}={0[1]}".format, settings.items())]
    subprocess.run(make, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "out" / "hyp.txt").read_text() == text
    assert len((tmp_path / "out" / "hyp.ctm").read_text().splitlines()) == 5
    assert 'text = "K_B"' in (tmp_path / "out" / "textgrids" / "001.TextGrid").read_text()


def test_a_recordings_scores_do_not_depend_on_those_before():
    model = graphkit.load_model(f"sphinx:{ENGLISH / 'en-us'}")
    noise = np.random.default_rng(0).normal(0, 0.05, 4000).astype(np.float32)
    assert np.array_equal(first := model.scores(noise), model.scores(noise))
    assert first.shape == (24, 5126) and np.all(first.max(axis=1) == 0)
    assert [len(model.scores(noise[:size])) for size in (0, 1, 100)] == [0, 1, 1]


@needs_recordings
def test_a_dynamic_graph_takes_new_names_and_grammars_on_real_audio():
    lexicon = "four F AO R\nten T EH N\nof AH V\nclubs K L AH B Z\nyes Y EH S\nno N OW\n"
    graph = graphkit.build_hclg(sphinx=ENGLISH / "en-us", lexicon=lexicon, method="dynamic")
    decoder = graphkit.Decoder(graph, model=graphkit.load_model(f"sphinx:{ENGLISH / 'en-us'}"))
    samples, _ = soundfile.read(RECORDINGS / "cards" / "002.wav", dtype="float32")
    assert decoder.decode(samples, boost=["Kween /K W IY N/"]).text == "four Kween of clubs"
    menu = pickle.loads(pickle.dumps(decoder.with_grammar(["yes", "no", "[unk]"])))
    assert menu.decode(samples).text == "<unk>"
