"""Every public function says what it takes, and takes each option in the same way."""

import inspect
import json
import pydoc
import re

import numpy as np
import pytest

import graphkit
from corpus_support import SILENCE_LEMMA, bliss_lexicon
from hmm_support import write_toy_model
from reference import LETTERS, unigram_arpa

FUNCTIONS = [name for name in graphkit.__all__ if inspect.isfunction(getattr(graphkit, name))]
METHODS = [
    getattr(owner, name)
    for owner in (
        graphkit.Decoder,
        graphkit.Stream,
        graphkit.Spotter,
        graphkit.SpotterStream,
        graphkit.Graph,
        graphkit.Topology,
        graphkit.TransitionModel,
    )
    for name in dir(owner)
    if not name.startswith("_") and inspect.isroutine(getattr(owner, name))
]


@pytest.mark.parametrize(
    "public",
    [*(getattr(graphkit, name) for name in FUNCTIONS), graphkit.Decoder, graphkit.Spotter, *METHODS],
    ids=lambda f: f.__name__,
)
def test_help_explains_each_parameter(public):
    text = pydoc.render_doc(public, renderer=pydoc.plaintext)
    for name, parameter in inspect.signature(public).parameters.items():
        assert parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        assert name == "self" or re.search(rf"^[ |]+{name}: \S+ ?.*\.$", text, re.M), name


@pytest.mark.parametrize("name", [*FUNCTIONS, "Decoder"])
def test_a_misspelt_keyword_names_the_public_function(name):
    with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword argument 'beem'"):
        getattr(graphkit, name)(beem=3)


def test_the_nearest_keyword_is_suggested():
    with pytest.raises(TypeError, match="Did you mean 'word_beam'"):
        graphkit.decode_corpus("graph", "scores", word_bem=3)


def test_numpys_numbers_can_be_saved(tmp_path):
    options = {"unknown_cost": np.float32(2.5), "open_vocabulary": np.True_, "columns": np.int64(30)}
    graphkit.build_tlg(tokens=LETTERS, arpa=unigram_arpa(["a"]), **options).save(tmp_path / "tlg")
    assert graphkit.load(tmp_path / "tlg").facts.unknown[1:] == (2.5, True)

    scores = {"u": np.eye(30)[[2]]}
    graphkit.tune(tmp_path / "tlg", scores, text={"u": "a"}, beam=np.float32(9), save=True)
    assert graphkit.load(tmp_path / "tlg").defaults.beam == 9

    lexicon = bliss_lexicon(["si", "a"], SILENCE_LEMMA + "<lemma><orth>a</orth><phon>a</phon></lemma>")
    options = {"lm_scale": np.float32(2), "states_per_phone": np.int32(1), "within_word": np.True_}
    graph = graphkit.build_hclg(state_tying="monophone", lexicon=lexicon, grammar=["a"], **options)
    graph.save(tmp_path / "hclg")
    assert json.loads((tmp_path / "hclg" / "graph.json").read_text())["options"]["lm_scale"] == 2

    graphkit.build_tlg(tokens=LETTERS, arpa=unigram_arpa(["a"])).save(tmp_path / "tlg")
    graphkit.export(tmp_path / "tlg", runtime="wenet", out=tmp_path / "out", lm_weight=np.float32(0.25))
    assert json.loads((tmp_path / "out" / "export.json").read_text())["weights"]["lm_weight"] == 0.25


def test_none_or_the_default_is_as_good_as_leaving_an_option_out(tmp_path):
    needed = write_toy_model(tmp_path) | {"text": tmp_path / "lexicon.txt"}
    defaults = {name: p.default for name, p in inspect.signature(graphkit.build_hclg).parameters.items()}
    expected = graphkit.build_hclg(**needed).fst.arcs
    for others in (defaults, dict.fromkeys(defaults)):
        assert np.array_equal(graphkit.build_hclg(**others | needed).fst.arcs, expected)
    with pytest.raises(graphkit.InputError, match="--acoustic-scale is no option of this build"):
        graphkit.build_hclg(**needed, acoustic_scale=1.0)


def test_what_is_read_can_be_written_again(tmp_path):
    model = graphkit.TransitionModel.read(write_toy_model(tmp_path)["model"])
    model.topology.write(tmp_path / "topo")
    assert graphkit.Topology.read(tmp_path / "topo").phones == model.topology.phones
    assert isinstance(graphkit.Tree.monophone(model.topology), graphkit.Tree)
