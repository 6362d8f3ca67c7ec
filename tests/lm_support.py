"""Random texts, and n-gram models as plain dictionaries."""

import pytest


def random_sentences(rng, count, words=12):
    vocabulary = [f"w{n}" for n in range(words)]
    weights = [1 / (n + 1) for n in range(words)]
    return [rng.choices(vocabulary, weights, k=rng.randint(1, 7)) for _ in range(count)]


def arpa_entries(path):
    """Each n-gram's (log10 probability, log10 back-off)."""
    rows = [line.split("\t") for line in path.read_text().splitlines() if "\t" in line]
    return {tuple(row[1].split()): (float(row[0]), float(row[2]) if row[2:] else 0.0) for row in rows}


def probability(entries, ngram):
    if ngram in entries:
        return 10 ** entries[ngram][0]
    return 10 ** entries.get(ngram[:-1], (0, 0))[1] * probability(entries, ngram[1:])


def assert_sums_to_one(entries):
    words = [ngram for ngram in entries if len(ngram) == 1 and ngram != ("<s>",)]
    for history in [(), *entries]:
        assert sum(probability(entries, history + word) for word in words) == pytest.approx(1, abs=1e-4), (
            history
        )
