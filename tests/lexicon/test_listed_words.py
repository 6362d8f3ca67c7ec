"""Names are listed as people write them, and are found whatever the tokens and the language model have."""

import numpy as np
import pytest

import graphkit
from corpus_support import SILENCE_LEMMA, bliss_lexicon
from graphkit import BuildError, Decoder, build_tlg
from hmm_support import build_monophone, said_in_phones
from reference import LETTERS, spoken, unigram_arpa, written
from tokenizer_support import TRAINERS, sentences_in, sure_frames

TOKENS = [*LETTERS, "'"]
WORDS = ["ring", "the", "iPhone", "don't", "st", "$NAME"]
NAMES = [
    ("Jean-Luc", "jean luc"),
    ("Jean-Luc", "jeanluc"),
    ("AT&T", "att"),
    ("St. D’Arcy-Smith", "st d'arcy smith"),
    ("“Zoë” Strauß", "zoe strauss"),
    ("Mum❤️", "mum"),
]


def decoder_of(way, name, **options):
    """A decoder for "ring NAME", and its boost."""
    if way == "grammar":
        return Decoder(build_tlg(grammar=[f"ring {name}", "ring the"], **options)), None
    arpa = unigram_arpa(WORDS)
    graph = build_tlg(
        arpa=arpa,
        slots={"NAME": [name]} if way == "built slot" else None,
        add_words=name.split() if way == "added" else None,
        **options,
    )
    return Decoder(graph, slots={"NAME": [name]} if way == "slot" else None), [
        name
    ] if way == "boost" else None


@pytest.mark.parametrize("way", ["boost", "slot", "built slot", "grammar"])
@pytest.mark.parametrize(("name", "heard"), NAMES)
def test_a_name_is_spelled_without_the_marks_that_the_tokens_lack_and_printed_as_typed(way, name, heard):
    decoder, boost = decoder_of(way, name, tokens=TOKENS)
    scores = written(f"ring {heard}", TOKENS)
    best = decoder.decode(scores, boost=boost)
    assert (best.text, best.reached_final, best.acoustic_cost < 0.1) == (f"ring {name}", True, True)
    assert (best.words[1].start, best.words[-1].end) == (10, len(scores) - 1)


@pytest.mark.parametrize("way", ["boost", "slot", "built slot", "grammar", "added"])
@pytest.mark.parametrize(
    ("tokens", "lexicon", "name", "frames"),
    [
        ("▁ring ▁the ▁je an ▁l uc l", None, "Jean-Luc", "▁ring ▁je an ▁l uc"),
        ("| R I N G T H E Ж А Н Л Ю К", None, "«Жан-Люк»", "R I N G | Ж А Н | Л Ю К"),
        ("| r i n g t h e o ’ a", None, "O'Hara", "r i n g | o ’ h a r a"),
        ("| 1 2 3 4", {"ring": "1", "the": "2", "jean": "3 |", "luc": "4"}, "Jean-Luc", "1 | 3 | 4"),
    ],
    ids=["subwords", "capitals", "curly tokens", "phones"],
)
def test_so_it_is_in_other_tokens(way, tokens, lexicon, name, frames):
    tokens = ["<blk>", *tokens.split()]
    decoder, boost = decoder_of(way, name, tokens=tokens, lexicon=lexicon)
    best = decoder.decode(spoken(tokens, frames.split()), boost=boost)
    assert (best.text, best.acoustic_cost < 0.1) == (f"ring {name}", True)


@pytest.mark.parametrize("kind", ["byte fallback", "byte-level", "unmarked first word", "</w>"])
@pytest.mark.parametrize("way", ["boost", "grammar"])
def test_so_it_is_in_a_real_tokenizers_pieces_even_if_those_could_write_the_marks(kind, way, tmp_path):
    trained = TRAINERS[kind]([" ".join(words) for words in sentences_in("latin", 300)])
    (tmp_path / "tokenizer.model").write_bytes(trained.model or b"")
    tokens, blank = tmp_path / "tokenizer.model" if trained.model else trained.tokens, len(trained.tokens)
    language = {"text": ["the tree"]} if way == "boost" else {"grammar": ["the Wheel-Treat."]}
    decoder = Decoder(build_tlg(tokens=tokens, append_blank=True, **language))
    scores = sure_frames(trained.encode("the wheel treat"), blank + 1, blank)
    best = decoder.decode(scores, boost=["Wheel-Treat."] if way == "boost" else None)
    assert (best.text, best.acoustic_cost < 0.1) == ("the Wheel-Treat.", True)


@pytest.mark.parametrize(("listed", "word"), [("IPHONE", "iPhone"), ("iphone", "iPhone"), ("Don’t", "don't")])
def test_a_listed_word_is_the_models_own_in_any_case_and_with_any_quotes(listed, word):
    graph, scores = build_tlg(tokens=TOKENS, arpa=unigram_arpa(WORDS)), written(word.lower(), TOKENS)
    plain, boosted = (Decoder(graph).decode(scores, boost=boost) for boost in (None, [listed]))
    assert (boosted.text, boosted.cost) == (word, pytest.approx(plain.cost - 6))
    assert build_tlg(tokens=TOKENS, arpa=unigram_arpa(WORDS), add_words=[listed]).words == graph.words


