"""Every kind of graph matches the language model's words to the lexicon's in the same way."""

import pytest

import graphkit
from corpus_support import SILENCE_LEMMA, bliss_lexicon
from graphkit.lexicon.matching import match_words
from reference import unigram_arpa


def test_the_written_form_wins_then_lower_case_then_upper_then_the_first_in_any_case():
    lexicon = ["Polish", "polish", "US", "us", "Nato", "NATO", "McCoy", "Mccoy", "cafe\u0301"]
    assert match_words(["Polish", "POLISH", "US", "Us", "nato", "mccoy", "Café", "other"], lexicon) == {
        "Polish": "Polish",
        "POLISH": "polish",
        "US": "US",
        "Us": "us",
        "nato": "NATO",
        "mccoy": "McCoy",
        "Café": "cafe\u0301",
    }


def spoken_words(graph):
    return {graph.words[label] for label in set(graph.fst.arcs["olabel"].tolist()) - {0}}


@pytest.mark.parametrize("words", [["The", "cat", "sat"], ["Кот", "сидел", "тут"], ["THE", "CAT", "sat"]])
def test_tlg_and_hclg_keep_a_word_that_the_lexicon_has_in_another_case(words):
    arpa, lexicon = unigram_arpa(words), dict(zip(map(str.lower, words), ["a", "b", "a b"], strict=True))
    assert spoken_words(graphkit.build_tlg(tokens=["<blk>", "a", "b"], lexicon=lexicon, arpa=arpa)) == set(
        words
    )

    topology = graphkit.Topology.bakis([1, 2, 3])
    kaldi = {
        "model": graphkit.TransitionModel.from_topology(topology),
        "tree": graphkit.Tree.monophone(topology),
    }
    hclg = graphkit.build_hclg(**kaldi, phones=["<eps>", "sil", "a", "b"], lexicon=lexicon, arpa=arpa)
    assert spoken_words(hclg) == set(words)

    lemmata = "".join(
        f"<lemma><orth>{word}</orth><phon>{phon}</phon></lemma>" for word, phon in lexicon.items()
    )
    bliss = bliss_lexicon(["si", "a", "b"], SILENCE_LEMMA + lemmata)
    rasr = graphkit.build_hclg(state_tying="monophone", lexicon=bliss, arpa=arpa)
    assert spoken_words(rasr) == set(lexicon)  # RASR prints the lemma's spelling.
