"""Transcripts as people type them. In `spelled` scores, character i of what is said is in frame 2i."""

import json

import numpy as np
import pytest

import graphkit
from corpus_support import DEMO, demo_graph, spelled
from support import invoke
from tokenizer_support import TRAINERS, plainly, sentences_in, sure_frames

TOKENS = DEMO / "tokens.txt"


def heard(said, words):
    """What was said in each word's frames."""
    return [said[word.start // 2 : (word.end + 1) // 2] for word in words]


def align(said, text, graph=None, **options):
    ((_, best, error),) = graphkit.align(graph or demo_graph(), spelled(said), text=text, **options)
    assert error is None
    return best


@pytest.mark.parametrize(
    ("typed", "said", "unknown"),
    [
        ("“We’ve MET,” (twice).", ["we've", "met", "twice"], []),
        ("— so – it goes …", ["", "so", "", "it", "goes", ""], []),
        ("a well-known ﬁsh—or ba\xadnana", ["a", "well known", "fish or", "banana"], []),
        ("in 1984, or so", ["in", "nineteen eighty four", "or", "so"], ["1984,"]),
        ("$5 & 60% off", ["five", "and", "sixty", "off"], ["$5", "&", "60%"]),
        ("the mid-1980s [laughter]", ["the", "mid eighties", "haha"], ["mid-1980s", "[laughter]"]),
    ],
)
def test_each_word_comes_back_as_typed_with_the_speech_that_it_stands_for(typed, said, unknown, caplog):
    speech = " ".join(filter(None, said))
    best = align(speech, typed.split(" "))
    assert [word.word for word in best.words] == typed.split(" ")
    found = heard(speech, [word for word in best.words if word.end > word.start])
    assert found == list(filter(None, said))
    assert [word.word for word in best.words if word.unknown] == unknown
    assert (f"cannot spell {len(unknown)} of its" in caplog.text) == bool(unknown)
    assert "poorly" not in caplog.text
    assert best.labels == (spelled(speech).argmax(axis=1) + 1).tolist()


def test_a_replaced_word_has_the_least_confidence():
    sure, replaced, also_sure = (w.confidence for w in align("the red boat", ["the", "big", "boat"]).words)
    assert replaced < 0.5 < min(sure, also_sure)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("we met and then left", "frames 1"),
        ("we met in a small town by the sea big fuzzy dogs and then left", "big"),
    ],
)
def test_a_poor_fit_is_forced_in_and_located(text, place, caplog):
    best = align("we met in a small town by the sea and then left", text.split())
    assert all(word.spoken and word.end > word.start for word in best.words)
    assert "fits poorly at" in caplog.text and place in caplog.text and "--loose" in caplog.text


def test_an_unknown_word_does_not_hide_a_missing_passage(caplog):
    align("take seven and then a long passage that the text lacks now", ["take", "7", "now"])
    assert "word 2 ('7')" in caplog.text


def test_tokens_serve_without_a_graph_and_the_scores_show_their_layout():
    letters = [" ", "'", *"abcdefghijklmnopqrstuvwxyz"]  # The blank is an unlisted first column.
    said = "we met in the old town"
    (result,) = graphkit.align(None, spelled(said), text=["We met", "in the old town."], tokens=letters)
    assert heard(said, result.best.words) == said.split()
    assert heard(said, result.best.lines) == ["we met", "in the old town"]


def test_a_lexicon_serves_tokens_that_are_phones():
    scores = np.eye(6)[[0, 1, 2, 0, 5, 4, 0, 3, 2, 0]] * 12
    options = {"tokens": ["<blk>", "DH", "AH", "S", "IY", "K"], "lexicon": {"the": "DH AH", "so": "S AH"}}
    (result,) = graphkit.align(None, scores, text=["The", "key,", "so."], **options)
    assert [(w.start, w.end, w.unknown) for w in result.best.words] == [
        (1, 3, False),
        (4, 6, True),
        (7, 9, False),
    ]


