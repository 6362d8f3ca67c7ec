"""Weights below 0, and weights that are too large."""

import random

import numpy as np
import pytest

from graphkit import Decoder, build_tlg
from reference import LETTERS, random_graph, random_scores, unigram_arpa, written

DOUBTFUL = np.logaddexp(written("a ape a"), written("a ale a") - 4)
GRAPHS = {
    "words": {"arpa": unigram_arpa(["a", "ape", "ale"])},
    "known words that could be spelled": {"arpa": unigram_arpa(["a", "ape", "ale"]), "open_vocabulary": True},
    "unknown words": {"arpa": unigram_arpa(["a"]), "open_vocabulary": True, "unknown_cost": 0.5},
    "tokens": {"arpa": unigram_arpa(list("|aple"))},
}


@pytest.mark.parametrize("kind", GRAPHS)
def test_a_weight_below_0_works_against_the_whole_phrase(kind):
    decoder = Decoder(build_tlg(tokens=LETTERS, **GRAPHS[kind]), beam=8)
    plain = decoder.decode(DOUBTFUL)
    assert plain.text == "a ape a"
    assert decoder.decode(DOUBTFUL, boost={"Ape": -2}).text == "a ale a"
    assert decoder.decode(DOUBTFUL, boost={"a ape": -0.1}).cost == pytest.approx(plain.cost + 2 * 0.6)
    assert decoder.decode(DOUBTFUL, boost={"ape ape": -2, "ap": -2}).cost == pytest.approx(plain.cost)


def test_a_word_to_avoid_is_neither_added_nor_refused(caplog):
    decoder = Decoder(build_tlg(tokens=LETTERS, **GRAPHS["words"]))
    assert "kiwi" not in decoder.decode(written("kiwi"), boost={"kiwi": -0.01}).text
    hclg, scores = Decoder(random_graph(random.Random(0))), random_scores(random.Random(0), 5, 4)
    assert hclg.decode(scores, boost={"kiwi": -1}) == hclg.decode(scores)
    assert "lacks" not in caplog.text
    hclg.prepare(["kiwi"])
    assert "lacks a word ('kiwi')" in caplog.text


@pytest.mark.parametrize(
    ("weight", "settings", "warns"),
    [
        (3, {}, False),
        (-100, {}, False),
        (10, {}, True),
        (10, {"boost_strength": 1}, False),
        (1, {"boost_strength": 50}, True),
        (1, {"acoustic_scale": 0.1}, True),
    ],
)
def test_a_bonus_that_swamps_the_scores_gets_a_warning(weight, settings, warns, caplog):
    Decoder(build_tlg(tokens=LETTERS, **GRAPHS["words"]), **settings).prepare({"ape": weight})
    assert ("'ape' may appear where not said" in caplog.text) == warns
