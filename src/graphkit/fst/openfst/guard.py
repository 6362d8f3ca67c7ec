"""Running one of OpenFst's algorithms in a child process, where it can be stopped.

Under Python, OpenFst logs an error and carries on, sometimes for ever: determinization does after
it finds that an FST is not functional. The child is ended at its first error, and its memory is capped.
"""

import contextlib
import ctypes
import faulthandler
import os
import resource
import signal
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from graphkit.errors import BuildError
from graphkit.runtime.memory import format_size

_PR_SET_PDEATHSIG = 1


def guarded(operation: Callable[[], bytes], memory: int, hints: dict[str, str], if_too_large: str) -> bytes:
    """The operation's result. `hints` maps a part of OpenFst's message to the error to raise in its place."""
    reading, writing = os.pipe()
    with tempfile.TemporaryFile() as result, open(reading, errors="replace", encoding="utf-8") as messages:
        child = os.fork()
        if child == 0:
            _run(operation, memory, writing, result.fileno())
        os.close(writing)
        try:
            failure = next(
                (line.strip() for line in messages if not line.startswith(("WARNING", "INFO"))), ""
            )
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        else:
            if failure:
                os.kill(child, signal.SIGKILL)
        finally:
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if not failure and status == 0:
            result.seek(0)
            return result.read()
    out_of_memory = ("MemoryError", "bad_alloc", "cannot allocate")
    if any(sign in failure for sign in out_of_memory) or (not failure and status == -signal.SIGKILL):
        raise BuildError(f"Stopped at {format_size(memory)} of memory. {if_too_large}")
    for part, hint in hints.items():
        if part in failure:
            raise BuildError(hint)
    raise BuildError(f"OpenFst could not do this: {failure.removeprefix('ERROR: ') or f'status {status}'}")


def _run(operation: Callable[[], bytes], memory: int, messages: int, result: int) -> NoReturn:
    try:
        os.dup2(messages, 2)
        faulthandler.disable()
        if prctl := getattr(ctypes.CDLL(None), "prctl", None):  # Die with the parent, however that dies.
            prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(OSError, ValueError):  # There is no /proc, or the limit is lower already.
            held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (held + memory, held + memory))
        with open(result, "wb") as file:
            file.write(operation())
        os._exit(0)
    except BaseException as error:
        os.write(2, f"{type(error).__name__}: {error}\n".encode(errors="replace"))
    finally:
        os._exit(1)
