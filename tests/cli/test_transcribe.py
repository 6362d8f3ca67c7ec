"""`graphkit transcribe`, with a network that reads tones."""

import io
import itertools
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import graphkit
from audio_support import RATE, pause, save_tone_network, tones
from corpus_support import DEMO, write_wav
from support import invoke, run

pytestmark = pytest.mark.usefixtures("graph_cache")
LM = DEMO / "lm.arpa"


@pytest.fixture
def model(tmp_path):
    (folder := tmp_path / "model").mkdir()
    save_tone_network(folder / "model.onnx", {"sample_rate": RATE})
    shutil.copy(DEMO / "tokens.txt", folder)
    return f"onnx:{folder}"


@pytest.fixture
def talks(tmp_path):
    (folder := tmp_path / "talks").mkdir()
    write_wav(folder / "a.wav", tones("the old boat"), RATE)
    write_wav(folder / "b.wav", tones("ask zorblax", 44100), 44100)
    return folder


class Scores:
    def scores(self, scores):
        return scores


def texts(*arguments, **options):
    return [one.best.text for one in graphkit.transcribe(*arguments, **options)]


def test_a_folder_becomes_subtitles_with_new_words_as_listed(model, talks, tmp_path):
    (names := tmp_path / "names.txt").write_text("Zorblax\n")
    options = ["--model", model, "--lm", LM, "--boost", names]
    invoke("transcribe", talks, *options, "--format", "srt", "--out", tmp_path / "subs", "--jobs", 2)
    assert (tmp_path / "subs" / "b.srt").read_text() == "1\n00:00:00,000 --> 00:00:00,420\nask Zorblax\n\n"
    words = json.loads(invoke("transcribe", talks / "a.wav", *options, "--format", "json").stdout)["words"]
    assert [(word["word"], word["start"]) for word in words] == [("the", 0), ("old", 0.16), ("boat", 0.32)]
    assert texts(talks, model=model, lm=LM) == ["the old boat", "ask zorblax"]
    assert texts(talks, model=model, lm=LM, open_vocabulary=False)[1] != "ask zorblax"


@pytest.mark.parametrize(
    "tokens",
    [
        ["<pad>", "<unk>", "|", *"ABC'"],
        ["<unk>", "▁", "▁The", "▁a", "b", "c.", ",", "▁é", "<blk>"],
        ["<blank>", *"你好世界", "▁a", "▁b", "c"],
    ],
)
def test_with_no_lm_the_text_is_the_greedy_one(tokens):
    scores = np.random.default_rng(0).normal(0, 2, (20, 40, len(tokens)))
    greedy = [
        "".join(t for t in (tokens[c] for c, _ in itertools.groupby(one.argmax(axis=1))) if t[0] != "<")
        for one in scores
    ]
    expected = [" ".join(text.replace("|", " ").replace("▁", " ").split()) for text in greedy]
    assert texts(dict(enumerate(scores)), model=Scores(), tokens=tokens) == expected


def test_with_no_lm_a_list_is_still_boosted():
    tokens, scores = ["<blk>", "|", *"akcriny"], 9 * np.eye(9)[[4, 2, 5, 6, 7, 2]]
    scores[0, 3] = 8
    assert texts(scores, model=Scores(), tokens=tokens) == ["carina"]
    assert texts(scores, model=Scores(), tokens=tokens, boost=["Karina"]) == ["Karina"]


def test_a_model_that_writes_text_keeps_its_capitals_and_marks():
    written = DEMO / "written"
    options = {"tokens": written / "tokens.txt", "lm": LM}
    graph = graphkit.build_tlg(**options, as_written=True, open_vocabulary=True, method="dynamic")
    expected = [one.best.text for one in graphkit.decode_corpus(graph, written / "scores.npz")]
    assert texts(written / "scores.npz", model=Scores(), **options) == expected
    assert expected[0][0].isupper() and "," in expected[0]


def test_grammars_phones_and_models_of_tokens_get_the_defaults_that_suit_them(model, talks):
    assert texts(talks / "a.wav", model=model, grammar=["the $X"], slots={"$X": ["old boat"]}) == [
        "the old boat"
    ]
    assert texts(talks / "a.wav", model=model, text=["t h e | o l d | b o a t"], lm_units="tokens") == [
        "the old boat"
    ]
    phones = {"tokens": ["<blk>", "K", "AE", "T"], "lexicon": {"cat": ["K AE T"], "tack": ["T AE K"]}}
    assert texts(9 * np.eye(4)[[1, 2, 3]], model=Scores(), text=["A cat. Tack!"], **phones) == ["cat"]


