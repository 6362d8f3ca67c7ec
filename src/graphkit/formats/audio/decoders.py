"""Decoding one part of a file: by libsndfile, or where that cannot, by FFmpeg through PyAV."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from graphkit.errors import import_extra
from graphkit.formats.audio.part import CONVERT, RATES, Part, PartFile
from graphkit.formats.cursor import Cursor
from graphkit.runtime.arrays import Array

_UNKNOWN_FRAMES = 1 << 62  # libsndfile claims more than this for a FLAC that was written to a pipe.
_BLOCK_SAMPLES = 1 << 20
_MP3_LEAD_SECONDS = 2  # A frame draws on those before it, so what follows a seek is wrong for a while.
_MOST_SECONDS_MISSING = 1.0  # from the length that a container states


class Block(NamedTuple):
    frames: Array  # float32, as [time, channel]
    rate: int
    start: float  # seconds into the part

    @property
    def end(self) -> float:
        return self.start + len(self.frames) / self.rate


def decode(cursor: Cursor, part: Part, start: float) -> Iterator[Block]:
    """Blocks up to the part's end. Those before `start` seconds may be left out."""
    import soundfile  # It is slow to import, and most runs read no audio.

    is_open = False
    try:
        if part.container in (None, "ogg"):
            with soundfile.SoundFile(PartFile(cursor.file, part)) as sound:
                is_open = True
                yield from _by_libsndfile(cursor, part, sound, start)
    except soundfile.LibsndfileError as error:
        if is_open or part.container is None:
            cause = error.error_string.rstrip(".")
            raise cursor.error(f"not audio that can be read ({cause})", CONVERT) from None
    if not is_open:
        yield from _by_ffmpeg(cursor, part)


def _checked_rate(cursor: Cursor, rate: int) -> int:
    if rate not in RATES:
        raise cursor.error(f"a rate of {rate} Hz is not supported", CONVERT)
    return rate


def _by_libsndfile(cursor: Cursor, part: Part, sound: Any, start: float) -> Iterator[Block]:
    """In blocks, so that a length in a header costs no memory."""
    rate = _checked_rate(cursor, sound.samplerate)
    lead = _MP3_LEAD_SECONDS if sound.format == "MP3" else 0
    position = max(int(min((start - lead) * rate, sound.frames - 1)), 0)
    if position:
        sound.seek(position)
    sound.seekable = lambda: False  # Or soundfile seeks after each block, which harms an MP3.
    while len(frames := sound.read(_BLOCK_SAMPLES // sound.channels, "float32", always_2d=True)):
        yield Block(frames, rate, position / rate)
        position += len(frames)
    if sound.format == "FLAC" and position < sound.frames < _UNKNOWN_FRAMES:
        raise cursor.error(f"cut short, with {position:,} samples of {sound.frames:,}")
    if position / rate < part.least_seconds:
        raise cursor.error(f"damaged after {position / rate:,.1f} s", CONVERT)


def _by_ffmpeg(cursor: Cursor, part: Part) -> Iterator[Block]:
    av = import_extra("av", "audio", needed_by=f"{cursor.place}: its format")
    seconds = 0.0
    try:
        with av.open(PartFile(cursor.file, part), format=part.container, metadata_errors="ignore") as media:
            if not media.streams.audio:
                raise cursor.error("it has no sound", "Check the path.")
            stream = media.streams.audio[0]
            for frame in media.decode(stream):
                block = Block(_floats_of(frame), _checked_rate(cursor, frame.sample_rate), seconds)
                seconds = block.end
                yield block
            stated = _stated_seconds(media, stream) if part.container != "aac" else 0  # There it is a guess.
    except av.FFmpegError as error:
        raise cursor.error(f"damaged or cut short after {seconds:,.1f} s ({error.strerror})") from None
    if seconds < stated - _MOST_SECONDS_MISSING:
        raise cursor.error(
            f"cut short, with {seconds:,.1f} s of sound where it announces {stated:,.1f}",
            "Copy it again. To keep what is left: ffmpeg -i IN OUT.wav",
        )


def _floats_of(frame: Any) -> Array:
    values = frame.to_ndarray()
    frames: Array = values.T if frame.format.is_planar else values.reshape(frame.samples, -1)
    if frames.dtype.kind == "f":
        return frames.astype(np.float32, copy=False)
    full_scale = np.float32(2 ** (8 * frames.itemsize - 1))
    return (frames.astype(np.float32) / full_scale - (frames.dtype.kind == "u")).astype(np.float32)


def _stated_seconds(media: Any, stream: Any) -> float:
    """0 if they are not known. A picture may go on after the sound, so only the sound's own length counts."""
    if stream.duration:
        return float(stream.duration * stream.time_base)
    start = float((stream.start_time or 0) * stream.time_base)
    try:  # Matroska has it in a tag.
        hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
        return 3600 * hours + 60 * minutes + seconds - start
    except (KeyError, ValueError):
        return float(media.duration or 0) / 1e6 - start if len(media.streams) == 1 else 0.0
