"""The readers of scores and audio: numpy's files, Kaldi's tables and audio."""

import gzip
import io
import shutil
import struct
import subprocess
import tracemalloc
import zipfile

import kaldiio
import numpy as np
import pytest
import soundfile

from corpus_support import read_matrices, write_wav
from graphkit.errors import InputError
from graphkit.formats.audio import read_audio
from graphkit.formats.kaldi.archive import format_int_vector, read_int_vectors
from graphkit.formats.utterances import read_utterances
from support import SHARED

RANDOM = np.random.default_rng(0)
MATRICES = {"u1": RANDOM.normal(size=(30, 5)).astype(np.float32), "é2": RANDOM.normal(size=(9, 5))}


def read_all(source):
    return {utterance.id: utterance.read() for utterance in read_utterances(source)}


def assert_same(found, expected, tolerance=0.0):
    assert list(found) == list(expected)
    for id, matrix in expected.items():
        np.testing.assert_allclose(found[id], matrix, rtol=0, atol=tolerance)


@pytest.mark.parametrize("dtype", ["<f2", ">f4", "<f8", "<i2"])
@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_numpy_files_give_what_was_saved(tmp_path, dtype, save):
    arrays = {
        "b": (MATRICES["u1"] * 9).astype(dtype),
        "a": np.asfortranarray(MATRICES["é2"]),
        "c": np.ones((0, 5)),
    }
    save(tmp_path / "all.npz", **arrays)
    np.save(tmp_path / "one.v2.npy", arrays["b"])
    assert_same(read_all(tmp_path / "all.npz"), arrays)
    assert_same(read_all(io.BytesIO((tmp_path / "all.npz").read_bytes())), arrays)
    assert_same(read_all(tmp_path), {"one.v2": arrays["b"]})


