"""Writing a file or a folder so that it appears whole or not at all, and reading such a folder."""

import contextlib
import ctypes
import glob
import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TypeVar

from graphkit.errors import GraphkitError, InputError
from graphkit.runtime.interrupts import interrupt_as_exception
from graphkit.runtime.locks import Lock, try_lock
from graphkit.runtime.report import log

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2
_MOST_READINGS, _SECONDS_BETWEEN_READINGS = 200, 0.01
_IN_USE_ON_WINDOWS = (5, 32, 1224)  # access denied, sharing violation, and a mapped file
_PARTIAL = ".graphkit-partial-"
_SECONDS_TO_LOCK = 2
Content = TypeVar("Content")


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether it is a pipe, a device or an open descriptor, which is written in place."""
    is_descriptor = os.path.abspath(path).startswith(("/dev/fd/", "/dev/std", "/proc/self/fd/"))
    return os.path.exists(path) and (is_descriptor or not os.path.isfile(path))


def merges_names(folder: str) -> bool:
    """Whether names that differ only in case or in their accents' form are one file there, as on a Mac."""
    with _explaining(folder), _staging(Path(folder, "probe")) as staging:
        (staging / "\u00e9").touch()
        return (staging / "\u00c9").exists() or (staging / "e\u0301").exists()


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
            _replace_in_two_steps(target, new, staging / "old")


def _replace_in_two_steps(target: Path, new: Path, aside: Path) -> None:
    try:
        target.rename(aside)
    except OSError as error:
        if not _is_in_use(error):
            raise
        kept = new.rename(target.with_name(f"{target.name}.new-{secrets.token_hex(2)}"))
        raise GraphkitError(
            f"{target}: it cannot be replaced while a program, such as a decoder, has it open. It is "
            f"unchanged, and the new one is in {kept}. Use that, or stop the program and rename it."
        ) from None
    try:
        new.rename(target)
    except BaseException:
        aside.rename(target)
        raise


def _is_in_use(error: OSError) -> bool:
    """Windows replaces no file that is open or mapped, and moves no folder that holds one."""
    return getattr(error, "winerror", None) in _IN_USE_ON_WINDOWS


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
def _held_open(folder: Path) -> Iterator[tuple[int, ...] | None]:
    """Gives its identity, which no later folder can be given while it is open."""
    with contextlib.ExitStack() as stack:
        opened: Path | int = folder
        with contextlib.suppress(OSError, ValueError, AttributeError):  # Windows opens no folder.
            opened = descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, descriptor)
        yield _identity(opened)


def _identity(path: Path | int) -> tuple[int, ...] | None:
    """Where a folder cannot be held open, a later one may get its inode. The time tells the two apart."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino, status.st_ctime_ns


def _is_moved_aside(path: Path) -> bool:
    """Where two folders cannot be swapped in one step, for a moment the path has neither."""
    if _identity(path):
        return False
    target = Path(os.path.realpath(path))
    return any(target.parent.glob(glob.escape(_staging_prefix(target)) + "*/old"))


def _staging_prefix(target: Path) -> str:
    return f".{target.name[:100]}{_PARTIAL}"


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths in one step, where the system can."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return bool(swap and swap(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE) == 0)


@contextlib.contextmanager
def _explaining(path: object) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        fix = "Close any program that has it open" if _is_in_use(error) else "Make room"
        raise GraphkitError(
            f"{path}: cannot be written ({error.strerror or error}). "
            f"What was there is unchanged. {fix}, or write somewhere else."
        ) from None


@contextlib.contextmanager
def _staging(target: Path) -> Iterator[Path]:
    """A hidden folder beside the target, locked while in use so that abandoned ones can be told."""
    target.parent.mkdir(parents=True, exist_ok=True)
    for other in target.parent.glob(f".*{_PARTIAL}*"):
        _remove_if_abandoned(other)
    staging = target.parent / (_staging_prefix(target) + secrets.token_hex(4))
    with interrupt_as_exception():
        staging.mkdir()
        try:
            with try_lock(staging / "lock"):
                yield staging
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def _remove_if_abandoned(staging: Path) -> None:
    new, old = staging / "new", staging / "old"
    made = _identity(staging)
    is_young = made is None or time.time() - made[-1] / 1e9 < _SECONDS_TO_LOCK
    if is_young and not (os.path.exists(new) or os.path.exists(old)):  # Its maker may be about to lock it.
        return
    with try_lock(staging / "lock") as lock:
        if lock is not Lock.OURS:
            return
    if new.exists() and old.exists():
        log.warning(f"A build was killed as it replaced a folder. That folder is kept as {old}.")
    else:
        shutil.rmtree(staging, ignore_errors=True)
