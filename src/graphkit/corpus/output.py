"""An output file that a killed run can take up again.

Beside F lies F.progress for as long as the run is unfinished: a line of the run's settings, then a
line for each utterance with the length and checksum of what it added to F. A new run keeps as much
of F as agrees with those lines, so the two files need not have reached the disk in any order.
"""

import contextlib
import json
import os
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

from graphkit.errors import GraphkitError, InputError
from graphkit.runtime.atomic import is_stream
from graphkit.runtime.locks import Lock, try_lock

SUFFIX = ".progress"
_SIGNATURE = b'{"graphkit run": '


class Layout(NamedTuple):
    """What a format puts around the utterances' records."""

    header: bytes = b""
    footer: Callable[[list[tuple[str, int]]], bytes] | None = None  # from each record's id and length
    binary: bool = False


class Written(NamedTuple):
    id: str
    length: int
    checksum: int
    error: str | None


class Output:
    """Records written as they come, to a pipe or a device."""

    def __init__(self, file: IO[bytes], layout: Layout) -> None:
        self.file, self.layout = file, layout
        self.written: list[Written] = []
        self.started = False

    def add(self, id: str, record: bytes, error: str | None) -> None:
        if error is None:
            self._write(record)
        self.written.append(Written(id, len(record), zlib.crc32(record), error))

    def finish(self) -> None:
        records = [(entry.id, entry.length) for entry in self.written if entry.error is None]
        if records or not self.written:  # A run in which everything failed replaces nothing.
            self._write(self.layout.footer(records) if self.layout.footer else b"")

    def _write(self, data: bytes) -> None:
        if not self.started:
            self._start()
            self.started = True
        self.file.write(data)
        self.file.flush()

    def _start(self) -> None:
        self.file.write(self.layout.header)


class _Resumable(Output):
    def __init__(self, file: IO[bytes], layout: Layout, journal: IO[bytes]) -> None:
        super().__init__(file, layout)
        self.journal = journal

    def recover(self, settings: Mapping[str, Any], path: str, existed: bool) -> None:
        first = _SIGNATURE + json.dumps(settings, sort_keys=True).encode() + b"}\n"
        self.journal.seek(0)
        found, *lines = self.journal.read().splitlines(keepends=True) or [b""]
        if not _SIGNATURE.startswith(found[: len(_SIGNATURE)]):
            raise InputError(f"{path}{SUFFIX}: it is in the way, and is not graphkit's. Move it.")
        if existed and lines and found != first:
            raise InputError(
                f"{path}: an unfinished run wrote it with another {_differences(found, first)}, so this one "
                f"cannot resume it. Run it as before, or remove {path} to start again."
            )
        self.file.seek(len(self.layout.header))
        for line in lines if existed else ():
            if not (entry := self._verified(line)):
                break
            self.written.append(entry)
        if self.written:
            self.journal.truncate(len(first) + sum(map(len, lines[: len(self.written)])))
        else:
            self.journal.truncate(0)
            self.journal.write(first)

    def _verified(self, line: bytes) -> Written | None:
        with contextlib.suppress(ValueError, TypeError, RecursionError):
            entry = Written(*json.loads(line))
            if line.endswith(b"\n") and 0 <= entry.length <= os.fstat(self.file.fileno()).st_size:
                record = self.file.read(entry.length)
                return entry if (len(record), zlib.crc32(record)) == entry[1:3] else None
        return None

    def add(self, id: str, record: bytes, error: str | None) -> None:
        super().add(id, record, error)
        self.journal.write(json.dumps(self.written[-1]).encode() + b"\n")
        self.journal.flush()

    def _start(self) -> None:
        self.file.seek(0)
        super()._start()
        self.file.truncate(self.file.seek(sum(entry.length for entry in self.written), os.SEEK_CUR))


def _differences(found: bytes, wanted: bytes) -> str:
    try:
        old, new = (json.loads(line)["graphkit run"] for line in (found, wanted))
        return ", ".join(key for key in {**old, **new} if old.get(key) != new.get(key)) or "version"
    except (ValueError, TypeError, RecursionError):
        return "version"


@contextlib.contextmanager
def open_output(path: str, layout: Layout, settings: Mapping[str, Any]) -> Iterator[Output]:
    """Its `written` holds the utterances that an unfinished run with these settings has done."""
    try:
        if is_stream(path):
            with open(path, "ab") as device:
                yield (output := Output(device, layout))
                output.finish()
            return
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with _only_writer(path), _resumable(path, layout, settings) as resumable:
            yield resumable
    except BrokenPipeError:
        raise
    except OSError as error:
        raise GraphkitError(
            f"{path}: cannot be written ({error.strerror or error}). Mend that, and run again to resume."
        ) from None


@contextlib.contextmanager
def _resumable(path: str, layout: Layout, settings: Mapping[str, Any]) -> Iterator[Output]:
    existed = os.path.exists(path)
    litter = []
    try:
        with open(path + SUFFIX, "a+b") as journal, open(path, "r+b" if existed else "w+b") as file:
            output = _Resumable(file, layout, journal)
            output.recover(settings, path, existed)
            finished = False
            try:
                yield output
                output.finish()
                os.fsync(file.fileno())
                finished = True
            finally:
                if finished or not output.written:
                    litter = [path + SUFFIX] if existed or output.started else [path + SUFFIX, path]
    finally:
        for name in litter:  # Windows removes no file that is open.
            os.unlink(name)


@contextlib.contextmanager
def _only_writer(path: str) -> Iterator[None]:
    lock_file = Path(path).with_name(f".{Path(path).name}.graphkit-lock")
    with try_lock(lock_file) as lock:
        if lock is Lock.TAKEN:
            raise InputError(
                f"{path}: another run is writing it. Give each run its own --out. "
                f"If no other run is left, remove {lock_file}."
            )
        try:
            yield
        finally:
            with contextlib.suppress(OSError):  # On Windows it goes when the lock is released.
                lock_file.unlink()
