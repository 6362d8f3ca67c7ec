"""Keeping compiled kernels on disk, so that none is ever stale.

numba notices a change only in a kernel's own file, but a kernel also holds the functions, constants
and dtypes of others. So the names of its cache files carry a digest of all of the package's source.
"""

import contextlib
import copy
import functools
import hashlib
import os
import stat
import sys
import tempfile
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from graphkit.runtime.garbage import no_garbage_collection
from graphkit.runtime.locks import try_lock
from graphkit.runtime.report import log

NOT_KEPT = "kernels not kept"  # the topic of that warning
_DIGEST_MARK = "_source_"
_SECONDS_TO_WAIT = 5  # for another process that is saving


def cached_dispatcher(function: Any, options: dict[str, Any]) -> Any:
    """`numba.njit(function, **options)`, with a cache."""
    function.__qualname__ = function.__name__ + _DIGEST_MARK + _source_digest(_source_folder(function))
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        numba.config.CACHE_DIR = str(_private_temporary_folder())
        dispatcher = numba.njit(cache=True, **options)(function)
    dispatcher.compile = no_garbage_collection()(dispatcher.compile)
    with contextlib.suppress(ImportError, AttributeError):  # Another numba's private parts.
        _harden_cache(dispatcher._cache, Path(function.__code__.co_filename).with_name("__pycache__"))
    return dispatcher


def _source_folder(function: Any) -> str:
    """That of the function's top-level package, or of its module if it is in none."""
    package = sys.modules[function.__module__.partition(".")[0]]
    return os.path.dirname(package.__file__ or "")


@functools.cache
def _source_digest(folder: str) -> str:
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(set(folders) - {"__pycache__"})
        for name in sorted(files):
            if name.endswith(".py"):
                with contextlib.suppress(OSError), open(os.path.join(parent, name), "rb", 0) as file:
                    digest.update(file.read())
    return digest.hexdigest()[:16]


def _harden_cache(cache: Any, own_folder: Path) -> None:
    """Make numba's cache suit a command. This uses its private parts, and is left out where they differ.

    - Before loading, numba imports all of its compiler, which is a quarter of the time to the first
      result. Compiled code needs only the runtime.
    - A cache that is damaged or full stops numba, and two processes that save at once lose a kernel.
    - numba passes over the function's `own_folder` if this user cannot write it, as in many a container.
    """
    from numba.core.runtime import rtsys

    start_runtime, write = rtsys.initialize, cache.save_overload
    readers = [cache._load_overload]
    if Path(cache.cache_path) != own_folder and not os.environ.get("NUMBA_CACHE_DIR"):
        readers.append(_moved(cache, own_folder)._load_overload)

    def load(signature: Any, context: Any) -> Any:
        for read in readers:
            with contextlib.suppress(Exception):  # What cannot be loaded is compiled anew.
                start_runtime(context)
                compiled = read(signature, context)
                # Where there are no locks, two processes can give one file name to two signatures.
                if tuple(compiled.signature.args) == tuple(signature):
                    return compiled
        return None

    def save(signature: Any, compiled: Any) -> None:
        try:
            with try_lock(Path(cache.cache_path, "kernels.lock"), _SECONDS_TO_WAIT):
                _empty_if_damaged(cache)
                write(signature, compiled)
        except Exception as error:
            _warn_once(
                f"Kernels cannot be kept ({getattr(error, 'strerror', None) or error}), so each run compiles "
                "them anew. Make room, or set NUMBA_CACHE_DIR to a folder that can be written."
            )

    cache.load_overload, cache.save_overload = load, save


def _moved(cache: Any, folder: Path) -> Any:
    """The same function's cache in another folder."""
    other = copy.copy(cache)
    other._cache_file = files = copy.copy(cache._cache_file)
    files._cache_path, files._index_path = str(folder), str(folder / files._index_name)
    return other


def _empty_if_damaged(cache: Any) -> None:
    try:
        cache._cache_file._load_index()
    except Exception:
        cache.flush()


@functools.cache
def _warn_once(text: str) -> None:
    log.warning(text, extra={"topic": NOT_KEPT})


@functools.cache
def _private_temporary_folder() -> Path:
    """A cache that no other user can write, since numba runs what it finds there."""
    if hasattr(os, "getuid"):  # Without an owner to check, each process has its own.
        folder = Path(tempfile.gettempdir(), f"graphkit-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return Path(tempfile.mkdtemp(prefix="graphkit-kernels-"))


class _CompileListener(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow, and removes the files of a kernel's earlier sources."""

    has_spoken = False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if _DIGEST_MARK not in dispatcher.py_func.__qualname__:
            return
        if not self.has_spoken:
            self.has_spoken = True
            log.info("Compiling kernels. This is done once, and kept for later runs.")
        _remove_outdated_files(dispatcher)

    def on_end(self, ended: Any) -> None:
        pass


def _remove_outdated_files(dispatcher: Any) -> None:
    function = dispatcher.py_func
    module = function.__module__.rpartition(".")[2]
    with contextlib.suppress(OSError, TypeError):  # TypeError: another package's function, with no cache.
        for path in Path(dispatcher.stats.cache_path).glob(f"{module}.{function.__name__}{_DIGEST_MARK}*"):
            if function.__qualname__ not in path.name:
                path.unlink()


event.register("numba:compile", _CompileListener())
