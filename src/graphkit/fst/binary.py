"""OpenFst's binary formats, `const` and `vector`, read and written in bulk.

                    reading      writing
    FlatFst         view_const   write_const                 a graph's own FST: mapped, and never copied
    FlatFst         view_with_symbols                        the same, with its symbol tables
    StoredFst       parse_fst    const_bytes, vector_bytes   anyone's FST: copied, and checked in full

After its header, a const file has the array of STATE and the array of ARC, each after any padding.
In a vector file each state is followed by its own arcs.
"""

import array
import mmap
from collections.abc import Iterator
from typing import IO

import numpy as np

from graphkit.errors import InputError
from graphkit.fst.flat import ARC, STATE, FlatFst, make_states
from graphkit.fst.header import (
    ALIGNED_VERSION,
    EXPANDED,
    ILABEL_SORTED,
    IS_ALIGNED,
    MAGIC as MAGIC,
    MUTABLE,
    VERSION,
    Cursor,
    Header,
    header_bytes,
    read_header,
    read_symbol_tables,
)
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.runtime.arrays import Array, offsets_of

_WRITE_BLOCK = 1 << 26  # Python looks for Ctrl-C between writes.
# In a vector file, a state is three 32-bit words: its final weight, and the two halves of its count of arcs.
_STATE_WORDS, _ARC_WORDS = 3, 4


def view_const(data: bytes | mmap.mmap, name: str) -> FlatFst:
    """The FST in a `const` file's bytes, without a copy. Only its header and length are checked."""
    cursor = Cursor(data, name)
    try:
        header = read_header(cursor)
    except InputError:
        header = None
    if header is None or (header.fst_type, header.arc_type) != ("const", "standard"):
        raise InputError(f"{name}: not an OpenFst const FST of standard arcs.")
    if header.flags & ~IS_ALIGNED or header.num_arcs < 0 or not -1 <= header.start < header.num_states:
        raise InputError(f"{name}: the FST's header is damaged.")
    size = cursor.at + sum(_const_layout(header, cursor.at))
    if len(data) != size:
        raise InputError(f"{name}: its header promises {size:,} bytes, and it has {len(data):,}.")
    return _read_const(cursor, header)


def view_with_symbols(data: bytes, name: str) -> tuple[FlatFst, Symbols, Symbols] | None:
    """As `view_const`, for an aligned file with both symbol tables. Any other gives None."""
    cursor = Cursor(data, name)
    header = read_header(cursor)
    isymbols, osymbols = read_symbol_tables(cursor, header)
    if (header.fst_type, header.version) != ("const", ALIGNED_VERSION) or not (isymbols and osymbols):
        return None
    fst = _read_const(cursor, header)
    return (fst, isymbols, osymbols) if cursor.at == len(data) else None


def write_const(fst: FlatFst, file: IO[bytes]) -> None:
    """Write an aligned `const` FST of standard arcs, with no symbol tables."""
    counts = fst.start, len(fst.states), len(fst.arcs)
    header = Header("const", "standard", ALIGNED_VERSION, IS_ALIGNED, EXPANDED | ILABEL_SORTED, *counts)
    for block in _const_blocks(header, header_bytes(header), fst.states, fst.arcs):
        file.write(block)


def parse_fst(data: bytes, name: str, start: int = 0) -> StoredFst:
    """The FST in any file's bytes, from `start` on. Every count, index, label and weight is checked."""
    cursor = Cursor(data, name)
    cursor.at = start
    header = read_header(cursor)
    if header.version not in (ALIGNED_VERSION, VERSION) or not 0 <= header.flags < 2 * IS_ALIGNED:
        raise cursor.damaged(f"its header has the version {header.version} and the flags {header.flags}")
    isymbols, osymbols = read_symbol_tables(cursor, header)
    parse_body = _parse_vector if header.fst_type == "vector" else _parse_const
    finals, counts, arcs = parse_body(cursor, header)
    fst = StoredFst(header.start, finals, counts, arcs, header.arc_type, header.fst_type, isymbols, osymbols)
    _check(fst, cursor)
    return fst


def const_bytes(fst: StoredFst, *, aligned: bool = False) -> bytes:
    header = _header_of(fst, "const", EXPANDED)
    if aligned:
        header = header._replace(version=ALIGNED_VERSION, flags=IS_ALIGNED)
    states = make_states(fst.finals, fst.sources(), fst.arcs)
    return b"".join(_const_blocks(header, header_bytes(header, fst.isymbols, fst.osymbols), states, fst.arcs))


def vector_bytes(fst: StoredFst) -> bytes:
    offsets = offsets_of(_STATE_WORDS + _ARC_WORDS * fst.counts)
    heads = offsets[:-1]
    words = np.zeros(offsets[-1], "<u4")
    words[heads] = fst.finals.astype("<f4").view("<u4")
    words[heads + 1] = fst.counts
    words[_is_arc_word(heads, len(words))] = np.ascontiguousarray(fst.arcs).view("<u4")
    header = header_bytes(_header_of(fst, "vector", EXPANDED | MUTABLE), fst.isymbols, fst.osymbols)
    return b"".join([header, words.view(np.uint8).data])


