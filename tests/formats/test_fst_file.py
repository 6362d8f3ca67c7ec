import gzip
import io
import re
import struct

import pynini
import pytest
import pywrapfst

from fst_support import compiled, paths
from graphkit import InputError
from graphkit.formats.openfst.binary import read_flat, read_stored
from graphkit.formats.openfst.text import Tables, read_pairs, read_table, read_text_fst
from graphkit.fst.openfst.convert import stored_to_pynini

TEXT = "0 1 2 1 0.5\n0 1 1 2\n1 3\n"
PROPERTIES, START, STATES = -32, -24, -16  # bytes before the end of the header


def sample(fst_type, symbols=False):
    fst = compiled(TEXT)
    if symbols:
        table = pynini.SymbolTable("words")
        for symbol in ("<eps>", "a", "é"):
            table.add_symbol(symbol)
        fst.set_output_symbols(table)
    return pywrapfst.convert(fst, fst_type).write_to_string()


def patched(fst_type, at, layout, value):
    data = bytearray(sample(fst_type))
    struct.pack_into(layout, data, 60 + len(fst_type) + at, value)
    return io.BytesIO(data)


@pytest.mark.parametrize("fst_type", ["vector", "const"])
def test_a_file_gives_sorted_arcs_and_its_symbols(fst_type):
    fst, inputs, outputs = read_flat(io.BytesIO(gzip.compress(sample(fst_type, symbols=True))))
    assert fst.arcs.tolist() == [(1, 2, 0, 1), (2, 1, 0.5, 1)]
    assert (inputs, outputs) == (None, {"<eps>": 0, "a": 1, "é": 2})


@pytest.mark.parametrize("fst_type", ["vector", "const"])
def test_a_file_cut_anywhere_is_refused(fst_type):
    data = sample(fst_type, symbols=True)
    for size in range(len(data)):
        with pytest.raises(InputError):
            read_stored(io.BytesIO(data[:size]))


@pytest.mark.parametrize(
    ("fst_type", "at", "layout", "value", "message"),
    [
        ("vector", STATES, "<q", 10**12, "promises 1,000,000,000,000 states"),
        ("const", STATES, "<q", 10**12, "cut short"),
        ("vector", START, "<q", 2, "starts in state 2"),
        ("vector", 4, "<q", 2**40 + 2, "promises"),
        ("vector", 12, "<i", -1, "negative label"),
        ("vector", 20, "<f", float("nan"), "NaN"),
        ("vector", 24, "<i", 2, "leads to no state"),
        ("const", 4, "<I", 10**9, "do not fit"),
    ],
)
def test_a_damaged_field_is_named(fst_type, at, layout, value, message):
    with pytest.raises(InputError, match=message):
        read_stored(patched(fst_type, at, layout, value))


def test_stored_properties_are_not_believed():
    fst = stored_to_pynini(
        read_stored(patched("vector", PROPERTIES, "<Q", 0x3 | pywrapfst.I_LABEL_SORTED.value))
    )
    assert not fst.properties(pywrapfst.I_LABEL_SORTED, True)


def test_a_file_written_to_a_pipe_needs_no_count_of_states():
    assert paths(stored_to_pynini(read_stored(patched("vector", STATES, "<q", -1)))) == paths(compiled(TEXT))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 2 a", "3 fields.*--acceptor"),
        ("1 2 a 1 0 0", "6 fields"),
        ("1 2 z 1", "'z' is not in"),
        ("1 2 a a", "'a' is not a number.*--osymbols"),
        ("1 -2 a 1", "'-2' is not a number"),
        ("1 2 a 2147483648", "not a number from 0"),
        ("1 2 a 1 0,5", "'0,5' is not a weight"),
        ("1 nan", "'nan' is not a weight"),
    ],
)
def test_a_bad_line_of_text_gives_the_file_the_line_and_the_cause(tmp_path, line, message):
    (tmp_path / "L.txt").write_text(f"0 1 a 1\n\n{line}\n1\n")
    with pytest.raises(InputError, match=rf"L\.txt, line 3: .*{message}"):
        read_text_fst(tmp_path / "L.txt", Tables(read_table("a 1\n")))


def test_a_huge_state_number_allocates_nothing():
    assert len(read_text_fst("0 2000000000 1 1\n", Tables()).finals) == 2
    with pytest.raises(InputError, match="keep_state_numbering"):
        read_text_fst("0 2000000000 1 1\n", Tables(), keep_numbers=True)


def test_a_bad_pair_gives_its_line():
    with pytest.raises(InputError, match=re.escape("line 2: expected an old and a new label")):
        read_pairs("0 1\na b\n")
