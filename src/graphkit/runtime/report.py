"""How the library speaks: through the `graphkit` logger, which only the command line prints."""

import itertools
import logging
from collections.abc import Iterable

log = logging.getLogger("graphkit")


def step(number: int, total: int, doing: str) -> None:
    """Announce a step of a long job. The command line shows these as a progress bar."""
    log.info(doing, extra={"step": (number, total)})


def examples(items: Iterable[object], most: int = 5) -> str:
    """The first few items, quoted, for a message."""
    shown = [repr(str(item)[:40]) for item in itertools.islice(items, most + 1)]
    return ", ".join([*shown[:most], "..."] if len(shown) > most else shown) or "none"
