"""Audio: WAV, FLAC, Ogg and MP3, all decoded by libsndfile."""

import io
import math
import os
import re
import struct
from typing import IO, Any, NamedTuple

import numpy as np

from graphkit.errors import import_extra
from graphkit.formats.cursor import Cursor, open_at
from graphkit.formats.text import Source, is_path, name_of, open_bytes
from graphkit.runtime.arrays import Array

AUDIO_SUFFIXES = ("wav", "flac", "ogg", "oga", "opus", "mp3")
WAV_MAGIC = b"RIFF"
RATES = range(1000, 768001)
_MAGIC = re.compile(
    rb"(?s)(RIFF|RIFX|RF64)....WAVE|fLaC[\0\x80]|OggS\0|ID3[\2-\4]|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]"
)
_UNKNOWN_SIZE = 0x7FFF0000  # A program that writes to a pipe claims 0 bytes, or at least this many.
_UNKNOWN_FRAMES = 1 << 62  # libsndfile claims more than this for a FLAC that was written to a pipe.
_BLOCK_SAMPLES = 1 << 20
_MP3_LEAD_SECONDS = 2  # A frame draws on those before it, so what follows a seek is wrong for a while.
_CONVERT = "Convert it, as with: ffmpeg -i IN OUT.wav"


class Audio(NamedTuple):
    samples: Array  # float32, of one channel, within ±1
    rate: int

    def at_rate(self, rate: int) -> Array:
        if rate == self.rate:
            return self.samples
        resampled: Array = import_extra("soxr", "onnx").resample(self.samples, self.rate, rate)
        return resampled.clip(-1, 1)


def as_waveform(samples: Any) -> Array:
    """float32 within ±1. Integers are PCM as wide as their type; or of 16 bits, if they fit in those."""
    values = np.asarray(samples)
    if values.dtype.kind not in "iu":
        return values.astype(np.float32, copy=False)
    bits = min(8 * values.itemsize, 32)
    waveform = values.astype(np.float32)
    if values.dtype.kind == "u":
        waveform -= 2.0 ** (bits - 1)
    elif bits > 16 and np.abs(waveform).max(initial=0) <= 1 << 15:
        bits = 16
    waveform /= 2.0 ** (bits - 1)
    return waveform


def is_audio(head: bytes) -> bool:
    """From a file's first bytes."""
    return bool(_MAGIC.match(head))


def read_audio(source: Source, start: float = 0.0, end: float = math.inf, track: int | None = None) -> Audio:
    """The audio between two times in seconds: of one channel, counted from 0, or the mean of all."""
    name = name_of(source)
    if is_path(source) and os.path.isfile(name):  # Seek to a segment of a long recording.
        with open_at(name, 0, name) as cursor:
            if _is_whole_on_disk(cursor):
                cursor.file.seek(0)
                return _decode(cursor.file, cursor, start, end, track)
    with open_bytes(source) as file:
        return read_audio_at(Cursor(file, name), start, end, track)


def read_audio_at(
    cursor: Cursor, start: float = 0.0, end: float = math.inf, track: int | None = None
) -> Audio:
    """From a stream. A WAV ends with its samples, as in a Kaldi archive; other formats take the rest."""
    magic = cursor.take(len(WAV_MAGIC))
    if magic != WAV_MAGIC:
        return _decode(io.BytesIO(magic + cursor.file.read()), cursor, start, end, track)
    chunks, size = _wav_header(cursor)
    samples = cursor.take(size) if 0 < size < _UNKNOWN_SIZE else cursor.file.read()
    sizes = (struct.pack("<I", min(n, 0xFFFFFFFF)) for n in (len(chunks) + 8 + len(samples), len(samples)))
    whole = b"".join([magic, next(sizes), chunks, b"data", next(sizes), samples])
    return _decode(io.BytesIO(whole), cursor, start, end, track)


def _is_whole_on_disk(cursor: Cursor) -> bool:
    """Whether libsndfile can be left to read it. It would pass over a WAV's wrong size in silence."""
    head = cursor.file.read(12)
    if not (is_audio(head) and head.startswith(WAV_MAGIC)):
        return is_audio(head)
    cursor.file.seek(len(WAV_MAGIC))
    _, size = _wav_header(cursor)
    return 0 < size <= min(os.fstat(cursor.file.fileno()).st_size - cursor.file.tell(), _UNKNOWN_SIZE - 1)


def _wav_header(cursor: Cursor) -> tuple[bytes, int]:
    """From just after the magic: `WAVE` with its format chunk, and the size that the samples claim."""
    if cursor.unpack("4x4s") != (b"WAVE",):
        raise cursor.error("not a WAV file", _CONVERT)
    layout = b""
    while True:
        kind, size = cursor.unpack("<4sI")
        if kind == b"data":
            return b"WAVE" + layout, size
        chunk = cursor.take(size + size % 2)
        if kind == b"fmt ":
            layout = struct.pack("<4sI", kind, size) + chunk


def _decode(file: IO[bytes], cursor: Cursor, start: float, end: float, track: int | None) -> Audio:
    """`cursor` only names the place in errors."""
    import soundfile  # It is slow to import, and most runs read no audio.

    try:
        with soundfile.SoundFile(file) as sound:
            if sound.samplerate not in RATES:
                raise cursor.error(f"a rate of {sound.samplerate} Hz is not supported", _CONVERT)
            if track is not None and track >= sound.channels:
                raise cursor.error(f"it has no track {track}, only {sound.channels}", "Tracks count from 0.")
            first, last = (round(min(time * sound.samplerate, sound.frames)) for time in (start, end))
            if start and end > start and first >= sound.frames:
                raise cursor.error(f"it ends before {start:g} s", "Check the segment's times.")
            lead = min(first, _MP3_LEAD_SECONDS * sound.samplerate) if sound.format == "MP3" else 0
            if first > lead:
                sound.seek(first - lead)
            samples = _read_samples(sound, lead + last - first, track)[lead:]
            if sound.format == "FLAC" and len(samples) < last - first < _UNKNOWN_FRAMES:
                raise cursor.error(f"cut short, with {len(samples):,} samples of {last - first:,}")
            rate = sound.samplerate
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise cursor.error(f"not WAV, FLAC, Ogg or MP3 audio that can be read ({cause})", _CONVERT) from None
    if np.isnan(samples).any():
        raise cursor.error("some samples are not finite")
    return Audio(samples, rate)


def _read_samples(sound: Any, count: int, track: int | None) -> Array:
    """In blocks, so that a length in a header costs no memory. A sample that is not finite becomes NaN."""
    blocks = [np.empty(0, np.float32)]
    sound.seekable = lambda: False  # Or soundfile seeks after each block, which harms an MP3.
    size = _BLOCK_SAMPLES // sound.channels
    while count > 0 and len(block := sound.read(min(size, count), "float32", always_2d=True)):
        block = np.where(np.isfinite(block), block.clip(-1, 1), np.float32(np.nan))
        blocks.append(block.mean(axis=1) if track is None else block[:, track].copy())
        count -= len(block)
    return np.concatenate(blocks)
