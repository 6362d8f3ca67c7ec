"""The one way that users' files are opened: compressed or not, from a path or a pipe, in any locale.

`open_bytes` and `read_bytes` serve binary formats. `text_blocks`, `read_text`, `read_lines` and
`read_rows` serve text, at falling speed and rising convenience.
"""

import bz2
import codecs
import contextlib
import contextvars
import gzip
import hashlib
import io
import json
import lzma
import os
import re
import sys
import zlib
from collections.abc import Iterator
from typing import IO, Any

from graphkit.errors import InputError, WrongType
from graphkit.formats.known_forms import refuse_known_binary, refuse_never_read
from graphkit.options.declare import Source as Source

MAX_LINE_BYTES = 1 << 24
MAX_EXPANSION = 200  # times the compressed size, once past FREE_EXPANSION_BYTES
FREE_EXPANSION_BYTES = 1 << 26
_BLOCK_BYTES = 1 << 22
# Besides space, tab and line end, `str.split` cuts at these.
_OTHER_SPACES = "\v\f\r\x1c\x1d\x1e\x1f\x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000"
_OTHER_SPACES += "".join(map(chr, range(0x2000, 0x200B)))
_COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b\x08": gzip, rb"BZh[1-9][1\x17]": bz2, rb"\xfd7zXZ\0": lzma}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_encoding: contextvars.ContextVar[str | None] = contextvars.ContextVar("encoding", default=None)


@contextlib.contextmanager
def using_encoding(encoding: str | None) -> Iterator[None]:
    """Within this block, text files that are not UTF-8 and have no byte-order mark are in this encoding."""
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise InputError(f"--encoding: {encoding!r} is unknown. Try latin-1, cp1252 or gbk.") from None
    previous = _encoding.set(encoding or _encoding.get())
    try:
        yield
    finally:
        _encoding.reset(previous)


def encoding_in_use() -> str | None:
    """That of the innermost `using_encoding`."""
    return _encoding.get()


class Content:
    """A pipe's content under its name. It stands for an open file, and can be read any number of times."""

    def __init__(self, data: bytes, name: str) -> None:
        self.data, self.name = data, name

    def read(self) -> bytes:
        return self.data


def is_source(given: object) -> bool:
    """Whether `open_bytes` takes it: a path, a file's text or an open file, and not lines in memory."""
    return isinstance(given, str | os.PathLike) or hasattr(given, "read")


def is_path(source: object) -> bool:
    """Whether the source names something in the file system."""
    return isinstance(source, os.PathLike) or (
        isinstance(source, str) and source != "-" and "\n" not in source
    )


def name_of(source: object) -> str:
    """What messages call the source."""
    if is_path(source):
        return str(source)
    if isinstance(source, str) and source == "-":
        return "standard input"
    return str(getattr(source, "name", "the data given"))


class _Reader(io.RawIOBase):
    """Counts the bytes read, puts back those peeked at, and turns failures into `InputError`."""

    def __init__(self, file: Any, name: str, packed: "_Reader | None" = None) -> None:
        self.file, self.name, self.packed, self.count = file, name, packed, 0
        self.head = self._read(8)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = min(len(buffer), _BLOCK_BYTES)
        data, self.head = self.head[:size], self.head[size:]
        data += self._read(size - len(data), wait=False)
        buffer[: len(data)] = data
        return len(data)

    def _read(self, size: int, *, wait: bool = True) -> bytes:
        """Unless it waits, a pipe gives what it has, so that its utterances are decoded as they come."""
        try:
            data: bytes = (self.file.read if wait else getattr(self.file, "read1", self.file.read))(size)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{self.name}: damaged or cut short ({error}). Copy it again.") from None
        self.count += len(data)
        if self.packed and self.count > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * self.packed.count):
            raise InputError(
                f"{self.name}: it unpacks to over {MAX_EXPANSION} times its size. "
                "If that is right, unpack it first."
            )
        return data


@contextlib.contextmanager
def open_bytes(source: Source) -> Iterator[io.BufferedReader]:
    """The source as a stream of bytes, unpacked if it is gzip, bzip2 or xz. It cannot seek."""
    name = name_of(source)
    with contextlib.ExitStack() as stack:
        file: Any = source
        if is_path(source):
            try:
                file = stack.enter_context(open(file, "rb"))
            except (OSError, ValueError) as error:
                raise InputError(f"{name}: {getattr(error, 'strerror', error)}. Check the path.") from None
        elif isinstance(source, str) and source == "-":
            file = sys.stdin.buffer
        elif isinstance(file, Content):
            file = io.BytesIO(file.data)
        elif isinstance(source, str | io.TextIOBase):
            file = io.BytesIO((source if isinstance(source, str) else source.read()).encode("utf-8-sig"))
        elif not hasattr(source, "read") or hasattr(
            source, "write_to_string"
        ):  # pynini's FSTs have a `read`.
            wrong = WrongType(f"Expected a path or an open file, and got {type(source).__name__}.")
            wrong.value = source
            raise wrong
        reader = _Reader(file, name)
        for magic, module in _COMPRESSIONS.items():
            if re.match(magic, reader.head):
                reader = _Reader(module.open(io.BufferedReader(reader)), name, packed=reader)
                break
        buffered: io.BufferedReader = io.BufferedReader(reader, 1 << 16)
        refuse_never_read(buffered.peek() if is_path(source) and os.path.isfile(name) else reader.head, name)
        yield buffered