def test_a_pickle_is_refused_in_every_container(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", u=np.array([Trap()]))
    kaldiio.save_ark(
        str(tmp_path / "a.ark"), {"u": Trap()}, scp=str(tmp_path / "a.scp"), write_function="pickle"
    )
    (tmp_path / "b.scp").write_text(f"u {tmp_path}/a.npy\n")
    for name in ("a.npy", "a.npz", "a.ark", "a.scp", "b.scp"):
        with pytest.raises(InputError):
            read_all(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_a_size_that_a_header_claims_takes_no_memory(tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": (10**9, 999)}
        )
    (tmp_path / "a.ark").write_bytes(b"u \0BFM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 2**31 - 1))
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("u.npy", bytes(80 << 20))
    tracemalloc.start()
    for name, cause in (("a.npy", "cut short"), ("a.ark", "cut short"), ("a.npz", "over 200 times")):
        with pytest.raises(InputError, match=cause):
            read_all(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 << 20


def test_a_damaged_member_of_an_npz_spoils_only_itself(tmp_path):
    np.savez(path := tmp_path / "a.npz", **MATRICES)
    path.write_bytes(path.read_bytes().replace(MATRICES["u1"][3].tobytes(), bytes(20)))
    first, second = read_utterances(path)
    np.testing.assert_array_equal(second.read(), MATRICES["é2"])
    with pytest.raises(InputError, match=r"a\.npz, 'u1'.*checksum"):
        first.read()


@pytest.mark.parametrize("options", [{}, {"text": True}, *({"compression_method": n} for n in (2, 3, 5))])
def test_kaldi_tables_agree_with_kaldiio(tmp_path, options):
    ark, scp = str(tmp_path / "a.ark"), str(tmp_path / "a.scp")
    kaldiio.save_ark(ark, MATRICES, scp=scp, **options)
    expected = dict(kaldiio.load_ark(ark))
    (tmp_path / "a.gz").write_bytes(gzip.compress((tmp_path / "a.ark").read_bytes()))
    for source in (ark, scp, f"ark,s,cs:{ark}", f"scp:{scp}", tmp_path / "a.gz"):
        assert_same(dict(read_matrices(source)), expected, 1e-5)
        assert_same(read_all(source), expected, 1e-5)


def test_a_range_in_a_script_includes_its_ends(tmp_path):
    kaldiio.save_mat(str(tmp_path / "m"), matrix := MATRICES["u1"])
    (script := tmp_path / "a.scp").write_text(
        f"a {tmp_path}/m[2:4]\nb {tmp_path}/m:0[:,1:2]\nc {tmp_path}/m[9:2]\n"
    )
    a, b, c = read_utterances(script)
    assert_same({"a": a.read(), "b": b.read()}, {"a": matrix[2:5], "b": matrix[:, 1:3]})
    with pytest.raises(InputError, match="line 3"):
        c.read()


def test_a_command_is_refused_and_not_run(tmp_path):
    (tmp_path / "a.scp").write_text(f"u touch {tmp_path}/ran |\n")
    for source in (tmp_path / "a.scp", f"ark:touch {tmp_path}/ran |"):
        with pytest.raises(InputError, match="never run"):
            read_all(source)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("text", [False, True])
def test_an_archive_cut_short_keeps_what_came_before(tmp_path, text):
    kaldiio.save_ark(str(path := tmp_path / "a.ark"), MATRICES, text=text)
    path.write_bytes(path.read_bytes()[:-9])
    first, rest = read_utterances(path)
    assert first.read().shape == (30, 5)
    with pytest.raises(InputError, match=r"'é2'.*(cut short|row 9)"):
        rest.read()


@pytest.mark.parametrize("binary", [False, True])
def test_integer_vectors_go_both_ways_with_kaldiio(tmp_path, binary):
    vectors = {"a": np.array([3, 1, 70000], np.int32), "b": np.array([5, 5], np.int32)}
    ours, theirs = tmp_path / "ours.ark", tmp_path / "theirs.ark"
    ours.write_bytes(b"".join(format_int_vector(id, v, binary=binary) for id, v in vectors.items()))
    kaldiio.save_ark(str(theirs), vectors, text=not binary)
    assert_same(dict(kaldiio.load_ark(str(ours))), vectors)
    assert_same(dict(read_int_vectors(theirs)), vectors)
    empty = format_int_vector("e", [], binary=binary) + ours.read_bytes()
    assert_same(dict(read_int_vectors(io.BytesIO(empty))), {"e": [], **vectors})


@pytest.mark.shared
def test_real_kaldi_archives_agree_with_kaldiio():
    features, alignments = SHARED / "kaldi/mono/feats.ark", SHARED / "kaldi/tri/ali_first_pass.ark"
    assert_same(dict(read_matrices(features)), dict(kaldiio.load_ark(str(features))), 1e-4)
    assert_same(dict(read_int_vectors(alignments)), dict(kaldiio.load_ark(str(alignments))))


@pytest.mark.skipif(not shutil.which("sox"), reason="sox is not installed")
@pytest.mark.parametrize(
    "coding", ["-b 8", "-b 24", "-b 32", "-e float", "-e float -b 64", "-e a-law", "-e u-law"]
)
def test_every_wav_coding_gives_the_samples_that_sox_reads(tmp_path, coding):
    write_wav(tmp_path / "in.wav", np.linspace(-0.99, 0.99, 4000), 8000)
    subprocess.run(["sox", "-D", "in.wav", *coding.split(), "out.wav"], cwd=tmp_path, check=True)
    raw = subprocess.check_output(["sox", "out.wav", "-t", "f32", "-"], cwd=tmp_path)
    audio = read_audio(tmp_path / "out.wav")
    assert (audio.rate, audio.samples.dtype) == (8000, np.float32)
    np.testing.assert_allclose(audio.samples, np.frombuffer(raw, np.float32), atol=1e-6)


def test_a_wav_gives_a_span_of_one_track_or_the_mean(tmp_path):
    write_wav(path := tmp_path / "a.wav", stereo := RANDOM.uniform(-1, 1, (8000, 2)), 8000)
    for source in (path, io.BytesIO(path.read_bytes())):
        np.testing.assert_allclose(read_audio(source, 0.25, 0.5, 1).samples, stereo[2000:4000, 1], atol=1e-4)
    piped = path.read_bytes()[:40] + b"\xff" * 4 + path.read_bytes()[44:]
    np.testing.assert_allclose(read_audio(io.BytesIO(piped)).samples, stereo.mean(axis=1), atol=1e-4)
    with pytest.raises(InputError, match="ends before 2 s"):
        read_audio(path, 2, 3)
    with pytest.raises(InputError, match="cut short"):
        read_audio(io.BytesIO(path.read_bytes()[:-100]))


@pytest.mark.parametrize("suffix", ["flac", "ogg", "mp3"])
def test_coded_audio_is_read_wherever_wav_is(tmp_path, suffix):
    tone = np.sin(np.arange(16000) * 0.2) / 2
    soundfile.write(path := tmp_path / f"a.{suffix}", tone, 16000)
    (tmp_path / "list.scp").write_text(f"a {path}\n")
    (packed := tmp_path / "packed").mkdir()
    (packed / f"a.{suffix}.gz").write_bytes(gzip.compress(path.read_bytes()))
    for source in (path, tmp_path, packed, tmp_path / "list.scp", io.BytesIO(path.read_bytes())):
        ((_, audio),) = read_matrices(source)
        np.testing.assert_allclose(audio.samples[2000:14000], tone[2000:14000], atol=0.05)
    np.testing.assert_allclose(read_audio(path, 0.5, 0.75).samples[2000:], tone[10000:12000], atol=0.05)

    np.save(tmp_path / "a.npy", np.ones((2, 3)))  # The scores of that audio, beside it.
    assert [matrix.shape for _, matrix in read_matrices(tmp_path)] == [(2, 3)]


def test_audio_that_is_damaged_is_refused(tmp_path):
    soundfile.write(path := tmp_path / "a.flac", RANDOM.uniform(-1, 1, 20000), 16000)
    path.write_bytes(path.read_bytes()[:-9000])
    (tmp_path / "b.mp3").write_text("no audio")
    for name in ("a.flac", "b.mp3"):
        with pytest.raises(InputError, match=name):
            read_matrices(tmp_path / name)


def test_an_archive_may_hold_several_wavs(tmp_path):
    write_wav(wav := io.BytesIO(), [0.5, -0.5, 0.25])
    (tmp_path / "wav.ark").write_bytes(b"a " + wav.getvalue() + b"b " + wav.getvalue())
    found = {id: audio.samples.round(2).tolist() for id, audio in read_matrices(tmp_path / "wav.ark")}
    assert found == {"a": [0.5, -0.5, 0.25], "b": [0.5, -0.5, 0.25]}
