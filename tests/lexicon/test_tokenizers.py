"""Sure frames of a real tokenizer's own encoding decode to its own decoding, at no acoustic cost."""

import pytest

import graphkit
from graphkit.decode.greedy import GreedyDecoder
from tokenizer_support import TRAINERS, WORDS, plainly, sentences_in, sure_frames, with_capitals_and_marks

every_script = pytest.mark.parametrize("script", WORDS)
every_kind = pytest.mark.parametrize("kind", TRAINERS)


def train(kind, script, write):
    """The tokenizer, the language model's text, and some sentences that neither has seen."""
    sentences = sentences_in(script, 300)
    trained = TRAINERS[kind]([write(script, words) for words in sentences])
    tests = [write(script, words) for words in sentences_in(script, 12, seed=1)]
    known = [text for text in tests if trained.decode(trained.encode(text)) == text]
    assert len(known) > 6
    return trained, [" ".join(words) for words in sentences], known


def frames_of(trained, text):
    return sure_frames(trained.encode(text), len(trained.tokens) + 1, blank=len(trained.tokens))


def assert_read_back(graph, trained, texts, *, keeps_spaces):
    decoder, greedy = graphkit.Decoder(graph, beam=30), GreedyDecoder(graph)
    for text in texts:
        best = decoder.decode(frames_of(trained, text))
        assert (best.text if keeps_spaces else best.text.replace(" ", "")) == text
        assert best.acoustic_cost == pytest.approx(0, abs=1e-3), text
        assert greedy.decode(frames_of(trained, text)) == text


@every_script
@every_kind
def test_words_of_the_language_model(kind, script):
    trained, lm_text, texts = train(kind, script, plainly)
    graph = graphkit.build_tlg(tokens=trained.tokens, append_blank=True, text=lm_text, order=2)
    assert_read_back(graph, trained, texts, keeps_spaces=script != "chinese")


@every_script
@every_kind
def test_as_written(kind, script, caplog):
    trained, lm_text, texts = train(kind, script, with_capitals_and_marks)
    inputs = {"tokens": trained.tokens, "append_blank": True, "text": lm_text, "order": 2, "as_written": True}
    graph = graphkit.build_tlg(**inputs)
    if "Add --open-vocabulary" in caplog.text:
        assert "byte" in kind
        graph = graphkit.build_tlg(**inputs, open_vocabulary=True)
    assert_read_back(graph, trained, texts, keeps_spaces=True)


@pytest.mark.parametrize("script", ["latin", "cyrillic"])
@every_kind
def test_unknown_words(kind, script):
    trained, _, texts = train(kind, script, plainly)
    lm_text = WORDS[script].split()[::2]
    graph = graphkit.build_tlg(tokens=trained.tokens, append_blank=True, text=lm_text, open_vocabulary=True)
    assert_read_back(graph, trained, texts, keeps_spaces=True)


@every_script
@pytest.mark.parametrize("kind", list(TRAINERS)[:5])
def test_a_sentencepiece_model_file(kind, script, tmp_path):
    trained, lm_text, texts = train(kind, script, plainly)
    (tmp_path / "tokens.model").write_bytes(trained.model)
    graph = graphkit.build_tlg(tokens=tmp_path / "tokens.model", append_blank=True, text=lm_text, order=2)
    assert_read_back(graph, trained, texts, keeps_spaces=script != "chinese")


@pytest.mark.parametrize("kind", ["byte-level", "pieces across words", "</w>"])
@pytest.mark.parametrize("script", ["cyrillic", "chinese"])
def test_composing_with_pynini_gives_the_same_costs(kind, script):
    trained, lm_text, texts = train(kind, script, plainly)
    inputs = {"tokens": trained.tokens, "append_blank": True, "text": lm_text, "order": 2}
    direct, composed = (
        graphkit.Decoder(graphkit.build_tlg(**inputs, method=method), beam=30)
        for method in ("direct", "pynini")
    )
    for text in texts:
        scores = frames_of(trained, text)
        assert direct.decode(scores).cost == pytest.approx(composed.decode(scores).cost, abs=0.01)


def test_a_piece_that_spans_unknown_words():
    tokens = ["<blk>", "▁", "▁a", "▁no▁no", "t", "a"]
    graph = graphkit.build_tlg(tokens=tokens, text=["a at"], open_vocabulary=True)
    best = graphkit.Decoder(graph).decode(sure_frames([2, 3, 4, 1, 4], len(tokens), blank=0))
    assert [word.word for word in best.words] == best.text.split() == ["a", "no", "not", "t"]


def test_a_token_of_thousands_of_words_does_not_stall_the_build():
    tokens = ["<blk>", "▁", "▁a", "a", "▁a" * 2000]
    graph = graphkit.build_tlg(tokens=tokens, text=["a aa"])
    assert graphkit.Decoder(graph).decode(sure_frames([2, 3], len(tokens), blank=0)).text == "aa"
