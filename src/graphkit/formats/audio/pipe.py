"""Audio from standard input: raw samples, or any file. Raw samples and WAV are decoded as they arrive."""

import io
import re
from collections.abc import Iterator

from graphkit.errors import InputError
from graphkit.formats.audio.decoders import Block
from graphkit.formats.audio.mp3 import MP3_SYNC, starts_frames
from graphkit.formats.audio.parts import is_audio
from graphkit.formats.audio.reader import Audio, audio_of
from graphkit.formats.audio.wav import WAV_MAGIC, WavHeader, raw_header, read_header
from graphkit.formats.cursor import Cursor
from graphkit.formats.text import name_of, open_bytes, read_bytes
from graphkit.runtime.report import log

_NAME = name_of("-")
_HEAD_BYTES = 4096
_MOST_BYTES = 1 << 22  # at once


class PipedAudio(Audio):
    """It can be read once."""

    def __init__(self, raw_rate: int | None, rate: int) -> None:
        """It is converted to `rate`. Raw samples have that too, unless `raw_rate` says otherwise."""
        super().__init__(_NAME, b"", [], rate=rate)
        self._raw_rate, self._raw_header = raw_rate, raw_header(raw_rate or rate)

    def decoded(self) -> Iterator[Block]:
        with open_bytes("-") as file:
            head = file.read(len(WAV_MAGIC))
            if head == WAV_MAGIC and not self._raw_rate:
                yield from _arriving(read_header(Cursor(file, _NAME), has_read_magic=True), b"", file)
                return
            head += file.read(_HEAD_BYTES)
            if not self._raw_rate and _is_file(head):
                yield from audio_of(head + file.read(), _NAME).decoded()
                return
            if not self._raw_rate:
                log.info(
                    f"Standard input has no header, so it is read as 16-bit mono samples at {self.rate} Hz. "
                    "For another rate, give --raw-rate."
                )
            yield from _arriving(self._raw_header, head, file)


def read_pipe(raw_rate: int | None) -> Audio:
    """All of standard input, at once."""
    data = read_bytes("-")
    if raw_rate:
        return audio_of(raw_header(raw_rate).for_size(0) + data, _NAME)
    if not _is_file(data[:_HEAD_BYTES]):
        raise InputError(
            f"{_NAME}: it has no header of an audio file. If it is raw samples, give --raw-rate."
        )
    return audio_of(data, _NAME)


def _is_file(head: bytes) -> bool:
    """One raw sample can look like the start of an MP3 or AAC frame. So the next frames must follow."""
    if re.match(MP3_SYNC, head):
        return starts_frames(io.BytesIO(head), 0)
    if is_audio(head) and head.startswith(b"\xff"):
        size = int.from_bytes(head[3:6]) >> 5 & 0x1FFF
        return size > 0 and head[size : size + 3] == head[:3]
    return is_audio(head)


def _arriving(header: WavHeader, waiting: bytes, file: io.BufferedReader) -> Iterator[Block]:
    """`waiting` has been read from the file already."""
    left = header.size  # with those that are waiting
    while more := file.read1(_MOST_BYTES):
        waiting += more
        if left is not None and len(waiting) >= left:
            break
        size = len(waiting) // header.frame_size * header.frame_size
        yield from audio_of(header.for_size(size) + waiting[:size], _NAME).decoded()
        waiting, left = waiting[size:], left and left - size
    # The end is read as a file is. It may be cut short, or be followed by tags or by another WAV.
    yield from audio_of(header.for_size(left or 0) + waiting + file.read(), _NAME).decoded()
