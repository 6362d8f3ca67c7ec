"""A published model's folder gives its network, its settings and its tokens."""

import io
import json
import tarfile

import numpy as np
import pytest

import graphkit
from audio_support import BANK, RATE, STRIDE, save_tone_network, tones
from graphkit import InputError, ModelError

TEXT = "the boat and a pear "


def scores_by_hand(samples):
    return samples[: len(samples) // STRIDE * STRIDE].reshape(-1, STRIDE) @ BANK


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("place", ["model.onnx", "onnx/model.onnx"])
def test_an_export_follows_its_preprocessor_unless_options_say_otherwise(tmp_path, place, nested, caplog):
    (tmp_path / "onnx").mkdir()
    file = save_tone_network(tmp_path / place)
    (tmp_path / place).with_name("model_quantized.onnx").write_text("not this one")
    settings = {"do_normalize": True, "sampling_rate": RATE}
    name, content = ("processor", {"feature_extractor": settings}) if nested else ("preprocessor", settings)
    (tmp_path / f"{name}_config.json").write_text(json.dumps(content))
    quiet = tones("a pear") / 10
    for source in (file, f"onnx:{tmp_path}"):
        model = graphkit.load_model(source)
        assert model.sample_rate == RATE and not caplog.records
        np.testing.assert_allclose(model.scores(quiet), scores_by_hand(quiet / quiet.std()), atol=0.01)
    plain = graphkit.load_model(file, {"normalize": "false"})
    np.testing.assert_allclose(plain.scores(quiet), scores_by_hand(quiet), atol=1e-3)


@pytest.mark.parametrize("shape", ["1, 16000", "B, 1, T", "1, 1, 16000", "T, 1"])
@pytest.mark.parametrize("repeats", [1, 12])
def test_a_waveform_of_any_length_fits_an_input_of_any_usual_shape(tmp_path, shape, repeats):
    model = graphkit.load_model(save_tone_network(tmp_path / "m.onnx", {"sample_rate": RATE}, shape=shape))
    samples = tones(TEXT * repeats)
    np.testing.assert_allclose(model.scores(samples), scores_by_hand(samples), atol=1e-3)
    assert model.frame_shift == 0.02


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([], "no .onnx file"),
        (["a.onnx", "b.onnx", "b.int8.onnx"], r"several networks \('a.onnx', 'b.onnx'\)"),
        (["encoder.onnx", "joiner.onnx"], "no single decoder and joiner"),
    ],
)
def test_a_folder_with_no_one_ctc_network_is_explained(tmp_path, files, message):
    for name in files:
        (tmp_path / name).touch()
    with pytest.raises(ModelError, match=message):
        graphkit.load_model(f"onnx:{tmp_path}")


def test_the_blank_of_fairseqs_tokens_is_their_first(tmp_path):
    (tmp_path / "tokens.txt").write_text("<s> 0\n<pad> 1\n</s> 2\n<unk> 3\n  4\na 5\n")
    (tmp_path / "model.onnx").touch()
    graph = graphkit.build_tlg(tokens=f"onnx:{tmp_path}/model.onnx", text=["a"])
    assert "blank '<s>' (column 0)" in graph.describe()


def write_nemo(path, settings, mode="w"):
    with tarfile.open(path, mode) as archive:
        for name, data in (
            ("./model_weights.ckpt", b"no pickle"),
            ("./model_config.yaml", settings.encode()),
        ):
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return path


@pytest.mark.parametrize("mode", ["w", "w:gz"])
@pytest.mark.parametrize(
    "settings",
    [
        "labels: [x]\ndecoder:\n  vocabulary:\n  - <unk>\n  - ▁\n  - no\n  - ▁1\n  - ''''\n",
        'decoder: {size: 4}\naux_ctc: {decoder: {vocabulary: [<unk>, ▁, no, ▁1, "\'"]}}',
    ],
)
def test_a_nemo_archive_gives_its_tokens_and_a_last_blank(tmp_path, settings, mode):
    graph = graphkit.build_tlg(tokens=write_nemo(tmp_path / "m.nemo", settings, mode), text=["no 1'"])
    assert graphkit.Decoder(graph).decode(9 * np.eye(6)[[1, 2, 5, 3, 4]]).text == "no 1'"


def test_a_bad_nemo_archive_is_explained(tmp_path):
    path = tmp_path / "m.nemo"
    for settings, message in (("encoder: {}", "lists no vocabulary"), ("a: [", "damaged")):
        with pytest.raises(InputError, match=message):
            graphkit.build_tlg(tokens=write_nemo(path, settings), text=["a"])
    path.write_text("no archive")
    with pytest.raises(InputError, match="damaged"):
        graphkit.build_tlg(tokens=path, text=["a"])
