"""The registry of model types, and the `onnx` type."""

import subprocess
import sys
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest

import graphkit
from audio_support import save_network, save_tone_network, tones
from corpus_support import DEMO, demo_folder, spelled, write_wav
from graphkit.decode.frame_shift import frame_shift_of
from support import invoke

PLUGIN = """
class Reversed:
    def __init__(self, gain):
        self.gain = gain

    def scores(self, features):
        return self.gain * features[:, ::-1]


def load(source, options):
    return Reversed(float(options.get("gain", source))) if source != "none" else None
"""


@pytest.fixture(scope="module")
def tlg(tmp_path_factory):
    return demo_folder(tmp_path_factory.mktemp("models"))


def test_an_installed_package_adds_a_model_type(tlg, tmp_path, monkeypatch):
    wheel = tmp_path / "reversed_model-1-py3-none-any.whl"
    files = {
        "METADATA": "Metadata-Version: 2.1\nName: reversed-model\nVersion: 1\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[graphkit.models]\nreversed = reversed_model:load\n",
        "RECORD": "",
    }
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("reversed_model.py", PLUGIN)
        for name, text in files.items():
            archive.writestr(f"reversed_model-1.dist-info/{name}", text)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--disable-pip-version-check"]
    subprocess.run([*pip, "--target", tmp_path / "site", wheel], check=True)
    monkeypatch.syspath_prepend(tmp_path / "site")

    np.savez(path := tmp_path / "s.npz", **{id: -spelled("a pear")[:, ::-1] for id in "uvw"})
    options = ["--model", "reversed:1", "--model-option", "gain=-1", "--model-option", "gian=2"]
    for jobs in (1, 2):
        result = invoke("decode", tlg, path, *options, "--jobs", jobs)
        assert result.stdout == "u a pear\nv a pear\nw a pear\n"
        assert result.messages.count("did not read the options 'gian'.") == 1
    for model, cause in (
        ("other:1", "installed are hf, kaldi-gmm, onnx, reversed, sphinx"),
        ("reversed:x", r"reversed:x failed to load \(ValueError"),
        ("reversed:none", "neither a MatrixModel nor a FrameModel"),
    ):
        with pytest.raises(graphkit.ModelError, match=cause):
            invoke("decode", tlg, path, "--model", model, "--jobs", 2)


@pytest.fixture
def tone_network(tmp_path):
    path = tmp_path / "tones.onnx"
    return lambda rate, seconds=99: save_tone_network(path, rate and {"sample_rate": rate}, seconds)


def test_audio_is_resampled_to_the_rate_of_an_onnx_network(tlg, tmp_path, tone_network):
    for rate in (8000, 44100):
        write_wav(tmp_path / f"{rate}.wav", tones("a pear", rate), rate)
    expected = "44100 a pear\n8000 a pear\n"
    assert invoke("decode", tlg, tmp_path, "--model", tone_network("8000")).stdout == expected
    unmarked = ["decode", tlg, tmp_path, "--model", tone_network(None)]
    assert invoke(*unmarked, "--model-option", "sample-rate=8000").stdout == expected
    assert "names no sample rate" in invoke(*unmarked).messages
    assert "Give --model" in invoke("decode", tlg, tmp_path, status=1).messages


def test_a_bliss_corpus_gives_segments_of_its_recordings(tlg, tmp_path, tone_network):
    write_wav(tmp_path / "r.wav", np.append(tones("the boat ", 8000), tones("a pear", 8000)), 8000)
    (corpus := tmp_path / "c.xml").write_text(
        '<corpus name="c"><recording name="r" audio="r.wav"><segment start="0.36" end="0.6"/>'
        "</recording></corpus>"
    )
    arguments = ["decode", tlg, corpus, "--model", tone_network("8000")]
    assert invoke(*arguments).stdout == "c/r/1 a pear\n"
    assert "r 1 0.44 0.14 pear" in invoke(*arguments, "--format", "ctm", "--frame-shift", 0.02).stdout


@pytest.mark.parametrize(
    "text",
    [
        "(float[B, T, 29] x) => (float[B, T, 29] y) { y = Identity(x) }",
        "(float16[B, 29, T] x) => (float16[T, B, 29] y) { y = Transpose<perm = [2, 0, 1]>(x) }",
        "(float[T, 29] x) => (float[T, 29] y) { y = Identity(x) }",
    ],
)
def test_an_onnx_network_takes_features_in_any_usual_layout(tlg, tmp_path, text):
    np.savez(tmp_path / "s.npz", u=spelled("a pear"), narrow=np.ones((4, 7)))
    write_wav(tmp_path / "a.wav", np.zeros(99))
    model = save_network(tmp_path / "net.onnx", text)
    result = invoke("decode", tlg, tmp_path / "s.npz", tmp_path / "a.wav", "--model", model, status=1)
    assert result.stdout == "u a pear\n"
    assert "narrow" in result.messages and "the model takes features" in result.messages


def test_times_in_seconds_take_the_models_frame_shift_and_json_keeps_frames(tlg, tmp_path, tone_network):
    write_wav(tmp_path / "a.wav", tones("a pear", 8000), 8000)
    (tmp_path / "text").write_text("A pear.\n")
    run = [tlg, tmp_path / "a.wav", "--model", tone_network("8000")]
    result = invoke("decode", *run, "--format", "ctm")
    assert "a 1 0.08 0.14 pear" in result.stdout and "--frame-shift" not in result.messages
    assert '"start": 4, "end": 11' in invoke("decode", *run, "--format", "json").stdout
    aligned = invoke(
        "align", "--tokens", DEMO / "tokens.txt", *run[1:], "--text", tmp_path / "text", "--format", "srt"
    )
    assert aligned.stdout == "1\n00:00:00,000 --> 00:00:00,220\nA pear.\n\n"


@pytest.mark.parametrize(
    ("rate", "stride", "window"), [(16000, 320, 400), (22050, 256, 1024), (16000, 512, 512)]
)
def test_the_frame_shift_of_a_plugin_is_measured(rate, stride, window):
    def scores(samples):
        return np.zeros(((len(samples) - window) // stride + 1, 3))

    assert frame_shift_of(SimpleNamespace(sample_rate=rate, scores=scores)) == stride / rate


@pytest.mark.parametrize(
    ("dtype", "scale", "zero"), [("i2", 2**15, 0), ("i4", 2**31, 0), ("i8", 2**15, 0), ("u1", 128, 128)]
)
def test_integer_samples_are_scaled(tone_network, dtype, scale, zero):
    model, samples = graphkit.load_model(tone_network("8000")), tones("a", 8000)
    integers = np.round(samples * scale + zero).astype(dtype)
    np.testing.assert_allclose(model.scores(integers), model.scores(samples), atol=0.2)


def test_long_audio_is_scored_in_chunks_if_asked_or_if_the_network_stops_early(tone_network, caplog):
    caplog.set_level("INFO")
    samples = tones("the boat and a pear " * 12, 8000)  # 9.6 s
    whole = graphkit.load_model(tone_network("8000")).scores(samples)
    assert len(whole) == 480 and "chunks" not in caplog.text
    np.testing.assert_allclose(
        graphkit.load_model(tone_network("8000"), {"chunk": 1.5}).scores(samples), whole, atol=1e-3
    )
    np.testing.assert_allclose(
        graphkit.load_model(tone_network("8000", seconds=3)).scores(samples), whole, atol=1e-3
    )
    assert "reads only 3 s at once" in caplog.text
    with pytest.raises(graphkit.ModelError, match="chunk=soon"):
        graphkit.load_model(tone_network("8000"), {"chunk": "soon"})
