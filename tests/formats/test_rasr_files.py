import itertools
import os
import struct

import numpy as np
import pytest
from returnn.sprint.cache import FileArchive

from corpus_support import CART, rasr_archive, rasr_matrix
from graphkit.api.rasr import read_rasr_alignments, write_rasr_alignments
from graphkit.errors import InputError
from graphkit.formats.rasr.archive import list_entries
from graphkit.formats.rasr.tying import read_tying

MATRIX = np.random.default_rng(0).normal(size=(7, 4)).astype(np.float32)
ALLOPHONES = ["si{#+#}@i@f", "a{#+b}@i", "b{a+c}", "c{b+#}@f"]
PHONEMES, STATES = ["si", "a", "b"], [1, 3, 3]


def matrices(path):
    return {entry.name: entry.read_matrix().tolist() for entry in list_entries(str(path))}


def write_with_returnn(path):
    archive = FileArchive(str(path), must_exists=False)
    for name, matrix in (("c/r/1", MATRIX), ("c/r/2", MATRIX[:0])):
        archive.add_feature_cache(name, matrix, [(t, t + 1) for t in range(len(matrix))])
    archive.finalize()
    archive.f.close()


def allophone_file(symbols):
    return "# Number of allophones\n" + "\n".join(symbols) + "\n"


def test_archives_by_returnn_and_compressed_ones_are_read_through_a_bundle(tmp_path):
    write_with_returnn(tmp_path / "1.cache")
    (tmp_path / "2.cache").write_bytes(rasr_archive({"c/r/3": rasr_matrix(MATRIX * 2)}, compressed=True))
    (tmp_path / "all.bundle").write_text(f"1.cache\n\n{tmp_path}/2.cache\n")
    assert matrices(tmp_path / "all.bundle") == {
        "c/r/1": MATRIX.tolist(),
        "c/r/2": [],
        "c/r/3": (MATRIX * 2).tolist(),
    }


@pytest.mark.parametrize("has_table", [True, False])
def test_an_archive_cut_anywhere_is_refused(tmp_path, has_table):
    write_with_returnn(path := tmp_path / "a.cache")
    whole = path.read_bytes() if has_table else rasr_archive({"c/r/1": rasr_matrix(MATRIX)})
    path.write_bytes(whole)
    for size in reversed(range(10, len(whole))):
        os.truncate(path, size)
        with pytest.raises(InputError, match="cut short"):
            matrices(path)


def test_returnn_reads_the_alignments_that_we_write_and_so_do_we(tmp_path):
    plain = [(0, 0)] * 300 + [(1, 0), (1, 2), (1, 2), (2, 1), (3, 5)]
    alignments = {
        "plain": [(t, ALLOPHONES[a], state, 1.0) for t, (a, state) in enumerate(plain)],
        "weighted": [(0, ALLOPHONES[1], 0, 0.75), (0, ALLOPHONES[1], 1, 0.25), (200, ALLOPHONES[2], 2, 1.0)],
    }
    (allophones := tmp_path / "allophones").write_text(allophone_file(ALLOPHONES))
    write_rasr_alignments(path := tmp_path / "ali.cache", alignments, allophones=allophones)
    theirs = FileArchive(str(path))
    theirs.set_allophones(allophones)
    for name, items in alignments.items():
        assert [(t, ALLOPHONES[a], s, w) for t, a, s, w in theirs.read(name, "align")] == items
    assert (
        dict(read_rasr_alignments(path))
        == dict(read_rasr_alignments(path, allophones=allophones))
        == alignments
    )
    with pytest.raises(InputError, match="does not fit"):
        list(read_rasr_alignments(path, allophones=allophone_file(ALLOPHONES[::-1])))


def test_an_alignment_may_jump_far_ahead(tmp_path):
    alignments = {"s": [(0, ALLOPHONES[1], 0, 1.0), (2**30, ALLOPHONES[2], 1, 0.5)]}
    write_rasr_alignments(tmp_path / "a", alignments, allophones=allophone_file(ALLOPHONES))
    assert dict(read_rasr_alignments(tmp_path / "a")) == alignments


def test_an_alignment_of_numbers_alone_needs_the_allophone_file_that_fits(tmp_path):
    runs = struct.pack("<bIIbIbIbI", 2, 1, 1 + (1 << 26), -2, 2, 0, 9, 1, 3 + (2 << 26))
    content = struct.pack("<I14sI8sI", 14, b"flow-alignment", 1, b"ALIGNRLE", 5) + runs
    (path := tmp_path / "ali.cache").write_bytes(rasr_archive({"s": content}, compressed=True))
    ((_, items),) = read_rasr_alignments(path, allophones=allophone_file(ALLOPHONES))
    assert [(t, name[0], state) for t, name, state, _ in items] == [
        (0, "a", 0),
        (1, "a", 1),
        (2, "b", 0),
        (3, "b", 0),
        (9, "c", 2),
    ]
    for symbols, cause in (
        (ALLOPHONES[:3], "the file only 3"),
        (ALLOPHONES[::-1], "would follow"),
        (None, "Give the allo"),
    ):
        with pytest.raises(InputError, match=cause):
            list(read_rasr_alignments(path, allophones=symbols and allophone_file(symbols)))


def test_monophones_are_numbered_by_phoneme_and_then_state():
    table, columns = read_tying("monophone", PHONEMES, STATES)
    assert (table[:, 3, 0, 0].tolist(), columns) == ([[0, -1, -1], [1, 2, 3], [4, 5, 6]], 7)


def test_a_cart_answers_as_its_questions_say():
    table, columns = read_tying(CART, PHONEMES, STATES)
    assert columns == 6
    for place in itertools.product(*map(range, table.shape)):
        phoneme, boundary, left, right, state = place
        first = 0 if left in (0, 3) else 1
        last = 2 if boundary in (2, 3) else 3 if right == 2 else 4
        assert table[place] == (5 if phoneme == 0 else first if state < 2 else last)


@pytest.mark.parametrize(
    ("tying", "cause"),
    [
        ("a{#+b}@i.0 1\na{#+b} 2\n", "line 2: expected an allophone state"),
        ("a{#+b}@i.0 1\na{#+b}@i.0 2\n", "line 2.*twice"),
        ("si{#+#}@i@f.1 1\n", "--silence-states"),
        ("A{#+B}.0 1\n", "'si', 'a', 'b'.*'A'"),
        (CART.replace(">b</value>", ">c</value>"), "lacks the phonemes 'b'"),
        (CART.replace("future[0]", "future[1]"), r"asks about 'future\[1\]'"),
    ],
)
def test_a_tying_that_does_not_fit_is_refused(tying, cause):
    with pytest.raises(InputError, match=cause):
        read_tying(tying, PHONEMES, STATES)
