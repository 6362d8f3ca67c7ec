import json
import random

import kaldialign
import pytest

from graphkit.corpus import score
from graphkit.errors import InputError
from support import invoke


def test_counts_are_those_of_the_fewest_edits():
    rng = random.Random(0)
    for _ in range(200):
        said, heard = (rng.choices("abc", k=rng.randint(least, 12)) for least in (1, 0))
        counts, expected = score.count_errors(said, heard), kaldialign.edit_distance(said, heard)
        assert counts.errors == expected["total"]
        assert counts.insertions - counts.deletions == len(heard) - len(said)
        assert 0 <= counts.substitutions <= expected["sub"]
        assert min(counts.insertions, counts.deletions) >= 0


def test_score_gives_both_rates_and_names_what_is_missing(tmp_path):
    (tmp_path / "ref").write_text("a the cat sat\nb caf\u00e9\nc gone\n", "utf-8")
    result = invoke("score", tmp_path / "ref", "-", input="b cafe\u0301\na the bat sat up\nd more\n".encode())
    # Words: cat/bat, +up, -gone. Characters: c/b, +" up", -"gone", of 11 + 4 + 4.
    assert (
        result.stdout
        == "WER 60.00% [ 3 / 5, 1 ins, 1 del, 1 sub ]\nCER 42.11% [ 8 / 19, 3 ins, 4 del, 1 sub ]\n"
    )
    assert "no hypothesis, counted as deleted: 'c'" in result.messages
    assert "no reference, not counted: 'd'" in result.messages


def test_score_reads_json_and_points_out_a_difference_of_case(tmp_path):
    (tmp_path / "ref").write_text("a THE CAT\n")
    (tmp_path / "hyp").write_text('{"id": "a", "text": "the cat"}\n')
    files = tmp_path / "ref", tmp_path / "hyp"
    assert "--ignore-case" in invoke("score", *files).messages
    assert (
        json.loads(invoke("score", *files, "--ignore-case", "--format", "json").stdout)["wer"]["errors"] == 0
    )


@pytest.mark.parametrize(
    ("lines", "cause"), [("the cat\n", "share no utterance"), ("a x\na y\n", "line 2: a second")]
)
def test_score_refuses_files_whose_ids_make_no_sense(tmp_path, lines, cause):
    (tmp_path / "ref").write_text("a the cat\n")
    with pytest.raises(InputError, match=cause):
        invoke("score", tmp_path / "ref", "-", input=lines)
