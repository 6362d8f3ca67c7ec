"""--as-written: the language model judges the letters, and the output is what the model wrote."""

import string

import numpy as np
import pytest

import graphkit
from graphkit import BuildError, Decoder
from graphkit.decode.traceback import transcript
from reference import LN10, unigram_arpa
from support import invoke

ALPHABET = ["<blk>", *" " + string.ascii_letters + string.digits + string.punctuation + "İıÇç"]
WORDS = ["a", "the", "cat", "sat", "don't", "well", "known", "aaron", "us"]


def frames(text, blank="<blk>"):
    """Log-probabilities with each character in one frame, and a blank after it."""
    columns = [ALPHABET.index(token) for character in text for token in (character, blank)]
    return 20 * (np.eye(len(ALPHABET), dtype=np.float32)[columns] - 1)


def blurred(text, place, rival):
    """The model slightly prefers a `rival` for one character."""
    scores = frames(text)
    scores[2 * place, ALPHABET.index(rival)] = 0.5
    return scores


def graph_of(words=WORDS, **options):
    return graphkit.build_tlg(tokens=ALPHABET, arpa=unigram_arpa(words), **options)


@pytest.fixture(scope="module")
def graph():
    return graph_of(as_written=True)


@pytest.fixture(scope="module")
def open_graph():
    return graph_of(as_written=True, open_vocabulary=True)


@pytest.mark.parametrize(
    "text",
    [
        "The CAT sat.",
        '"Don\'t," the cat (sat)',
        "well-known cat",
        "a $1,250.00 cat",
        "the U.S. cat",
        "1999",
        "a - a",
    ],
)
def test_what_was_written_is_kept(graph, text):
    best = Decoder(graph).decode(frames(text))
    assert best.text == text
    assert best.acoustic_cost == pytest.approx(0, abs=1e-3)


def test_the_language_model_sees_only_the_words(graph):
    """Three words and the end, each with a probability of 0.1."""
    assert Decoder(graph).decode(frames('"The" cat, 12 SAT!')).graph_cost == pytest.approx(4 * LN10)


@pytest.mark.parametrize(("place", "rival"), [(0, "F"), (5, "u"), (4, "C"), (3, "<blk>"), (10, "l")])
def test_letters_and_boundaries_are_mended(graph, place, rival):
    expected = "The Cat sat." if rival == "C" else "The cat sat."
    assert Decoder(graph).decode(blurred("The cat sat.", place, rival)).text == expected


def test_a_capital_and_its_small_letter_need_no_blank_between_them(graph):
    scores = np.delete(frames("Aaron sat"), 1, axis=0)
    best = Decoder(graph).decode(scores)
    assert [(word.word, word.start, word.end) for word in best.words] == [("Aaron", 0, 8), ("sat", 11, 16)]
    assert best.acoustic_cost == pytest.approx(0, abs=1e-3)


def test_times_include_the_punctuation(graph):
    best = Decoder(graph, confidence=True).decode(frames("(The) cat, 12"))
    assert [(w.word, w.start, w.end) for w in best.words] == [
        ("(The)", 0, 9),
        ("cat,", 12, 19),
        ("12", 22, 25),
    ]
    assert all(0.9 < word.confidence <= 1 for word in best.words)


def test_unknown_words_keep_their_form(open_graph):
    text = "McQuirk's cat, B2B"
    assert Decoder(open_graph).decode(frames(text)).text == text


def test_a_boosted_word_matches_in_any_case(graph):
    scores = blurred("The Kat, sat", 4, "C")
    assert Decoder(graph).decode(scores).text == "The Cat, sat"
    assert Decoder(graph).decode(scores, boost=["kat"]).text == "The Kat, sat"


def test_each_of_the_n_best_is_as_written():
    graph = graph_of([*WORDS, "hat"], as_written=True)
    best = Decoder(graph).nbest(blurred("A Cat!", 2, "H"), 2)
    assert [hypothesis.text for hypothesis in best] == ["A Hat!", "A Cat!"]


@pytest.mark.parametrize("chunk", [1, 7, 100])
def test_a_stream_gives_what_the_whole_gives(open_graph, chunk, monkeypatch):
    text = " ".join(['Aaron, "the" Zorb sat (12).'] * 12)
    scores = np.delete(frames(text), 1, axis=0)
    whole = Decoder(open_graph).decode(scores)
    monkeypatch.setattr(transcript, "_MOST_SEGMENTS_KEPT", 16)
    stream = Decoder(open_graph).stream()
    for start in range(0, len(scores), chunk):
        stream.feed(scores[start : start + chunk])
    best = stream.finish()
    assert best.text == whole.text == text
    assert [(w.start, w.end) for w in best.words] == [(w.start, w.end) for w in whole.words]
    assert best.cost == pytest.approx(whole.cost)


