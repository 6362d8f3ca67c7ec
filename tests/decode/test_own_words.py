import math
import random

import numpy as np
import pynini
import pytest

from graphkit import BuildError, Decoder, InputError, build_tlg
from graphkit.builders.subgraphs import without_calls
from reference import (
    LETTERS,
    LN10,
    UNPRUNED,
    arpa_text,
    best_paths,
    random_graph,
    random_ngrams,
    random_scores,
    spoken,
    unigram_arpa,
    written,
)

FRUIT = unigram_arpa(["a", "pear", "ape", "call", "$NAME"])


def boosting_fst(bonuses, vocabulary):
    """A state for each last two words. An arc earns the bonus of every phrase that its word completes."""
    histories = [(), *((a,) for a in vocabulary), *((a, b) for a in vocabulary for b in vocabulary)]
    fst = pynini.Fst()
    fst.add_states(len(histories))
    for state, history in enumerate(histories):
        for word in vocabulary:
            said = (*history, word)
            bonus = sum(bonuses.get(said[start:], 0) for start in range(len(said)))
            fst.add_arc(state, pynini.Arc(word, word, -bonus, histories.index(said[-2:])))
        fst.set_final(state)
    return fst.set_start(0)


def test_unpruned_boosting_equals_composition_with_the_boosting_fst():
    for seed in range(60):
        rng = random.Random(seed)
        graph, scores = random_graph(rng, words=3), random_scores(rng, 7, 4)
        weights = {tuple(rng.choices([1, 2, 3], k=rng.randint(1, 3))): rng.uniform(0.2, 2) for _ in range(4)}
        bonuses = {phrase: 1.5 * weight * len(phrase) for phrase, weight in weights.items()}
        if expected := best_paths(graph.to_fst() @ boosting_fst(bonuses, [1, 2, 3]), scores, 3):
            boost = {" ".join(f"w{word}" for word in phrase): weight for phrase, weight in weights.items()}
            found = Decoder(graph, boost_strength=1.5).nbest(scores, 3, boost=boost)
            assert [r.cost for r in found] == pytest.approx([cost for _, cost in expected], abs=2e-3)
            said = tuple(int(word[1:]) for word in found[0].text.split())
            bonus = sum(bonuses.get(said[a:b], 0) for b in range(len(said) + 1) for a in range(b))
            assert found[0].graph_cost + found[0].acoustic_cost == pytest.approx(
                found[0].cost + bonus, abs=1e-3
            )


def test_a_phrase_that_is_only_begun_earns_nothing():
    decoder = Decoder(build_tlg(tokens=LETTERS, arpa=FRUIT))
    for text in ("a pear", "a pear a"):
        assert decoder.decode(written(text), boost=["a pear ape"]).cost == pytest.approx(
            decoder.decode(written(text)).cost
        )


@pytest.mark.parametrize("text", ["Kiwi", "a Kiwi", "Kiwi Kiwi a pear"])
def test_a_boosted_word_that_the_graph_lacks_is_recognised_for_that_utterance_alone(text):
    decoder, scores = Decoder(build_tlg(tokens=LETTERS, arpa=FRUIT)), written(text.lower())
    best = decoder.decode(scores, boost=["Kiwi"])
    assert (best.text, best.reached_final) == (text, True)
    assert next(w.start for w in best.words if w.word == "Kiwi") == 2 * text.index("Kiwi")
    assert "Kiwi" not in decoder.decode(scores).text


def test_a_new_word_of_a_phone_model_takes_a_pronunciation(caplog):
    decoder = Decoder(
        build_tlg(tokens=LETTERS, arpa=FRUIT, lexicon={"a": "e", "pear": "p r", "plum": "p l m"})
    )
    assert decoder.decode(written("e kw plm"), boost=["kiwi /k w/", "plum", "fig"]).text == "a kiwi plum"
    assert "no pronunciation" in caplog.text
    assert "'fig'" in caplog.text
    assert decoder.decode(written("e kw"), boost=["lime /pear/", "kiwi /k w/"]).text == "a kiwi"
    assert "a pronunciation cannot be said (1: 'lime')" in caplog.text


