"""Running one of OpenFst's algorithms in a child process, where it can be stopped.

Under Python, OpenFst logs an error and carries on, sometimes for ever: determinization does after
it finds that an FST is not functional. The child is ended at its first error, or when it grows too large.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from graphkit.errors import BuildError
from graphkit.fst.binary import const_bytes
from graphkit.fst.openfst.convert import require_pynini
from graphkit.fst.stored import StoredFst
from graphkit.runtime.memory import format_size, memory_of

_PROGRAM = Path(__file__).with_name("operations.py")
_MEMORY_OF_PYTHON = 30_000_000  # with pywrapfst, before any work
_SECONDS_BETWEEN_LOOKS = 0.02
_KILLED = -9  # the status of a process that the system killed, which it does for lack of memory
_OUT_OF_MEMORY = ("MemoryError", "bad_alloc", "cannot allocate")


class Guard(NamedTuple):
    memory: int  # the most bytes that the algorithm may take
    if_too_large: str  # what the error then advises
    hints: Mapping[str, str]  # by a part of OpenFst's message: the error to raise in its place

    def run(self, operation: str, fsts: Sequence[StoredFst], **options: Any) -> bytes:
        """What the function of this name in `operations` gives."""
        require_pynini("This command")
        with tempfile.TemporaryFile() as request, tempfile.TemporaryFile() as result:
            _write_request(request, operation, fsts, options)
            failure = _run_child(request, result, self.memory + _MEMORY_OF_PYTHON)
            if failure is None:
                result.seek(0)
                return result.read()
        if any(sign in failure for sign in _OUT_OF_MEMORY):
            raise BuildError(f"Stopped at {format_size(self.memory)} of memory. {self.if_too_large}")
        for part, hint in self.hints.items():
            if part in failure:
                raise BuildError(hint)
        raise BuildError(f"OpenFst could not do this: {failure.removeprefix('ERROR: ')}")


def _write_request(file: IO[bytes], operation: str, fsts: Sequence[StoredFst], options: Any) -> None:
    operands = [const_bytes(fst) for fst in fsts]
    request = {"operation": operation, "options": options, "sizes": list(map(len, operands))}
    file.writelines([json.dumps(request).encode() + b"\n", *operands])
    file.flush()
    file.seek(0)


def _run_child(request: IO[bytes], result: IO[bytes], memory: int) -> str | None:
    """Why it failed, or None."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    too_large = threading.Event()
    with subprocess.Popen(
        [sys.executable, "-P", _PROGRAM],
        stdin=request,
        stdout=result,
        stderr=subprocess.PIPE,
        env=environment,
        encoding="utf-8",
        errors="replace",
    ) as child:
        try:
            threading.Thread(target=_watch_memory, args=(child, memory, too_large), daemon=True).start()
            last_line = _read_until_error(child.stderr or ())
            if last_line.startswith("ERROR"):
                return last_line
            status = child.wait()
        finally:
            child.kill()
    if status == 0:
        return None
    return "MemoryError" if too_large.is_set() or status == _KILLED else last_line or f"status {status}"


def _read_until_error(lines: Iterable[str]) -> str:
    """OpenFst's first error, or else the last line."""
    line = ""
    for line in lines:
        if line.startswith("ERROR"):
            break
    return line.strip()


def _watch_memory(child: subprocess.Popen[str], most: int, too_large: threading.Event) -> None:
    while child.returncode is None:
        if memory_of(child.pid) > most:
            too_large.set()
            child.kill()
        time.sleep(_SECONDS_BETWEEN_LOOKS)
