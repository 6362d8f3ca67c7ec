"""Keeping compiled kernels on disk, so that none is ever stale, and none is compiled twice.

numba's own cache notices a change only in a kernel's own file, though a kernel also holds the functions and
constants of others. It also goes by line numbers and file times, and passes over a folder that it cannot
write. So a kernel is kept here, in a file that is named by a digest of the code that it uses.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import stat
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from graphkit.runtime.code_digest import code_digest
from graphkit.runtime.garbage import no_garbage_collection
from graphkit.runtime.packed import PackedType
from graphkit.runtime.report import log

NOT_KEPT = "kernels not kept"  # the topic of that warning


def cached_dispatcher(function: Any, options: dict[str, Any]) -> Any:
    """`numba.njit(function, **options)`, with a cache."""
    dispatcher = numba.njit(**options)(function)
    dispatcher.compile = no_garbage_collection()(dispatcher.compile)
    dispatcher._cache = _KernelFiles(function)
    return dispatcher


class _KernelFiles:
    """It stands in for numba's cache. Each signature has a file, which is written whole or not at all.

    Only this class uses numba's private parts: a dispatcher's `_cache`, and the two methods that take a
    compiled function apart and put it together. If those change, kernels are compiled in each run.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self._own_folder = Path(function.__code__.co_filename).with_name("__pycache__")
        self._name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._version = f"{self._name}.{_short_digest(code_digest(function), _compiler_digest())}"

    def _file_name(self, signature: Any, context: Any) -> str:
        classes = [one for kind in signature if isinstance(kind, PackedType) for one in kind.classes()]
        methods = code_digest(self._function, classes) if classes else ""
        libraries = numba.__version__, llvmlite.__version__, np.__version__
        settings = numba.config.BOUNDSCHECK, numba.config.OPT, context.codegen().magic_tuple()
        return f"{self._version}.{_short_digest(*signature, methods, libraries, settings)}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all of its compiler. Compiled code needs only the runtime."""
        with contextlib.suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            name = self._file_name(signature, context)
            rtsys.initialize(context)
            for folder in _folders_to_read(self._own_folder):
                with contextlib.suppress(Exception):  # What is missing or damaged is compiled anew.
                    return CompileResult._rebuild(context, *pickle.loads((folder / name).read_bytes()))
        _say_once_that_compiling_starts()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            folder = _folder_to_write(self._own_folder)
            for earlier in folder.glob(f"{self._name}.*.kernel"):
                if not earlier.name.startswith(self._version):
                    earlier.unlink(missing_ok=True)
            path = folder / self._file_name(signature, compiled.target_context)
            partial = path.with_suffix(f".{os.urandom(4).hex()}.kernel")
            try:
                partial.write_bytes(pickle.dumps(compiled._reduce()))
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
        except OSError as error:
            _warn_once(error.strerror, "Make room, or set NUMBA_CACHE_DIR to a folder that can be written.")
        except Exception as error:
            _warn_once(
                f"numba {numba.__version__}: {error}", "Install an earlier numba, or a later graphkit."
            )


def _short_digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()[:12]


@functools.cache
def _compiler_digest() -> str:
    """Of the two modules that say how any kernel is compiled."""
    return _short_digest(*(Path(__file__).with_name(name).read_bytes() for name in ("jit.py", "packed.py")))


def _folders_to_read(own_folder: Path) -> Iterator[Path]:
    if not numba.config.CACHE_DIR:
        yield own_folder
    yield _folder_to_write(own_folder)


@functools.cache
def _folder_to_write(own_folder: Path) -> Path:
    """NUMBA_CACHE_DIR; else the package's, the user's or a temporary one, whichever can be written."""
    if numba.config.CACHE_DIR:
        return _made_writable(Path(numba.config.CACHE_DIR, "graphkit"))
    with contextlib.suppress(OSError):
        return _made_writable(own_folder)
    import platformdirs

    with contextlib.suppress(OSError):
        return _made_writable(platformdirs.user_cache_path("graphkit", appauthor=False) / "kernels")
    return _private_temporary_folder()


def _made_writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


@functools.cache
def _private_temporary_folder() -> Path:
    """A cache that no other user can write, since what is found there is run."""
    if hasattr(os, "getuid"):  # Without an owner to check, each process has its own.
        folder = Path(tempfile.gettempdir(), f"graphkit-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return Path(tempfile.mkdtemp(prefix="graphkit-kernels-"))


@functools.cache
def _say_once_that_compiling_starts() -> None:
    log.info("Compiling kernels. This is done once, and kept for later runs.")


@functools.cache
def _warn_once(cause: str, fix: str) -> None:
    text = f"Kernels cannot be kept ({cause}), so each run compiles them anew. {fix}"
    log.warning(text, extra={"topic": NOT_KEPT})
