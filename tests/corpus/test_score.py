import json
import random

import kaldialign
import pytest

import graphkit
from graphkit.corpus import edits
from graphkit.errors import InputError
from reference import LETTERS, spoken, unigram_arpa, written
from support import invoke


def test_counts_are_those_of_the_fewest_edits():
    rng = random.Random(0)
    for _ in range(200):
        said, heard = (rng.choices("abc", k=rng.randint(least, 12)) for least in (1, 0))
        counts, expected = edits.count_errors(said, heard), kaldialign.edit_distance(said, heard)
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


@pytest.mark.parametrize("most_cells", [4, 1 << 20])
def test_the_errors_that_are_lined_up_are_those_counted(most_cells, monkeypatch):
    monkeypatch.setattr(edits, "_MOST_CELLS", most_cells)
    rng = random.Random(1)
    for _ in range(100):
        said, heard = (rng.choices("abc", k=rng.randint(0, 12)) for _ in range(2))
        pairs = edits.line_up(said, heard)
        assert [[pair[side] for pair in pairs if pair[side]] for side in (0, 1)] == [said, heard]
        wrong = [pair for pair in pairs if pair[0] != pair[1]]
        kinds = sum(not a for a, _ in wrong), sum(not b for _, b in wrong), sum(map(all, wrong))
        assert kinds == edits.count_errors(said, heard)[1:]
        assert sum(kinds) == (kaldialign.edit_distance(said, heard)["total"] if said else len(heard))


@pytest.mark.parametrize("share_wrong", [0.01, 0.2, 1.0])
def test_a_long_text_gets_the_counts_that_it_would_get_uncut(share_wrong, monkeypatch):
    rng = random.Random(2)
    said = rng.choices(range(2000), k=3000)
    heard = [
        n
        for w in said
        for n in ([w] if rng.random() > share_wrong else rng.sample(range(2000, 4000), rng.randrange(3)))
    ]
    found = edits.count_errors(said, heard)
    monkeypatch.setattr(edits, "_MOST_CELLS", 1 << 30)
    assert found == edits.count_errors(said, heard)


def test_details_show_each_wrong_utterance_and_the_commonest_confusions(tmp_path):
    (tmp_path / "ref").write_text("the cat sat (a)\nright (b)\nmy 東京 cat (c)\n", "utf-8")
    heard = "a the kitten sat up\nb right\nc 東京 kitten\n".encode()
    assert invoke("score", tmp_path / "ref", "-", "--details", input=heard).stdout.splitlines()[:-1] == [
        *("a: 2 errors", "REF  the cat    sat **", "HYP  the kitten sat up", "         S          I", ""),
        *("c: 2 errors", "REF  my 東京 cat", "HYP  ** 東京 kitten", "     D       S", ""),
        *("Commonest substitutions", "     2  cat -> kitten", ""),
        *("Commonest deletions", "     1  my", ""),
        *("Commonest insertions", "     1  up", ""),
        "WER 57.14% [ 4 / 7, 1 ins, 1 del, 2 sub ]",
    ]


@pytest.mark.parametrize(
    ("said", "heard", "words", "characters"),
    [
        ("“Don’t—it's well-known,” U.S. ...", "dont its well known us", (0, 5), (0, 22)),
        ("It is 3.5, <unk>", "it is 35 unk", (2, 4), (3, 15)),
        ("IŞIK İyi, Sıcak", "ışık iyi sıcak", (0, 3), (0, 14)),
        ("私は、iPhone を買う。", "私 は iphone を 飼う", (1, 6), (1, 11)),
        ("กิน\u200bข้าว", "กินข้าว", (0, 5), (0, 7)),  # Two of the seven characters sit on others.
        ("불 켜", "불켜", (2, 2), (1, 3)),  # Korean has spaces.
    ],
)
def test_normalizing_leaves_out_case_punctuation_and_needless_spaces(said, heard, words, characters):
    result = graphkit.score([said], [heard], normalize=True)
    assert [(counts.errors, counts.total) for counts in result[:2]] == [words, characters]


def test_the_function_takes_mappings_and_lists():
    result = graphkit.score({"u": "a\u00a0b", "v": ["c"]}, {"u": "a x"}, details=True)
    assert (result.words.rate, result.missing) == (pytest.approx(200 / 3), ["v"])
    assert result.alignments == {"u": [("a", "a"), ("b", "x")], "v": [("c", None)]}
    with pytest.raises(InputError, match="have 1 and 2 texts"):
        graphkit.score(["a"], ["a", "b"])


def test_greedy_decoding_ignores_the_graphs_words():
    graph = graphkit.build_tlg(tokens=LETTERS, arpa=unigram_arpa(["a"]))
    scores = spoken(LETTERS, "tto_o||b_e")
    assert graphkit.decode_greedy(graph, scores) == "too be"
    assert graphkit.decode_greedy(graph, scores, right_to_left=True) == "eb oot"


def test_tuning_saves_nothing_from_references_that_match_no_word(tmp_path, caplog):
    graphkit.build_tlg(tokens=LETTERS, arpa=unigram_arpa(["we", "go"])).save(tmp_path)
    scores, before = {"u1": written("we go")}, (tmp_path / "graph.json").read_bytes()
    with pytest.raises(InputError, match=r"0 of its 2 words .* nothing is saved.*--normalize"):
        graphkit.tune(tmp_path, scores, text="We GO! (u1)\n", save=True, beam=9)
    assert (tmp_path / "graph.json").read_bytes() == before
    assert graphkit.tune(tmp_path, scores, text="We GO! (u1)\n").wer == (100, 100)
    assert "means little" in caplog.text
    assert graphkit.tune(tmp_path, scores, text="We GO! (u1)\n", ignore_case=True).wer == (50, 50)
    assert graphkit.tune(tmp_path, scores, text="We GO! (u1)\n", normalize=True, save=True).wer == (0, 0)


def test_references_with_no_words_get_a_warning(caplog):
    assert graphkit.score({"u1": ""}, {"u1": "we go"}).words.insertions == 2
    assert "references have no words" in caplog.text


def test_errors_on_listed_words_are_counted_apart():
    said, heard = ["we met Anne at york", "the cat"], ["we met and at", "the zebra cap"]
    found = graphkit.score(said, heard, keywords=["anne", "New York", "zebra"])
    assert found.listed == (2, 1, 1, 1)  # of two words: zebra is inserted, york deleted and Anne replaced
    assert found.others == (5, 0, 0, 1)
    assert tuple(found) == graphkit.score(said, heard)