def test_a_new_word_is_cut_into_subwords():
    tokens = ["<blk>", "▁a", "▁k", "▁ki", "i", "wi"]
    decoder = Decoder(build_tlg(tokens=tokens, arpa=FRUIT))
    for frames in (["▁ki", "wi", "▁a"], ["▁k", "i", "wi", "▁a"]):
        assert decoder.decode(spoken(tokens, frames), boost=["kiwi"]).text == "kiwi a"


@pytest.mark.parametrize(("tokens", "word"), [(["<blk>", "▁a", "▁bo"], "bo"), (["<blk>", "a", "猫"], "猫")])
def test_a_token_held_over_frames_is_one_new_word(tokens, word):
    decoder = Decoder(build_tlg(tokens=tokens, arpa=unigram_arpa(["a"])))
    for frames, count in (([2, 2, 2], 1), ([2, 0, 2], 2)):
        scores = spoken(tokens, [tokens[1], *(tokens[frame] for frame in frames)])
        assert decoder.decode(scores, boost=[word]).text.split() == ["a"] + [word] * count


def test_a_new_word_may_be_cut_in_more_than_the_fewest_pieces():
    tokens = ["<blk>", "▁a", "▁k", "▁ki", "i", "wi"]
    decoder = Decoder(build_tlg(tokens=tokens, arpa=FRUIT, lexicon={"a": "▁a"}))
    assert decoder.decode(spoken(tokens, ["▁k", "i", "wi"]), boost=["kiwi"]).acoustic_cost < 0.1


def test_a_given_pronunciation_is_added_to_a_words_spelling():
    decoder = Decoder(build_tlg(tokens=LETTERS, arpa=FRUIT, add_words=["pear p a i r"]))
    assert [decoder.decode(written(text)).acoustic_cost < 0.1 for text in ("pear", "pair")] == [True, True]


def test_a_word_of_a_slots_first_list_can_be_boosted_once_it_is_gone():
    graph = build_tlg(tokens=LETTERS, arpa=FRUIT, slots={"NAME": ["zoe"]})
    assert Decoder(graph, slots={"NAME": ["bo"]}).decode(written("a zoe"), boost=["zoe"]).text == "a zoe"


def test_an_empty_slot_is_named_at_the_build_and_by_the_decoder(caplog):
    graph = build_tlg(tokens=LETTERS, arpa=FRUIT)
    assert "Slot $NAME is empty" in graph.describe()
    Decoder(graph)
    assert "$NAME is empty" in caplog.text


def test_slots_that_cannot_work_are_refused():
    with pytest.raises(InputError, match="has the slot"):
        build_tlg(tokens=LETTERS, arpa=FRUIT, slots={"NAME": ["a $NAME"]})
    with pytest.raises(BuildError, match="--backoff phi"):
        build_tlg(tokens=LETTERS, arpa=FRUIT, slots={"NAME": ["bo"]}, backoff="phi", method="pynini")


def test_an_hclg_points_to_add_words(caplog):
    Decoder(random_graph(random.Random(0))).decode([[0] * 4], boost=["kiwi"])
    assert "lacks a word ('kiwi')" in caplog.text and "--add-words" in caplog.text


def test_added_words_take_weights_and_pronunciations():
    graph = build_tlg(
        tokens=LETTERS, arpa=FRUIT, add_words=["kiwi", "fig 0.1", "quince 2.0 k w n s", "ok /o k a y/ :0.5"]
    )
    for word, spelling, weight in (
        ("kiwi", "kiwi", 1),
        ("fig", "fig", 0.1),
        ("quince", "kwns", 2),
        ("ok", "okay", 0.5),
    ):
        best = Decoder(graph).decode(written(spelling))
        assert (best.text, best.graph_cost) == (word, pytest.approx(2 * LN10 - math.log(weight), abs=1e-4))
    with pytest.raises(BuildError, match="cannot spell 'r2d2'"):
        build_tlg(tokens=LETTERS, arpa=FRUIT, add_words=["r2d2"])


