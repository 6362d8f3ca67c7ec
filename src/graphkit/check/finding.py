"""One line of a report."""

from typing import NamedTuple


class Finding(NamedTuple):
    text: str
    is_problem: bool = False
