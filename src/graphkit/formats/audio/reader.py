"""A recording, which is decoded block by block as it is used. So its length costs no memory."""

import dataclasses
import functools
import io
import itertools
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphkit.errors import InputError, import_extra
from graphkit.formats.audio.decoders import Block, decode
from graphkit.formats.audio.part import Part
from graphkit.formats.audio.parts import find_parts, is_audio
from graphkit.formats.audio.wav import WAV_MAGIC, read_header
from graphkit.formats.cursor import Cursor, open_at
from graphkit.formats.text import Source, is_path, name_of, read_bytes
from graphkit.runtime.arrays import Array
from graphkit.runtime.progress import Progress

_FAR_TOO_LOUD = 8.0  # Lossy codecs and effects overshoot 1, but not like this.
_MOST_SHARE_TOO_LOUD = 0.01


class AudioError(InputError):
    """It may arise while a model reads the audio, and is not the model's fault."""


@dataclass(eq=False)
class Audio:
    """Iterating gives blocks of float32 samples within ±1, in one channel. `np.asarray` gives them all."""

    name: str
    data: str | bytes  # a path, or a file's content
    parts: list[Part]
    start: float = 0.0  # in seconds
    end: float = math.inf
    track: int | None = None  # the channel, from 0; None for the mean of all
    rate: int | None = None  # to convert to; None for that of its start
    seconds: float = 0.0  # that have been read

    def at_rate(self, rate: int) -> "Audio":
        return dataclasses.replace(self, rate=rate)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.concatenate([np.empty(0, np.float32), *self], dtype=dtype)

    def __iter__(self) -> Iterator[Array]:
        self.seconds = 0.0
        try:
            for rate, blocks in itertools.groupby(self.decoded(), lambda block: block.rate):
                self.rate = self.rate or rate
                for samples in _resampled(map(self._one_channel, blocks), rate, self.rate):
                    self.seconds += len(samples) / self.rate
                    yield samples
        except InputError as error:
            raise AudioError(str(error)) from None

    def decoded(self) -> Iterator[Block]:
        """As the file has them, from `start` to `end`."""
        part_start = reached = 0.0  # in seconds
        with self._open() as cursor, Progress(os.path.basename(self.name), self.parts[-1].end) as progress:
            position = 0
            for part in self.parts:
                for block in decode(cursor, part, self.start - part_start):
                    reached = part_start + block.end
                    times = (time - part_start - block.start for time in (self.start, self.end))
                    first, last = (round(min(max(t * block.rate, 0), len(block.frames))) for t in times)
                    yield block._replace(frames=block.frames[first:last])
                    if reached >= self.end:
                        return
                    progress.advance(cursor.file.tell() - position)
                    position = cursor.file.tell()
                part_start = reached
            if self.start and reached <= self.start < self.end:
                raise cursor.error(f"it ends before {self.start:g} s", "Check the segment's times.")

    def _open(self) -> AbstractContextManager[Cursor]:
        if isinstance(self.data, str):
            return open_at(self.data, 0, self.name)
        return nullcontext(Cursor(io.BytesIO(self.data), self.name))

    def _one_channel(self, block: Block) -> Array:
        frames = block.frames
        if self.track is not None and self.track >= frames.shape[1]:
            raise InputError(
                f"{self.name}: it has no track {self.track}, only {frames.shape[1]}. Tracks count from 0."
            )
        if not np.isfinite(frames).all():
            raise InputError(f"{self.name}: some samples are not finite. Copy or write it again.")
        if is_at_integer_scale(frames):
            raise InputError(
                f"{self.name}: its samples are floats up to {np.abs(frames).max():,.0f}, and must be within "
                "±1. If they are at 16-bit scale, divide them by 32768, or save them as 16-bit integers."
            )
        frames = frames.clip(-1, 1)
        samples: Array = frames.mean(axis=1) if self.track is None else frames[:, self.track].copy()
        return samples


def _resampled(blocks: Iterable[Array], rate: int, wanted: int) -> Iterator[Array]:
    if rate == wanted:
        yield from blocks
        return
    resampler = import_extra("soxr", "audio").ResampleStream(rate, wanted, 1)
    for samples in blocks:
        yield resampler.resample_chunk(samples).clip(-1, 1)
    yield resampler.resample_chunk(np.empty(0, np.float32), last=True).clip(-1, 1)


def is_at_integer_scale(samples: Array) -> bool:
    return bool(np.count_nonzero(np.abs(samples) > _FAR_TOO_LOUD) > _MOST_SHARE_TOO_LOUD * samples.size)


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


def read_audio(source: Source, start: float = 0.0, end: float = math.inf, track: int | None = None) -> Audio:
    """The audio between two times in seconds: of one channel, counted from 0, or the mean of all."""
    name = name_of(source)
    if is_path(source) and os.path.isfile(name):
        status = os.stat(name)
        if parts := _parts_on_disk(name, (status.st_ino, status.st_size, status.st_mtime_ns)):
            return Audio(name, name, parts, start, end, track)
    return dataclasses.replace(audio_of(read_bytes(source), name), start=start, end=end, track=track)


@functools.lru_cache(maxsize=4)  # A long recording may have many segments.
def _parts_on_disk(path: str, stamp: object) -> list[Part]:
    """None if it may have to be unpacked. `stamp` changes with the file."""
    with open_at(path, 0, path) as cursor:
        return find_parts(cursor) if is_audio(cursor.file.read(12)) else []


def audio_of(data: bytes, name: str) -> Audio:
    return Audio(name, data, find_parts(Cursor(io.BytesIO(data), name)))


def read_audio_at(cursor: Cursor) -> Audio:
    """From a Kaldi archive, where a WAV ends with its samples. Other formats take the rest."""
    if cursor.file.peek(1)[:1] != WAV_MAGIC[:1]:  # type: ignore[attr-defined]
        return audio_of(cursor.file.read(), cursor.place)
    header = read_header(cursor)
    samples = cursor.file.read() if header.size is None else cursor.take(header.size)
    return audio_of(header.for_size(0) + samples, cursor.place)