def test_the_graph_is_no_larger(graph):
    assert graph.to_fst().num_states() <= 1.2 * graph_of().to_fst().num_states()


def test_without_the_flag_the_words_are_the_language_models_and_the_build_suggests_it(tmp_path):
    assert Decoder(graph_of()).decode(frames("The CAT sat")).text == "the cat sat"
    (tmp_path / "tokens").write_text("\n".join(ALPHABET))
    (tmp_path / "text").write_text("the cat sat\n")
    built = invoke(
        "tlg", "--tokens", tmp_path / "tokens", "--text", tmp_path / "text", "--out", tmp_path / "g"
    )
    assert "--as-written keeps them" in built.messages


def test_a_language_model_with_both_cases_keeps_them_apart():
    assert Decoder(graph_of(["us", "US"])).decode(frames("US us US")).text == "US us US"


@pytest.mark.parametrize("words", [["ılık", "ilik", "için"], ["ILIK", "İLİK", "İÇİN"]])
def test_turkish_pairs_its_own_capitals(words):
    best = Decoder(graph_of(words)).decode(frames("Ilık İlik ILIK iÇİn"))
    assert best.text.split() == [words[0], words[1], words[0], words[2]]
    assert best.acoustic_cost == pytest.approx(0, abs=1e-3)


def test_unknown_words_are_printed_in_the_language_models_case():
    tokens = ["<blk>", "|", *string.ascii_uppercase]
    graph = graphkit.build_tlg(tokens=tokens, arpa=unigram_arpa(["a", "cat"]), open_vocabulary=True)
    scores = 100 * np.eye(len(tokens))[[tokens.index(token) for token in "A|ZORB"]]
    assert Decoder(graph).decode(scores).text == "a zorb"


def test_phones_cannot_be_kept_as_written():
    with pytest.raises(BuildError, match="phones"):
        graphkit.build_tlg(
            tokens=["<blk>", "K", "AE", "T"], lexicon={"cat": "K AE T"}, text=["cat"], as_written=True
        )


def test_one_turkish_name_does_not_make_english_turkish():
    words = ["bill", "tim", "it", "is", "think", "with", "yıldız"]
    assert Decoder(graph_of(words)).decode(frames("It IS BILL")).text == "it is bill"


def test_an_open_vocabulary_keeps_the_case_if_the_tokens_have_both():
    decoder = Decoder(graph_of(open_vocabulary=True))
    assert decoder.decode(frames("The NASA cat McQuirk")).text == "The NASA cat McQuirk"
    assert decoder.decode(frames("The Cat")).graph_cost == pytest.approx(3 * LN10)
    assert decoder.decode(frames("IPOD"), boost=["iPod"]).text == "iPod"


def test_tokens_with_nothing_to_fold():
    graph = graphkit.build_tlg(tokens=["<blk>", "|", "a", "b"], text=["a b"], as_written=True)
    assert Decoder(graph).decode(100 * np.eye(4)[[2, 1, 3]]).text == "a b"


def test_tokens_are_listed_as_written(graph):
    best = Decoder(graph, level="tokens").decode(frames("Cat"))
    assert [unit.symbol for unit in best.units[::2]] == ["C", "a", "t"]


def test_numbers_in_grammars_slots_and_boosted_phrases(graph, caplog):
    commands = ["set 5 timers", "open $APP"]
    grammar = graphkit.build_tlg(tokens=ALPHABET, grammar=commands, slots={"APP": ["gem 2"]}, as_written=True)
    for text in ("Set 5 timers.", "Open Gem 2"):
        assert Decoder(grammar).decode(frames(text)).text == text
    assert Decoder(grammar, slots={"APP": ["3 owls"]}).decode(frames("open 3 Owls")).text == "open 3 Owls"
    assert Decoder(graph).decode(frames("the Windows 11"), boost=["Windows 11"]).text == "the Windows 11"
    assert "left out," not in caplog.text and "no pronunciation" not in caplog.text


def test_alignment_times_every_word_of_the_transcript_as_it_is_written(graph):
    text = '"The cat - 100%, THE end'
    best = next(graphkit.align(graph, {"u": frames(text)}, text={"u": text})).best
    assert [word.word for word in best.words] == text.split()
    assert [(word.start, word.end) for word in best.words[:4]] == [(0, 7), (10, 15), (18, 19), (22, 31)]


def test_check_judges_a_sentence_by_its_letters(graph, tmp_path):
    graph.save(tmp_path / "g")
    assert "can give this sentence" in invoke("check", tmp_path / "g", "--text", '"Don\'t," 12 CAT.').stdout
