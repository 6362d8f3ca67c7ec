"""Telling whether another process, or thread, is at work on a file. A lock ends with its process."""

import contextlib
import enum
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any


class Lock(enum.Enum):
    OURS = enum.auto()
    TAKEN = enum.auto()  # by someone else
    UNAVAILABLE = enum.auto()  # as on a file system with no locks


@contextlib.contextmanager
def try_lock(path: Path, seconds: float = 0) -> Iterator[Lock]:
    """Hold this file's lock during the block, if it is free within that time. The file may stay behind."""
    import filelock  # Its import would slow every start.

    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(path, timeout=seconds))
            lock = Lock.OURS
        except filelock.Timeout:
            lock = Lock.TAKEN
        except (OSError, NotImplementedError):
            lock = Lock.UNAVAILABLE
        yield lock


class ThreadLock:
    """One between threads, that can be pickled. The copy is a new lock."""

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return ThreadLock, ()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()
