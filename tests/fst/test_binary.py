import io

import numpy as np
import pytest
import pywrapfst

from graphkit import InputError
from graphkit.fst.binary import parse_fst, vector_bytes, view_const, write_const
from graphkit.fst.flat import linear
from graphkit.fst.stored import StoredFst

FST = linear([3, 1, 2, 4])


def const_file():
    file = io.BytesIO()
    write_const(FST, file)
    return file.getvalue()


def test_a_const_file_is_read_by_openfst_and_viewed_without_a_copy():
    data = const_file()
    assert pywrapfst.Fst.read_from_string(data).num_arcs(0) == 1
    viewed = view_const(data, "a.fst")
    for ours, theirs in ((viewed.states, FST.states), (viewed.arcs, FST.arcs)):
        assert np.array_equal(ours, theirs)
        assert np.shares_memory(ours, np.frombuffer(data, np.uint8))
    assert np.array_equal(parse_fst(data, "a.fst").arcs, FST.arcs)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not an OpenFst const FST"),
        (const_file()[:40], "not an OpenFst const FST"),
        (vector_bytes(StoredFst.of(FST)), "not an OpenFst const FST"),
        (const_file()[:29] + b"\1" + const_file()[30:], "header is damaged"),
        (const_file()[:-1], "promises 256 bytes, and it has 255"),
    ],
    ids=["empty", "short header", "vector", "flags", "short arcs"],
)
def test_only_a_whole_const_file_is_viewed(data, message):
    with pytest.raises(InputError, match=message):
        view_const(data, "a.fst")