def test_a_word_of_the_graph_is_preferred_to_one_that_only_the_lexicon_has():
    graph = build_monophone({"Nice": "a", "nice": "b", "NICE": "a a"}, arpa=unigram_arpa(["nice"]))
    plain, boosted = (Decoder(graph).decode(said_in_phones("b"), boost=boost) for boost in (None, ["Nice"]))
    assert boosted.cost == pytest.approx(plain.cost - 6)


def test_a_graph_that_takes_no_new_words_boosts_its_own_without_the_marks(caplog):
    graph = build_monophone({"jean": "a", "luc": "b"}, arpa=unigram_arpa(["jean", "luc"]))
    plain, boosted = (Decoder(graph).decode(said_in_phones("a b"), boost=b) for b in (None, ["Jean-Luc!"]))
    assert (boosted.text, boosted.cost) == ("jean luc", pytest.approx(plain.cost - 12))
    rest = Decoder(graph, as_listed=True).decode(said_in_phones("a b"), boost=["Jean-Paul", "Jean-Luc"])
    assert (rest.text, rest.cost) == ("Jean-Luc", pytest.approx(boosted.cost))
    assert "lacks a word ('Jean-Paul')" in caplog.text


def test_an_hclg_takes_a_marked_name_from_the_lexicons_words():
    lexicon = {"ring": "c", "jean": "a", "luc": "b", "o'hara": "b a"}
    graph = build_monophone(lexicon, grammar=["ring $X"], slots={"X": ["Jean-Luc", "O’Hara"]})
    texts = [Decoder(graph).decode(said_in_phones(phones)).text for phones in ("c a b", "c b a")]
    assert texts == ["ring Jean-Luc", "ring O’Hara"]

    lemmata = "".join(f"<lemma><orth>{w}</orth><phon>{p}</phon></lemma>" for w, p in lexicon.items())
    bliss = bliss_lexicon(["si", "a", "b", "c"], SILENCE_LEMMA + lemmata)
    rasr = graphkit.build_hclg(state_tying="monophone", lexicon=bliss, grammar=["ring Jean-Luc"])
    assert {rasr.words[label] for label in rasr.fst.arcs["olabel"]} == {"<eps>", "ring", "Jean-Luc"}


@pytest.mark.parametrize("way", ["boost", "slot", "built slot", "grammar"])
def test_a_mark_that_stands_alone_does_not_lose_the_name(way, caplog):
    decoder, boost = decoder_of(way, "Marks & Co", tokens=TOKENS)
    assert decoder.decode(written("ring marks co", TOKENS), boost=boost).text == "ring Marks Co"
    assert "taken out of their phrases: '&'" in caplog.text


def test_a_slot_or_a_special_word_is_never_read_without_its_marks():
    with pytest.raises(BuildError, match=r"no pronunciation: '\$ring', '<ring>'"):
        build_tlg(tokens=TOKENS, grammar=["the $ring", "the <ring>"])


def test_a_boosted_phrase_that_is_left_out_leaves_nothing_behind(caplog):
    decoder, scores = Decoder(build_tlg(tokens=TOKENS, arpa=unigram_arpa(WORDS))), written("zed kw", TOKENS)
    plain, boosted = (decoder.decode(scores, boost=boost) for boost in (None, ["zed the /k w/ 66"]))
    assert (boosted.text, boosted.cost) == (plain.text, plain.cost)
    assert "'66'" in caplog.text


@pytest.mark.parametrize(
    "build",
    [
        lambda more: build_tlg(tokens=TOKENS, grammar=["ring the", *(f"zed {word}" for word in more)]),
        lambda more: build_tlg(
            tokens=TOKENS,
            arpa=unigram_arpa(WORDS),
            slots={"NAME": ["bo", *(f"zed ring /k w/ {word}" for word in more)]},
        ),
        lambda more: build_monophone(
            {"ring": "a"}, grammar=["ring $X"], slots={"X": ["ring", *(f"ring /b/ {word}" for word in more)]}
        ),
    ],
    ids=["grammar", "slot", "HCLG"],
)
def test_a_build_is_the_same_without_a_phrase_that_it_leaves_out(build, caplog):
    plain, graph = build([]), build(["66"])
    assert (graph.words, graph.facts) == (plain.words, plain.facts)
    assert np.array_equal(graph.fst.arcs, plain.fst.arcs)
    assert "'66'" in caplog.text


@pytest.mark.parametrize(
    "build",
    [lambda **options: build_tlg(tokens=TOKENS, **options), lambda **o: build_monophone({"ring": "a"}, **o)],
    ids=["TLG", "HCLG"],
)
def test_unk_in_a_list_of_phrases_does_what_allow_unknown_does(build):
    listed, flagged = build(grammar='["ring", "[unk]"]\n'), build(grammar=["ring"], allow_unknown=True)
    assert (listed.words, listed.facts) == (flagged.words, flagged.facts)
    assert np.array_equal(listed.fst.arcs, flagged.fst.arcs)
    with pytest.raises(BuildError, match=r"no phrase but \[unk\]"):
        build(grammar=["[unk]"])


def test_unk_inside_a_phrase_is_any_speech_unless_the_lexicon_pronounces_it():
    best = Decoder(build_tlg(tokens=TOKENS, grammar=["ring [unk]"])).decode(written("ring bo", TOKENS))
    assert (best.text, best.graph_cost) == ("ring <unk>", pytest.approx(2 * 3))
    graph = build_monophone({"ring": "a", "[unk]": "c"}, grammar=["ring", "[unk]"], silence_prob=0)
    assert Decoder(graph).decode(said_in_phones("c")).text == "[unk]"
