"""What an audio file holds. Joined files are several parts, and decoders would stop after the first."""

import itertools
import os
import re
from collections.abc import Iterator
from typing import IO

from graphkit.formats.audio.mp3 import MP3_SYNC, mp3_parts
from graphkit.formats.audio.part import Part, bytes_at, size_of_id3
from graphkit.formats.audio.wav import WAV_MAGIC, wav_parts
from graphkit.formats.cursor import Cursor
from graphkit.runtime.report import log

SNDFILE_SUFFIXES = ("wav", "flac", "ogg", "oga", "opus", "mp3")
FFMPEG_SUFFIXES = ("m4a", "m4b", "mp4", "mov", "webm", "mkv", "mka", "aac")

_FLAC_START = rb"fLaC[\0\x80]\0\0\x22"  # with the header of its first block
_OGG_START = rb"OggS\x00\x02\x00{8}"  # the first page of a stream
_OGG_PAGE, _OGG_LAST_PAGE_FLAG, _OGG_MOST_PAGE_BYTES = b"OggS\0", 4, 65307
# FFmpeg is always told the format: left to guess, it would follow a playlist to other files and hosts.
_CONTAINERS = {"mov": rb"....ftyp", "matroska": rb"\x1aE\xdf\xa3", "aac": rb"\xff[\xf0\xf1\xf8\xf9]"}
_MAGIC = [rb"(RIFF|RIFX|RF64)....WAVE", rb"fLaC[\0\x80]", _OGG_PAGE, rb"ID3[\2-\4]", MP3_SYNC]
_SCAN_BYTES = 1 << 22


def is_audio(head: bytes) -> bool:
    """From a file's first bytes."""
    return any(re.match(magic, head, re.S) for magic in (*_MAGIC, *_CONTAINERS.values()))


def find_parts(cursor: Cursor) -> list[Part]:
    """The cursor's file can seek."""
    file, start = cursor.file, 0
    size = file.seek(0, os.SEEK_END)
    while tag_size := size_of_id3(head := bytes_at(file, start, 12)):
        start += tag_size
    if head.startswith(WAV_MAGIC):
        return list(wav_parts(cursor, start))
    if re.match(_FLAC_START, head):
        return [Part(*span) for span in itertools.pairwise([*_offsets(file, _FLAC_START, start), size])]
    if head.startswith(_OGG_PAGE):
        return list(_ogg_links(cursor, start, size))
    for container, magic in _CONTAINERS.items():
        if re.match(magic, head, re.S):
            return [Part(start, size, container=container)]
    is_mp3 = start > 0 or re.match(MP3_SYNC, head)
    return (mp3_parts(cursor, start) if is_mp3 else []) or [Part(0, size)]


def _offsets(file: IO[bytes], pattern: bytes, start: int) -> Iterator[int]:
    """Where a pattern of under 16 bytes stands."""
    while block := bytes_at(file, start, _SCAN_BYTES + 16):
        yield from (start + m.start() for m in re.finditer(pattern, block) if m.start() < _SCAN_BYTES)
        start += _SCAN_BYTES


def _ogg_links(cursor: Cursor, start: int, size: int) -> Iterator[Part]:
    """Streams that play together, as sound and picture do, start on pages that follow each other."""
    file = cursor.file
    firsts = list(_offsets(file, _OGG_START, start))
    following = {_end_of_page(file, first) for first in firsts}
    starts = sorted({start, *firsts} - following)
    for first, end in itertools.pairwise([*starts, size]):
        tail_start = max(first, end - _OGG_MOST_PAGE_BYTES)
        tail = bytes_at(file, tail_start, end - tail_start)
        last_page = tail_start + max(tail.rfind(_OGG_PAGE), 0)
        flags = int.from_bytes(bytes_at(file, last_page + len(_OGG_PAGE), 1))
        if _end_of_page(file, last_page) > end or not flags & _OGG_LAST_PAGE_FLAG:
            log.warning(f"{cursor.place}: an Ogg stream in it lacks its last page, so it may be cut short.")
        yield Part(first, end, container="ogg")


def _end_of_page(file: IO[bytes], start: int) -> int:
    num_segments = int.from_bytes(bytes_at(file, start + 26, 1))
    return start + 27 + num_segments + sum(file.read(num_segments))
