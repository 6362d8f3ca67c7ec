import json
import pickle

import numpy as np
import pytest
import soundfile

import graphkit
from corpus_support import read_matrices
from graphkit import Decoder, GraphkitError, Topology, TransitionModel, Tree
from graphkit.formats.kaldi.model_folder import read_model_folder
from graphkit.models.kaldi_features import features_of
from hmm_support import KALDI
from support import invoke

pytest.importorskip("kaldi_native_fbank")

NOISE = (np.random.RandomState(0).normal(size=4000) * np.linspace(100, 3000, 4000)).astype(np.int16)
PITCHES = {"sil": 0, "lo": 400, "hi": 2000}
SPOKEN = ["sil", "hi", "sil", "lo", "sil"]  # for 0.4 s each
PLAIN = {"mfcc.conf": "", "cmvn_opts": ""}


def matrix(rows):
    return "[\n" + "\n".join(" ".join(map(str, row)) for row in rows) + " ]\n"


def lda(columns):
    return matrix(np.random.RandomState(1).normal(0, 0.1, (3, columns)))


def meta(**features):
    return {"meta.json": json.dumps({"features": features})}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def write_gmms(path, means):
    """A phone for each mean, with one state and one Gaussian of variance 25."""
    TransitionModel.from_topology(Topology.bakis(range(1, len(means) + 1), 1)).write(path, binary=False)
    with open(path, "a") as file:
        file.write(f"<DIMENSION> {means.shape[1]} <NUMPDFS> {len(means)}\n")
        for mean in means:
            file.write(f"<DiagGMM> <WEIGHTS> [ 1 ] <MEANS_INVVARS> {matrix([mean / 25])}")
            file.write(f"<INV_VARS> {matrix([np.full(len(mean), 1 / 25)])} </DiagGMM>\n")


def features(folder, samples):
    return features_of(samples, read_model_folder(folder / "final.mdl", None)[1])


# The frames, and the first, middle and last number of frame 1. They are from Kaldi 5.5.1172's
# compute-mfcc-feats, apply-cmvn, and add-deltas or splice-feats and transform-feats.
BY_KALDI = [
    (PLAIN | {"mfcc.conf": "--dither=0"}, [23, -2.395, 1.032, 0.327]),
    (
        {
            "conf/mfcc.conf": "--dither=0 # none\n--use_energy=F\n--sample-frequency=8000\n--high-freq=-200",
            "cmvn_opts": "--norm-vars",
            "delta_opts": "--delta-order=3 --delta-window=1",
        },
        [48, -2.264, -0.002, 0.788],
    ),
    (
        PLAIN | {"mfcc.conf": "--dither=0", "splice_opts": "\n", "final.mat": lda(118)},
        [23, -1.818, 1.12, -1.413],
    ),
    (
        meta(dither=0, snip_edges=False, uses_splices=False) | {"lda.mat": lda(91)},
        [25, -6.539, -1.941, 9.392],
    ),
    ({"meta.yaml": "features:\n  dither: 0\n  splice_left_context: null\n"}, [23, -11.85, 1.144, 0.239]),
]


