"""KenLM's binaries, held to KenLM itself and to the ARPA files that it built them from."""

import gzip
import io
import itertools
import logging
import random
import struct

import numpy as np
import pytest

import graphkit
from graphkit.formats.lm.kenlm import pairs, probing
from graphkit.formats.lm.reader import read_lm
from graphkit.runtime import progress
from lm_support import arpa_entries, probability
from support import ROOT, SHARED, invoke

FOLDER = ROOT / "tests" / "kenlm"
EXACT = ["whole.probing", "whole.sparse", "whole.rest", "whole.trie", "whole.pointers"]
EXACT += ["holes.probing", "holes.trie"]
ALL = [*EXACT, "whole.quantized", "whole.both", "holes.both", "twice.probing"]


def assert_scores_as_kenlm(path):
    reference, model = pytest.importorskip("kenlm").Model(str(path)), read_lm(path)
    rng, words = random.Random(0), [word for word in model.words if word[0] != "<"]
    longest = model.rows(len(model.orders)).tolist()
    for _ in range(100):
        stored = [model.words[n] for n in rng.choice(longest) if model.words[n][0] != "<"]
        sentence = [*rng.choices(words, k=rng.randint(0, 1)), *stored, *rng.choices([*words, "zzz"], k=2)]
        expected = sum(score for score, _, _ in reference.full_scores(" ".join(sentence)))
        assert graphkit.perplexity(model, [sentence]).logprob == pytest.approx(expected, abs=1e-4)


def assert_gives_the_source(binary, source, tmp_path):
    invoke("to-arpa", binary, tmp_path / "out.arpa")
    ours, theirs = arpa_entries(tmp_path / "out.arpa"), arpa_entries(source)
    assert {gram: ours[gram] for gram in theirs} == {g: pytest.approx(w, abs=1e-6) for g, w in theirs.items()}
    suffixes = {gram[start:] for gram in theirs for start in range(len(gram))}
    assert ours.keys() == suffixes | {("<unk>",)}
    return {gram: ours[gram] for gram in suffixes - theirs.keys()}, theirs


@pytest.mark.parametrize("name", ALL)
def test_sentences_score_as_under_kenlm(name):
    assert_scores_as_kenlm(FOLDER / f"{name}.bin")


@pytest.mark.parametrize("name", EXACT)
def test_to_arpa_gives_the_source_and_the_suffixes_that_kenlm_added(name, tmp_path):
    source = FOLDER / f"{name.split('.')[0]}.arpa"
    added, entries = assert_gives_the_source(FOLDER / f"{name}.bin", source, tmp_path)
    assert bool(added) == name.startswith("holes")
    for gram, (logprob, backoff) in added.items():
        assert (logprob, backoff) == (pytest.approx(-abs(np.log10(probability(entries, gram))), abs=1e-5), 0)


@pytest.mark.shared
def test_the_reference_binaries_are_read(tmp_path):
    binaries = [path for path in (SHARED / "kenlm").glob("*.bin") if path.stem != "no-words"]
    assert len(binaries) >= 8
    for path in binaries:
        assert_scores_as_kenlm(path)
        if "-q" not in path.name and "test" not in path.name:
            assert_gives_the_source(path, SHARED / "kenlm/lm.arpa", tmp_path)


def test_a_binary_builds_the_graph_of_its_arpa_under_either_name(tmp_path):
    demo = ROOT / "data/demo"
    (tmp_path / "packed").write_bytes(gzip.compress((FOLDER / "whole.trie.bin").read_bytes()))
    invoke("tlg", "--tokens", demo / "tokens.txt", "--lm", tmp_path / "packed", "--out", tmp_path / "g")
    graphs = [
        graphkit.build_tlg(tokens=demo / "tokens.txt", arpa=FOLDER / "whole.arpa"),
        graphkit.build_tlg(tokens=demo / "tokens.txt", lm=FOLDER / "whole.probing.bin"),
        graphkit.load(tmp_path / "g"),
    ]
    scores = np.load(demo / "scores.npz")["line-01"]
    expected, *others = (graphkit.Decoder(graph).decode(scores) for graph in graphs)
    assert [(one.text, one.cost) for one in others] == [(expected.text, pytest.approx(expected.cost))] * 2
    with pytest.raises(graphkit.InputError, match="--lm is another name for --arpa"):
        graphkit.make_g(lm=FOLDER / "whole.arpa", arpa=FOLDER / "whole.arpa")


