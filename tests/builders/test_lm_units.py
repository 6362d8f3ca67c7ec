"""What a TLG's language model may be: of words, of tokens, NeMo's, a model folder's, or none."""

import json
import logging
import math
import shutil

import numpy as np
import pytest
import sentencepiece

import graphkit
from corpus_support import SILENCE_LEMMA, bliss_lexicon
from hmm_support import write_toy_model
from reference import LETTERS, arpa_text, sentence_cost, unigram_arpa, written
from support import ROOT, invoke

DEMO = ROOT / "data" / "demo"
SENTENCES = (DEMO / "lm.txt").read_text().splitlines()


def said(columns, width, blank):
    """Each column in turn, with a blank after it."""
    return np.log(np.eye(width)[[frame for column in columns for frame in (column, blank)]] + 1e-6)


@pytest.fixture(scope="module")
def pieces(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("pieces") / "bpe"
    sentencepiece.SentencePieceTrainer.train(
        input=DEMO / "lm.txt", model_prefix=prefix, vocab_size=400, model_type="bpe", minloglevel=2
    )
    return sentencepiece.SentencePieceProcessor(model_file=f"{prefix}.model"), f"{prefix}.model"


def codes_of(ids):
    return [chr(100 + number) for number in ids]


@pytest.mark.parametrize(
    ("layout", "shift"),
    [
        ({"append_blank": True}, 0),
        ({"append_blank": True, "method": "dynamic"}, 0),
        ({"blank_column": 0}, 1),
        ({}, 0),
    ],
)
def test_nemos_codes_stand_for_the_tokenizers_pieces(pieces, layout, shift, tmp_path):
    tokenizer, path = pieces
    lines = [codes_of(tokenizer.encode(line)) for line in [*SENTENCES, "the unknown Ж"]]
    graphkit.estimate_lm(lines, order=4, out=tmp_path / "lm")
    ids = tokenizer.encode(SENTENCES[0])
    scores = said(np.array(ids) + shift, 401, 0 if shift else 400)
    graph = graphkit.build_tlg(tokens=path, lm=tmp_path / "lm", **layout or {"scores": scores})
    best = graphkit.Decoder(graph, lm_weight=1.0).decode(scores)
    assert best.text == SENTENCES[0]
    if "method" in layout:
        rows = [line.split("\t") for line in (tmp_path / "lm").read_text().split("\n") if "\t" in line]
        grams = {tuple(row[1].split(" ")): (float(row[0]), float([*row, 0][2])) for row in rows}
        assert best.graph_cost == pytest.approx(sentence_cost(grams, codes_of(ids)), abs=1e-3)


def test_nemos_codes_for_other_tokens_are_refused_or_doubted(pieces, caplog):
    text = [codes_of(range(1, 60))]
    with pytest.raises(graphkit.BuildError, match=r"are no codes of the \d+ tokens"):
        graphkit.build_tlg(tokens=LETTERS, text=text)
    with caplog.at_level(logging.WARNING, "graphkit"):
        graphkit.build_tlg(tokens=pieces[1], append_blank=True, text=text)
    assert "no token past number 59" in caplog.text


def test_letters_that_could_be_codes_are_letters_unless_the_flag_says_otherwise():
    tokens, text = ["<blk>", "|", *"defgh"], ["f g", "g f"]  # f and g are the codes of columns 2 and 3
    graph = graphkit.build_tlg(tokens=tokens, text=text)
    assert graph.words == ["<eps>", "f", "g"]
    assert "--lm-units nemo" in graph.describe()
    graph = graphkit.build_tlg(tokens=tokens, text=text, lm_units="nemo")
    assert graphkit.Decoder(graph).decode(written("de", tokens)).text == "de"


@pytest.mark.parametrize("space", ["|", "<space>", "▁"])
def test_a_model_of_letters_may_have_its_own_name_for_the_space(space):
    text = [[space if letter == " " else letter for letter in line] for line in SENTENCES]
    graph = graphkit.build_tlg(tokens=LETTERS, text=text)
    assert graphkit.Decoder(graph).decode(written("the new hat", LETTERS)).text == "the new hat"


def test_a_model_of_letters_with_no_space_is_doubted_until_the_flag_settles_it(caplog):
    text, scores = [list(word) for word in ("ferry", "harbour", "tide")], written("fit boat", LETTERS)
    with caplog.at_level(logging.WARNING, "graphkit"):
        graphkit.build_tlg(tokens=LETTERS, text=text, lm_units="words")
        graph = graphkit.build_tlg(tokens=LETTERS, text=text, lm_units="tokens")
        assert not caplog.text
        graphkit.build_tlg(tokens=LETTERS, text=text)
    assert "taken as whole words" in caplog.text and "--lm-units tokens" in caplog.text
    assert graphkit.Decoder(graph).decode(scores).text == "fit boat"
    with pytest.raises(graphkit.BuildError, match="no use for the lexicon"):
        graphkit.build_tlg(tokens=LETTERS, text=text, lm_units="tokens", lexicon={"tide": "t i d e"})


@pytest.mark.parametrize("text", [SENTENCES, [" ".join(line.replace(" ", "|")) for line in SENTENCES]])
def test_a_lexicon_that_maps_each_token_to_itself_changes_nothing(text):
    plain = graphkit.build_tlg(tokens=LETTERS, text=text)
    mapped = graphkit.build_tlg(tokens=LETTERS, text=text, lexicon={token: token for token in LETTERS})
    assert mapped.words == plain.words
    assert np.array_equal(mapped.fst.arcs, plain.fst.arcs)


def test_phones_that_are_words_are_not_cut_into_other_phones():
    phones = ["<blk>", "N", "G", "NG"]
    graph = graphkit.build_tlg(tokens=phones, text=["NG"] * 9 + ["N G"], lexicon={p: p for p in phones[1:]})
    assert graphkit.Decoder(graph).decode(said([1, 2], 4, 0)).text == "N G"


@pytest.mark.parametrize("method", ["direct", "dynamic", "pynini"])
@pytest.mark.parametrize(
    "lexicon", ["we w e\nmet m e t\nmet m a t\nin i n\n", "we\nmet\nin\n", ["we", "met", "in"]]
)
def test_with_no_language_model_words_are_equally_likely(lexicon, method):
    graph = graphkit.build_tlg(tokens=LETTERS, lexicon=lexicon, method=method)
    best = graphkit.Decoder(graph, lm_weight=1.0).decode(written("in we met we", LETTERS))
    assert (best.text, best.graph_cost) == ("in we met we", pytest.approx(4 * math.log(3), abs=1e-3))


def test_an_hclg_needs_no_language_model_either(tmp_path):
    files = write_toy_model(tmp_path)
    words = list(dict.fromkeys(line.split()[0] for line in files["lexicon"].read_text().splitlines()))
    uniform = arpa_text({(word,): (-math.log10(len(words)), 0) for word in words})
    expected = graphkit.build_hclg(**files, arpa=uniform)
    assert np.array_equal(graphkit.build_hclg(**files).fst.arcs, expected.fst.arcs)
    lemmata = "".join(f"<lemma><orth>{word}</orth><phon>a</phon></lemma>" for word in "xy")
    rasr = {"state_tying": "monophone", "lexicon": bliss_lexicon(["si", "a"], SILENCE_LEMMA + lemmata)}
    expected = graphkit.build_hclg(**rasr, arpa=arpa_text({(word,): (-math.log10(2), 0) for word in "xy"}))
    assert np.array_equal(graphkit.build_hclg(**rasr).fst.arcs, expected.fst.arcs)


def test_a_list_of_words_limits_the_language_model():
    graph = graphkit.build_tlg(tokens=LETTERS, lexicon="CAT\nbird\n", arpa=unigram_arpa(["cat", "dog"]))
    assert graph.words == ["<eps>", "cat"]
    assert "the list lacks are left out too (1: 'dog')" in graph.describe()
    with pytest.raises(graphkit.BuildError, match="no word in common"):
        graphkit.build_tlg(tokens=LETTERS, lexicon="bird\n", arpa=unigram_arpa(["cat"]))
    with pytest.raises(graphkit.InputError, match="line 2: 'dog' has no pronunciation"):
        graphkit.build_tlg(tokens=LETTERS, lexicon="cat c a t\ndog\n")


@pytest.fixture
def folder(tmp_path):
    (saved := tmp_path / "model" / "language_model").mkdir(parents=True)
    labels = ["", " ", "'", *"abcdefghijklmnopqrstuvwxyz"]
    (saved.parent / "alphabet.json").write_text(json.dumps({"labels": labels, "is_bpe": False}))
    (saved / "attrs.json").write_text(json.dumps({"alpha": 0.75, "beta": 2, "score_boundary": True}))
    (saved / "unigrams.txt").write_text("")
    (saved / "._4gram.bin").write_text("as macOS leaves it")
    shutil.copy(ROOT / "tests/kenlm/whole.probing.bin", saved / "4gram.bin")
    return saved.parent


def test_a_model_folder_gives_its_language_model_and_weights(folder, tmp_path):
    assert "4gram.bin" in invoke("tlg", "--tokens", folder, "--out", tmp_path / "g").messages
    graph, scores = graphkit.load(tmp_path / "g"), np.load(DEMO / "scores.npz")["line-01"]
    assert (graph.defaults.lm_weight, graph.defaults.word_penalty) == (0.75, -2)
    named = graphkit.build_tlg(tokens=folder, arpa=ROOT / "tests/kenlm/whole.arpa")
    assert (named.defaults.lm_weight, named.defaults.word_penalty) == (0.5, 0)
    expected = graphkit.Decoder(named, lm_weight=0.75, word_penalty=-2).decode(scores)
    assert graphkit.Decoder(graph).decode(scores).cost == pytest.approx(expected.cost)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("attrs.json", '{"alpha": "high"}', "alpha is 'high'"),
        ("attrs.json", '{"beta": NaN}', "beta is nan"),
        ("attrs.json", "{", "not valid JSON"),
        ("other.arpa", "", "several language models.*--lm"),
        ("4gram.bin", "version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "git lfs pull"),
    ],
)
def test_a_bad_model_folder_is_explained(folder, name, content, message):
    (folder / "language_model" / name).write_text(content)
    with pytest.raises(graphkit.InputError, match=message):
        graphkit.build_tlg(tokens=folder)
