"""Lists as people keep them, `--boost-strength auto`, and one decoder for many users."""

import io
import math
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from graphkit import Decoder, InputError, build_tlg
from graphkit.formats.phrases import read_phrases
from hmm_support import build_monophone, said_in_phones
from reference import LETTERS, LN10, spoken, unigram_arpa, written

ARPA = unigram_arpa({"we": -1, "use": -1, "a": -1, "new": -2, "tool": -3, "harpsichord": -6, "$NAME": -2})
PIECES = ["<blk>", "▁we", "▁use", "▁mar", "lin", "▁bee", "▁to", "bee", "to", "▁", *"marlinwes"]


@pytest.fixture(scope="module", params=["direct", "dynamic"])
def graph(request):
    return build_tlg(tokens=LETTERS, arpa=ARPA, slots={"NAME": ["bo"]}, method=request.param)


def in_pieces(text):
    return spoken(PIECES, [frame for piece in text.split() for frame in (piece, "_")])


def test_a_name_may_be_given_by_words_that_sound_like_it(graph):
    boost = ["Xero /zero/", "B2B /bee to bee/", "K8s /Kuber-netes/"]
    best = Decoder(graph).decode(written("we use zero bee to bee kuber netes"), boost=boost)
    assert best.text == "we use Xero B2B K8s"
    assert (best.words[3].start, best.words[3].end) == (24, 43)
    built = build_tlg(
        tokens=LETTERS, arpa=ARPA, slots={"NAME": ["Niamh /neev/"]}, add_words=["B2B /bee to bee/"]
    )
    assert Decoder(built).decode(written("neev bee to bee")).text == "Niamh B2B"
    in_slot = Decoder(graph, slots={"NAME": ["Siobhan /shivawn/"]})
    assert in_slot.decode(written("use shivawn")).text == "use Siobhan"


def test_subwords_take_such_a_name_and_a_list_that_is_already_cut():
    decoder = Decoder(build_tlg(tokens=PIECES, arpa=unigram_arpa(["we", "use"])))
    assert decoder.decode(in_pieces("▁we ▁bee ▁to ▁bee"), boost=["B2B /bee to bee/"]).text == "we B2B"
    cut, whole = (
        decoder.decode(in_pieces("▁use ▁mar lin"), boost=[b]) for b in ("▁use ▁mar lin :2", "use marlin :2")
    )
    assert cut == whole and cut.text == "use marlin"


def test_characters_of_a_script_with_no_spaces_are_joined_unless_they_are_the_graphs_words():
    tokens = ["<blk>", *"我去青禾"]
    scores = spoken(tokens, "我_去_青_禾_")
    for words, expected in [(["我", "去"], "我 去 青禾"), (list("我去青禾"), "我 去 青 禾")]:
        decoder = Decoder(build_tlg(tokens=tokens, arpa=unigram_arpa(words)))
        assert decoder.decode(scores, boost=["青 禾"]).text == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mary 20\nhello world 40\n", {"mary": 20, "hello world": 40}),
        ("阿里巴巴 20\n", {"阿里巴巴": 20}),
        ("apollo 11\n", {"apollo 11": 1}),
        ("apollo 11\nmary\n", {"apollo 11": 1, "mary": 1}),
        ("room 1\nroom 2\n", {"room 1": 1, "room 2": 1}),
        ("apollo 11 :1\nboeing 747\n", {"apollo 11": 1, "boeing 747": 1}),
    ],
)
def test_a_number_at_the_end_of_every_line_is_a_weight(text, expected):
    assert {" ".join(phrase.words): phrase.weight for phrase in read_phrases(io.StringIO(text))} == expected


def test_a_line_that_lacks_the_weight_of_the_others_is_named(caplog):
    assert read_phrases(io.StringIO("mary 20\nanne\nbob 30\n"))[0].words == ("mary", "20")
    assert "line 2: this line ends in no number" in caplog.text


@pytest.mark.parametrize(
    "options", [{}, {"open_vocabulary": True}, {"as_written": True}, {"lm_units": "tokens"}]
)
def test_as_listed_keeps_the_lists_capitals_in_whole_phrases_and_in_a_stream(options):
    arpa = unigram_arpa(LETTERS[1:] if "lm_units" in options else ["we", "use", "a", "new", "tool"])
    decoder = Decoder(build_tlg(tokens=LETTERS, arpa=arpa, **options), as_listed=True, level="text")
    said, expected = (
        "we use a new tool a new a tool ",
        ["we", "use", "a", "New", "Tool", "a", "new", "a", "tool"] * 8,
    )
    stream = decoder.stream(boost=["New Tool"])
    for frame in 3 * written(said * 8):
        stream.feed(frame[None])
        partial = stream.partial()
        assert partial.words[: partial.stable] == expected[: partial.stable]
    assert partial.stable >= len(expected) - 3
    best = stream.finish()
    assert best.text.split() == [word.word for word in best.words] == expected


