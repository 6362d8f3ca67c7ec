"""`kernel`, the one way that graphkit compiles a function with numba.

A kernel never allocates: its caller hands it numpy arrays. That lets numba leave out reference
counting, which otherwise costs more than the search itself in calls between small functions.

A cached kernel is compiled anew when its own file changes, or that of an `inner` function that its
module imports. Nothing notices a change to a constant in any other file.
"""

import contextlib
import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic, register_jitable

from graphkit.report import log

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    try:
        dispatcher._cache = _QuickCache(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        numba.config.CACHE_DIR = str(_private_temporary_folder())
        dispatcher._cache = _QuickCache(function)
    return cast(Function, dispatcher)


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, made to suit a command, and kernels whose parts are in several files.

    Before loading, numba imports all of its compiler, which is a quarter of the time to the first
    result; compiled code needs only the runtime. And a cache that cannot be written stops it.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        statuses = map(os.stat, sorted(_source_files(function)))
        self._cache_file._source_stamp = [(status.st_mtime_ns, status.st_size) for status in statuses]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # A cache cut short, or another numba's internals: compile anew.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def _source_files(function: Any) -> set[str]:
    own = function.__code__.co_filename
    imported = (item for item in function.__globals__.values() if getattr(item, "is_inner", False) is True)
    return {own}.union(*(_source_files(item) for item in imported if item.__code__.co_filename != own))


def inner(function: Function) -> Function:
    """A part of a kernel that Python never calls. It is inlined, and cached with its callers."""
    function.__dict__["is_inner"] = True
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        byte_pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte_pointer)
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, to keep, as data

    return numba.void(array, numba.int64), generate


prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
"""In a kernel: start loading `array[index]` into the cache. A bad index does no harm."""


def _private_temporary_folder() -> Path:
    """A cache that no other user can write, since numba runs what it finds there."""
    folder = Path(tempfile.gettempdir(), f"graphkit-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077:
        return folder
    return Path(tempfile.mkdtemp(prefix="graphkit-kernels-"))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says, once, why the first run is slow."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("graphkit."):
            self.said = True
            log.info("Compiling kernels. This is done once, and kept for later runs.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
