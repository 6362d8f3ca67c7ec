"""Transcripts that only roughly match the speech."""

import functools
import itertools
import json
import random
import re

import kaldiio
import numpy as np
import pytest

import graphkit
from corpus_support import DEMO, demo_graph, spelled
from graphkit.alignment.anchors import common_runs
from graphkit.runtime import progress
from hmm_support import write_toy_model
from support import SHARED, invoke


def test_the_chain_of_common_runs_is_as_long_as_can_be():
    chance = random.Random(0)
    for _ in range(30):
        first, second = ([chance.randrange(3) for _ in range(chance.randrange(25))] for _ in range(2))

        @functools.cache
        def longest(i, j, first=first, second=second):
            if i + 2 > len(first) or j + 2 > len(second):
                return 0
            agrees = first[i : i + 2] == second[j : j + 2]
            return max(longest(i + 1, j), longest(i, j + 1), agrees + longest(i + 1, j + 1))

        pairs = common_runs(first, second, 2)
        assert len(pairs) == longest(0, 0)
        assert np.all(np.diff(pairs, axis=0) > 0)
        assert all(first[i : i + 2] == second[j : j + 2] for i, j in pairs)


def random_words(chance, count):
    return [
        "".join(chance.choices("abcdefghijklmnopqrstuvwxyz", k=chance.randint(3, 7))) for _ in range(count)
    ]


@pytest.mark.parametrize("topology", ["full", "compact", "minimal"])
def test_passages_may_be_missing_on_both_sides_and_a_refrain_misleads_nothing(topology):
    chance = random.Random(1)
    refrain = random_words(chance, 30)
    # Each passage, whether it is said, and whether it is written.
    passages = [
        (refrain, True, False),
        (random_words(chance, 60), True, True),
        (random_words(chance, 260), False, True),
        (refrain, True, True),
        (random_words(chance, 40), True, False),
        (random_words(chance, 20), False, True),
        (random_words(chance, 50), True, True),
        (random_words(chance, 9), True, False),
        (refrain, True, True),
        (random_words(chance, 5), False, True),
    ]
    said, expected = "", []
    for words, is_said, is_written in passages:
        for word in words:
            expected += [(word, 2 * len(said) if is_said else None)] * is_written
            said += f"{word} " * is_said
    graph = graphkit.build_tlg(tokens=DEMO / "tokens.txt", text=["a"], topology=topology)
    (result,) = graphkit.align(graph, spelled(said), text=[word for word, _ in expected], loose=True)
    assert [(word.word, word.start if word.spoken else None) for word in result.best.words] == expected
    assert result.best.labels == (spelled(said).argmax(axis=1) + 1).tolist()


def test_without_the_flag_a_long_passage_that_was_not_said_is_forced_in_and_located(caplog):
    chance = random.Random(3)
    said, unsaid = random_words(chance, 400), random_words(chance, 30)
    text = [*said[:200], *unsaid, *said[200:]]
    words = next(graphkit.align(demo_graph(), spelled(" ".join(said)), text=text)).best.words
    starts = list(itertools.accumulate((2 * len(word) + 2 for word in said[:-1]), initial=0))
    assert [word.start for word in words[:100] + words[-100:]] == starts[:100] + starts[-100:]
    assert all(word.spoken and word.end > word.start for word in words)
    first, last = map(int, re.search(r"fits poorly at .*? words (\d+) to (\d+)", caplog.text).groups())
    assert first <= 201 and last >= 230


def test_speech_that_is_like_the_end_of_a_short_text_does_not_lose_its_start():
    chance = random.Random(4)
    start, end = random_words(chance, 30), random_words(chance, 20)
    best = next(
        graphkit.align(demo_graph(), spelled(" ".join(end + start + end)), text=start + end, loose=True)
    ).best
    assert all(word.spoken for word in best.words)
    assert best.words[0].start == 2 * len(" ".join(end)) + 2


def test_a_right_transcript_is_aligned_as_without_the_flag():
    run = demo_graph(), DEMO / "scores.npz"
    loose, strict = (list(graphkit.align(*run, text=DEMO / "text", loose=flag)) for flag in (True, False))
    assert loose == strict


def test_a_transcript_of_something_else_gets_a_warning(caplog):
    chance = random.Random(2)
    scores = spelled(" ".join(random_words(chance, 50)))
    (result,) = graphkit.align(demo_graph(), scores, text=random_words(chance, 300), loose=True)
    assert not any(word.spoken for word in result.best.words)
    assert "most of its words were not found" in caplog.text


