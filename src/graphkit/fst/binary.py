"""Moving an FST between the flat form, OpenFst's `const` file format and pynini, in bulk."""

import array
import mmap
import struct
from typing import IO, TYPE_CHECKING

import numpy as np

from graphkit.errors import InputError
from graphkit.fst.flat import ARC, STATE, FlatFst
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.runtime.arrays import Array, offsets_of

if TYPE_CHECKING:
    pass

MAGIC = struct.pack("<i", 0x7EB2FDD6)
_PREFIX = MAGIC + struct.pack("<i5si8s", 5, b"const", 8, b"standard")
FIELDS = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
ALIGNED_VERSION, IS_ALIGNED, ALIGNMENT = 1, 4, 16
_EXPANDED, _ILABEL_SORTED = 0x1, 0x10000000
_WRITE_BLOCK = 1 << 26  # Python looks for Ctrl-C between writes.


def write_const(fst: FlatFst, file: IO[bytes]) -> None:
    """Write an aligned `const` FST of standard arcs, with no symbol tables."""
    counts = fst.start, len(fst.states), len(fst.arcs)
    written = file.write(
        _PREFIX + FIELDS.pack(ALIGNED_VERSION, IS_ALIGNED, _EXPANDED | _ILABEL_SORTED, *counts)
    )
    for table in (fst.states, fst.arcs):
        written += file.write(bytes(-written % ALIGNMENT))
        data = np.ascontiguousarray(table).view(np.uint8).data
        for at in range(0, len(data), _WRITE_BLOCK):
            written += file.write(data[at : at + _WRITE_BLOCK])


def view_const(data: bytes | mmap.mmap, name: str) -> FlatFst:
    """The FST in a `const` file's bytes, without a copy. Only its header and length are checked."""
    at = len(_PREFIX) + FIELDS.size
    if len(data) < at or data[: len(_PREFIX)] != _PREFIX:
        raise InputError(f"{name}: not an OpenFst const FST of standard arcs.")
    version, flags, _, start, num_states, num_arcs = FIELDS.unpack_from(data, len(_PREFIX))
    if flags & ~IS_ALIGNED or min(num_states, num_arcs) < 0 or not -1 <= start < num_states:
        raise InputError(f"{name}: the FST's header is damaged.")
    alignment = ALIGNMENT if version == ALIGNED_VERSION or flags else 1
    states_at = at + -at % alignment
    arcs_at = states_at + num_states * STATE.itemsize
    arcs_at += -arcs_at % alignment
    size = arcs_at + num_arcs * ARC.itemsize
    if len(data) != size:
        raise InputError(f"{name}: its header promises {size:,} bytes, and it has {len(data):,}.")
    return FlatFst(
        start, np.frombuffer(data, STATE, num_states, states_at), np.frombuffer(data, ARC, num_arcs, arcs_at)
    )


_SYMBOLS_MAGIC = struct.pack("<i", 0x7EB2FB74)


_HAS_ISYMBOLS, _HAS_OSYMBOLS = 1, 2


_VERSION = 2


_PROPERTIES = {"const": 0x1, "vector": 0x3}  # expanded, and mutable


class _Cursor:
    def __init__(self, data: bytes, name: str) -> None:
        self.data, self.name, self.at = memoryview(data), name, 0

    def damaged(self, cause: str) -> InputError:
        return InputError(f"{self.name}: a damaged FST: {cause}. Copy or build it again.")

    def take(self, size: int, part: str) -> memoryview:
        if not 0 <= size <= len(self.data) - self.at:
            raise self.damaged(f"it is cut short in {part}, at byte {self.at:,} of {len(self.data):,}")
        self.at += size
        return self.data[self.at - size : self.at]

    def unpack(self, layout: str, part: str) -> tuple[int, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout), part))

    def string(self, part: str) -> str:
        return str(self.take(self.unpack("<i", part)[0], part), "utf-8", "surrogateescape")