def _header_of(fst: StoredFst, fst_type: str, properties: int) -> Header:
    """It claims nothing about the arcs, so OpenFst finds out those properties that it needs."""
    return Header(fst_type, fst.arc_type, VERSION, 0, properties, fst.start, len(fst.finals), len(fst.arcs))


def _const_layout(header: Header, at: int) -> tuple[int, int, int, int]:
    """The sizes of a const file's parts from byte `at` on: padding, states, padding, arcs."""
    before_states = -at % header.alignment
    states = header.num_states * STATE.itemsize
    return before_states, states, -states % header.alignment, header.num_arcs * ARC.itemsize


def _read_const(cursor: Cursor, header: Header) -> FlatFst:
    """Views of the bytes, with nothing in them checked."""
    parts = "the states", f"its {header.num_states:,} states", "the arcs", f"its {header.num_arcs:,} arcs"
    _, states, _, arcs = map(cursor.take, _const_layout(header, cursor.at), parts)
    return FlatFst(header.start, np.frombuffer(states, STATE), np.frombuffer(arcs, ARC))


def _const_blocks(header: Header, head: bytes, states: Array, arcs: Array) -> Iterator[bytes | memoryview]:
    """A const file that starts with the bytes `head`, as views of the arrays."""
    before_states, _, before_arcs, _ = _const_layout(header, len(head))
    yield head
    for padding, table in ((before_states, states), (before_arcs, arcs)):
        yield bytes(padding)
        data = np.ascontiguousarray(table).view(np.uint8).data
        for at in range(0, len(data), _WRITE_BLOCK):
            yield data[at : at + _WRITE_BLOCK]


def _parse_const(cursor: Cursor, header: Header) -> tuple[Array, Array, Array]:
    """The final weights, the counts of arcs, and the arcs."""
    _, states, arcs = _read_const(cursor, header)
    offsets = offsets_of(states["count"])
    if offsets[-1] != len(arcs) or not np.array_equal(offsets[:-1], states["first"]):
        raise cursor.damaged("its states and its arcs do not fit together")
    return states["final"].copy(), states["count"].astype(np.int64), arcs.view(np.uint8).copy().view(ARC)


def _parse_vector(cursor: Cursor, header: Header) -> tuple[Array, Array, Array]:
    """The final weights, the counts of arcs, and the arcs."""
    body = cursor.take((len(cursor.data) - cursor.at) // 4 * 4, "the states")
    heads, end = _find_states(body.cast("I"))
    words = np.frombuffer(body, "<u4")
    # A writer that cannot seek leaves the count of states at -1.
    if end != len(words) or header.num_states not in (-1, len(heads)) or words[heads + 2].any():
        raise cursor.damaged(
            f"its header promises {header.num_states:,} states, and it ends in state {len(heads):,}"
        )
    arcs = words[_is_arc_word(heads, len(words))].view(ARC)
    return words[heads].view("<f4"), words[heads + 1].astype(np.int64), arcs


def _find_states(words: memoryview) -> tuple[Array, int]:
    """Where each state of a vector file starts, which only the one before it tells, and where all end."""
    heads = array.array("q")
    at, last = 0, len(words) - _STATE_WORDS
    while at <= last:
        heads.append(at)
        at += _STATE_WORDS + _ARC_WORDS * words[at + 1]
    return np.frombuffer(heads, np.int64), at


def _is_arc_word(heads: Array, size: int) -> Array:
    is_arc = np.ones(size, bool)
    for word in range(_STATE_WORDS):
        is_arc[heads + word] = False
    return is_arc


def _check(fst: StoredFst, cursor: Cursor) -> None:
    arcs, num_states = fst.arcs, len(fst.finals)
    if cursor.at != len(cursor.data):
        raise cursor.damaged(f"{len(cursor.data) - cursor.at:,} bytes follow its last state")
    if not -1 <= fst.start < num_states:
        raise cursor.damaged(f"it starts in state {fst.start}, and has {num_states:,} states")
    for cause, bad in (
        ("leads to no state", arcs["next"].view(np.uint32) >= num_states),
        ("has a negative label", (arcs["ilabel"] | arcs["olabel"]) < 0),
        ("has a weight of NaN or minus infinity", ~(arcs["weight"] > -np.inf)),
    ):
        if bad.any():
            raise cursor.damaged(f"an arc of state {fst.sources()[bad.argmax()]} {cause}")
    if not (valid := fst.finals > -np.inf).all():
        raise cursor.damaged(f"state {valid.argmin()} has a final weight of NaN or minus infinity")
