"""The library's messages and progress, on standard error."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from graphkit.runtime.report import log


class _Console(logging.Handler):
    """Steps move a progress bar on a terminal, and are plain lines elsewhere."""

    bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            message = f"{record.levelname.lower()}: {message}"
        if step := getattr(record, "step", None):
            self._show_step(step[0], step[1], message)
        elif "tqdm" in sys.modules:  # Only then can a bar be in the way.
            sys.modules["tqdm"].tqdm.write(message, file=sys.stderr)
        else:
            sys.stderr.write(message + "\n")

    def _show_step(self, number: int, total: int, doing: str) -> None:
        if not sys.stderr.isatty():
            sys.stderr.write(f"[{number}/{total}] {doing}\n")
            return
        from tqdm import tqdm

        if self.bar is None:
            self.bar = tqdm(total=total, leave=False, bar_format="{bar:20} {elapsed} {desc}")
        self.bar.total, self.bar.n = total, number - 1
        self.bar.set_description_str(doing)


@contextlib.contextmanager
def show_messages() -> Iterator[None]:
    console = _Console()
    log.addHandler(console)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(console)
        if console.bar is not None:
            console.bar.close()