def parse_fst(data: bytes, name: str) -> StoredFst:
    if not data.startswith(MAGIC):
        fix = "If it is an FST in text, run graphkit compile on it." if data else "Did the step before fail?"
        raise InputError(f"{name}: {'not a binary FST' if data else 'empty, so not an FST'}. {fix}")
    cursor = _Cursor(data, name)
    cursor.at = len(MAGIC)
    fst_type, arc_type = cursor.string("the header"), cursor.string("the header")
    if fst_type not in ("vector", "const") or arc_type not in ("standard", "log"):
        raise InputError(
            f"{name}: an FST of type {fst_type[:30]!r} with {arc_type[:30]!r} arcs. Only vector and const "
            "FSTs with standard or log arcs are read. Convert it with OpenFst's fstconvert or fstmap."
        )
    version, flags, _, start, num_states, num_arcs = cursor.unpack(FIELDS.format, "the header")
    if version not in (ALIGNED_VERSION, _VERSION) or not 0 <= flags < 2 * IS_ALIGNED:
        raise cursor.damaged(f"its header has the version {version} and the flags {flags}")
    isymbols = _parse_symbols(cursor) if flags & _HAS_ISYMBOLS else None
    osymbols = _parse_symbols(cursor) if flags & _HAS_OSYMBOLS else None
    if fst_type == "vector":
        finals, counts, arcs = _parse_vector(cursor, num_states)
    else:
        aligned = version == ALIGNED_VERSION or bool(flags & IS_ALIGNED)
        finals, counts, arcs = _parse_const(cursor, num_states, num_arcs, ALIGNMENT if aligned else 1)
    if cursor.at != len(data):
        raise cursor.damaged(f"{len(data) - cursor.at:,} bytes follow its last state")
    if not -1 <= start < len(finals):
        raise cursor.damaged(f"it starts in state {start}, and has {len(finals):,} states")
    fst = StoredFst(start, finals, counts, arcs, arc_type, fst_type, isymbols, osymbols)
    for cause, bad in (
        ("leads to no state", arcs["next"].view(np.uint32) >= len(finals)),
        ("has a negative label", (arcs["ilabel"] | arcs["olabel"]) < 0),
        ("has a weight of NaN or minus infinity", ~(arcs["weight"] > -np.inf)),
    ):
        if bad.any():
            raise cursor.damaged(f"an arc of state {fst.sources()[bad.argmax()]} {cause}")
    if not (valid := finals > -np.inf).all():
        raise cursor.damaged(f"state {valid.argmin()} has a final weight of NaN or minus infinity")
    return fst


def _parse_symbols(cursor: _Cursor) -> Symbols:
    part = "a symbol table"
    if cursor.take(len(_SYMBOLS_MAGIC), part) != _SYMBOLS_MAGIC:
        raise cursor.damaged("the symbol table that its header promises is not there")
    name, (_, size) = cursor.string(part), cursor.unpack("<qq", part)
    numbers = {cursor.string(part): cursor.unpack("<q", part)[0] for _ in range(size)}
    if not all(0 <= number < 2**31 for number in numbers.values()):
        raise cursor.damaged("a symbol has a number that no label can have")
    return Symbols(name, numbers)


