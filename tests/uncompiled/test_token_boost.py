"""Boosting on a language model of tokens favours whole words, and never cuts one out of another."""

import numpy as np
import pytest

from graphkit import Decoder, build_tlg
from reference import LETTERS, unigram_arpa, written

BYTES = [f"<0x{byte:02X}>" for byte in sorted(set("北京大学кот".encode()))]
STARTS = ["▁", "▁h", "▁hat", "▁t", "▁a▁h", "at", "hat", "s", ",", "'"]
ENDS = ["t</w>", "at</w>", "hat</w>", "s</w>", "h", "a", "t", "hat"]
CHINESE = ["▁", "北", "京", "北京", "京大", "学", "在", "app", "s"]
# Tokens, a phrase, and how often it stands in each string of tokens.
CASES = {
    "letters": (
        list("|ahts"),
        "hat",
        {"h a t": 1, "| h a t | | h a t |": 2, "t h a t": 0, "h a t s": 0, "h a | t": 0, "h a": 0},
    ),
    "a phrase": (list("|aht"), "a hat", {"a | | h a t": 1, "a h a t": 0, "h a | h a t": 0, "a | h a": 0}),
    "marked starts": (
        STARTS,
        "hat",
        {"▁hat ▁h at": 2, "hat": 1, "▁ hat ,": 1, "▁a▁h at ▁t": 1, "▁t hat": 0, "▁hat s": 0, "▁hat ' s": 0},
    ),
    "marked ends": (ENDS, "hat", {"hat</w> h at</w> hat": 3, "t hat</w>": 0, "hat s</w>": 0}),
    "no spaces": (CHINESE, "北京", {"在 北京 学": 1, "▁ 北 京大 北京": 2, "北 学 京": 0}),
    "letters among characters": (CHINESE, "app", {"在 app 学": 1, "在 app s": 0, "s app": 0}),
    "split characters": (
        ["▁", "▁a", "北", *BYTES],
        "北京",
        {"▁a 北 <0xE4> <0xBA> <0xAC> 北": 1, "<0xE5> <0x8C> <0x97> <0xE4> <0xBA> <0xAC>": 1, "北 北": 0},
    ),
    "split letters": (
        ["▁", "▁к", "т", *BYTES],
        "кот",
        {
            "▁к <0xD0> <0xBE> т": 1,
            "▁к <0xD0> <0xBE> т <0xD0> <0xBE>": 0,
            "т <0xD0> <0xBA> <0xD0> <0xBE> т": 0,
        },
    ),
    "capitals": (list("|hHat"), "Hat", {"h a t | H a t": 2, "a H a t": 0}),
}


def saying(tokens, said):
    return 100 * np.eye(len(tokens))[[column for token in said for column in (tokens.index(token), 0)]]


@pytest.mark.parametrize("method", ["direct", "dynamic"])
@pytest.mark.parametrize("kind", CASES)
def test_a_phrase_earns_its_bonus_where_it_stands_whole(kind, method):
    pieces, phrase, counts = CASES[kind]
    tokens = ["<blk>", *pieces]
    decoder = Decoder(build_tlg(tokens=tokens, arpa=unigram_arpa(pieces), method=method), boost_strength=2)
    for said, count in counts.items():
        scores = saying(tokens, said.split())
        plain, boosted = decoder.decode(scores), decoder.decode(scores, boost=[phrase])
        assert boosted.text.lower() == plain.text.lower()
        assert plain.cost - boosted.cost == pytest.approx(2 * len(phrase.split()) * count, abs=1e-6), said


@pytest.fixture(scope="module")
def decoder():
    return Decoder(build_tlg(tokens=LETTERS, arpa=unigram_arpa(LETTERS[1:-1])))  # It lacks z.


def test_a_doubtful_word_is_mended_only_where_it_is_whole(decoder):
    scores = np.logaddexp(written("hot shot hots hot"), written("hat shat hats hat") - 2)
    assert decoder.decode(scores).text == "hot shot hots hot"
    assert decoder.decode(scores, boost=["hat"]).text == "hat shot hots hat"


def test_a_token_that_the_model_lacks_is_added_or_named(decoder, caplog):
    assert decoder.decode(written("zoe a zoes"), boost=["zoe"]).text == "zoe a zoes"
    exact = Decoder(build_tlg(tokens=LETTERS, arpa=unigram_arpa(list("|aoe")), backoff="phi"))
    assert exact.decode(written("a oe"), boost=["oe"]).text == "a oe"
    assert exact.decode(written("a oe"), boost=["zoe", "oe"]) == exact.decode(written("a oe"), boost=["oe"])
    assert "'zoe' cannot come out" in caplog.text


def test_a_whole_phrase_is_printed_as_it_was_typed(decoder):
    boost = ["The Hague", "Siobhan /s h i v o n/", "YouTube /y o u | t u b e/"]
    best = decoder.decode(written("the you tube the hague shivon shivons"), boost=boost)
    assert best.text == "the YouTube The Hague Siobhan shivons"
    assert [word.word for word in best.words] == best.text.split()
    assert (best.words[1].start, best.words[1].end) == (8, 23)


def test_a_stream_calls_no_word_stable_that_a_phrase_may_still_retype(decoder):
    stream, typed = decoder.stream(boost=["The Hague"]), "the cat The Hague the end"
    for frame in written(typed.lower(), sure=1 - 1e-9):
        stream.feed(frame[None])
        partial = stream.partial()
        assert partial.words[: partial.stable] == typed.split()[: partial.stable]
    assert (partial.text, partial.stable) == (typed, 4)


def test_a_boosted_word_stays_whole_beside_a_model_of_tokens():
    decoder = Decoder(build_tlg(tokens=LETTERS, arpa=unigram_arpa(LETTERS[1:])))
    assert decoder.decode(written("a zoe sat"), boost=["zoe"]).text == "a zoe sat"