def test_a_slot_is_filled_at_build_time_and_anew_at_decode_time():
    graph = build_tlg(tokens=LETTERS, arpa=FRUIT, slots={"NAME": ["ann lee :3", "bo"]})
    best = Decoder(graph).decode(written("call ann lee"))
    assert (best.text, best.graph_cost) == ("call ann lee", pytest.approx(3 * LN10 - math.log(3 / 4)))
    anew = Decoder(graph, slots={"$NAME": ["cy", "zoe /z o/"]})
    assert anew.decode(written("call zo a cy")).text == "call zoe a cy"
    assert "bo" not in anew.decode(written("call bo")).text
    with pytest.raises(InputError, match=r"cannot fill '\$CITY'.*'\$NAME'"):
        Decoder(graph, slots={"CITY": ["rome"]})


def test_a_slots_word_can_be_boosted_in_a_grammar():
    decoder = Decoder(build_tlg(tokens=LETTERS, grammar=["call $NAME"]), slots={"NAME": ["ann", "anne"]})
    scores = written("call ann", sure=0.9)
    assert [decoder.decode(scores, boost=boost).text for boost in (None, ["anne :2"])] == [
        "call ann",
        "call anne",
    ]


def test_calling_a_slot_equals_composing_with_it():
    for seed in range(15):
        rng, tokens = random.Random(seed), LETTERS[:4]
        inputs = {"tokens": tokens, "arpa": arpa_text(random_ngrams(rng, ["a", "ab", "$X"], seed % 3 + 1))}
        inputs["slots"] = {"X": ["b :2", "b a", "ba b"]}
        called = build_tlg(**inputs)
        graphs, scores = (
            (called, without_calls(called), build_tlg(**inputs, method="pynini")),
            random_scores(rng, 8, 4),
        )
        first, *others = ([r.cost for r in Decoder(g, **UNPRUNED).nbest(scores, 5)] for g in graphs)
        assert others == [pytest.approx(first, abs=1e-3)] * 2


@pytest.mark.parametrize("level", ["text", "words"])
def test_an_open_vocabulary_spells_unknown_words_at_the_stated_cost(level):
    graph = build_tlg(
        tokens=LETTERS, arpa=unigram_arpa({"a": -1, "<unk>": -3}), open_vocabulary=True, unknown_cost=2
    )
    best = Decoder(graph, level=level).decode(written("a kiwi a plum"))
    assert best.text == "a kiwi a plum"
    assert best.graph_cost == pytest.approx((1 + 3 + 1 + 3 + 1) * LN10 + 8 * 2)


@pytest.mark.parametrize(
    ("tokens", "frames", "text"),
    [
        (["<blk>", "▁a", "▁ki", "wi"], ["▁a", "▁ki", "wi", "▁ki", "▁a"], "a kiwi ki a"),
        (["<blk>", *"akiw"], list("akiwia"), "a kiwi a"),
    ],
)
def test_an_open_vocabulary_needs_no_separator(tokens, frames, text):
    graph = build_tlg(tokens=tokens, arpa=unigram_arpa({"a": -0.1}), open_vocabulary=True)
    assert Decoder(graph).decode(spoken(tokens, frames)).text == text


