"""The progress of one long piece of work, with the time that is left, as messages to the log."""

import threading
import time
from collections.abc import Callable

from graphkit.runtime.report import log

_SECONDS_BETWEEN_MESSAGES = 1.0


class Progress:
    """A context manager. Work that is over within a second says nothing. Any thread may call `advance`."""

    def __init__(self, doing: str, total: int, on_estimate: Callable[[float], None] | None = None) -> None:
        """`on_estimate` is given the seconds that are left, each time that they are shown."""
        self._doing = doing
        self._total = total
        self._on_estimate = on_estimate
        self._done = 0
        self._lock = threading.Lock()

    def __enter__(self) -> "Progress":
        self._began = self._last_shown = time.monotonic()
        return self

    def advance(self, amount: int) -> None:
        with self._lock:
            self._done += amount
            now = time.monotonic()
            if now - self._last_shown < _SECONDS_BETWEEN_MESSAGES or not 0 < self._done < self._total:
                return
            self._last_shown = now
            share = self._done / self._total
            seconds_left = (now - self._began) * (1 - share) / share
            if self._on_estimate:
                self._on_estimate(seconds_left)
            log.info(f"{self._doing}: {share:.0%}, {_duration(seconds_left)} left", extra={"share": share})

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self._last_shown > self._began and error is None:
            seconds = time.monotonic() - self._began
            log.info(f"{self._doing}: done in {_duration(seconds)}", extra={"share": 1.0})


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
