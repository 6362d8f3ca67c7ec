"""One text in several of Unicode's forms, and scripts with no spaces."""

import unicodedata

import pytest

import graphkit
from graphkit import Decoder, build_tlg
from graphkit.formats.subtitles import format_subtitles
from reference import unigram_arpa, written


def tokens_for(*texts):
    return ["<blk>", "|", *dict.fromkeys("".join(texts).replace(" ", ""))]


@pytest.mark.parametrize(
    ("word", "said", "others"),
    [
        ("\u091c\u093c\u0930\u093e", "\u095b\u0930\u093e", "\u091c\u093c"),  # Hindi, with a dotted letter
        ("\u095b\u0930\u093e", "\u091c\u093c\u0930\u093e", "\u095b"),
        ("vi\u1ec7t", "vie\u0323\u0302t", "\u1ec7"),
        ("ಆಗಸ್ಟ್\u200cನ", "ಆಗಸ್ಟ್ನ", ""),
        ("한글", "ㅎㅏㄴㄱㅡㄹ", ""),
        ("كَتَبَ", "كتب", ""),
        ("שָׁלוֹם", "שלום", ""),
    ],
)
def test_a_word_is_found_in_the_models_form_and_printed_in_the_users(word, said, others, caplog):
    tokens = tokens_for(said, others)
    scores = written(said, tokens)
    with caplog.at_level("INFO"):
        graph = build_tlg(tokens=tokens, arpa=unigram_arpa([word]), scores=[scores])
    best = Decoder(graph).decode(scores)
    assert (best.text, round(best.acoustic_cost, 1)) == (word, 0)
    assert "(100% in known words)" in graph.describe()


def test_ids_match_whatever_the_form_of_their_accents():
    found = graphkit.score({"caf\u00e9": "a b"}, {unicodedata.normalize("NFD", "caf\u00e9"): "a c"})
    assert (found.words.errors, found.words.total) == (1, 2)


def test_each_character_of_japanese_has_its_time_and_each_sentence_its_cue():
    text, said = "「雨です。」風が強い。", "雨です風が強い"
    tokens = tokens_for(said)
    tokens.remove("|")
    ((_, best, _),) = graphkit.align(None, written(said, tokens), text=[text], tokens=tokens)
    assert best.text == text
    assert [word.word for word in best.words] == ["「雨", "で", "す。」", "風", "が", "強", "い。"]
    assert [word.start for word in best.words] == list(range(0, 14, 2))
    assert format_subtitles("srt", best, 0.1, 0).split("\n")[2::4] == ["「雨です。」", "風が強い。"]