@pytest.mark.parametrize(("files", "expected"), BY_KALDI)
def test_the_features_are_kaldis(tmp_path, files, expected):
    made = features(write(tmp_path, files), NOISE)
    assert [len(made), *made[1, [0, made.shape[1] // 2, -1]]] == pytest.approx(expected, abs=2e-3)


def test_dither_repeats_and_has_its_size(tmp_path):
    write(tmp_path, {"mfcc.conf": "--dither=2", "cmvn_opts": "--norm-means=false"})
    first, second = (features(tmp_path, np.zeros(8000)) for _ in range(2))
    assert np.array_equal(first, second)
    assert first[:, 0].mean() == pytest.approx(np.log(400 * 2**2), abs=0.05)  # the energy of 400 samples


@pytest.mark.shared
def test_a_real_recording_gives_the_reference_features_and_scores(tmp_path):
    mono = KALDI / "mono"
    write(tmp_path, {"mfcc.conf": "--dither=0\n--energy-floor=1\n--snip-edges=false\n--high-freq=7800"})
    samples, ((_, expected),) = (
        soundfile.read(mono / "acoustic_corpus.wav")[0],
        read_matrices(mono / "feats.ark"),
    )
    assert np.abs(features(tmp_path, samples) - expected).max() < 1e-3
    model = graphkit.load_model(f"kaldi-gmm:{mono / 'final.mdl'}", {"mfcc-config": tmp_path / "mfcc.conf"})
    assert np.abs(model.scores(samples) - np.load(mono / "loglikes.npy")).max() < 0.01


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    """A model of two tones at 8 kHz, in frames of 20 ms, and a recording of them."""
    root = tmp_path_factory.mktemp("recipe")
    write(root, {"conf/mfcc.conf": "--sample-frequency=8000\n--frame-shift=20", "exp/mono/cmvn_opts": ""})
    write(
        root, {"phones.txt": "<eps> 0\nsil 1\nlo 2\nhi 3", "lexicon": "low lo\nhigh hi", "text": "a high low"}
    )
    time, folder = np.arange(3200) / 8000, root / "exp/mono"
    samples = np.concatenate([np.sin(2 * np.pi * PITCHES[phone] * time) / 2 for phone in SPOKEN])
    soundfile.write(root / "a.wav", samples, 8000)
    write_gmms(folder / "final.mdl", features(folder, samples)[[10, 70, 30]])
    graphkit.build_hclg(
        model=folder / "final.mdl",
        tree=Tree.monophone(Topology.bakis([1, 2, 3], 1)),
        phones=root / "phones.txt",
        lexicon=root / "lexicon",
        text=write(root, {"lm.txt": "low high\nhigh low\nlow"}) / "lm.txt",
    ).save(root / "hclg")
    return root


@pytest.mark.parametrize("command", ["decode", "align"])
def test_commands_take_audio_and_give_seconds(recipe, command):
    more = ["--text", recipe / "text"] * (command == "align")
    model = f"kaldi-gmm:{recipe}/exp/mono"
    result = invoke(command, recipe / "hclg", recipe / "a.wav", "--model", model, "--format", "ctm", *more)
    rows = [line.split() for line in result.stdout.splitlines()]
    assert [row[4] for row in rows] == ["high", "low"]
    assert [float(time) for row in rows for time in row[2:4]] == pytest.approx([0.4, 0.4, 1.2, 0.4], abs=0.05)


def test_a_stream_waits_for_the_whole_utterance(recipe):
    decoder = Decoder(
        graphkit.load(recipe / "hclg"), model=graphkit.load_model(f"kaldi-gmm:{recipe}/exp/mono")
    )
    samples, stream = soundfile.read(recipe / "a.wav", dtype="int16")[0], decoder.stream(delay=0.2)
    for chunk in np.array_split(samples, 23):
        stream.feed(chunk)
    assert pickle.loads(pickle.dumps(stream)).finish() == decoder.decode(samples)
    first = stream.finish()
    stream.feed(samples)
    assert stream.finish().words[0].start == first.words[0].start + 100  # 2 s, though they give 99 frames
    assert decoder.decode(samples[:10]).text == ""
    with pytest.raises(GraphkitError, match="name the model's file in place of its folder"):
        decoder.decode(np.zeros((5, 39)))


def test_an_adapted_model_uses_its_speaker_independent_gmms(tmp_path, caplog):
    write(tmp_path, meta(uses_speaker_adaptation=True) | {"final.mdl": "unread"})
    write_gmms(tmp_path / "final.alimdl", np.zeros((1, 39)))
    scores = graphkit.load_model(f"kaldi-gmm:{tmp_path}").scores(NOISE)
    expected = -(features(tmp_path, NOISE) ** 2 / 25 + np.log(2 * np.pi * 25)).sum(axis=1) / 2
    assert scores[:, 0] == pytest.approx(expected, abs=1e-3)
    assert "adapts to no speaker" in caplog.text


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "mfcc-config="),
        (PLAIN | {"mfcc.conf": "\n--vtln-warp=0.9"}, "mfcc.conf, line 2: '--vtln-warp' is not a flag"),
        (PLAIN | {"mfcc.conf": "--dither=nan"}, "'--dither' is 'nan'. Give a number"),
        (PLAIN | {"mfcc.conf": "--high-freq=9000"}, "mfcc.conf: its settings make no MFCC"),
        (PLAIN | {"mfcc.conf": "--num-ceps=12"}, "36 features with deltas, and the model takes 39"),
        (PLAIN | {"cmvn_opts": "--skip-dims=0"}, "cmvn_opts, line 1"),
        (PLAIN | {"splice_opts": "--left-context=3"}, "final.mat"),
        (PLAIN | {"final.mat": lda(117)}, "LDA matrix makes 3 features"),
        (PLAIN | {"final.mat": matrix(np.ones((39, 144)))}, "117 features when spliced.*pitch"),
        (PLAIN | {"trans.1": ""}, "no final.alimdl"),
        (PLAIN | {"log/acc.0.1.log": "# gmm-acc-stats2 ... transform-feats --utt2spk="}, "no final.alimdl"),
        (meta(uses_speaker_adaptation=True), "no final.alimdl"),
        (meta(use_pitch=True), "needs pitch"),
        (meta(type="plp"), "other than MFCC"),
        (meta(warp=2), "'warp' are unknown"),
        ({"meta.yaml": "features: mfcc+deltas"}, "MFA 2 or later"),
        ({"meta.yaml": "features: ["}, "not valid YAML"),
    ],
)
def test_settings_that_cannot_be_followed_are_refused(tmp_path, files, message):
    write_gmms(write(tmp_path, files) / "final.mdl", np.zeros((1, 39)))
    with pytest.raises(GraphkitError, match=message):
        graphkit.load_model(f"kaldi-gmm:{tmp_path}")
