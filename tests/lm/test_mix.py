import logging
import math
import random

import numpy as np
import pytest

from graphkit import InputError, estimate_lm, mix_lm, perplexity
from lm_support import arpa_entries, assert_sums_to_one, probability, random_sentences
from reference import arpa_text
from support import invoke


def share_of(entries, ngram):
    return probability(entries, ngram) if ngram[-1:] in entries else 0.0


def test_each_ngram_has_the_weighted_sum_and_every_history_sums_to_one(tmp_path):
    rng = random.Random(0)
    for _ in range(15):
        paths = [tmp_path / f"{number}.arpa" for number in range(rng.randint(2, 3))]
        for path in paths:
            own = f"w{rng.randrange(4)}"
            sentences = random_sentences(rng, rng.choice([3, 30]), words=rng.randint(3, 8))
            sentences = [[path.stem if word == own else word for word in some] for some in sentences]
            estimate_lm(sentences, order=rng.randint(1, 4), out=path)
        weights = np.random.default_rng(rng.randrange(99)).dirichlet([1] * len(paths))
        mix_lm(paths, weights=weights, out=tmp_path / "mixed")
        mixed, parts = arpa_entries(tmp_path / "mixed"), list(map(arpa_entries, paths))
        assert mixed.keys() == set().union(*parts)
        for ngram in mixed.keys() - {("<s>",)}:
            expected = weights @ [share_of(part, ngram) for part in parts]
            assert 10 ** mixed[ngram][0] == pytest.approx(expected, rel=1e-4)
        assert_sums_to_one(mixed)


def test_an_ngram_that_is_all_but_certain_stays_so(tmp_path):
    third = math.log10(1 / 3)
    grams = {("a",): (third, math.log10(1.5e-7)), ("b",): (third, 0), ("</s>",): (third, 0)}
    text = arpa_text(grams | {("a", "b"): (math.log10(1 - 1e-7), 0)})
    mix_lm([text, text], out=tmp_path / "mixed")
    mixed = arpa_entries(tmp_path / "mixed")
    assert probability(mixed, ("a", "b")) == pytest.approx(1)
    assert probability(mixed, ("a", "a")) == pytest.approx(5e-8, rel=1e-3)


def test_a_text_chooses_the_weights_that_a_grid_finds_best(tmp_path):
    rng = random.Random(1)
    general = random_sentences(rng, 200)
    domain = [[f"w{11 - int(word[1:])}" for word in words] for words in random_sentences(rng, 60, words=9)]
    paths = tmp_path / "domain.arpa", tmp_path / "general.arpa"
    estimate_lm(domain[:30], order=2, out=paths[0])
    estimate_lm(general[:190], order=2, out=paths[1])
    held_out = [*domain[30:], *general[190:]]
    (tmp_path / "text").write_text("".join(" ".join(words) + "\n" for words in held_out))
    done = invoke("mix", *paths, "--text", tmp_path / "text", "--out", tmp_path / "mixed")

    bigrams = [pair for words in held_out for pair in zip(["<s>", *words], [*words, "</s>"], strict=True)]
    shares = np.array([[share_of(part, pair) for pair in bigrams] for part in map(arpa_entries, paths)])
    best = max(np.arange(1, 1000) / 1000, key=lambda weight: np.log([weight, 1 - weight] @ shares).sum())
    _, *rows = [line.split() for line in done.stdout.splitlines()]
    assert [float(row[0]) for row in rows] == pytest.approx([best, 1 - best, 1], abs=1e-3)
    expected = [perplexity(path, held_out).perplexity for path in (*paths, tmp_path / "mixed")]
    assert [float(row[1]) for row in rows] == pytest.approx(expected, rel=1e-5)
    assert expected[2] < min(expected[:2])


def test_accents_match_across_models_but_letter_case_is_doubted(caplog):
    composed, decomposed = estimate_lm(["caf\u00e9 noir"]), estimate_lm(["cafe\u0301 noir"])
    assert mix_lm([composed, decomposed]).words == composed.words
    with caplog.at_level(logging.WARNING, "graphkit"):
        mix_lm([composed, estimate_lm(["NOIR"])])
    assert "0 words in common" in caplog.text


def test_a_model_of_no_weight_adds_no_words():
    first = estimate_lm(["a b"])
    assert mix_lm([first, estimate_lm(["a c"])], weights="1,0").words == first.words


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (1, {}, "two or more"),
        (2, {"weights": [0.3]}, "each of the 2 models"),
        (2, {"weights": "0.3,x"}, "each of the 2 models"),
        (2, {"weights": [math.nan, 1]}, "from 0 to 1"),
        (2, {"weights": [0.3, 0.3]}, "sum to 0.6"),
        (2, {"weights": [0.5, 0.5], "text": ["a"]}, "Give one"),
        (2, {"text": ["A B"]}, "none of its words"),
    ],
)
def test_what_gives_no_mixture_is_refused(count, options, message):
    with pytest.raises(InputError, match=message):
        mix_lm([estimate_lm(["a b"])] * count, **options)