def read_bytes(source: Source) -> bytes:
    with open_bytes(source) as file:
        return b"".join(iter(lambda: file.read(_BLOCK_BYTES), b""))


def _detect_encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if given := _encoding.get():
        with contextlib.suppress(UnicodeError):  # One command often has files in both.
            if not codecs.utf_8_decode(head, "strict", len(head) < _BLOCK_BYTES)[0].isascii():
                return "utf-8"
        return given
    even, odd = head[0:64:2].count(0), head[1:64:2].count(0)
    if max(even, odd) >= 2 and min(even, odd) == 0:  # UTF-16 with no mark: ASCII has a zero byte.
        return "utf-16-le" if odd else "utf-16-be"
    return "utf-8"


def _decoded(file: IO[bytes], name: str) -> Iterator[tuple[int, bytes]]:
    """Pieces of a text stream as UTF-8 with LF line ends, each with the line it starts in."""
    raw = head = file.read(_BLOCK_BYTES)
    encoding = _detect_encoding(raw)
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    line = 1
    while True:
        try:
            is_plain = encoding == "utf-8" and decoder.getstate() == (b"", 0) and raw.isascii()
            piece = raw if is_plain and b"\r" not in raw else decoder.decode(raw, final=not raw).encode()
        except UnicodeError as error:
            refuse_known_binary(head, name)
            before = raw[: getattr(error, "start", 0)]
            line += before.count(b"\n") or before.count(b"\r")
            raise InputError(
                f"{name}, line {line}: not {encoding.removesuffix('-sig').upper()} text. "
                "If it is text, name its encoding with --encoding (such as latin-1 or gbk)."
            ) from None
        if (zero := piece.find(b"\0")) >= 0:
            refuse_known_binary(head, name)
            line += piece.count(b"\n", 0, zero)
            raise InputError(f"{name}, line {line}: a zero byte, so not a text file. Check the path.")
        yield line, piece
        if not raw:
            return
        line += _count_lines(piece)
        raw = file.read(_BLOCK_BYTES)


def _count_lines(piece: bytes) -> int:
    if len(piece) < _BLOCK_BYTES // 2:  # The FST commands start without numpy.
        return piece.count(b"\n")
    import numpy as np

    return int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))


def text_blocks(file: IO[bytes], name: str) -> Iterator[tuple[int, bytes]]:
    """Blocks of whole lines as UTF-8, each with its first line's number. Every line ends in LF."""
    rest, line = b"", 1
    for line, piece in _decoded(file, name):
        if end := piece.rfind(b"\n") + 1:
            yield line, b"".join([rest, memoryview(piece)[:end]])
            rest = b""
        rest += piece[end:]
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(
                f"{name}, line {line}: longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
                "Check that this is the right file."
            )
    if rest:
        yield line, rest + b"\n"


def read_text(source: Source) -> str:
    """The whole text, for formats that are not made of lines."""
    return decode_text(read_bytes(source), name_of(source))


def parse_json(text: str, name: str, fix: str = "Mend it.") -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid JSON ({error}). {fix}") from None


def read_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The object in a JSON file that a model's folder may have. Without the file, it is empty."""
    data = parse_json(read_text(path), str(path)) if os.path.isfile(path) else {}
    return data if isinstance(data, dict) else {}


def decode_text(data: bytes, name: str) -> str:
    """For a reader that had to look at the bytes to tell that they are text."""
    return b"".join(piece for _, piece in _decoded(io.BytesIO(data), name)).decode()


def read_lines(source: Source) -> Iterator[tuple[int, str]]:
    """Every line with its number, without its line end."""
    with open_bytes(source) as file:
        for first, block in text_blocks(file, name_of(source)):
            yield from enumerate(block.decode().split("\n")[:-1], first)


def split_fields(line: str) -> list[str]:
    """Only space and tab separate: other white space, such as U+3000, can be part of a word."""
    fields = line.replace("\t", " ").split(" ")
    return [field for field in fields if field] if "" in fields else fields


def fields_by_line(block: bytes) -> Iterator[list[str]]:
    """`split_fields` of each line of one of `text_blocks`."""
    text = block.decode()
    is_plain = not any(space in text for space in _OTHER_SPACES)
    return map(str.split if is_plain else split_fields, text.split("\n")[:-1])


def split_words(text: str) -> list[str]:
    """Of prose. Copied text often has no-break spaces, and those part words too, but not `10 000`."""
    if text.isprintable():  # Its only white space is the space.
        return text.split()
    return split_fields(re.sub(r"[\r\n]|(?<!\d)\u00a0|\u00a0(?!\d)", " ", text))


def read_rows(source: Source) -> Iterator[tuple[int, list[str]]]:
    """The fields of every line that has any, with its number."""
    for number, line in read_lines(source):
        if fields := split_fields(line):
            yield number, fields


def rows_of(lines: Any) -> Iterator[list[str]]:
    """The fields of each line of a source, or of each string or list of words in an iterable."""
    if is_source(lines):
        return (fields for _, fields in read_rows(lines))
    texts = (line if isinstance(line, str) else " ".join(line) for line in lines)
    return (split_fields(text.replace("\n", " ").replace("\r", " ")) for text in texts)


def digest(source: object) -> str:
    """The SHA-256 of an input file; empty for a pipe, or for data given in memory."""
    if not (isinstance(source, str | os.PathLike) and is_path(source) and os.path.isfile(source)):
        return ""
    with open(source, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
