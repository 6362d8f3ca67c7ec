"""RASR's file archives (caches), bundles of them, and the matrices that they hold.

An archive is a header, entries between recovery tags, and usually a table of the entries at its end.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.cursor import Cursor, open_at
from graphkit.formats.text import read_lines
from graphkit.runtime.arrays import Array

ARCHIVE_MAGIC = b"SP_ARC1\0"
ARCHIVE_HEADER = ARCHIVE_MAGIC + b"\1"  # A table follows the entries.
MAX_NAME_BYTES = 4096
_START, _END = struct.pack("<I", 0xAA55AA55), struct.pack("<I", 0x55AA55AA)
_ATTRIBUTES = ".attribs"


class Entry(NamedTuple):
    path: str
    name: str
    offset: int  # of its sizes

    def open(self) -> Cursor:
        """A cursor on its unpacked content."""
        with open_at(self.path, self.offset, f"{self.path}, {self.name!r}") as cursor:
            size, packed_size = cursor.unpack("<II4x")
            data = (
                cursor.inflate(packed_size, size, zlib.MAX_WBITS + 32) if packed_size else cursor.take(size)
            )
            if cursor.take(4) != _END:
                raise cursor.error("damaged, as no end tag follows it")
        return Cursor(io.BytesIO(data), cursor.place)

    def read_matrix(self) -> Array:
        cursor = self.open()
        if (kind := read_string(cursor)) != "vector-f32":
            raise cursor.error(f"it holds {kind[:40]!r}, not vector-f32", "Give an archive of scores.")
        (frames,) = cursor.unpack("<I")
        if not frames:
            return np.empty((0, 0), np.float32)
        (columns,) = cursor.unpack("<I")
        cursor.file.seek(-4, os.SEEK_CUR)
        rows = cursor.array("<u4", frames * (columns + 5)).reshape(frames, -1)  # size, values, two times
        if np.any(rows[:, 0] != columns):
            raise cursor.error("its frames differ in size")
        return rows[:, 1:-4].view("<f4").copy()


def read_string(cursor: Cursor) -> str:
    (size,) = cursor.unpack("<I")
    if size > MAX_NAME_BYTES:
        raise cursor.error(f"damaged or cut short, with a name of {size:,} bytes")
    data = cursor.take(size)
    try:
        return data.decode()
    except UnicodeError:
        return data.decode("latin-1")  # RASR's own default


def format_string(text: str) -> bytes:
    return struct.pack("<I", len(data := text.encode())) + data


def list_entries(path: str) -> Iterator[Entry]:
    """The segments of an archive, or of all the archives that a `.bundle` lists."""
    for archive in _bundled(path) if path.endswith(".bundle") else [path]:
        with open_at(archive, 0, archive) as cursor:
            magic, has_table = cursor.unpack("8s?")
            if magic != ARCHIVE_MAGIC:
                raise cursor.error("not a RASR file archive", "Check the path.")
            size = os.fstat(cursor.file.fileno()).st_size
            places = list(_read_table(cursor, size) if has_table else _scan(cursor, size))
        yield from (
            Entry(os.path.abspath(archive), *place)
            for place in places
            if place[0] and not place[0].endswith(_ATTRIBUTES)
        )


def _bundled(bundle: str) -> Iterator[str]:
    for number, line in read_lines(bundle):
        if path := line.strip():
            beside = os.path.join(os.path.dirname(bundle), path)
            if not os.path.isfile(beside) and not os.path.isfile(path):
                raise InputError(f"{bundle}, line {number}: {path[:200]!r} is not a file. Check the path.")
            yield beside if os.path.isfile(beside) else path


def _read_table(cursor: Cursor, size: int) -> Iterator[tuple[str, int]]:
    cursor.file.seek(size - 8)
    (table,) = cursor.unpack("<Q")
    if not len(ARCHIVE_HEADER) <= table <= size - 20:
        raise cursor.error("cut short or damaged, as no table of its entries is at its end")
    cursor.file.seek(table)
    for _ in range(cursor.unpack("<I")[0]):
        name, (offset,) = read_string(cursor), cursor.unpack("<Q8x")
        if name and not len(ARCHIVE_HEADER) < offset < table:
            raise cursor.error("cut short or damaged, as its table points outside it")
        yield name, offset
    # What is left is the list of removed entries, which some writers omit, and two offsets.
    if (rest := size - 16 - cursor.file.tell()) and rest != 4 + 12 * cursor.unpack("<I")[0]:
        raise cursor.error("cut short or damaged, as its table does not reach its end")


def _scan(cursor: Cursor, size: int) -> Iterator[tuple[str, int]]:
    while cursor.file.tell() < size:
        if cursor.take(4) != _START:
            raise cursor.error(f"damaged, as no entry starts at byte {cursor.file.tell() - 4:,}")
        yield read_string(cursor), cursor.file.tell()
        plain_size, packed_size = cursor.unpack("<II4x")
        cursor.file.seek(packed_size or plain_size, os.SEEK_CUR)
        if cursor.file.read(4) != _END:
            raise cursor.error("cut short or damaged, as an entry has no end tag")


def format_entry(name: str, content: bytes) -> bytes:
    return _START + format_string(name) + struct.pack("<III", len(content), 0, 0) + content + _END


def format_table(entries: Iterable[tuple[str, int]]) -> bytes:
    """What ends an archive, from the name and the length of each `format_entry` after the header."""
    rows, offset = [], len(ARCHIVE_HEADER)
    for name, length in entries:
        sizes = len(_START + format_string(name))
        rows.append(format_string(name) + struct.pack("<QII", offset + sizes, length - sizes - 16, 0))
        offset += length
    table = struct.pack("<I", len(rows)) + b"".join(rows)
    return table + struct.pack("<IQQ", 0, offset + len(table), offset)
