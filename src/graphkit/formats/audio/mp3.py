"""Counting an MP3 file's frames.

libsndfile reads only as many as the first frame announces, in a Xing tag; and with no tag, as many as that
frame's size suggests. So each run of frames becomes a part, with a tag that is true.
"""

import functools
import os
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, NamedTuple

from graphkit.formats.audio.part import Part, bytes_at, size_of_id3
from graphkit.formats.cursor import Cursor
from graphkit.runtime.report import log

MP3_SYNC = rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]"  # of layer III
_RATES = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}  # by version
_KILOBITS_IN_MPEG1 = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_KILOBITS_IN_MPEG2 = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_HEAD_BYTES = 54  # of a frame: as far as a tag's count
_SEARCH_BYTES = 1 << 12
_FRAMES_TO_TRUST = 3  # in a row, since other data can look like one
_MOST_SECONDS_MISSING = 0.5  # A decoder drops an encoder's padding, and encoders count a little differently.


class _Frame(NamedTuple):
    size: int
    rate: int
    samples: int
    tag_offset: int  # It also tells one channel from two.


@dataclass
class _Run:
    """Frames of one kind that follow each other."""

    start: int
    end: int
    frame: _Frame
    announced: int | None  # the frames that its tag claims
    count: int = 0  # without the tag's own


@functools.lru_cache(maxsize=256)
def _frame_of(header: bytes) -> _Frame | None:
    if len(header) < 4 or not re.match(MP3_SYNC, header):
        return None
    version, rate_index, is_mono = header[1] >> 3 & 3, header[2] >> 2 & 3, header[3] >> 6 == 3
    kilobits = (_KILOBITS_IN_MPEG1 if version == 3 else _KILOBITS_IN_MPEG2)[header[2] >> 4]
    if not kilobits or rate_index == 3:
        return None
    rate, samples = _RATES[version][rate_index], 1152 if version == 3 else 576
    side_info = (17 if is_mono else 32) if version == 3 else (9 if is_mono else 17)
    return _Frame(samples * kilobits * 125 // rate + (header[2] >> 1 & 1), rate, samples, 4 + side_info)


def starts_frames(file: IO[bytes], at: int) -> bool:
    for _ in range(_FRAMES_TO_TRUST):
        if (frame := _frame_of(bytes_at(file, at, 4))) is None:
            return False
        at += frame.size
    return True


def mp3_parts(cursor: Cursor, start: int) -> list[Part]:
    """None are found in the rare kinds of MP3 whose frames do not state their size."""
    runs = list(_runs(cursor, start))
    missing = 0.0  # seconds that the last tag announced, and that have not come
    for run in runs:
        seconds_a_frame = run.frame.samples / run.frame.rate
        if run.announced is not None:
            _refuse_missing(cursor, missing)
            missing = run.announced * seconds_a_frame
        missing -= run.count * seconds_a_frame
    _refuse_missing(cursor, missing)
    if runs and _frame_of(bytes_at(cursor.file, runs[-1].end, 4)):
        log.warning(f"{cursor.place}: it ends in the middle of an MP3 frame, so it may be cut short.")
    return [_part_of(cursor.file, run) for run in runs if run.count]


def _refuse_missing(cursor: Cursor, seconds: float) -> None:
    if seconds > _MOST_SECONDS_MISSING:
        raise cursor.error(
            f"cut short, with {seconds:,.1f} s less than its MP3 header announces",
            "Copy it again. To keep what is left: ffmpeg -i IN OUT.wav",
        )


def _runs(cursor: Cursor, at: int) -> Iterator[_Run]:
    file, run = cursor.file, None
    file_size = file.seek(0, os.SEEK_END)
    while at < file_size:
        head = bytes_at(file, at, _HEAD_BYTES)
        frame = _frame_of(head[:4])
        if frame is None or at + frame.size > file_size:
            at = at + size_of_id3(head) if size_of_id3(head) else _next_frames(file, at + 1, file_size)
            continue
        announced = _announced(head, frame)
        goes_on = run and run.end == at and run.frame[1:] == frame[1:] and run.count != run.announced
        if run is None or announced is not None or not goes_on:
            yield from [run] if run else []
            run = _Run(at, at, frame, announced)
        run.count += announced is None
        run.end = at = at + frame.size
    yield from [run] if run else []


def _next_frames(file: IO[bytes], at: int, file_size: int) -> int:
    for start in range(at, file_size, _SEARCH_BYTES):
        for match in re.finditer(MP3_SYNC, bytes_at(file, start, _SEARCH_BYTES + 1)):
            if starts_frames(file, start + match.start()):
                return start + match.start()
    return file_size


def _announced(head: bytes, frame: _Frame) -> int | None:
    """The count in a Xing tag, if the frame holds one."""
    tag = head[frame.tag_offset : frame.tag_offset + 12]
    has_count = len(tag) == 12 and tag[:4] in (b"Xing", b"Info") and tag[7] & 1
    return (int.from_bytes(tag[8:]) or None) if has_count else None


def _part_of(file: IO[bytes], run: _Run) -> Part:
    least_seconds = run.count * run.frame.samples / run.frame.rate - _MOST_SECONDS_MISSING
    if run.announced == run.count:
        return Part(run.start, run.end, least_seconds=least_seconds)
    old = bytes_at(file, run.start, 4)
    header = bytes([old[0], old[1] | 1, 0x90 | old[2] & 0x0C, old[3]])  # no checksum, and room for the tag
    tag = header.ljust(run.frame.tag_offset, b"\0") + b"Xing" + struct.pack(">II", 1, run.count)
    size = (_frame_of(header) or run.frame).size
    start = run.start if run.announced is None else run.start + run.frame.size
    return Part(start, run.end, tag.ljust(size, b"\0"), least_seconds=least_seconds)
