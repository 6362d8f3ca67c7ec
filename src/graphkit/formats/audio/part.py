"""A stretch of an audio file that a decoder reads to its end."""

import io
import os
from typing import IO, Any, NamedTuple

CONVERT = "Convert it, as with: ffmpeg -i IN OUT.wav"
RATES = range(1000, 768001)


class Part(NamedTuple):
    start: int  # in bytes
    end: int
    header: bytes = b""  # that the decoder reads first, where the file's own would mislead it
    container: str | None = None  # FFmpeg's name for its format, if libsndfile may not read that
    least_seconds: float = 0.0  # If it decodes to fewer, it is damaged.


class PartFile(io.RawIOBase):
    """A part, as a file of its own."""

    def __init__(self, file: IO[bytes], part: Part) -> None:
        self._file, self._part, self._position = file, part, 0
        self._size = len(part.header) + part.end - part.start

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        self._position = min(max(origin + offset, 0), self._size)
        return self._position

    def readinto(self, buffer: Any) -> int:
        header, count = self._part.header, min(len(buffer), self._size - self._position)
        data = header[self._position : self._position + count]
        self._file.seek(self._part.start + max(self._position - len(header), 0))
        data += self._file.read(count - len(data))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def bytes_at(file: IO[bytes], offset: int, count: int) -> bytes:
    file.seek(offset)
    return file.read(count)


def size_of_id3(head: bytes) -> int:
    """Of the ID3v2 tag that these ten bytes start, or 0."""
    if len(head) < 10 or not head.startswith(b"ID3") or max(head[6:10]) > 127:
        return 0
    has_footer = head[5] & 0x10
    return (20 if has_footer else 10) + (head[6] << 21 | head[7] << 14 | head[8] << 7 | head[9])
