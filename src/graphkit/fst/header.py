"""The start of OpenFst's binary files: the header, and the symbol tables that follow it."""

import mmap
import struct
from typing import NamedTuple

from graphkit.errors import InputError
from graphkit.fst.stored import Symbols

MAGIC = struct.pack("<i", 0x7EB2FDD6)
_SYMBOLS_MAGIC = struct.pack("<i", 0x7EB2FB74)
_WRAPPER_MAGIC = struct.pack("<i", 446681434)  # of an "add-on" FST, before the FST that it wraps
_NUMBERS = "<iiQqqq"  # the fields of `Header` from `version` on

ALIGNED_VERSION, VERSION = 1, 2
HAS_ISYMBOLS, HAS_OSYMBOLS, IS_ALIGNED = 1, 2, 4  # flags
EXPANDED, MUTABLE, ILABEL_SORTED = 0x1, 0x2, 0x10000000  # properties


class Header(NamedTuple):
    fst_type: str
    arc_type: str
    version: int
    flags: int
    properties: int
    start: int
    num_states: int
    num_arcs: int

    @property
    def is_supported(self) -> bool:
        return self.fst_type in ("vector", "const") and self.arc_type in ("standard", "log")

    @property
    def alignment(self) -> int:
        """The states and the arcs of a const FST each start at a multiple of this many bytes."""
        return 16 if self.version == ALIGNED_VERSION or self.flags & IS_ALIGNED else 1


class Cursor:
    """A place in a file's bytes. Each read names its `part` of the file, for the error if that is missing."""

    def __init__(self, data: bytes | mmap.mmap, name: str) -> None:
        self.data = memoryview(data)
        self.name = name
        self.at = 0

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


class ForeignFst(NamedTuple):
    """An FST of another type, such as ngram or olabel_lookahead, of which only the start is understood."""

    header: Header
    isymbols: Symbols | None
    osymbols: Symbols | None
    data: bytes  # the whole file


def read_header(cursor: Cursor) -> Header:
    """The header of a vector or const FST. Its numbers are not checked."""
    header = _read_any_header(cursor)
    if not header.is_supported:
        raise InputError(
            f"{cursor.name}: an FST of type {header.fst_type[:30]!r} with {header.arc_type[:30]!r} arcs. "
            "Only vector and const FSTs with standard or log arcs are read whole; graphkit info and symbols "
            "read the header and symbols of any. Convert it with OpenFst's fstconvert or fstmap."
        )
    return header


def _read_any_header(cursor: Cursor) -> Header:
    name, part = cursor.name, "the header"
    if not cursor.data:
        raise InputError(f"{name}: empty, so not an FST. Did the step before fail?")
    if cursor.data[cursor.at : cursor.at + len(MAGIC)] != MAGIC:
        raise InputError(f"{name}: not a binary FST. If it is an FST in text, run graphkit compile on it.")
    cursor.take(len(MAGIC), part)
    return Header(cursor.string(part), cursor.string(part), *cursor.unpack(_NUMBERS, part))


def read_foreign(data: bytes, name: str) -> ForeignFst | None:
    """An FST of a type whose states and arcs are not read here; None for the other types.

    A look-ahead FST wraps a plain one, which has the counts and the symbols.
    """
    cursor = Cursor(data, name)
    header = _read_any_header(cursor)
    if header.is_supported:
        return None
    isymbols, osymbols = read_symbol_tables(cursor, header)
    if cursor.data[cursor.at : cursor.at + len(_WRAPPER_MAGIC)] == _WRAPPER_MAGIC:
        cursor.take(len(_WRAPPER_MAGIC), "the header")
        header = _read_any_header(cursor)._replace(fst_type=header.fst_type)
        isymbols, osymbols = read_symbol_tables(cursor, header)
    return ForeignFst(header, isymbols, osymbols, data)


def read_symbol_tables(cursor: Cursor, header: Header) -> tuple[Symbols | None, Symbols | None]:
    """The input and the output table, where the header announces them."""
    isymbols = _read_symbol_table(cursor) if header.flags & HAS_ISYMBOLS else None
    osymbols = _read_symbol_table(cursor) if header.flags & HAS_OSYMBOLS else None
    return isymbols, osymbols


def _read_symbol_table(cursor: Cursor) -> Symbols:
    part = "a symbol table"
    if cursor.take(len(_SYMBOLS_MAGIC), part) != _SYMBOLS_MAGIC:
        raise cursor.damaged("the symbol table that its header promises is not there")
    name = cursor.string(part)
    _, size = cursor.unpack("<qq", part)
    numbers = {cursor.string(part): cursor.unpack("<q", part)[0] for _ in range(size)}
    if not all(0 <= number < 2**31 for number in numbers.values()):
        raise cursor.damaged("a symbol has a number that no label can have")
    return Symbols(name, numbers)


def header_bytes(header: Header, isymbols: Symbols | None = None, osymbols: Symbols | None = None) -> bytes:
    """The header and the symbol tables. It sets the flags that announce those."""
    flags = header.flags | (HAS_ISYMBOLS if isymbols else 0) | (HAS_OSYMBOLS if osymbols else 0)
    fst_type, arc_type, *numbers = header._replace(flags=flags)
    tables = [_symbols_bytes(table) for table in (isymbols, osymbols) if table]
    types = _string_bytes(fst_type) + _string_bytes(arc_type)
    return b"".join([MAGIC, types, struct.pack(_NUMBERS, *numbers), *tables])


def _string_bytes(text: str) -> bytes:
    data = text.encode(errors="surrogateescape")
    return struct.pack("<i", len(data)) + data


def _symbols_bytes(symbols: Symbols) -> bytes:
    sizes = struct.pack("<qq", max(symbols.numbers.values(), default=-1) + 1, len(symbols.numbers))
    entries = [
        _string_bytes(symbol) + struct.pack("<q", number) for symbol, number in symbols.numbers.items()
    ]
    return b"".join([_SYMBOLS_MAGIC, _string_bytes(symbols.name), sizes, *entries])
