"""The readers of scores: numpy's files and Kaldi's tables."""

import gzip
import io
import struct
import tracemalloc
import zipfile

import kaldiio
import numpy as np
import pytest

from corpus_support import read_matrices
from graphkit.errors import InputError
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
