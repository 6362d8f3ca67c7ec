"""What Ctrl-C does for the time of a block. Only the main thread can change that."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any


def interrupt_as_exception() -> AbstractContextManager[None]:
    """Where there is something to clean up. Elsewhere the command line lets Ctrl-C kill the process."""
    is_killing = signal.getsignal(signal.SIGINT) == signal.SIG_DFL
    return _handled_by(signal.default_int_handler) if is_killing else contextlib.nullcontext()


def interrupt_ignored() -> AbstractContextManager[None]:
    """A process that is started in the block inherits this, and so prints no traceback as it starts."""
    return _handled_by(signal.SIG_IGN)


@contextlib.contextmanager
def _handled_by(handler: Any) -> Iterator[None]:
    before = signal.getsignal(signal.SIGINT)  # None if it was not set from Python
    if threading.current_thread() is not threading.main_thread() or before is None:
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
