"""Kaldi's tables: archives (ark) of matrices or integer vectors, and the scripts (scp) that index them.

A source is a path, or a specifier such as `ark:F`, `ark,t:-` or `scp:F`. Commands are never run.
"""

import contextlib
import io
import os
import re
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.cursor import Cursor, open_at
from graphkit.formats.text import MAX_LINE_BYTES, Source, name_of, open_bytes, read_lines
from graphkit.runtime.arrays import Array

MAX_KEY_BYTES = 4096
_BINARY = b"\0B"
_PLAIN = {b"FM": "<f4", b"DM": "<f8"}
_SIZED_INT = np.dtype([("size", "i1"), ("value", "<i4")])
_ENTRY = re.compile(r"(.+?)(?::(\d{1,18}))?(?:\[([\d:, ]{0,80})\])?")
_RANGE = re.compile(r":?|(\d+):(\d+)")


class ScriptEntry(NamedTuple):
    """What one line of an scp points to."""

    key: str
    target: str  # FILE, or FILE:OFFSET; either may end in [ROWS] or [ROWS,COLUMNS]
    line: str  # the script and the line, for messages
    folder: str  # the working one, which a relative FILE starts from

    @contextlib.contextmanager
    def open(self) -> Iterator[Cursor]:
        _refuse_command(self.target, self.line)
        path, offset, _ = self._parts()
        with open_at(
            os.path.join(self.folder, path), int(offset or 0), f"{self.line}, {self.target}"
        ) as cursor:
            yield cursor

    def select(self, matrix: Array) -> Array:
        """The rows and columns that the line asks for. Kaldi's ranges include their ends."""
        if (ranges := self._parts()[2]) is None:
            return matrix
        wanted = [_RANGE.fullmatch(part.strip()) for part in ranges.split(",")]
        slices = []
        # Kaldi lets a range of rows overshoot a little, since segment times are rounded.
        for match, size, slack in zip(wanted, matrix.shape, (3, 0), strict=False):
            if match and match[1] is None:
                slices.append(slice(None))
            elif match and int(match[1]) <= int(match[2]) < size + slack:
                slices.append(slice(int(match[1]), int(match[2]) + 1))
        if len(slices) != len(wanted):
            raise InputError(f"{self.line}: [{ranges}] is no range of a {matrix.shape} matrix. Mend it.")
        return matrix[tuple(slices)]

    def _parts(self) -> tuple[str, str | None, str | None]:
        match = _ENTRY.fullmatch(self.target)
        if not match:
            raise InputError(f"{self.line}: expected an id and a file. Mend or remove the line.")
        return match[1], match[2], match[3]


def _refuse_command(target: str, place: str) -> None:
    if target.strip().endswith("|") or target.strip().startswith("|"):
        raise InputError(
            f"{place}: {target[:80]!r} is a command, and commands are never run. "
            "Run it yourself, and give its output as a file or on standard input."
        )


def split_specifier(source: Source) -> tuple[Source, bool]:
    """The file that a source names, and whether it is a script."""
    if isinstance(source, str) and "\n" not in source:
        if match := re.fullmatch(r"(?:\w{1,3},)*(ark|scp)(?:,\w{1,3})*:(.+)", source):
            _refuse_command(match[2], "The input")
            return match[2], match[1] == "scp"
        _refuse_command(source, "The input")
    return source, bool(re.search(r"\.scp(\.\w+)?$", name_of(source)))


def read_script(source: Source) -> Iterator[ScriptEntry]:
    folder = os.getcwd()
    for number, line in read_lines(source):
        key, _, target = line.replace("\t", " ").strip(" ").partition(" ")
        if key:
            yield ScriptEntry(key, target.strip(" "), f"{name_of(source)}, line {number}", folder)


def read_int_vectors(source: Source) -> Iterator[tuple[str, Array]]:
    """Each id with its int32 array, as in an archive of alignments."""
    source, is_script = split_specifier(source)
    if is_script:
        for entry in read_script(source):
            with entry.open() as cursor:
                yield entry.key, entry.select(_read_int_vector(cursor))
    else:
        with open_bytes(source) as file:
            for key, cursor in archive_entries(file, name_of(source)):
                yield key, _read_int_vector(cursor)


def format_int_vector(id: str, values: Sequence[int] | Array, *, binary: bool = False) -> bytes:
    """One entry of an archive of alignments."""
    if not binary:
        return "".join([f"{field} " for field in (id, *np.asarray(values).tolist())]).encode() + b"\n"
    sized = np.empty(len(values), _SIZED_INT)
    sized["size"], sized["value"] = 4, values
    return id.encode() + b" " + _BINARY + struct.pack("<bi", 4, len(values)) + sized.tobytes()


