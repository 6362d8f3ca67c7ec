"""How the library speaks: through the `graphkit` logger, which only the command line prints."""

import contextlib
import itertools
import logging
import re
import threading
from collections.abc import Iterable, Iterator
from typing import NamedTuple

log = logging.getLogger("graphkit")


def step(number: int, total: int, doing: str) -> None:
    """Announce a step of a long job. The command line shows these as a progress bar."""
    log.info(doing, extra={"step": (number, total)})


def examples(items: Iterable[object], most: int = 5) -> str:
    """The first few items, quoted, for a message."""
    plain = (
        re.sub("[\U000e0001-\U000e007f]", "", str(item)) for item in items
    )  # A slot's words bear stamps.
    shown = [repr(item[:40]) for item in itertools.islice(plain, most + 1)]
    return ", ".join([*shown[:most], "..."] if len(shown) > most else shown) or "none"


class Message(NamedTuple):
    level: int
    text: str
    topic: str  # A run says one message of each topic. It is the text, unless the log was given another.


_held = threading.local()


def _hold(record: logging.LogRecord) -> bool:
    if hasattr(record, "share"):  # Progress is never held back, as it would be stale.
        return True
    if (messages := getattr(_held, "messages", None)) is not None:
        text = record.getMessage()
        messages.append(Message(record.levelno, text, getattr(record, "topic", text)))
    return messages is None


@contextlib.contextmanager
def held_messages() -> Iterator[list[Message]]:
    """Within the block, what this thread logs goes to the list."""
    log.addFilter(_hold)
    outer, _held.messages = getattr(_held, "messages", None), []
    try:
        yield _held.messages
    finally:
        _held.messages = outer
