"""Normalising and folding the scores, held to plain numpy in double precision."""

import numpy as np
import pytest

from graphkit import Decoder, InputError, build_tlg
from graphkit.decode.folding import VARIANTS_KEPT, ScoreFolder, fold_table
from graphkit.decode.scores import prepare
from reference import LETTERS, unigram_arpa, written

FLOOR = -1e4
WIDE = [*LETTERS, *(chr(0x4E00 + number) for number in range(4200))]  # more than one partial sum
MARKS = [chr(0x2500 + number) for number in range(300)]


@pytest.fixture(scope="module")
def narrow():
    return build_tlg(tokens=LETTERS, arpa=unigram_arpa(["a", "pear"]))


@pytest.fixture(scope="module")
def wide():
    return build_tlg(tokens=WIDE, arpa=unigram_arpa(["a", "pear"]))


def log_softmax(logits):
    logits = np.asarray(logits, np.float64)
    shifted = logits - logits.max(axis=1, keepdims=True)
    return np.maximum(shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True)), FLOOR)


@pytest.mark.parametrize("spread", [0.5, 8, 300])
@pytest.mark.parametrize("level", [-1000, -45, -38, 0, 20, 58, 85, 1000])
def test_logits_of_any_size_become_log_probabilities(wide, spread, level):
    logits = np.random.default_rng(0).normal(level, spread, (4, len(WIDE))).astype(np.float32)
    logits[0, ::3] = -np.inf
    assert np.allclose(prepare(wide, logits, "x"), log_softmax(logits), rtol=1e-6, atol=1e-5)


def test_thousands_of_tiny_shares_count_beside_a_large_one(wide):
    logits = np.full((1, len(WIDE)), -17, np.float32)  # Each share alone is lost in a float32 sum with 1.
    logits[0, 0] = 0
    assert prepare(wide, logits, "x")[0, 0] == pytest.approx(-(len(WIDE) - 1) * np.exp(-17), rel=0.2)


def test_probabilities_of_any_size_become_their_logarithms(wide):
    rng = np.random.default_rng(0)
    shares = (0.9 * np.exp(log_softmax(rng.uniform(-110, 0, (4, len(WIDE)))))).astype(np.float32)
    assert 0 in shares and 0 < shares[shares > 0].min() < np.finfo(np.float32).tiny
    with np.errstate(divide="ignore"):
        expected = log_softmax(np.log(shares.astype(np.float64)))
    assert np.allclose(prepare(wide, shares, "x"), expected, rtol=1e-6, atol=1e-6)


def test_every_float16_is_read_as_numpy_reads_it(narrow):
    halves = np.arange(1 << 16, dtype=np.uint16).view(np.float16)
    matrix = np.resize(halves[halves < np.inf], (len(halves) // len(LETTERS), len(LETTERS)))
    shares = np.float16([[1, *2.0 ** -np.arange(4, 3 + len(LETTERS))]])  # Only a logarithm shows the least.
    for given in (matrix, shares):
        assert np.allclose(
            prepare(narrow, given, "x"), prepare(narrow, given.astype(np.float32), "x"), 1e-6, 1e-6
        )


def unaligned(matrix):
    return np.frombuffer(b" " + matrix.tobytes(), matrix.dtype, offset=1).reshape(matrix.shape)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", ">f2", ">f4", "i2", "u2", "i8"])
@pytest.mark.parametrize("form", [np.array, np.asfortranarray, unaligned, lambda m: m.repeat(2, 1)[:, ::2]])
def test_any_type_and_layout_is_read_and_none_is_written(narrow, dtype, form):
    logits = np.random.default_rng(0).integers(0, 30, (5, len(LETTERS)))
    given = form(logits.astype(dtype))
    assert np.allclose(prepare(narrow, given, "x"), log_softmax(logits), atol=1e-5)
    Decoder(narrow).decode(given)
    assert np.array_equal(given, logits)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
@pytest.mark.parametrize("right_to_left", [False, True])
@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (-np.nan, "NaN"), (np.inf, "infinity")])
def test_an_error_names_the_first_bad_frame(wide, dtype, right_to_left, value, name):
    scores = np.full((80, len(WIDE)), -9, dtype)  # several blocks
    scores[3] = -np.inf  # padding
    scores[[40, 75], [4150, 7]] = value
    with pytest.raises(InputError, match=f"frame 40: the scores hold {name}"):
        Decoder(wide, right_to_left=right_to_left).decode(scores)


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_wide_rows_give_the_same_result_however_they_are_cut(wide, dtype):
    spoken = np.tile(written("a pear "), (6, 1))
    logits = np.random.default_rng(0).normal(-9, 1, (len(spoken), len(WIDE)))
    logits[:, : len(LETTERS)] = np.maximum(spoken, -9)
    logits = (logits + 7).astype(dtype)
    decoder = Decoder(wide, level="states")
    whole, stream = decoder.decode(logits), decoder.stream()
    for chunk in np.array_split(logits, 17):
        stream.feed(chunk)
    assert stream.finish() == whole
    assert whole.text == " ".join(["a pear"] * 6)
    taken = log_softmax(logits)[np.arange(len(logits)), np.array(whole.labels) - 1]
    assert whole.acoustic_cost == pytest.approx(-taken.sum(), abs=1e-4)


def test_a_representative_gets_the_best_score_of_its_tokens():
    tokens = [*LETTERS, *MARKS[:200], *"ABCDEFGHIJKLMNOPQRSTUVWXYZ", "-", *MARKS[200:]]
    graph = build_tlg(tokens=tokens, arpa=unigram_arpa(["a", "pear"]), as_written=True)
    assert len(graph.folds) > 2 * len(MARKS)
    given = np.random.default_rng(0).integers(-40, 0, (50, len(tokens))).astype(np.float32)  # with ties
    scores = given.copy()
    variants = ScoreFolder(fold_table(graph, graph.folds), graph.facts.blank).fold(scores).variants
    for row, found, kept in zip(given, scores, variants.tolist(), strict=True):
        best = {label: (row[label - 1], label) for label in graph.folds[:, 1].tolist()}
        for token, label, cost in graph.folds.tolist():
            if row[token - 1] - cost > best[label][0]:
                best[label] = row[token - 1] - cost, token
        assert {label: found[label - 1] for label in best} == {label: best[label][0] for label in best}
        ranked = sorted(best, key=lambda label: (-best[label][0], label))
        beaten = [(label, best[label][1]) for label in ranked if best[label][1] != label]
        assert [variant for variant in kept if any(variant)] == beaten[:VARIANTS_KEPT]
    assert np.all(scores[:, [tokens.index(mark) for mark in MARKS]] == FLOOR)