def test_the_lm_and_weights_in_a_models_folder_are_taken(model, talks, tmp_path):
    (folder := tmp_path / "model" / "language_model").mkdir()
    shutil.copy(LM, folder)
    for alpha in (0.7, 0.3):
        (folder / "attrs.json").write_text(json.dumps({"alpha": alpha, "beta": 1.5}))
        messages = invoke("transcribe", talks, "--model", model).messages
        assert f"Defaults: lm-weight {alpha}, acoustic-scale 1, word-penalty -1.5" in messages


def test_a_graph_is_built_once_for_each_content(model, talks, tmp_path, graph_cache):
    def builds(*options, **keywords):
        result = invoke("transcribe", talks / "a.wav", "--model", model, *options, **keywords)
        assert str(graph_cache) in result.messages and "cannot be spelled" in result.messages
        return "Making L" in result.messages

    (text := tmp_path / "text.txt").write_text("the 1 2 3 4\n")
    assert [builds("--text", text), builds("--text", text, "--beam", 9)] == [True, False]
    assert not builds("--text", "-", input=text.read_text())
    text.write_text("the 1 2 3 5\n")
    assert [builds("--text", text), builds("--text", text, "--order", 2)] == [True, True]
    for file in graph_cache.glob("*/words.txt"):
        file.write_text("damaged")
    assert [builds("--text", text), builds("--text", text)] == [True, False]


def test_a_cache_that_cannot_be_written_costs_only_time(model, talks, graph_cache):
    graph_cache.parent.mkdir(parents=True)
    graph_cache.touch()
    result = invoke("transcribe", talks / "a.wav", "--model", model, "--lm", LM)
    assert result.stdout == "a the old boat\n" and "is not kept" in result.messages


def test_two_runs_at_once_build_once(model, talks):
    with ThreadPoolExecutor(2) as pool:
        done = list(pool.map(lambda _: run("transcribe", talks, "--model", model, "--lm", LM), range(2)))
    assert [one.stdout for one in done] == ["a the old boat\nb ask zorblax\n"] * 2
    assert sum("Making L" in one.stderr for one in done) == 1


def test_words_from_a_pipe_are_printed_before_it_ends(model):
    def raw(*parts):
        return np.round(np.concatenate(parts) * 32767).astype("<i2").tobytes()

    command = [sys.executable, "-m", "graphkit", "transcribe", "-", "--model", model, "--lm", LM]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes) as child, ThreadPoolExecutor(1) as pool:
        try:
            child.stdin.write(raw(tones("the old boat"), pause(3)))
            child.stdin.flush()
            assert pool.submit(child.stdout.readline).result(120) == b"the old boat\n"
            rest, messages = child.communicate(raw(tones("is in the harbour " * 6)), 120)
        finally:
            child.kill()
    assert rest.decode() == " ".join(["is in the harbour"] * 6) + "\n"
    assert b"a delay of 2 s" in messages and b"16-bit mono samples at 8000 Hz" in messages


def test_a_pipe_may_be_a_wav_or_go_to_any_format(model):
    write_wav(file := io.BytesIO(), tones("a boat", 16000), 16000)
    command, wav = ["transcribe", "-", "--model", model], file.getvalue()
    assert invoke(*command, input=wav).stdout == "a boat\n"
    assert invoke(*command, "--raw-rate", 16000, input=wav[44:]).stdout == "a boat\n"
    timed = invoke(*command, "--raw-rate", 16000, "--format", "ctm", input=wav[44:])
    assert "stdin 1 0.08 0.14 boat" in timed.stdout
    with pytest.raises(graphkit.InputError, match="give --raw-rate"):
        invoke(*command, "--format", "ctm", input=wav[44:])


def test_a_bad_recording_costs_only_itself_and_is_not_blamed_on_the_model(model, talks):
    (talks / "aa.flac").write_text("no audio")
    result = invoke("transcribe", talks, "--model", model, status=1)
    assert result.stdout == "a the old boat\nb ask zorblax\n"
    assert "aa.flac: not audio" in result.messages and "The model" not in result.messages


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--model", "wav2vec2"], "Give hf:NAME, onnx:PATH or sphinx:FOLDER"),
        (["--model", "onnx:nowhere"], "no such file or folder"),
        (["--model", "sphinx:x", "--blank", "b"], "--blank is for a CTC model"),
        (["--delay", 1], "--delay is for words that are printed live"),
        (["--lm", "nowhere.arpa"], "nowhere.arpa: No such file"),
        (["--add-words", LM], "--add-words needs --lm"),
    ],
)
def test_bad_options_are_explained(model, talks, options, message):
    with pytest.raises(graphkit.GraphkitError, match=message):
        invoke("transcribe", talks, "--model", model, *options)
