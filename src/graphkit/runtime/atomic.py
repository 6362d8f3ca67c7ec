"""Writing a file or a folder so that it appears whole or not at all, and reading such a folder."""

import contextlib
import ctypes
import fcntl
import glob
import os
import secrets
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TypeVar

from graphkit.errors import GraphkitError, InputError

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2
_MOST_READINGS, _SECONDS_BETWEEN_READINGS = 200, 0.01
Content = TypeVar("Content")


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether it is a pipe, a device or an open descriptor, which is written in place."""
    is_descriptor = os.path.abspath(path).startswith(("/dev/fd/", "/dev/std", "/proc/self/fd/"))
    return os.path.exists(path) and (is_descriptor or not os.path.isfile(path))


def refuse_overwriting(out: str | os.PathLike[str] | None, *inputs: object) -> None:
    for path in inputs if out and os.path.isfile(out) else ():
        if isinstance(path, str | os.PathLike) and os.path.isfile(path) and os.path.samefile(path, out or ""):
            raise InputError(f"--out: {out} is also an input. Write somewhere else.")


def check_folder_place(path: str | os.PathLike[str]) -> None:
    """Refuse, before any work, a place where `atomic_folder` would fail or do harm."""
    target = Path(os.path.realpath(path))
    if Path.cwd().is_relative_to(target):
        raise GraphkitError(f"{path}: the current folder cannot be replaced. Name a folder inside it.")
    parent = next(parent for parent in target.parents if parent.exists())
    if not os.access(parent, os.W_OK):
        raise GraphkitError(f"{path}: {parent} cannot be written. Write somewhere else.")


@contextlib.contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A binary file that takes the path's place if the block ends well. `-` is standard output."""
    if path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif is_stream(path):
        with _explaining(path), open(path, "ab") as file:
            yield file
    else:
        target = Path(os.path.realpath(path))
        with _explaining(path), _staging(target) as staging:
            with open(staging / "new", "wb") as file:
                yield file
            os.replace(staging / "new", target)


@contextlib.contextmanager
def atomic_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """An empty folder that takes the path's place if the block ends well.

    The caller checks first that what is there may be replaced.
    """
    check_folder_place(path)
    target = Path(os.path.realpath(path))
    with _explaining(path), _staging(target) as staging:
        new = staging / "new"
        new.mkdir()
        yield new
        if not target.exists():
            new.rename(target)
        elif not _exchange(new, target):
            target.rename(staging / "old")
            try:
                new.rename(target)
            except BaseException:
                (staging / "old").rename(target)
                raise


def read_one_version(path: Path, read: Callable[[], Content]) -> Content:
    """What `read` gives or raises, once it has run while no `atomic_folder` took the path's place."""
    for _ in range(_MOST_READINGS):
        with _held_open(path) as before:
            try:
                content = read()
            except GraphkitError:
                if not _is_moved_aside(path) and _identity(path) == before:
                    raise
            else:
                if _identity(path) == before:
                    return content
        time.sleep(_SECONDS_BETWEEN_READINGS)
    return read()


@contextlib.contextmanager
def _held_open(folder: Path) -> Iterator[tuple[int, int] | None]:
    """Gives its identity, which no later folder can be given while it is open."""
    with contextlib.ExitStack() as stack:
        opened: Path | int = folder
        with contextlib.suppress(OSError, ValueError):
            opened = descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, descriptor)
        yield _identity(opened)


def _identity(path: Path | int) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _is_moved_aside(path: Path) -> bool:
    """Where two folders cannot be swapped in one step, for a moment the path has neither."""
    if _identity(path):
        return False
    target = Path(os.path.realpath(path))
    return any(target.parent.glob(glob.escape(_staging_prefix(target)) + "*/old"))


def _staging_prefix(target: Path) -> str:
    return f".{target.name[:100]}.graphkit-partial-"


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths in one step, where the system can."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None)
    return bool(swap and swap(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE) == 0)


@contextlib.contextmanager
def _explaining(path: object) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise GraphkitError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "What was there is unchanged. Make room, or write somewhere else."
        ) from None


@contextlib.contextmanager
def _staging(target: Path) -> Iterator[Path]:
    """A hidden folder beside the target, locked while in use so that abandoned ones can be told."""
    target.parent.mkdir(parents=True, exist_ok=True)
    prefix = _staging_prefix(target)
    for other in target.parent.glob(glob.escape(prefix) + "*/new"):
        with contextlib.suppress(OSError), _locked(other.parent, required=True):
            shutil.rmtree(other.parent)
    staging = target.parent / (prefix + secrets.token_hex(4))
    with _interrupt_as_exception():
        staging.mkdir()
        try:
            with _locked(staging, required=False):
                yield staging
        finally:
            shutil.rmtree(staging, ignore_errors=True)


@contextlib.contextmanager
def _locked(folder: Path, *, required: bool) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:  # Held by another process, or a file system with no locks.
            if required:
                raise
        yield
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _interrupt_as_exception() -> Iterator[None]:
    """The command line lets Ctrl-C kill the process at once; here there is something to clean up."""
    if threading.current_thread() is not threading.main_thread() or (
        signal.getsignal(signal.SIGINT) != signal.SIG_DFL
    ):
        yield
        return
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