def test_words_that_were_not_said_have_no_times_and_are_in_no_timed_format(tmp_path):
    np.save(tmp_path / "u.npy", spelled("good morning everyone we met in town and then left early today"))
    (tmp_path / "text").write_text("We met in town,\nbig – 42 fuzzy dogs\nand then jumbo left early today.\n")
    run = [
        "align",
        "--tokens",
        DEMO / "tokens.txt",
        tmp_path / "u.npy",
        "--text",
        tmp_path / "text",
        "--loose",
    ]
    record = json.loads(invoke(*run, "--level", "lines").stdout)
    unsaid = [word for word in record["words"] if not word.get("spoken", True)]
    assert [word["word"] for word in unsaid] == ["big", "–", "42", "fuzzy", "dogs", "jumbo"]
    assert not any("start" in word or "end" in word for word in unsaid)
    assert [line["confidence"] for line in record["lines"]] == pytest.approx([0.99, 0, 0.99 * 5 / 6])

    invoke(*run, "--format", "textgrid", "--level", "lines", "--out", tmp_path / "grids")
    outputs = [invoke(*run, "--format", format).stdout for format in ("ctm", "mlf", "srt", "vtt")]
    for output in [*outputs, (tmp_path / "grids" / "u.TextGrid").read_text()]:
        assert "town," in output and "fuzzy" not in output
    assert "\nand then left early today.\n" in outputs[2]


def test_a_long_recording_shows_its_progress(caplog, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_MESSAGES", 0)
    caplog.set_level("INFO")
    scores = np.vstack([spelled("a pear"), np.tile(spelled("a")[1], (20_000, 1))])
    list(graphkit.align(demo_graph(), {"talk": scores}, text=["a", "pear"]))
    assert "Aligning talk: 75%" in caplog.text


def test_an_hclg_has_a_loop_of_phones_for_unknown_words_and_other_speech(tmp_path):
    graph = graphkit.build_hclg(**write_toy_model(tmp_path), text=["call dan"])
    features = dict(kaldiio.load_ark(str(tmp_path / "feats.ark")))
    model = graphkit.load_model(f"kaldi-gmm:{tmp_path / 'final.mdl'}")

    def align(frames, text, **options):
        return next(graphkit.align(graph, frames, text=text.split(), model=model, **options)).best

    def spans(best, offset=0):
        return [(word.start - offset, word.end - offset) for word in best.words if word.spoken]

    clean = align(features["u2"], "unlock the car")
    typed = align(features["u2"], "“Unl0ck the – car!”")
    assert [word.unknown for word in typed.words] == [True, False, False, False]
    assert [span for span in spans(typed) if span[0] < span[1]] == spans(clean)
    assert typed.labels == clean.labels

    loose = align(np.vstack([features["u1"], features["u2"]]), "unlock the car dan dan dan", loose=True)
    assert spans(loose, len(features["u1"])) == spans(clean)


@pytest.mark.shared
@pytest.mark.parametrize("name", ["speech-phones", "ocr-letters"])
def test_real_scores_are_aligned_with_a_text_that_lacks_passages_and_has_one_too_many(name):
    folder = SHARED / "ctc" / name
    scores = np.load(folder / "emissions.npz")
    lines = [line.split() for line in (folder / "text").read_text().splitlines()][:45]
    matrices = [scores[id] for id, *_ in lines[:40]]
    edges = list(itertools.accumulate(map(len, matrices), initial=0))
    written = [*range(3, 12), 42, 43, 44, *range(12, 20), *range(26, 40)]
    text = [word for number in written for word in lines[number][1:]]
    options = {"tokens": folder / "tokens.txt"}
    if name == "speech-phones":
        entries = (folder / "lexicon.txt").read_text().splitlines(keepends=True)
        wanted = set(text)
        options["lexicon"] = "".join(entry for entry in entries if entry.split()[0] in wanted)
    words = iter(next(graphkit.align(None, np.vstack(matrices), text=text, loose=True, **options)).best.words)
    placed, marked = [], []
    for number in written:
        for word in itertools.islice(words, len(lines[number]) - 1):
            if number < 40:
                placed.append(
                    word.spoken and edges[number] - 10 <= word.start < word.end <= edges[number + 1] + 10
                )
            else:
                marked.append(not word.spoken)
    assert np.mean(placed) >= 0.99 and np.mean(marked) >= 0.9
