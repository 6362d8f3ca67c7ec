"""The library's messages and progress, on standard error."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from graphkit.runtime.report import log

_SECONDS_BETWEEN_LINES = 10


class _Console(logging.Handler):
    """Steps move a progress bar on a terminal, and are plain lines elsewhere. So does `Progress`."""

    bar: Any = None
    share_bar: Any = None
    last_share_line = 0.0  # when it was written

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            message = f"{record.levelname.lower()}: {message}"
        if step := getattr(record, "step", None):
            self._show_step(step[0], step[1], message)
        elif (share := getattr(record, "share", None)) is not None:
            self._show_share(share, message, record.created)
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

    def _show_share(self, share: float, message: str, now: float) -> None:
        if not sys.stderr.isatty():
            if share == 1 or now - self.last_share_line >= _SECONDS_BETWEEN_LINES:
                sys.stderr.write(message + "\n")
                self.last_share_line = now
            return
        from tqdm import tqdm

        if self.share_bar is None:
            self.share_bar = tqdm(total=1, leave=False, bar_format="{bar:20} {desc}")
        self.share_bar.n = share
        self.share_bar.set_description_str(message)
        if share == 1:
            self.share_bar.close()
            self.share_bar = None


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
        for bar in (console.share_bar, console.bar):
            if bar is not None:
                bar.close()
