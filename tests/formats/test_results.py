import json
import shlex

from graphkit.formats.results import format_ctm, format_json, format_mlf, format_text
from graphkit.result import Hypothesis, Segment, Word

ODD = ['"quoted"', "'tis", "back\\slash", "<b>&", "1.5", ".", "///", "a\u2028b"]
WORDS = [Word("a", 3, 5, 0.98, 1.25, 7.0), Word("pear", 7, 12, 0.5, 2.0, 11.0)]
UNITS = [Segment("sil", 0, 3, 1, 0), Segment("ey", 3, 7, 1.25, 7), Segment("p", 7, 12, 2, 11)]
STATES = [Segment("sil", 0, 3, 1, 0, 0), Segment("ey", 3, 12, 3.25, 18, 2)]
PEAR = Hypothesis("a pear", 14.2, 18.0, 5.2, True, WORDS, UNITS, STATES)
EMPTY = Hypothesis("", float("inf"), 0, 0, False)


def test_text_has_a_line_for_each_hypothesis():
    assert format_text("u1", [EMPTY]) == "u1\n"
    assert format_text("u1", [PEAR, EMPTY], nbest=True) == "u1-1 a pear\nu1-2\n"


def test_json_has_frames_or_seconds_and_only_the_levels_asked_for():
    record = json.loads(format_json("u1", [PEAR], level="words", frame_shift=None))
    assert record.pop("words")[0] == {
        "word": "a",
        "start": 3,
        "end": 5,
        "confidence": 0.98,
        "acoustic_cost": 1.25,
        "graph_cost": 7,
    }
    assert record == {
        "id": "u1",
        "text": "a pear",
        "cost": 14.2,
        "graph_cost": 18,
        "acoustic_cost": 5.2,
        "reached_final": True,
    }
    record = json.loads(format_json("u1", [PEAR, EMPTY], level="states", frame_shift=0.02, nbest=True))
    assert record["states"][1] == {
        "symbol": "ey",
        "state": 2,
        "start": 0.06,
        "end": 0.24,
        "acoustic_cost": 3.25,
        "graph_cost": 18,
    }
    assert [phone["symbol"] for phone in record["phones"]] == ["sil", "ey", "p"]
    assert [entry["cost"] for entry in record["nbest"]] == [14.2, None]


def test_ctm_has_starts_and_durations_in_seconds():
    assert (
        format_ctm("r", [PEAR], level="words", frame_shift=0.02, offset=1.5)
        == "r 1 1.56 0.04 a 0.980\nr 1 1.64 0.10 pear 0.500\n"
    )
    assert format_ctm("r", [PEAR], level="states", frame_shift=0.0125).endswith("r 1 0.0375 0.1125 ey[2]\n")


def test_mlf_has_units_of_100_ns_and_words_beside_their_first_phone():
    assert format_mlf("u1", [PEAR, EMPTY], level="phones", frame_shift=None) == (
        '"*/u1.rec"\n0 300000 sil -1.0000\n300000 700000 ey -1.2500 a\n'
        "700000 1200000 p -2.0000 pear\n///\n.\n"
    )


def test_odd_symbols_stay_text_in_every_format():
    odd = [Hypothesis(" ".join(ODD), 0, 0, 0, True, [Word(word, 0, 1) for word in ODD])]
    timed = {"level": "words", "frame_shift": None}
    (line,) = format_json('"', odd, **timed).splitlines()
    assert [word["word"] for word in json.loads(line)["words"]] == ODD
    assert [line.split(" ")[4] for line in format_ctm("u", odd, **timed).split("\n")[:-1]] == ODD
    name, *labels, _, _ = map(shlex.split, format_mlf('u"', odd, **timed).split("\n"))  # HTK quotes alike.
    assert (name, [label[2] for label in labels]) == (['*/u".rec'], ODD)
