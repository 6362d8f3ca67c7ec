"""One entry of a user's list, whichever form the list has, and the names that its columns go by."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from graphkit.errors import InputError
from graphkit.formats.lexicon import NUMBER
from graphkit.runtime.report import examples

_TITLES = {
    "phrase": "phrase|word|name|full name|display name|contact name|contact|text|term|keyword|hotword"
    "|hot word|command|sentence|entry|value",
    "weight": "weight|boost|score|count|frequency|freq|probability|prob",
    "pronunciation": "pronunciation|phoneme|token",
}


class ListEntry(NamedTuple):
    place: str  # for messages
    text: str  # as a line of a plain list has it
    weight: float | None = None  # from a column of its own
    pronunciation: str = ""  # likewise


class Columns(NamedTuple):
    """Where each stands among a row's cells."""

    phrase: int
    weight: int | None = None
    pronunciation: int | None = None


def role_of(title: str) -> str | None:
    """The field of `Columns` that a column's title, or a key in JSON, stands for."""
    plain = " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", title).casefold()))
    return next((role for role, titles in _TITLES.items() if re.fullmatch(f"({titles})s?", plain)), None)


def columns_of(titles: Sequence[str], place: str) -> Columns:
    """A phrase's column needs no known title if it is the only one left."""
    roles = [role_of(title) for title in titles]
    if "phrase" not in roles and len(left := [n for n, t in enumerate(titles) if t and not roles[n]]) == 1:
        roles[left[0]] = "phrase"
    if "phrase" not in roles or any(roles.count(role) > 1 for role in _TITLES):
        raise InputError(
            f"{place}: it is not clear which of {examples(filter(None, titles), 8)} to read. "
            "Call one of them phrase, and at most one weight."
        )
    return Columns(**{role: column for column, role in enumerate(roles) if role})


def parse_weight(text: str) -> float | None:
    """None unless it is a number. A decimal comma counts, but not where it may part thousands."""
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-")
    if not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        text = text.replace(",", ".")
    return float(text) if NUMBER.fullmatch(text) else None


def entry_of(cells: Sequence[str], columns: Columns, place: str) -> ListEntry:
    text, weight, pronunciation = (
        "" if column is None or column >= len(cells) else cells[column] for column in columns
    )
    if not text:
        raise InputError(f"{place}: the phrase is empty. Fill it in, or remove the entry.")
    if weight and parse_weight(weight) is None:
        raise InputError(f"{place}: {weight[:40]!r} is not a weight. Write a plain number, like 2 or 0.5.")
    return ListEntry(place, text, parse_weight(weight), pronunciation)