def test_the_pairs_that_give_a_key_are_those_of_brute_force(monkeypatch):
    monkeypatch.setattr(pairs, "_TERMS_PER_BUCKET", 2)
    monkeypatch.setattr(pairs, "_PAIRS_PER_JOB", 50)
    rng = np.random.default_rng(0)
    terms = rng.integers(0, 2**64, 40, np.uint64)  # So few that many pairs give one key.
    left, right = (
        pairs.Halves(np.arange(size) + 7, rng.zipf(1.7, size) % 9, rng.choice(terms, size))
        for size in (150, 200)
    )
    keys = np.unique(np.append(rng.choice(terms, 60) ^ rng.choice(terms, 60), terms))
    expected = {
        (left.row[i], right.row[j], int(np.searchsorted(keys, left.term[i] ^ right.term[j])))
        for i, j in itertools.product(range(150), range(200))
        if left.group[i] == right.group[j] and (left.term[i] ^ right.term[j]) in keys
    }
    search = pairs.PairSearch(left, right, keys)
    found = list(zip(*search.run(progress.Progress("", search.num_pairs)), strict=True))
    assert len(found) == len(expected) > len(keys)
    assert set(found) == expected


def test_a_long_read_shows_the_time_left_and_names_to_arpa(monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(pairs, "_TERMS_PER_BUCKET", 2)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_MESSAGES", 0)
    monkeypatch.setattr(probing, "_LONG_SECONDS", 0)
    with caplog.at_level(logging.INFO, "graphkit"):
        read_lm(FOLDER / "whole.probing.bin")
    assert "order 2 of 4: 50%, 0 s left" in caplog.text
    assert caplog.text.count("graphkit to-arpa") == 1
    assert "to-arpa" not in invoke("to-arpa", FOLDER / "whole.probing.bin", tmp_path / "lm").messages


def changed(name, old, new):
    data = (FOLDER / f"{name}.bin").read_bytes()
    assert old in data
    return data.replace(old, new, 1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: (FOLDER / "whole.no-words.bin").read_bytes(), "no list of its words.*without -v"),
        (lambda: changed("whole.trie", b"version 5", b"version 4"), "version 4 .* reads version 5.*ARPA"),
        (lambda: changed("whole.trie", b"format version 5", b"incomplete\n\0\0\0\0\0"), "did not finish"),
        (lambda: changed("whole.trie", struct.pack("<f", -0.5), struct.pack(">f", -0.5)), "big-endian"),
        (lambda: changed("whole.trie", b"ferry", b"furry"), "damaged, in its words"),
        (lambda: changed("whole.probing", b"ferry", b"furry"), "damaged, in its words"),
        (lambda: changed("twice.probing", struct.pack("<f", -0.125), b"\xff" * 4), "not a number"),
        # With this sign, the word is said to end no bigram, and so "a b" cannot be found.
        (
            lambda: changed("twice.probing", struct.pack("<f", 0.75), struct.pack("<f", -0.75)),
            "1 of its 2-grams",
        ),
    ],
)
def test_a_file_that_cannot_be_read_is_explained(data, message):
    with pytest.raises(graphkit.InputError, match=message):
        read_lm(io.BytesIO(data()))


@pytest.mark.parametrize("name", ["holes.probing", "holes.trie", "holes.both"])
def test_a_file_cut_anywhere_is_refused(name):
    data = (FOLDER / f"{name}.bin").read_bytes()
    for size in [*range(8, len(data), 13), len(data) - 1]:
        with pytest.raises(graphkit.InputError, match="cut short"):
            read_lm(io.BytesIO(data[:size]))


def test_no_changed_byte_of_a_probing_file_loses_an_ngram_in_silence():
    def ngrams(data):
        model = read_lm(io.BytesIO(data))
        return model.words, [model.rows(order).tolist() for order in range(2, len(model.orders) + 1)]

    data, rng, refused = (FOLDER / "holes.probing.bin").read_bytes(), random.Random(0), 0
    expected = ngrams(data)
    for at in rng.sample(range(len(data)), 300):
        try:
            found = ngrams(data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :])
        except graphkit.InputError:
            refused += 1
        else:
            assert found == expected
    assert refused > 100
