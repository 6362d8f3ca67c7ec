"""Reranking with any function from texts to costs."""

import math

import numpy as np
import pytest

import graphkit
from corpus_support import DEMO, spelled
from graphkit import Decoder, InputError, ModelError

SENTENCES = ["we saw a bear", "we saw a pear", "a bear saw a bear"]


@pytest.fixture(scope="module")
def graph():
    return graphkit.build_tlg(tokens=DEMO / "tokens.txt", text=SENTENCES, method="dynamic")


def unsure(text="we saw a bear", lead=1.0):
    """Each b leads p by so much."""
    scores = spelled(text, 30)
    scores[:, 18] = np.maximum(scores[:, 4] - lead, scores[:, 18])
    return scores


def dislikes_bears(texts):
    return [9.0 * text.count("bear") for text in texts]


def test_the_costs_are_the_weighted_sum_and_times_and_confidence_follow_the_winner(graph):
    plain = Decoder(graph, confidence=True).nbest(unsure(), 2)
    weights = {"rescore_weight": 0.7, "rescore_lm_weight": 0.2, "rescore_word_penalty": 3}
    decoder = Decoder(graph, rescore=dislikes_bears, confidence=True, **weights)
    winner, second = decoder.nbest(unsure(), 2)
    assert [one.text for one in plain] == [second.text, winner.text] == SENTENCES[:2]
    totals = [one.acoustic_cost + 0.2 * one.graph_cost + 0.7 * 9 * ("bear" in one.text) for one in plain]
    assert second.cost - winner.cost == pytest.approx(totals[0] - totals[1], abs=1e-4)
    assert (winner.words[-1].word, winner.words[-1].start, winner.words[-1].end) == ("pear", 18, 25)
    assert winner.words[-1].confidence > max(plain[1].words[-1].confidence, second.words[-1].confidence)
    assert decoder.decode(unsure()) == winner == decoder.decode_batch(unsure()[None], jobs=2)[0]


def test_only_hypotheses_near_the_best_are_asked_about(graph):
    asked = []

    def costs(texts):
        asked.append(texts)
        return [0] * len(texts)

    Decoder(graph, rescore=costs).decode(unsure(lead=8))
    Decoder(graph, rescore=costs, rescore_nbest=1).decode(unsure())
    assert asked == []
    Decoder(graph, rescore=costs, rescore_beam=10).decode(unsure(lead=8))
    assert asked == [SENTENCES[:2]]


def test_a_long_utterance_is_rescored_in_sentences_however_it_is_fed(graph):
    sentence = np.concatenate([unsure("we saw a bear " * 4), np.tile(spelled("a", 30)[1:], (40, 1))])
    scores, decoder = np.tile(sentence, (12, 1)), Decoder(graph, rescore=dislikes_bears, level="tokens")
    best = decoder.decode(scores)
    assert best.text == " ".join([SENTENCES[1]] * 48)
    assert [word.start for word in best.words] == [word.start for word in Decoder(graph).decode(scores).words]
    assert (best.units[0].start, best.units[-1].end) == (0, len(scores))

    stream = decoder.stream()
    for chunk in np.array_split(scores, 37):
        stream.feed(chunk)
        partial = stream.partial()
        assert partial.words[: partial.stable] == best.text.split()[: partial.stable]
    assert partial.stable > 150 and stream.ended(30) and stream.finish() == best


def test_a_grammars_sentence_is_never_cut():
    graph = graphkit.build_tlg(tokens=DEMO / "tokens.txt", grammar=["a bear " * 9, "a pear " * 9])
    silence = np.tile(spelled("a", 30)[1:], (99, 1))
    scores = np.concatenate([unsure("a bear " * 8, 0.1), silence, unsure("a bear", 0.1)])
    assert Decoder(graph, rescore=dislikes_bears).decode(scores).text.split() == ["a", "pear"] * 9


def test_tune_finds_and_saves_the_weights(graph, tmp_path):
    graph.save(tmp_path / "tlg")
    scores, text = dict.fromkeys("abcd", unsure(lead=3)), dict.fromkeys("abcd", SENTENCES[1])

    def faint(texts):
        return [cost / 3 for cost in dislikes_bears(texts)]

    assert Decoder(graph, rescore=faint).decode(scores["a"]).text == SENTENCES[0]
    found = graphkit.tune(tmp_path / "tlg", scores, text=text, rescore=faint, save=True)
    assert found.wer == found.held_out_wer == (25, 0) and found.rescore_weight >= 1
    graphkit.load(tmp_path / "tlg").save(tmp_path / "copy")
    assert Decoder(graphkit.load(tmp_path / "copy"), rescore=faint).decode(scores["a"]).text == SENTENCES[1]
    assert len(graphkit.tune(graph, scores, text=text)) == 6


def test_bad_rescorers_are_explained(graph):
    for costs in (lambda texts: [1], lambda texts: [math.nan] * len(texts), lambda texts: 1 / 0):
        with pytest.raises(ModelError, match="<lambda> failed on the utterance"):
            Decoder(graph, rescore=costs).decode(unsure())
    with pytest.raises(InputError, match="Give hf:NAME"):
        Decoder(graph, rescore="gpt2")
    with pytest.raises(InputError, match="--rescore-weight needs --rescore"):
        Decoder(graph, rescore_weight=1)
