"""WAV audio: integer PCM of 8 to 32 bits, floats, A-law and mu-law."""

import math
import os
import struct
from typing import NamedTuple

import numpy as np

from graphkit.errors import import_extra
from graphkit.formats.cursor import Cursor, open_at
from graphkit.formats.text import Source, is_path, name_of, open_bytes
from graphkit.runtime.arrays import Array

WAV_MAGIC = b"RIFF"
RATES = range(1000, 768001)
_PCM, _FLOAT, _A_LAW, _MU_LAW, _EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
_WIDTHS = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8), _A_LAW: (1,), _MU_LAW: (1,)}
_UNKNOWN_SIZE = 0x7FFF0000  # A program that writes to a pipe claims 0 bytes, or at least this many.
_CONVERT = "Convert it to 16-bit PCM, as with: sox IN -b 16 OUT.wav"


class Audio(NamedTuple):
    samples: Array  # float32, of one channel, within ±1
    rate: int

    def at_rate(self, rate: int) -> Array:
        if rate == self.rate:
            return self.samples
        resampled: Array = import_extra("soxr", "onnx").resample(self.samples, self.rate, rate)
        return resampled.clip(-1, 1)


def read_wav(source: Source, start: float = 0.0, end: float = math.inf, track: int | None = None) -> Audio:
    """The audio between two times in seconds: of one channel, counted from 0, or the mean of all."""
    name = name_of(source)
    if is_path(source) and os.path.isfile(name):  # Seek to a segment of a long recording.
        with open_at(name, 0, name) as cursor:
            if cursor.file.read(4) == WAV_MAGIC:
                cursor.file.seek(0)
                return read_wav_at(cursor, start, end, track)
    with open_bytes(source) as file:
        return read_wav_at(Cursor(file, name), start, end, track)


def read_wav_at(cursor: Cursor, start: float = 0.0, end: float = math.inf, track: int | None = None) -> Audio:
    coding, channels, rate, width, size = _read_header(cursor)
    if track is not None and track >= channels:
        raise cursor.error(f"it has no track {track}, only {channels}", "Tracks count from 0.")
    block = channels * width
    first, last = (round(min(time * rate, 1 << 40)) * block for time in (start, end))
    if not size or size >= _UNKNOWN_SIZE:
        data = cursor.file.read()[first:last]
    elif cursor.file.seekable():
        cursor.file.seek(first, os.SEEK_CUR)
        data = cursor.take(max(min(last, size) - first, 0))
    else:
        data = cursor.take(min(last, size))[first:]
    if first and last > first and not data:
        raise cursor.error(f"it ends before {start:g} s", "Check the segment's times.")
    frames = _decode(data[: len(data) // block * block], coding, width).reshape(-1, channels)
    if not np.isfinite(frames).all():
        raise cursor.error("some samples are not finite")
    frames = frames.clip(-1, 1).astype(np.float32, copy=False)
    return Audio(frames.mean(axis=1) if track is None else frames[:, track].copy(), rate)


def _read_header(cursor: Cursor) -> tuple[int, int, int, int, int]:
    """The coding, channels, rate, bytes a sample and bytes in all. It stops at the first sample."""
    if cursor.unpack("4s4x4s") != (WAV_MAGIC, b"WAVE"):
        raise cursor.error("not a WAV file", _CONVERT)
    layout = b""
    while True:
        kind, size = cursor.unpack("<4sI")
        if kind == b"data":
            break
        chunk = cursor.take(size + size % 2)
        if kind == b"fmt ":
            layout = chunk
    if len(layout) < 16:
        raise cursor.error("no format comes before its samples", _CONVERT)
    coding, channels, rate, bits = struct.unpack_from("<HHI6xH", layout)
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(layout[24:26], "little")
    width = (bits + 7) // 8
    if width not in _WIDTHS.get(coding, ()) or not channels or rate not in RATES:
        raise cursor.error(
            f"coding {coding} with {bits} bits and {channels} channels at {rate} Hz is not supported",
            _CONVERT,
        )
    return coding, channels, rate, width, size


def _decode(data: bytes, coding: int, width: int) -> Array:
    if coding == _FLOAT:
        return np.frombuffer(data, f"<f{width}")
    codes = np.frombuffer(data, np.uint8)
    if coding != _PCM:
        return _expansion(coding)[codes]
    if width == 1:
        return codes.astype(np.float32) / 128 - 1
    if width == 3:
        data, width = np.pad(codes.reshape(-1, 3), ((0, 0), (1, 0))).tobytes(), 4
    return np.frombuffer(data, f"<i{width}").astype(np.float32) / np.float32(1 << 8 * width - 1)


def _expansion(coding: int) -> Array:
    """The value of each byte under G.711: a sign, three bits of exponent and four of mantissa."""
    code = np.arange(256) ^ (0xFF if coding == _MU_LAW else 0xD5)
    exponent, mantissa = code >> 4 & 7, code & 15
    if coding == _MU_LAW:
        magnitude = (mantissa * 8 + 132 << exponent) - 132
    else:
        magnitude = np.where(exponent, mantissa * 8 + 132 << exponent, mantissa * 16 + 8)
    values: Array = np.where(code & 128, -magnitude, magnitude) / 32768
    return values
