"""Reading binary data whose headers cannot be trusted: a size costs no memory until its bytes arrive."""

import contextlib
import io
import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

from graphkit.errors import InputError
from graphkit.formats.text import FREE_EXPANSION_BYTES, MAX_EXPANSION
from graphkit.runtime.arrays import Array

_BLOCK_BYTES = 1 << 24


class Cursor:
    """A binary stream, with the place in it that messages name."""

    def __init__(self, file: IO[bytes], place: str) -> None:
        self.file, self.place = file, place

    def error(self, cause: str, fix: str = "Copy or write it again.") -> InputError:
        return InputError(f"{self.place}: {cause}. {fix}")

    def take(self, size: int) -> bytes:
        if size < 0:
            raise self.error(f"damaged, with a size of {size}")
        first = self.file.read(min(size, _BLOCK_BYTES))
        if len(first) == size:
            return first
        blocks, missing = [first], size - len(first)
        while missing:
            blocks.append(self.file.read(min(missing, _BLOCK_BYTES)))
            if not blocks[-1]:
                raise self.error(f"cut short, with {size - missing:,} bytes where {size:,} should follow")
            missing -= len(blocks[-1])
        return b"".join(blocks)

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def array(self, dtype: DTypeLike, count: int) -> Array:
        return np.frombuffer(self.take(np.dtype(dtype).itemsize * count), dtype)

    def inflate(self, packed_size: int, size: int, window_bits: int) -> bytes:
        """Unpack a zlib stream that is said to hold `size` bytes."""
        if size > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed_size):
            raise self.error(
                f"it unpacks to over {MAX_EXPANSION} times its size",
                "If that is right, save it uncompressed.",
            )
        try:
            data = zlib.decompressobj(window_bits).decompress(self.take(packed_size), size + 1)
        except zlib.error as error:
            raise self.error(f"damaged ({error})") from None
        if len(data) != size:
            raise self.error(f"damaged, as it does not unpack to the {size:,} bytes that it claims")
        return data


def in_memory(data: bytes, name: str) -> io.BytesIO:
    """A file that was read already, perhaps from a pipe, to be read again under its name."""
    file = io.BytesIO(data)
    file.name = name
    return file


@contextlib.contextmanager
def open_at(path: str, offset: int, place: str) -> Iterator[Cursor]:
    """A cursor at one item of an indexed file. Each reader opens its own, so processes share nothing."""
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(open(path, "rb"))
            file.seek(offset)
        except (OSError, ValueError, OverflowError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{place}: {cause}. Check the path, and that the file is whole.") from None
        yield Cursor(file, place)
