import math
import random

import pytest

from graphkit import GraphkitError, estimate_lm, perplexity, prune_lm
from lm_support import arpa_entries, assert_sums_to_one, probability, random_sentences
from support import SHARED, invoke


@pytest.fixture
def full(tmp_path):
    estimate_lm(random_sentences(random.Random(1), 80), order=4, out=tmp_path / "full")
    return tmp_path / "full"


def pruned(path, tmp_path, **options):
    prune_lm(path, out=tmp_path / "small", **options)
    return arpa_entries(tmp_path / "small")


@pytest.mark.parametrize(
    "options",
    [
        {"threshold": 1e-3},
        {"threshold": 10},
        {"ngrams": 100},
        {"order": 2},
        {"words": 4},
        {"vocabulary": ["w1", "w5", "w7"], "order": 3, "ngrams": 12},
    ],
)
def test_probabilities_still_sum_to_one(full, tmp_path, options):
    entries = pruned(full, tmp_path, **options)
    assert len(entries) == options.get("ngrams", len(entries)) < len(arpa_entries(full))
    assert all(ngram[:-1] in entries for ngram in entries if len(ngram) > 1)
    assert max(map(len, entries)) <= options.get("order", 4)
    assert_sums_to_one(entries)


def test_the_ngrams_dropped_are_those_whose_relative_entropy_is_under_the_threshold(tmp_path):
    estimate_lm(random_sentences(random.Random(2), 60), order=2, out=tmp_path / "full")
    entries, expected = arpa_entries(tmp_path / "full"), set()
    words = [ngram[0] for ngram in entries if len(ngram) == 1 and ngram != ("<s>",)]
    for history, dropped in (ngram for ngram in entries if len(ngram) == 2):
        old = {word: probability(entries, (history, word)) for word in words}
        backed_off = [word for word in words if word == dropped or (history, word) not in entries]
        weight = sum(old[word] for word in backed_off) / sum(
            probability(entries, (word,)) for word in backed_off
        )
        entropy = sum(
            old[word] * math.log(old[word] / weight / probability(entries, (word,))) for word in backed_off
        )
        if math.expm1(probability(entries, (history.replace("<s>", "</s>"),)) * entropy) >= 1e-3:
            expected.add((history, dropped))
    assert {
        ngram for ngram in pruned(tmp_path / "full", tmp_path, threshold=1e-3) if len(ngram) == 2
    } == expected
    assert 5 < len(expected) < len(entries) - 30


def test_a_threshold_of_zero_changes_nothing(full, tmp_path):
    expected = {ngram: pytest.approx(weights, abs=1e-4) for ngram, weights in arpa_entries(full).items()}
    assert pruned(full, tmp_path, threshold=0) == expected


def test_the_likeliest_words_and_the_special_ones_stay(full, tmp_path):
    entries = arpa_entries(full)
    likeliest = sorted(
        (ngram for ngram in entries if len(ngram) == 1 and ngram[0][0] == "w"), key=entries.get
    )[-1]
    kept = {word for ngram in pruned(full, tmp_path, words=1) for word in ngram}
    assert entries[(kept - {"<s>", "</s>", "<unk>"}).pop(),][0] == entries[likeliest][0]
    assert len(kept) == 4


@pytest.mark.shared
@pytest.mark.parametrize("name", ["kenlm-test.arpa", "kaldi-missing_backoffs.arpa", "sphinx-turtle.lm"])
def test_a_model_that_did_not_sum_to_one_does_afterwards(name, tmp_path):
    assert_sums_to_one(pruned(SHARED / "arpa" / name, tmp_path, threshold=1e-5))


def test_the_command_writes_a_compressed_model_that_fits_the_text_less_well(full, tmp_path):
    invoke("prune", full, "--ngrams", 40, "--out", tmp_path / "small.gz")
    text = random_sentences(random.Random(1), 80)
    assert (tmp_path / "small.gz").read_bytes().startswith(b"\x1f\x8b")
    assert perplexity(tmp_path / "small.gz", text).perplexity > perplexity(full, text).perplexity


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Say what"),
        ({"ngrams": 3}, "--words"),
        ({"order": 0}, "--order"),
        ({"vocabulary": ["W0"]}, "case"),
    ],
)
def test_an_impossible_request_is_refused(full, options, message):
    with pytest.raises(GraphkitError, match=message):
        prune_lm(full, **options)
