"""numpy's .npy and .npz files. Only arrays of numbers are read, so nothing is ever unpickled."""

import io
import math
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


def read_npy(cursor: Cursor, also: Sequence[np.dtype[Any]] = ()) -> Array:
    """An array of numbers, or of one of the types `also`."""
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
    values = cursor.array(dtype, math.prod(shape))
    if math.prod(filter(None, shape)) >> 40:  # An empty array's other dimensions are backed by no bytes.
        raise cursor.error(f"damaged, with the shape {tuple(shape)}")
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    return values.reshape(shape, order="F" if _FORTRAN.search(header) else "C")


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
