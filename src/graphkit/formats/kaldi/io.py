"""The tokens, numbers and vectors that Kaldi's model files are made of, in text and in binary form.

A binary file starts with \\0B. There a token ends in a space, and a number follows a byte with its size.
"""

import contextlib
import io
import os
import re
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.cursor import Cursor
from graphkit.formats.text import Source, name_of, open_bytes, text_blocks
from graphkit.runtime.arrays import Array
from graphkit.runtime.atomic import atomic_file

Value = TypeVar("Value")
_BINARY = b"\0B"
_LONGEST_TOKEN = 64
_INTEGER = re.compile(rb"[-+]?\d{1,10}")


class Reader:
    """Reads from a stream, so what follows the wanted object, such as a large network, is never read."""

    def __init__(self, file: io.BufferedReader, name: str, wanted: str) -> None:
        self.name, self._wanted, self._after = name, wanted, ""
        self.binary = file.peek(2)[:2] == _BINARY
        self._cursor = Cursor(file, name)
        self._line = 0
        self._words = self._split(file)
        if self.binary:
            file.read(2)

    def _split(self, file: io.BufferedReader) -> Iterator[bytes]:
        for first, block in text_blocks(file, self.name):
            for self._line, line in enumerate(block.split(b"\n"), first):
                yield from line.split()

    def error(self, cause: str) -> InputError:
        place = f", line {self._line}" if self._line else f", after {self._after}" if self._after else ""
        return InputError(
            f"{self.name}{place}: {cause}. Check that this is {self._wanted}, and that it was copied whole."
        )

    def unexpected(self, wanted: str, found: str) -> InputError:
        return self.error(f"expected {wanted}, and found {found[:40]!r}")

    def _take(self, size: int, wanted: str) -> bytes:
        try:
            return self._cursor.take(size)
        except InputError:
            raise self.error(f"cut short or damaged where {wanted} should be") from None

    def _word(self, wanted: str) -> bytes:
        if not self.binary:
            if (word := next(self._words, None)) is None:
                raise self.error(f"cut short where {wanted} should be")
            return word
        word, read = b"", self._cursor.file.read
        while len(word) < _LONGEST_TOKEN:
            if not (byte := read(1)):
                raise self.error(f"cut short or damaged where {wanted} should be")
            if not byte.isspace():
                word += byte
            elif word:
                break
        return word

    def token(self, *allowed: str) -> str:
        """The next token, which must be one of these."""
        wanted = " or ".join(allowed)
        token = self._word(wanted).decode(errors="replace")
        if token not in allowed:
            raise self.unexpected(wanted, token)
        if token.startswith("<"):
            self._after = token
        return token

    def integer(self) -> int:
        if self.binary:
            size, value = struct.unpack("<bi", self._take(5, "an integer"))
            if abs(size) != 4:
                raise self.error("no integer is where one should be")
            return int(value)
        return self._as_integer(self._word("an integer"))

    def _as_integer(self, word: bytes) -> int:
        if not _INTEGER.fullmatch(word) or abs(int(word)) >= 2**31:
            raise self.unexpected("an integer", word.decode(errors="replace"))
        return int(word)

    def count(self) -> int:
        if (count := self.integer()) < 0:
            raise self.error(f"a count is {count}")
        return count

    def real(self) -> float:
        if not self.binary:
            return float(self._as_reals([self._word("a number")])[0])
        if (size := self._take(1, "a number")[0]) not in (4, 8):
            raise self.error("no number is where one should be")
        return float(np.frombuffer(self._take(size, "a number"), f"<f{size}")[0])

    def _as_reals(self, words: list[bytes]) -> Array:
        try:
            with np.errstate(over="ignore"):
                return np.array([float(word) for word in words], np.float32)
        except ValueError as error:
            raise self.error(f"expected a number ({str(error)[:80]})") from None

    def _until(self, end: str) -> Iterator[bytes]:
        return iter(lambda: self._word(end), end.encode())

    def integers_until(self, end: str) -> list[int]:
        """Text only."""
        return [self._as_integer(word) for word in self._until(end)]

    def integers(self) -> list[int]:
        if not self.binary:
            self.token("[")
            return self.integers_until("]")
        values: list[int] = np.frombuffer(self._take(4 * self.count(), "a list"), "<i4").tolist()
        return values

    def reals(self, kind: str = "V") -> Array:
        """A vector, or with "M" a matrix's rows end to end."""
        if not self.binary:
            self.token("[")
            return self._as_reals(list(self._until("]")))
        size = 4 if self.token("F" + kind, "D" + kind)[0] == "F" else 8
        count = self.count() * (self.count() if kind == "M" else 1)
        with np.errstate(all="ignore"):
            return np.frombuffer(self._take(size * count, "numbers"), f"<f{size}").astype(np.float32)


@contextlib.contextmanager
def open_kaldi(source: Source, wanted: str) -> Iterator[Reader]:
    with open_bytes(source) as file:
        yield Reader(file, name_of(source), wanted)


class Writer:
    def __init__(self, binary: bool) -> None:
        self.binary = binary
        self.data = bytearray(_BINARY if binary else b"")

    def token(self, *tokens: str) -> None:
        self.data += "".join(f"{token} " for token in tokens).encode()

    def line(self, *tokens: str) -> None:
        """Tokens, and in text a line end."""
        self.token(*tokens)
        if not self.binary:
            self.data += b"\n"

    def integer(self, *values: int, signed: bool = True) -> None:
        for value in values:
            self.data += struct.pack("<bi", 4 if signed else -4, value) if self.binary else b"%d " % value

    def real(self, value: float) -> None:
        self.data += struct.pack("<bf", 4, value) if self.binary else b"%g " % value

    def integers(self, values: Iterable[int]) -> None:
        values = list(values)
        if self.binary:
            self.integer(len(values))
            self.data += np.array(values, "<i4").tobytes()
        else:
            self.data += b"[ " + b"".join(b"%d " % value for value in values) + b"]\n"

    def reals(self, values: Array) -> None:
        if self.binary:
            self.token("FV")
            self.integer(len(values))
            self.data += values.astype("<f4").tobytes()
        else:
            self.data += b" [ " + b"".join(b"%g " % value for value in values.tolist()) + b"]\n"


def write_file(
    path: str | os.PathLike[str], put: Callable[[Writer, Value], None], value: Value, binary: bool
) -> None:
    writer = Writer(binary)
    put(writer, value)
    with atomic_file(path) as file:
        file.write(writer.data)