def _parse_vector(cursor: _Cursor, num_states: int) -> tuple[Array, Array, Array]:
    """In 32-bit words, a state is its final weight, its count of arcs (two words), and four for each arc."""
    body = cursor.take((len(cursor.data) - cursor.at) // 4 * 4, "the states")
    words, found, at = body.cast("I"), array.array("q"), 0
    last = len(words) - 3
    while at <= last:  # Where a state lies is known only from the one before it.
        found.append(at)
        at += 3 + 4 * words[at + 1]
    table, heads = np.frombuffer(body, "<u4"), np.frombuffer(found, np.int64)
    # A writer that cannot seek leaves the count of states at -1.
    if at != len(words) or num_states not in (-1, len(heads)) or table[heads + 2].any():
        raise cursor.damaged(
            f"its header promises {num_states:,} states, and it ends in state {len(heads):,}"
        )
    in_arc = np.ones(len(table), bool)
    in_arc[heads] = in_arc[heads + 1] = in_arc[heads + 2] = False
    return table[heads].view("<f4"), table[heads + 1].astype(np.int64), table[in_arc].view(ARC)


def _parse_const(
    cursor: _Cursor, num_states: int, num_arcs: int, alignment: int
) -> tuple[Array, Array, Array]:
    cursor.take(-cursor.at % alignment, "the states")
    states = np.frombuffer(cursor.take(num_states * STATE.itemsize, f"its {num_states:,} states"), STATE)
    cursor.take(-cursor.at % alignment, "the arcs")
    arcs = np.frombuffer(cursor.take(num_arcs * ARC.itemsize, f"its {num_arcs:,} arcs"), np.uint8)
    offsets = offsets_of(states["count"])
    if offsets[-1] != num_arcs or not np.array_equal(offsets[:-1], states["first"]):
        raise cursor.damaged("its states and its arcs do not fit together")
    return states["final"].copy(), states["count"].astype(np.int64), arcs.copy().view(ARC)


def _string_bytes(text: str) -> bytes:
    data = text.encode(errors="surrogateescape")
    return struct.pack("<i", len(data)) + data


def _symbols_bytes(symbols: Symbols) -> bytes:
    sizes = struct.pack("<qq", max(symbols.numbers.values(), default=-1) + 1, len(symbols.numbers))
    entries = [
        _string_bytes(symbol) + struct.pack("<q", number) for symbol, number in symbols.numbers.items()
    ]
    return b"".join([_SYMBOLS_MAGIC, _string_bytes(symbols.name), sizes, *entries])


def _header(fst: StoredFst, fst_type: str, aligned: bool) -> bytes:
    """It claims nothing about the arcs, so OpenFst finds out those that it needs."""
    flags = _HAS_ISYMBOLS * bool(fst.isymbols) | _HAS_OSYMBOLS * bool(fst.osymbols) | IS_ALIGNED * aligned
    version = ALIGNED_VERSION if aligned else _VERSION
    fields = FIELDS.pack(version, flags, _PROPERTIES[fst_type], fst.start, len(fst.finals), len(fst.arcs))
    tables = [_symbols_bytes(table) for table in (fst.isymbols, fst.osymbols) if table]
    return b"".join([MAGIC, _string_bytes(fst_type), _string_bytes(fst.arc_type), fields, *tables])


def const_bytes(fst: StoredFst, *, aligned: bool = False) -> bytes:
    source, states = fst.sources(), np.empty(len(fst.finals), STATE)
    states["final"], states["first"], states["count"] = fst.finals, offsets_of(fst.counts)[:-1], fst.counts
    states["iepsilons"] = np.bincount(source[fst.arcs["ilabel"] == 0], minlength=len(states))
    states["oepsilons"] = np.bincount(source[fst.arcs["olabel"] == 0], minlength=len(states))
    header, alignment = _header(fst, "const", aligned), ALIGNMENT if aligned else 1
    arcs = np.ascontiguousarray(fst.arcs).view(np.uint8)
    padding = bytes(-len(header) % alignment), bytes(-states.nbytes % alignment)
    return b"".join([header, padding[0], states.view(np.uint8).data, padding[1], arcs.data])


def vector_bytes(fst: StoredFst) -> bytes:
    offsets = offsets_of(3 + 4 * fst.counts)
    table, in_arc, heads = np.zeros(offsets[-1], "<u4"), np.ones(offsets[-1], bool), offsets[:-1]
    in_arc[heads] = in_arc[heads + 1] = in_arc[heads + 2] = False
    table[heads], table[heads + 1] = fst.finals.astype("<f4").view("<u4"), fst.counts
    table[in_arc] = np.ascontiguousarray(fst.arcs).view("<u4")
    return b"".join([_header(fst, "vector", False), table.view(np.uint8).data])
