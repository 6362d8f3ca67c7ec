"""An argument of a wrong type is named."""

import numpy as np
import pynini
import pytest

import graphkit
from graphkit import InputError

BUILD = {"tokens": ["<blk>", "a"], "text": ["a"]}


@pytest.mark.parametrize("value", [3, object(), pynini.accep("a")], ids=["number", "object", "FST"])
def test_the_error_names_the_argument(value):
    graph, inputs = graphkit.build_tlg(**BUILD), {"u": np.zeros((1, 2))}
    calls = [
        (graphkit.build_tlg, BUILD, "tokens text lexicon slots add_words encoding ignore_token scores"),
        (graphkit.Decoder(graph).decode, {"scores": inputs["u"]}, "boost"),
        (graphkit.decode_corpus, {"graph": graph, "inputs": inputs}, "graph inputs segments shard"),
        (graphkit.score, {"references": {"u": "a"}, "hypotheses": {"u": "a"}}, "references hypotheses"),
        (graphkit.load, {}, "folder"),
    ]
    for function, usual, names in calls:
        for name in names.split():
            with pytest.raises(InputError, match=name):
                list(function(**{**usual, name: value}))