def bonus(graph, said, boost, **options):
    best = Decoder(graph, boost_strength="auto", **options).decode(written(said), boost=boost)
    assert best.text == said
    return 0.5 * best.graph_cost + best.acoustic_cost - best.cost


def test_auto_gives_more_to_a_rarer_word_and_in_a_shorter_list(graph):
    others = [f"zz{a}{b}" for a in LETTERS[2:] for b in LETTERS[2:]]
    # One in a million, alone: half of that cost, and for six letters half of 2.2 - 0.15 * 4.
    assert bonus(graph, "harpsichord", ["harpsichord"]) == pytest.approx(0.5 * 6 * LN10 + 6 * 0.8, abs=1e-3)
    share_cost = math.log(1 + len(others))
    expected = 0.5 * (6 * LN10 - share_cost) + 6 * 0.5 * (2.2 - 0.15 * share_cost)
    assert bonus(graph, "harpsichord", ["harpsichord", *others]) == pytest.approx(expected, abs=1e-3)
    assert bonus(graph, "we", ["we", *others]) == pytest.approx(1)


def test_under_auto_only_the_ratios_of_the_weights_count(graph, caplog):
    small, large, other = ({"harpsichord": a, "zebra": b} for a, b in [(1, 3), (20, 60), (60, 20)])
    assert bonus(graph, "harpsichord", small) == pytest.approx(bonus(graph, "harpsichord", large))
    assert bonus(graph, "harpsichord", small) < bonus(graph, "harpsichord", other)
    assert "swamps" not in caplog.text
    with pytest.raises(InputError, match="Give auto, or a number"):
        Decoder(graph, boost_strength="strong")


def test_auto_lets_an_hclgs_listed_word_beat_its_likelier_homophone():
    graph = build_monophone({"write": "a b", "wright": "a b"}, arpa=unigram_arpa({"write": -1, "wright": -5}))
    decoder = Decoder(graph, boost_strength="auto")
    assert [decoder.decode(said_in_phones("a b"), boost=b).text for b in (None, ["wright"])] == [
        "write",
        "wright",
    ]


def test_one_decoder_serves_each_user_their_own_words_from_many_threads(graph):
    decoder, names = Decoder(graph), [f"{a}{b}y" for a in "dkz" for b in "aiou"]
    users = [decoder.prepare(boost=[f"{name}x"], slots={"NAME": [name]}) for name in names]

    def serve(number):
        own, other, user = names[number % 12], names[(number + 1) % 12], users[number % 12]
        assert decoder.decode(written(f"use {own} {own}x"), boost=user).text == f"use {own} {own}x"
        assert other not in decoder.nbest(written(f"use {other}"), 2, boost=user)[0].text
        stream = decoder.stream(boost=user)
        stream.feed(written(own))
        return stream.finish().text

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(serve, range(48))) == names * 4
    assert decoder.decode(written("use bo")).text == "use bo"
    with pytest.raises(InputError, match="another decoder"):
        Decoder(graph).decode(written("we"), boost=users[0])
    copied, user = pickle.loads(pickle.dumps((decoder, users[0])))
    assert copied.decode(written("day"), boost=user).text == "day"


def test_three_hundred_names_take_under_a_megabyte_beside_a_large_open_vocabulary():
    rng = np.random.default_rng(0)
    words = ["".join(row) for row in rng.choice(LETTERS[2:], (60_000, 7))]
    arpa = unigram_arpa([*dict.fromkeys(words[1200:]), "$NAME"])
    decoder = Decoder(build_tlg(tokens=LETTERS, arpa=arpa, open_vocabulary=True, method="dynamic"))
    names = [f"{first} {last}" for first, last in zip(words[:600], words[600:1200], strict=True)]
    decoder.prepare(boost=names[300:], slots={"NAME": names[300:]})  # What all users share is made here.
    tracemalloc.start()
    user = decoder.prepare(boost=names[:300], slots={"NAME": names[:300]})
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1e6
    assert decoder.nbest(written(names[0]), 2, boost=user)[0].text == names[0]
