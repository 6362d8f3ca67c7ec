"""Boosting never loses what the search finds with no list, however narrow the beam."""

import random

import numpy as np
import pytest

from graphkit import Decoder, build_tlg
from hmm_support import MONOPHONES, build_monophone
from reference import LETTERS, arpa_text, random_ngrams, spoken, unigram_arpa, written

TOKENS = LETTERS[:6]
WORDS = ["a", "ab", "abc", "bad", "cab", "dab", "bc", "dd"]
TLGS = {
    "static": {},
    "dynamic": {"method": "dynamic"},
    "static, open": {"open_vocabulary": True},
    "dynamic, open": {"method": "dynamic", "open_vocabulary": True},
}


def draw_graph(rng, kind):
    arpa = arpa_text(random_ngrams(rng, WORDS, 3, positive_backoffs=False))
    if kind in TLGS:
        return build_tlg(tokens=TOKENS, arpa=arpa, **TLGS[kind])
    lexicon = {word: " ".join(rng.choices(MONOPHONES[2:], k=len(word))) for word in WORDS}
    return build_monophone(lexicon, arpa=arpa, simulate_hmms=kind == "simulated")


def draw_scores(rng, graph):
    noise = np.random.default_rng(rng.getrandbits(32))
    if graph.kind == "hclg":
        return noise.normal(0, 30, (40, graph.columns))
    clean = written(" ".join(rng.choices(WORDS, k=8)), TOKENS)
    return clean + noise.normal(0, rng.choice([1, 3]), clean.shape)


def bonus_of(text, weights):
    """By the manual: 6 times the weight, for each word of each occurrence."""
    words = text.split()
    return sum(
        6 * weight * len(phrase.split())
        for phrase, weight in weights.items()
        for start in range(len(words))
        if words[start : start + len(phrase.split())] == phrase.split()
    )


@pytest.mark.parametrize("beam", [None, 5, 2])
@pytest.mark.parametrize("kind", [*TLGS, "hclg", "simulated"])
def test_the_boosted_result_costs_no_more_than_the_plain_one_under_the_same_bonuses(kind, beam):
    rng = random.Random(f"{kind} {beam}")
    graph, compared = draw_graph(rng, kind), 0
    decoder, listable = Decoder(graph, beam=beam), WORDS + ["ca", "bdd"] * (kind in TLGS)
    for number in range(60):
        scores = draw_scores(rng, graph)
        weights = {
            " ".join(rng.choices(listable, k=rng.randint(1, 4))): rng.choice([-2, 1, 2, 3]) for _ in range(4)
        }
        plain, stream = decoder.decode(scores), decoder.stream(1 + 2 * (number % 2), weights)
        for chunk in np.array_split(scores, 3):
            stream.feed(chunk)
        boosted = stream.finish()
        if plain.reached_final:
            compared += 1
            assert boosted.reached_final
            assert boosted.cost <= plain.cost - bonus_of(plain.text, weights) + 1e-3
    assert compared >= 15


@pytest.mark.parametrize("method", ["direct", "dynamic"])
def test_a_known_word_earns_its_bonus_where_it_is_cheaper_as_an_unknown_one(method):
    arpa = unigram_arpa({"a": -1, "ox": -20})
    decoder = Decoder(build_tlg(tokens=LETTERS, arpa=arpa, open_vocabulary=True, method=method))
    plain, boosted = (decoder.decode(written("a ox"), boost=boost) for boost in (None, ["OX"]))
    assert (boosted.text, boosted.cost) == ("a ox", pytest.approx(plain.cost - 6))
    assert decoder.decode(written("a oxa"), boost=["ox"]).cost == decoder.decode(written("a oxa")).cost


@pytest.mark.parametrize("weight", [1, 2, 3])
def test_a_new_word_is_not_lost_to_a_listed_word_that_begins_it(weight):
    tokens = ["<blk>", *"adeiknopstx", *(f"▁{letter}" for letter in "adeiknopstx")]
    decoder = Decoder(build_tlg(tokens=tokens, arpa=unigram_arpa(["and", "it"])))
    frames = ["▁i", "t", "▁n", *"ixpeks", "▁a", *"nd"]
    scores = spoken(tokens, [one for frame in frames for one in (frame, frame, "_")], sure=1 - 1e-6)
    assert (
        decoder.decode(scores, boost=dict.fromkeys(["nix", "nixos", "nixpeks"], weight)).text
        == "it nixpeks and"
    )
