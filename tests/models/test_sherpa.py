"""Networks that are exported for sherpa-onnx take audio, and give that runtime's text."""

import copy

import numpy as np
import pytest

import graphkit
from sherpa_support import NETWORKS, TRANSDUCERS, loudness_for, save_folder, sherpa_texts

pytestmark = pytest.mark.usefixtures("graph_cache")
STREAMING = [name for name in NETWORKS if name.endswith("streaming")]


def babble():
    """Loud noise in every band, so that WeNet's dither changes no token; and tones that jump about."""
    random = np.random.default_rng(1)
    pitches, levels = (random.uniform(*limits, 40).repeat(1600) for limits in ((0.05, 3), (0.01, 0.3)))
    return (np.sin(np.cumsum(pitches)) / 4 + random.uniform(-1, 1, len(levels)) * levels).astype(np.float32)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("sherpa")
    return {name: save_folder(root / name, name) for name in NETWORKS | TRANSDUCERS}


@pytest.fixture(scope="module")
def expected(folders, tmp_path_factory):
    return sherpa_texts(folders, babble(), tmp_path_factory.mktemp("reference"))


@pytest.mark.parametrize("name", NETWORKS)
def test_a_folder_gives_the_text_of_sherpa_onnx(name, folders, expected):
    (result,) = graphkit.transcribe(loudness_for(name) * babble(), model=f"onnx:{folders[name]}")
    assert len(expected[name]) > 20
    assert result.best.text == expected[name]
    assert result.frame_shift == (0.08 if name.startswith("nemo") else 0.04)


@pytest.mark.parametrize("name", TRANSDUCERS)
def test_a_transducer_with_one_hypothesis_gives_the_greedy_text_of_sherpa_onnx(name, folders, expected):
    (result,) = graphkit.transcribe(
        loudness_for(name) * babble(), model=f"onnx:{folders[name]}", hypotheses=1
    )
    assert len(set(expected[name])) > 5
    assert result.best.text == expected[name]
    assert result.frame_shift == (0.08 if name.startswith("nemo") else 0.04)
    (wider,) = graphkit.transcribe(loudness_for(name) * babble(), model=f"onnx:{folders[name]}")
    assert wider.best.cost < result.best.cost


@pytest.mark.parametrize("name", STREAMING)
def test_a_streaming_network_gives_the_whole_files_result_in_any_chunks(name, folders):
    source, samples = f"onnx:{folders[name]}", babble()
    graph = graphkit.build_tlg(tokens=source, text=["a b c d e f g h i j k"], lm_units="words")
    decoder = graphkit.Decoder(graph, model=graphkit.load_model(source), lm_weight=0)
    whole, stream = decoder.decode(samples), decoder.stream()
    for chunk in np.split(samples, np.sort(np.random.default_rng(0).integers(0, len(samples), 150))):
        stream.feed(chunk)
        stream.ended(1)
    assert stream.partial().stable > 10
    assert copy.copy(stream).finish() == stream.finish() == whole

    stream.feed(samples)  # The next utterance starts afresh, 4 s on.
    later = stream.finish()
    frames = 50 if name.startswith("nemo") else 100
    assert [(w.word, w.start - frames) for w in later.words] == [(w.word, w.start) for w in whole.words]


def test_a_network_that_takes_audio_still_takes_its_features(folders):
    model = graphkit.load_model(f"onnx:{folders['icefall']}/model.onnx")
    assert model.scores(np.ones((103, 80))).shape == (25, 12)
    assert model.scores(np.zeros(100)).size == 0