@pytest.mark.parametrize("topology", ["full", "compact", "minimal"])
def test_with_no_separator_calls_and_their_export_equal_composing_with_the_slot(topology):
    for seed in range(10):
        rng = random.Random(seed)
        inputs = {"tokens": ["<blk>", "a", "b"], "slots": {"X": ["b :2", "b a", "aa"]}, "topology": topology}
        inputs["arpa"] = arpa_text(random_ngrams(rng, ["a", "ab", "$X"], 2))
        called, scores = build_tlg(**inputs), random_scores(rng, 6, 3)
        graphs = build_tlg(**inputs, method="pynini"), called, without_calls(called)
        first, *others = ([r.cost for r in Decoder(g, **UNPRUNED).nbest(scores, 12)] for g in graphs)
        assert others == [pytest.approx(first, abs=1e-3)] * 2


def test_an_unknown_word_of_very_many_tokens_costs_what_it_does_under_the_whole_of_t():
    rng, tokens = random.Random(0), ["<blk>", "|", *(chr(0x100 + number) for number in range(300))]
    graph = build_tlg(tokens=tokens, arpa=unigram_arpa(tokens[2:4]), open_vocabulary=True, unknown_cost=1)
    called, whole = Decoder(graph, **UNPRUNED), Decoder(without_calls(graph), **UNPRUNED)
    for _ in range(20):
        scores = np.full((10, len(tokens)), -30, np.float32)
        scores[:, [0, 1, 2, 150, 151]] = random_scores(rng, 10, 5, spread=3)
        assert called.decode(scores).cost == pytest.approx(whole.decode(scores).cost, abs=1e-3)


def test_neighbouring_unknown_words_part_where_a_piece_starts_a_word():
    tokens = ["<blk>", "▁a", "▁ki", "wi"]
    graph = build_tlg(tokens=tokens, arpa=FRUIT, lexicon={"a": "▁a"}, open_vocabulary=True)
    assert Decoder(graph).decode(spoken(tokens, ["▁ki", "wi", "▁ki", "wi"])).text == "kiwi kiwi"


def test_nbest_with_an_open_vocabulary_never_repeats_a_text():
    decoder = Decoder(
        build_tlg(tokens=LETTERS, arpa=unigram_arpa(["a", "ape", "pear"]), open_vocabulary=True)
    )
    texts = [hypothesis.text for hypothesis in decoder.nbest(written("a ape", sure=0.9), 4)]
    assert len(set(texts)) == len(texts) > 1


def test_two_spellings_of_an_unknown_word_are_two_hypotheses_and_lower_its_confidence():
    decoder = Decoder(
        build_tlg(tokens=LETTERS, arpa=unigram_arpa(["a"]), open_vocabulary=True), confidence=True
    )
    doubtful = np.logaddexp(written("a kiwi a"), written("a kivi a") - 1)
    first, second = decoder.nbest(doubtful, 2)
    assert (first.text, second.text) == ("a kiwi a", "a kivi a")
    assert second.cost - first.cost == pytest.approx(1, abs=1e-3)
    assert first.words[1].confidence < decoder.decode(written("a kiwi a")).words[1].confidence - 0.1


def test_an_unknown_word_may_be_of_any_length():
    graph = build_tlg(tokens=["<blk>", *"akiw"], arpa=unigram_arpa({"a": -0.1}), open_vocabulary=True)
    text = "a" + "kiwi" * 15 + "a"
    assert Decoder(graph).decode(spoken(["<blk>", *"akiw"], text)).text == f"a {text[1:-1]} a"


def test_a_grammar_gives_whole_phrases_or_unknown():
    phrases = ["lights on", "fan off"]
    forced, lenient = (
        Decoder(build_tlg(tokens=LETTERS, grammar=phrases, allow_unknown=a)) for a in (False, True)
    )
    assert forced.decode(written("lights off")).text == "lights on"
    assert lenient.decode(written("lihts on")).text == "lights on"
    assert lenient.decode(written("what time is it")).text == "<unk>"


def test_a_grammar_with_no_phrase_that_can_be_said_is_an_error():
    with pytest.raises(BuildError, match="every phrase has a word with no pronunciation: '2'"):
        build_tlg(tokens=LETTERS, grammar=["room 2"])
