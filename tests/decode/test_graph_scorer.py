"""Along any token sequence, `GraphScorer`'s costs add up to those of its words."""

import math
import random

import numpy as np
import pytest

import graphkit
from graphkit import GraphScorer, InputError
from reference import LN10, arpa_text, random_ngrams, sentence_cost, unigram_arpa
from tokenizer_support import TRAINERS, WORDS, plainly, sentences_in, with_capitals_and_marks

pytestmark = pytest.mark.usefixtures("graph_cache")
PIECES = ["▁", "▁a", "▁ab", "a", "b", "c", "bc", "▁c", "<eos>"]


def total_cost(scorer, tokens):
    """Each cost is read both among all tokens and among a few."""
    state, total = scorer.start(), 0.0
    for token in tokens:
        costs, following = scorer.step([scorer.start(), state])
        few, also_following = scorer.step([state], [[0, token]])
        assert (few[0, 1], also_following[0, 1]) == (costs[1, token], following[1, token])
        state, total = following[1, token], total + costs[1, token]
    return total + scorer.end([state])[0]


def pieces(text):
    return [PIECES.index(piece) for piece in text.split()]


@pytest.mark.parametrize(
    ("kind", "script"), [*((kind, "latin") for kind in TRAINERS), ("byte-level", "cyrillic")]
)
def test_any_tokenizers_sentence_costs_what_kenlm_says_less_its_bonuses(kind, script, tmp_path):
    kenlm = pytest.importorskip("kenlm")
    sentences = sentences_in(script, 200)
    trained = TRAINERS[kind]([with_capitals_and_marks(script, words) for words in sentences])
    arpa = tmp_path / "lm.arpa"
    graphkit.estimate_lm([" ".join(words) for words in sentences], out=arpa)
    model, boosted = kenlm.Model(str(arpa)), WORDS[script].split()[:4]
    phrases = [*boosted, " ".join(sentences[-1][:2])]
    settings = {"lm_weight": 0.5, "word_penalty": 0.25, "boost_strength": 2, "unknown_cost": 100}
    plain = GraphScorer(tokens=trained.tokens, lm=arpa, **settings)
    favouring = plain.with_words(phrases)
    for words in sentences[-8:]:
        expected = -0.5 * LN10 * model.score(" ".join(words)) + 0.25 * len(words)
        bonus = 2 * sum(word in boosted for word in words)
        bonus += 4 * sum(words[at : at + 2] == sentences[-1][:2] for at in range(len(words)))
        for text in (plainly(script, words), with_capitals_and_marks(script, words)):
            assert total_cost(plain, trained.encode(text)) == pytest.approx(expected, abs=1e-3), text
            assert total_cost(favouring, trained.encode(text)) == pytest.approx(expected - bonus, abs=1e-3), (
                text
            )


@pytest.mark.parametrize(
    "options",
    [{"method": "dynamic"}, *({"backoff": "phi", "topology": one} for one in ("full", "compact", "minimal"))],
)
def test_back_off_is_exact_in_every_kind_of_graph(options):
    chance, words, letters = random.Random(0), ["a", "aa", "ab", "abb", "ba"], ["a", "<blk>", "b", "|"]
    grams = random_ngrams(chance, words, 3)
    scorer = GraphScorer(
        graph=graphkit.build_tlg(tokens=letters, arpa=arpa_text(grams), **options), lm_weight=1
    )
    for _ in range(30):
        sentence = chance.choices(words, k=chance.randint(0, 5))
        tokens = [
            token
            for letter in "|".join(sentence)
            for token in [letters.index(letter), 1][: chance.randint(1, 2)]
        ]
        assert total_cost(scorer, tokens) == pytest.approx(sentence_cost(grams, sentence), abs=1e-3)
    assert total_cost(scorer, [2, 2]) == math.inf


def test_an_unknown_word_costs_its_tokens_and_a_special_token_nothing():
    scorer = GraphScorer(tokens=PIECES, lm=unigram_arpa({"ab": -1, "<unk>": -2}), lm_weight=1, unknown_cost=3)
    assert scorer.step([scorer.start()])[0].shape == (1, len(PIECES))
    assert total_cost(scorer, pieces("▁ab <eos> ▁c bc")) == pytest.approx(
        LN10 * (1 + 2 + 1) + 2 * 3, abs=1e-4
    )


def test_a_grammar_allows_only_its_sentences_and_what_fills_its_slots():
    graph = graphkit.build_tlg(tokens=[*PIECES, "1", ",", "<blk>"], grammar=["a $NAME"], as_written=True)
    scorer = GraphScorer(graph=graph, slots={"NAME": ["abc"]})
    other = scorer.with_words(slots={"NAME": ["c c"]})
    first, second, comma, digit = pieces("▁a ▁a bc"), pieces("▁a ▁c ▁ c"), len(PIECES) + 1, len(PIECES)
    allowed = [
        [
            total_cost(one, tokens) < math.inf
            for tokens in (first, second, first[:2], [*first, comma], [*first, digit])
        ]
        for one in (scorer, other)
    ]
    assert allowed == [[True, False, False, True, False], [False, True, False, False, False]]


def test_a_boosted_word_is_advanced_and_taken_back_with_no_language_model():
    scorer = GraphScorer(tokens=PIECES, boost=["abc"], boost_strength=5)
    assert scorer.step([scorer.start()])[0][0, PIECES.index("▁ab")] < 0
    totals = [total_cost(scorer, pieces(text)) for text in ("▁ab", "▁ab c", "▁a bc ▁c", "▁ab c a")]
    assert totals == pytest.approx([0, -5, -5, 0], abs=1e-4)


def test_what_cannot_be_scored_is_refused():
    scorer = GraphScorer(tokens=PIECES)
    for states in (scorer.start(), [scorer.with_words(["a"]).start()], [b""], None):
        with pytest.raises(InputError, match="states"):
            scorer.end(states)
    for tokens in ([0], [[-1]], [[len(PIECES)]], np.zeros((1, 1))):
        with pytest.raises(InputError, match="tokens"):
            scorer.step([scorer.start()], tokens)
    graph = graphkit.build_tlg(tokens=["<blk>", "a"], grammar=["a"], method="pynini")
    for options, message in (
        ({}, "graph="),
        ({"graph": graph}, "direct"),
        ({"graph": graph, "order": 2}, "--order"),
    ):
        with pytest.raises(InputError, match=message):
            GraphScorer(**options)


def test_a_few_pieces_in_another_conventions_form_do_not_hide_a_tokenizers_own():
    tokens = ["Ġa", "Ġb", "Ġc", "Ġab", "b", "###", "####", "▁x", "▁y"]
    assert total_cost(GraphScorer(tokens=tokens, grammar=["ab"]), [0, 4]) == pytest.approx(0)
