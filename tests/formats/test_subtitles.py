"""SRT and WebVTT, as pysubs2 reads them."""

import html

import pysubs2
import pytest

import graphkit
from corpus_support import DEMO, demo_folder
from graphkit.formats.subtitles import format_subtitles
from graphkit.result import Hypothesis, Word
from support import invoke

FORMATS = pytest.mark.parametrize("format", ["srt", "vtt"])


def cues(format, words, lines=(), offset=0.0):
    text = format_subtitles(format, Hypothesis("", 0, 0, 0, True, words, lines=list(lines)), 0.02, offset)
    return [(cue.start, cue.end, cue.plaintext) for cue in pysubs2.SSAFile.from_string(text, format)]


def in_a_row(texts, start=0):
    return [Word(text, start + 15 * n, start + 15 * n + 10) for n, text in enumerate(texts)]


@FORMATS
def test_cues_break_at_pauses_and_at_a_readable_length(format):
    words = in_a_row(["one", "two"]) + in_a_row([f"word{n}" for n in range(60)], 100)
    first, *others = cues(format, words, offset=3600)
    assert first == (3_600_000, 3_600_500, "one two")
    assert " ".join(text for _, _, text in others).split() == [word.word for word in words[2:]]
    for start, end, text in others:
        rows = text.split("\n")
        assert end - start <= 7000 and len(rows) <= 2 and 15 < max(map(len, rows)) <= 42


@FORMATS
def test_cues_follow_the_transcripts_lines(format):
    words = in_a_row(["a", "b", "c"]) + in_a_row(["d"], 500)
    lines = [Word("a", 0, 10), Word("b c d", 15, 510)]
    assert cues(format, words, lines) == [(0, 200, "a"), (300, 10200, "b c d")]


@FORMATS
def test_text_stays_text(format):
    odd = ["<unk>", "<b>x</b>", "a&b", "-->", "1<2", "x\\Ny"]
    texts = [cues(format, in_a_row([text]))[0][2] for text in odd[: None if format == "srt" else 4]]
    shown = [html.unescape(text) if format == "vtt" else text.replace("\u2060", "") for text in texts]
    assert shown == odd[: len(shown)]
    assert "{\\" not in format_subtitles("srt", Hypothesis("", 0, 0, 0, True, in_a_row(["{\\an8}"])), 0.02)


def test_several_utterances_get_a_file_each(tmp_path):
    run = ["decode", demo_folder(tmp_path), DEMO / "scores.npz", "--frame-shift", 0.02]
    with pytest.raises(graphkit.InputError, match="Give --out a folder"):
        invoke(*run, "--format", "vtt")
    invoke(*run, "--format", "vtt", "--out", tmp_path / "subtitles")
    for id, *words in map(str.split, invoke(*run).stdout.splitlines()):
        assert (
            " ".join(cue.plaintext for cue in pysubs2.load(tmp_path / "subtitles" / f"{id}.vtt")).split()
            == words
        )
