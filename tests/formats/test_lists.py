"""Every form of a list gives the same phrases, or an error that says what to change."""

import gzip
import math
import random

import pytest

from graphkit import InputError
from graphkit.formats.grammar.reader import read_grammar, read_slots
from graphkit.formats.phrases import line_of, read_new_words, read_phrases
from graphkit.lexicon.phrases import Phrase

PORTS = [Phrase(("oslo",), 2.5), Phrase(("new", "york"), 1.0), Phrase(("são", "paulo"), 3.0)]
FORMS = [
    ("a.txt", "oslo :2.5\nnew york\nsão paulo :3\n"),
    ("a.txt", "# Ports of call\noslo:2.5\n\nnew york\nsão paulo:3"),
    ("a.txt", "oslo\t2.5\nnew york\nsão paulo\t3\n"),
    ("a.txt", "Phrase,Boost\noslo,2.5\nnew york,\nsão paulo,3\n"),
    ("a.csv", 'name,weight\r\noslo,2.5\r\n"new york",1\r\n,\r\n são paulo , 3\r\n'),
    ("a.csv", "oslo,2.5\nnew york\nsão paulo,3\n"),
    ("a.CSV", "\ufeffsep=;\nid;Weight;Name;Country\n1;2,5;oslo;NO\n2;;new york;US\n3;3;são paulo;BR\n"),
    ("a.csv", 'Our ports\n\nport,weight\noslo,"2,5"\n"new\nyork",1\nsão paulo,3\n'),
    ("a.csv", "Entry,Details\nname,weight\noslo,2.5\nnew york,1\nsão paulo,3\nTotal,6.5\n"),
    ("a.csv", "```csv\nOur ports\n\noslo,2.5\nnew\u00a0york\nsão paulo,3\n```\n"),
    ("a.csv", "Hafen;Gewicht\noslo;2,5\nnew york;1\nsão paulo;3\n"),
    ("a.csv", "words\noslo :2.5\nnew york\nsão paulo :3\n"),
    ("a.tsv.gz", "term\tscore\noslo\t2.5\nnew york\t1\nsão paulo\t3e0\n"),
    ("a.json", '["oslo :2.5", "new york", "", "s\\u00e3o paulo:3"]'),
    ("a.json", '[["oslo", 2.5], "new york", {"phrase": "são paulo", "weight": 3, "note": [1]}]'),
    ("a", '{"oslo": 2.5, "new york": 1, "são paulo": 3}'),
    ("a", '{"phrases": [{"value": "oslo", "boost": 2.5}, {"value": "new york"}, ["são paulo", "3"]]}'),
]


def file_of(folder, name, text):
    (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return folder / name


@pytest.mark.parametrize(("name", "text"), FORMS, ids=range(len(FORMS)))
def test_each_form_serves_boosts_slots_and_grammars(tmp_path, name, text):
    path = file_of(tmp_path, name, text)
    assert read_phrases(path) == read_slots({"PORT": path})["$PORT"] == PORTS
    fst, words, phrases, _ = read_grammar(path)
    first_arcs = fst.arcs[: fst.states["count"][0]]
    shares = {words[arc["olabel"]]: math.exp(-arc["weight"]) for arc in first_arcs}
    assert (phrases, shares) == (PORTS, pytest.approx({"oslo": 2.5 / 6.5, "new": 1 / 6.5, "são": 3 / 6.5}))


@pytest.mark.parametrize(
    "text",
    [
        "name\nword\n",
        "height, weight\nhello, world\n",
        "pay 10,000\npay 20,000\n",
        "May 5, 2020\n",
        "at 10:30\njohn 3:16\n",
        '[unk]\n"quoted" words\n"open\n',
        "# 1\n#hashtag\n",
    ],
)
def test_lines_that_look_like_another_form_are_lines(text):
    assert read_phrases(text) == [Phrase(tuple(line.split())) for line in text.splitlines()]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "name,weight\noslo,high\n", "line 2: 'high' is not a weight"),
        ("a.csv", "name;weight\noslo;1,000\n", "line 2: '1,000' is not a weight"),
        ("a.csv", "name;weight\noslo;0,5\nrome;1.200\n", "line 3.*'1.200' is unclear"),
        ("a.csv", "weight\n1\n", "no phrases"),
        ("a.csv", "name,weight\nYork, New,2\n", "line 2.*in quotes"),
        ("a.csv", "name,weight\n,2\n", "line 2: the phrase is empty"),
        ("a.csv", "First,Last\nAnne,Elliot\n", "line 1.*add a header"),
        ("a.csv", "First,Last,weight\nAnne,Elliot,1\n", "line 1.*not clear"),
        ("a.csv", '1,oslo\n2,"new york"\n', "line 1.*add a header"),
        ("a.csv", 'name,weight\n"oslo,2\nrome,1\n', "line 2.*quotes"),
        ("a.json", '["oslo", "rome",]', "not valid JSON.*line 1"),
        ("a.txt", "['oslo']", "not valid JSON"),
        ("a.json", '["oslo", null]', "entry 2"),
        ("a.json", '["\\ud800"]', "entry 1"),
        ("a.json", '[["oslo", NaN]]', "'NaN' is not a weight"),
        ("a.txt", "oslo :inf\n", "line 1: 'inf' is not a weight"),
        ("a.txt", "oslo :1e10\n", "out of range"),
        ("a.xlsx", "PK\3\4", "Save the list as CSV"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read_phrases(file_of(tmp_path, name, text))


@pytest.mark.parametrize(
    ("text", "words", "warning"),
    [
        ("name,phone\nanne,5550100\n", ("anne",), "not 'phone'"),
        ("Kunde,Telefon\nanne,5\n", ("anne",), "taken for a header"),
        ("anne: 2\n", ("anne:", "2"), "taken for a word"),
    ],
)
def test_a_number_that_may_or_may_not_be_a_weight_gets_a_warning(tmp_path, caplog, text, words, warning):
    assert [phrase.words for phrase in read_phrases(file_of(tmp_path, "a.csv", text))] == [words]
    assert warning in caplog.text


def test_only_boosting_takes_a_weight_below_zero():
    assert (
        read_phrases("phrase,weight\ndarn,−2\nfine,0\n")
        == read_phrases({"darn": -2})
        == [Phrase(("darn",), -2)]
    )
    for read in (lambda lines: read_slots({"A": lines}), read_new_words, read_grammar):
        with pytest.raises(InputError, match=r"phrase 1: the weight -2 .* Only --boost"):
            read(["darn:-2"])


def test_added_words_come_from_a_table_or_a_lexicon_with_tabs(tmp_path):
    expected = [Phrase(("quay",), 2.0, (("quay", ("k", "e", "y")),))]
    for name, text in (("a.csv", "word,pronunciation,weight\nquay,k e y,2\n"), ("a.tsv", "quay\t2\tk e y\n")):
        assert read_new_words(file_of(tmp_path, name, text)) == expected


def test_a_phrase_is_read_back_from_its_line():
    rng = random.Random(0)
    for _ in range(100):
        words = rng.sample(["a", "qty:2", ":3", "10:30", "b,1", "#"], rng.randint(1, 3))
        pronunciations = tuple((word, ("x", "y")) for word in words if rng.random() < 0.3)
        phrase = Phrase(tuple(words), rng.choice([1.0, -1e-9, 1 / 3]), pronunciations)
        assert read_phrases([line_of(phrase)]) == [phrase]
