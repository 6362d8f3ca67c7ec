"""Where a WAV file's samples are. libsndfile would pass over a wrong size in silence."""

import os
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from graphkit.formats.audio.part import CONVERT, Part, bytes_at, size_of_id3
from graphkit.formats.cursor import Cursor
from graphkit.runtime.report import log

WAV_MAGIC = b"RIFF"
_UNKNOWN_SIZE = 0x7FFF0000  # A program that writes to a pipe claims 0 bytes, or at least this many.
_MOST_BYTES = 1 << 30  # in one part, so that a header can state its size
_MOST_STRAY_BYTES = 4096  # after the samples, as of a tag


class WavHeader(NamedTuple):
    layout: bytes  # the content of its format chunk
    size: int | None  # of the samples in bytes, if it is stated

    @property
    def frame_size(self) -> int:
        """The bytes of one sample in every channel."""
        return max(int.from_bytes(self.layout[12:14], "little"), 1)

    def for_size(self, size: int) -> bytes:
        """The start of a file that has this many bytes of samples."""
        chunks = b"WAVEfmt " + struct.pack("<I", len(self.layout)) + self.layout
        chunks += b"data" + struct.pack("<I", size)
        return WAV_MAGIC + struct.pack("<I", len(chunks) + size) + chunks


def raw_header(rate: int) -> WavHeader:
    """Of 16-bit samples in one channel."""
    return WavHeader(struct.pack("<HHIIHH", 1, 1, rate, 2 * rate, 2, 16), None)


def read_header(cursor: Cursor, *, has_read_magic: bool = False) -> WavHeader:
    """Read up to the first sample."""
    magic = WAV_MAGIC if has_read_magic else cursor.take(len(WAV_MAGIC))
    if (magic, *cursor.unpack("4x4s")) != (WAV_MAGIC, b"WAVE"):
        raise cursor.error("not a WAV file", CONVERT)
    layout = b""
    while True:
        kind, size = cursor.unpack("<4sI")
        if kind == b"data":
            return WavHeader(layout, size if 0 < size < _UNKNOWN_SIZE else None)
        chunk = cursor.take(size + size % 2)
        if kind == b"fmt ":
            layout = chunk


def wav_parts(cursor: Cursor, start: int) -> Iterator[Part]:
    """Of the WAV at this offset, and of any that were joined to it."""
    file = cursor.file
    file_size = file.seek(0, os.SEEK_END)
    while start < file_size:
        file.seek(start)
        header = read_header(cursor)
        first = file.tell()
        end = file_size if header.size is None else first + header.size
        if end > file_size:
            raise cursor.error(
                f"cut short, with {file_size - first:,} bytes where {end - first:,} should follow"
            )
        start = _after_chunks(cursor, end, file_size)
        if bytes_at(file, start, 4) != WAV_MAGIC:
            if file_size - start > _MOST_STRAY_BYTES:
                log.warning(
                    f"{cursor.place}: its header leaves out the last {file_size - end:,} bytes, as when a "
                    "recording is interrupted. They are read as sound too."
                )
                end = file_size
            start = file_size
        step = _MOST_BYTES // header.frame_size * header.frame_size
        for at in range(first, max(end, first + 1), step):
            size = min(step, end - at)
            yield Part(at, at + size, header.for_size(size))


def _after_chunks(cursor: Cursor, at: int, file_size: int) -> int:
    """Pass over the chunks and tags that follow the samples."""
    while True:
        at += bytes_at(cursor.file, at, 1) == b"\0"  # A chunk of an odd size is padded.
        head = bytes_at(cursor.file, at, 10)
        is_chunk = re.match(rb"[\w ]{4}", head) and not head.startswith(WAV_MAGIC)
        size = size_of_id3(head) or (8 + int.from_bytes(head[4:8], "little") if is_chunk else 0)
        if not size or at + size > file_size:
            return at
        at += size
