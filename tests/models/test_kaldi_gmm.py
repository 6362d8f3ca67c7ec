import json

import numpy as np
import pytest

import graphkit
from corpus_support import read_matrices
from graphkit import Decoder, InputError, Topology, TransitionModel, build_hclg
from hmm_support import KALDI, shared_model


@pytest.mark.shared
def test_the_real_model_gives_the_reference_scores_and_words():
    mono = KALDI / "mono"
    model, expected = graphkit.load_model(f"kaldi-gmm:{mono / 'final.mdl'}"), np.load(mono / "loglikes.npy")
    ((_, features),) = read_matrices(mono / "feats.ark")
    for frame, row in enumerate(expected):
        model.next_frame(features[frame : frame + 1])
        assert np.abs(model.state_costs(np.arange(len(row))) + row).max() < 0.01
    graph = build_hclg(**shared_model("mono"), arpa=mono / "test_lm.arpa")
    best = Decoder(graph, model=model, beam=100).decode(features)
    assert best.text == json.loads((mono / "expected.json").read_text())["cases"][0]["words"]


def test_mixtures_of_any_size_are_scored_for_the_states_asked_for(tmp_path):
    TransitionModel.from_topology(Topology.bakis([1], 2)).write(path := tmp_path / "final.mdl", binary=False)
    with pytest.raises(InputError, match="GMM model, not a network or a transition model alone"):
        graphkit.load_model(f"kaldi-gmm:{path}")
    gmm = "<DiagGMM> <WEIGHTS> [ {} ] <MEANS_INVVARS> [ {} ] <INV_VARS> [ {} ] </DiagGMM>\n".format
    with open(path, "a") as file:
        file.write("<DIMENSION> 1 <NUMPDFS> 2\n" + gmm(1, 0, 1) + gmm("0.25 0.75", "4\n-0.5", "4\n0.25"))
    model = graphkit.load_model(f"kaldi-gmm:{path}")
    model.next_frame(np.array([[0.5]], np.float32))

    def density(mean, variance):
        return np.exp(-((0.5 - mean) ** 2) / variance / 2) / np.sqrt(2 * np.pi * variance)

    expected = [0.25 * density(1, 0.25) + 0.75 * density(-2, 4), density(0, 1)]
    assert model.state_costs(np.array([1, 0])) == pytest.approx(-np.log(expected))