def archive_entries(file: io.BufferedReader, name: str) -> Iterator[tuple[str, Cursor]]:
    """Each id, with a cursor at its object, which the caller reads before asking for the next."""
    place = name
    while True:
        key = bytearray()
        while (ahead := file.peek(1)[:1]) and not (key and ahead.isspace()) and len(key) <= MAX_KEY_BYTES:
            key += file.read(1).strip()
        if not key:
            return
        text = key.decode(errors="replace").removeprefix("\ufeff")
        if len(key) > MAX_KEY_BYTES or re.search("[\0-\x1f\ufffd]", text):
            raise InputError(
                f"{place}: {bytes(key[:20])!r} is not an utterance's id in UTF-8, so this is not a Kaldi "
                "archive, or it is damaged. Scores are read from .npy, .npz, ark, scp and RASR archives."
            )
        if ahead in b" \t":
            file.read(1)
        yield text, Cursor(file, f"{name}, {text[:80]!r}")
        place = f"{name}, after {text[:80]!r}"


def _first_line(cursor: Cursor) -> bytes | None:
    """The first line of a text object. None for a binary one, whose mark it takes."""
    first = cursor.take(1)
    if first != b"\0":
        return first if first == b"\n" else first + cursor.file.readline(MAX_LINE_BYTES)
    if cursor.take(1) != b"B":
        raise cursor.error("not a Kaldi object", "Check that this is an archive, and any offset into it.")
    return None


def _numbers(cursor: Cursor, text: bytes, dtype: type) -> Array:
    try:
        with np.errstate(over="ignore"):
            return np.array(text.split(), dtype)
    except (ValueError, OverflowError):
        kind = "integers" if dtype is np.int32 else "numbers"
        found = text.strip()[:60].decode(errors="replace")
        raise cursor.error(
            f"expected {kind}, and found {found!r}", "Check that this is the right file."
        ) from None


def _read_size(cursor: Cursor) -> int:
    width, size = cursor.unpack("<bi")
    if width != 4 or size < 0:
        raise cursor.error("no size is where one should be", "Check what kind of archive this is.")
    return int(size)


def _read_int_vector(cursor: Cursor) -> Array:
    if (line := _first_line(cursor)) is not None:
        return _numbers(cursor, line.strip().removeprefix(b"[").removesuffix(b"]"), np.int32)
    sized = cursor.array(_SIZED_INT, _read_size(cursor))
    if np.any(sized["size"] != 4):
        raise cursor.error("not a vector of 32-bit integers", "Check what kind of archive this is.")
    return sized["value"].copy()


def read_matrix(cursor: Cursor) -> Array:
    if (line := _first_line(cursor)) is not None:
        return _read_text_matrix(cursor, line)
    kind = cursor.take(3)
    if kind[2:] != b" ":
        kind += cursor.take(1)
    kind = kind.rstrip()
    if kind in _PLAIN:
        rows, columns = _read_size(cursor), _read_size(cursor)
        return cursor.array(_PLAIN[kind], rows * columns).reshape(rows, columns)
    if kind not in (b"CM", b"CM2", b"CM3"):
        raise cursor.error(f"it holds {kind!r}, not a matrix", "Give an archive of scores or features.")
    with np.errstate(all="ignore"):  # Values that are not finite are for the caller to judge.
        return _read_compressed(cursor, kind)


def _read_text_matrix(cursor: Cursor, line: bytes) -> Array:
    if not line.lstrip().startswith(b"["):
        raise cursor.error(
            f"expected a matrix, and found {line.strip()[:40].decode(errors='replace')!r}",
            "If this is a script, name it *.scp or write scp:FILE.",
        )
    rows: list[Array] = []
    line = line.lstrip()[1:]
    while True:
        text, closed, rest = line.partition(b"]")
        if len(row := _numbers(cursor, text, np.float32)):
            rows.append(row)
            if len(row) != len(rows[0]):
                raise cursor.error(f"row {len(rows)} has {len(row)} numbers, and the first {len(rows[0])}")
        if rest.strip():
            raise cursor.error("the line goes on after the matrix's ]", "Start each entry on a new line.")
        if closed:
            return np.array(rows) if rows else np.empty((0, 0), np.float32)
        if not (line := cursor.file.readline(MAX_LINE_BYTES)):
            raise cursor.error("cut short before the matrix's ]")


def _read_compressed(cursor: Cursor, kind: bytes) -> Array:
    least, span, rows, columns = cursor.unpack("<ffii")
    if rows < 0 or columns < 0:
        raise cursor.error(f"damaged, with {rows} rows and {columns} columns")

    def linear(dtype: str, count: int) -> Array:
        values: Array = cursor.array(dtype, count) * np.float32(span / np.iinfo(dtype).max) + np.float32(
            least
        )
        return values

    if kind != b"CM":
        return linear("<u2" if kind == b"CM2" else "u1", rows * columns).reshape(rows, columns)
    # Each column has its quartiles' bounds, and then a byte a value, linear between those.
    bounds = linear("<u2", 4 * columns).reshape(columns, 4)
    codes = cursor.array("u1", rows * columns).reshape(columns, rows)
    knots = np.array([0, 64, 192, 255], np.float32)
    piece = (codes > 64).astype(np.intp) + (codes > 192)
    low, rise = (np.take_along_axis(table, piece, 1) for table in (bounds, np.diff(bounds)))
    matrix: Array = low + rise * (codes - knots[piece]) / np.diff(knots)[piece]
    return matrix.T.copy()
