"""What Ctrl-C and SIGTERM do for the time of a block. Only the main thread can change that."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

_AS_EXCEPTIONS = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: lambda number, _: sys.exit(128 + number),
}


@contextlib.contextmanager
def interrupt_as_exception() -> Iterator[None]:
    """Where there is something to clean up. Elsewhere the command line lets either kill the process."""
    with contextlib.ExitStack() as stack:
        for number, handler in _AS_EXCEPTIONS.items():
            if signal.getsignal(number) == signal.SIG_DFL:
                stack.enter_context(_handled_by(number, handler))
        yield


def interrupt_ignored() -> AbstractContextManager[None]:
    """A process that is started in the block inherits this, and so prints no traceback as it starts."""
    return _handled_by(signal.SIGINT, signal.SIG_IGN)


@contextlib.contextmanager
def _handled_by(number: int, handler: Any) -> Iterator[None]:
    before = signal.getsignal(number)  # None if it was not set from Python
    if threading.current_thread() is not threading.main_thread() or before is None:
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)