@pytest.mark.parametrize("script", ["cyrillic", "chinese"])
def test_a_real_tokenizers_pieces_are_aligned_loosely(script):
    sentences = sentences_in(script, 200)
    trained = TRAINERS["unigram"]([plainly(script, words) for words in sentences])
    everything = sentences[-1]
    said = [everything[:6], everything[6:12], everything[12:]]
    frames = [
        sure_frames(trained.encode(plainly(script, some)), len(trained.tokens) + 1, -1) for some in said
    ]
    typed = [f"«{word}»," for word in said[0] + said[2]]
    options = {"tokens": trained.tokens, "append_blank": True, "loose": True}
    (result,) = graphkit.align(None, np.vstack(frames) / 5, text=typed, **options)
    words = result.best.words
    assert all(word.spoken for word in words)
    assert words[5].end == len(frames[0])
    assert (
        0 <= words[6].start - len(frames[0]) - len(frames[1]) <= 2
    )  # A mark of a word's start may be alone.


@pytest.mark.parametrize("kind", ["byte fallback", "byte-level"])
def test_marks_and_digits_that_the_tokens_have_and_the_model_never_writes_are_not_forced(kind):
    trained = TRAINERS[kind]([" ".join(words) for words in sentences_in("latin", 200)])
    scores = sure_frames(trained.encode("the café low water"), len(trained.tokens) + 1, -1) / 5
    typed = ["«the", "café»,", "—", "1984", "water."]
    (result,) = graphkit.align(None, scores, text=typed, tokens=trained.tokens, append_blank=True)
    assert [word.unknown for word in result.best.words] == [False, False, False, True, False]
    assert result.best.acoustic_cost == pytest.approx(0, abs=1e-3)  # Each frame has its one sure token.
    sure = scores.argmax(axis=1)
    is_text = ~np.isin(sure, trained.encode(" "))  # A lone space may be listed under the tab's name.
    assert np.array(result.best.labels)[is_text].tolist() == (sure[is_text] + 1).tolist()


@pytest.fixture
def files(tmp_path):
    np.save(tmp_path / "talk.npy", spelled("we met in town"))
    return tmp_path


@pytest.mark.parametrize(
    "text",
    [
        "We met\r\n\r\nin town.",
        "We\u00a0met\u00a0\nin town.",
        "1\n00:00:09,000 --> 00:00:10,000\n<i>We\nmet</i>\n\n2\n00:00:11,000 --> 00:00:12,000\nin town.\n",
        "WEBVTT\n\nfirst\n00:09.000 --> 00:10.000 line:0\n<v A>We met\n\n00:11.000 --> 00:12.000\nin town.",
    ],
)
def test_one_recordings_transcript_needs_no_id(files, text):
    (files / "text").write_text(text, newline="")
    run = ["align", "--tokens", TOKENS, files / "talk.npy", "--text", files / "text", "--level", "lines"]
    result = invoke(*run)
    assert "no line starts with 'talk'" in result.messages
    lines = json.loads(result.stdout)["lines"]
    assert [(line["text"], line["start"], line["end"]) for line in lines] == [
        ("We met", 0, 11),
        ("in town.", 14, 27),
    ]
    assert invoke(*run, "--format", "ctm", "--frame-shift", 0.1).stdout.endswith(
        "talk 1 1.40 1.30 in_town. 0.990\n"
    )


def test_a_text_is_not_plain_if_it_has_the_id_or_there_are_several_utterances(files):
    (files / "text").write_text("other a b\ntalk we met in town\n")
    run = ["align", "--tokens", TOKENS, "--text", files / "text"]
    assert json.loads(invoke(*run, files / "talk.npy").stdout)["text"] == "we met in town"
    np.savez(files / "two.npz", u=spelled("we met"), v=spelled("in town"))
    assert "u: it has no transcript" in invoke(*run, files / "two.npz", status=1).messages


@pytest.mark.parametrize(
    ("graph", "options", "cause"),
    [
        (None, {}, "Give a graph, or --tokens"),
        ("exp/tlg", {"lexicon": "words.dict"}, "--lexicon is for aligning with --tokens"),
        (None, {"tokens": ["<blk>", "w", "e"]}, "no layout .* 29 columns"),
        (None, {"tokens": TOKENS, "text": [1, 2]}, "each a string"),
    ],
)
def test_inputs_that_do_not_go_together_are_refused(graph, options, cause):
    with pytest.raises(graphkit.GraphkitError, match=cause):
        graphkit.align(graph, spelled("we"), **{"text": ["we"], **options})
