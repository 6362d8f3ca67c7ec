"""numpy's .npy and .npz files. Only arrays of numbers are read, so nothing is ever unpickled."""

import io
import math
import mmap
import re
import zipfile
import zlib
from collections.abc import Sequence
from typing import IO, Any, NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.cursor import Cursor, open_at
from graphkit.runtime.arrays import Array

NPY_MAGIC = b"\x93NUMPY"
MAX_HEADER_BYTES = 1 << 16
_TYPE = re.compile(rb"""['"]descr['"]: *['"]([<>|=]?(?:f[248]|[iu][1248]))['"]""")
_SHAPE = re.compile(rb"""['"]shape['"]: *\(((?: *\d{1,12}L? *(?:,|(?=\)))){0,8}) *\)""")
_FORTRAN = re.compile(rb"""['"]fortran_order['"]: *True""")


class _Header(NamedTuple):
    dtype: np.dtype[Any]
    shape: list[int]
    is_fortran: bool


def read_npy(cursor: Cursor) -> Array:
    """An array of numbers."""
    header = _read_header(cursor, ())
    return _shaped(cursor.array(header.dtype, math.prod(header.shape)), header)


def view_npy(data: bytes | mmap.mmap, name: str, also: Sequence[np.dtype[Any]]) -> Array:
    """With no copy, an array of numbers or of one of the types `also`."""
    cursor = Cursor(io.BytesIO(data[: 2 * MAX_HEADER_BYTES]), name)
    header = _read_header(cursor, also)
    offset, count = cursor.file.tell(), math.prod(header.shape)
    if offset % header.dtype.alignment or offset + count * header.dtype.itemsize != len(data):
        raise cursor.error("damaged, as its length does not fit its header")
    return _shaped(np.frombuffer(data, header.dtype, count, offset), header)


def npy_header(array: Array) -> bytes:
    """What comes before the array's values, in C order, in a .npy file."""
    file = io.BytesIO()
    fields = np.lib.format.header_data_from_array_1_0(array) | {"fortran_order": False}
    np.lib.format.write_array_header_1_0(file, fields)
    return file.getvalue()


def _read_header(cursor: Cursor, also: Sequence[np.dtype[Any]]) -> _Header:
    magic, version = cursor.unpack("6sBx")
    if magic != NPY_MAGIC or version not in (1, 2, 3):
        raise cursor.error("not a .npy array", "Write it with numpy.save.")
    (size,) = cursor.unpack("<H" if version == 1 else "<I")
    header = cursor.take(size) if size <= MAX_HEADER_BYTES else b""
    number, dimensions = _TYPE.search(header), _SHAPE.search(header)
    others = (d for d in also if f"'descr': {np.lib.format.dtype_to_descr(d)!r},".encode() in header)
    dtype = np.dtype(number[1].decode()) if number else next(others, None)
    if dtype is None or not dimensions:
        raise cursor.error(
            f"not an array of numbers (its header is {header[:70].strip().decode('latin-1')!r})",
            "Pickled objects are never loaded: save each utterance as a float array.",
        )
    shape = [int(length) for length in re.findall(rb"\d+", dimensions[1])]
    if math.prod(filter(None, shape)) >> 40:  # An empty array's other dimensions are backed by no bytes.
        raise cursor.error(f"damaged, with the shape {tuple(shape)}")
    return _Header(dtype, shape, bool(_FORTRAN.search(header)))


def _shaped(values: Array, header: _Header) -> Array:
    if not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    return values.reshape(header.shape, order="F" if header.is_fortran else "C")


class Member(NamedTuple):
    """Where one array of an .npz lies. Any process can read it without the archive's directory."""

    path: str
    key: str
    offset: int
    deflated: bool
    packed_size: int
    size: int
    checksum: int

    def read(self) -> Array:
        with open_at(self.path, self.offset, f"{self.path}, {self.key!r}") as cursor:
            return self.read_at(cursor)

    def read_at(self, cursor: Cursor) -> Array:
        name_size, extra_size = cursor.unpack("<26xHH")
        cursor.take(name_size + extra_size)
        if self.deflated:
            data = cursor.inflate(self.packed_size, self.size, -zlib.MAX_WBITS)
        else:
            data = cursor.take(self.size)
        if zlib.crc32(data) != self.checksum:
            raise cursor.error("damaged, as its checksum is wrong")
        return read_npy(Cursor(io.BytesIO(data), cursor.place))


def list_npz(file: str | IO[bytes], name: str) -> list[Member]:
    try:
        with zipfile.ZipFile(file) as archive:
            entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError, OverflowError) as error:
        raise InputError(f"{name}: damaged or cut short ({error}). Copy or write it again.") from None
    for entry in entries:
        if entry.filename.endswith("data.pkl"):
            raise InputError(f"{name}: a PyTorch pickle, which is never loaded. Use numpy.savez.")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or not (
            0 <= entry.header_offset < 1 << 62
        ):
            raise InputError(f"{name}, {entry.filename!r}: not packed as numpy does it. Use numpy.savez.")
    return [
        Member(
            name,
            entry.filename.removesuffix(".npy"),
            entry.header_offset,
            entry.compress_type == zipfile.ZIP_DEFLATED,
            entry.compress_size,
            entry.file_size,
            entry.CRC,
        )
        for entry in entries
    ]
