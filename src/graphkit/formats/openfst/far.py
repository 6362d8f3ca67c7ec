"""OpenFst's archives of named FSTs, and `FILE.far:RULE`.

A table has each name and its FST, and then their places. A list lacks the places, and ends in an empty name.
"""

import os
from typing import Any

from graphkit.errors import InputError
from graphkit.formats.text import is_path, name_of, read_bytes
from graphkit.fst.binary import MAGIC, parse_fst
from graphkit.fst.header import Cursor
from graphkit.fst.openfst.convert import is_pynini, stored_from_pynini
from graphkit.fst.stored import StoredFst
from graphkit.runtime.report import examples

_TABLE, _LIST = b"\\\xf3\xb2~\1\0\0\0", b"\\QV\0\1\0\0\0"


def is_far(data: bytes) -> bool:
    return data.startswith((_TABLE, _LIST))


def split_rule(source: Any) -> tuple[Any, str | None]:
    """The file, and the rule that its name has after a colon, if any."""
    if is_path(source) and not os.path.exists(source):
        parts = os.fspath(source).split(":")
        for count in range(len(parts) - 1, 0, -1):
            if os.path.isfile(file := ":".join(parts[:count])):
                return file, ":".join(parts[count:])
    return source, None


def far_entries(data: bytes, name: str) -> dict[str, tuple[int, int]]:
    """Where each FST starts and ends, in the archive's order."""
    cursor, part = Cursor(data, name), "the archive's index"
    if data.startswith(_TABLE):
        cursor.at = max(len(data) - 8, len(_TABLE))
        cursor.at = end = len(data) - 8 * (cursor.unpack("<q", part)[0] + 2)
        if not len(_TABLE) <= end <= len(data) - 16:
            raise cursor.damaged(f"it is cut short in {part}")
        starts = list(cursor.unpack(f"<{(len(data) - end) // 8}q", part)[1:-1])
    else:
        starts, end = _starts_in_list(data), len(data) - 4
    entries = {}
    for start, stop in zip(starts, [*starts[1:], end], strict=False):
        if not len(_TABLE) <= start < stop <= end:
            raise cursor.damaged(f"{part} points outside it")
        cursor.at = start
        key = cursor.string("an FST's name")
        entries[key] = cursor.at, stop
    return entries


def _starts_in_list(data: bytes) -> list[int]:
    """An entry is a length, a name of that length, and an FST's first bytes. `parse_fst` checks the rest."""
    starts, at = [], 0
    while (at := data.find(MAGIC, at + 1)) > 0:
        lengths = range(1, min(at - len(_LIST) - 3, 4096))
        starts += [at - n - 4 for n in lengths if data[at - n - 4 : at - n] == n.to_bytes(4, "little")][:1]
    return starts


def fsts_in(data: bytes, name: str, rule: str | None) -> dict[str, StoredFst]:
    """A file's one FST; or of an archive's, the one named or else all. By their names in messages."""
    if not is_far(data):
        if rule is not None:
            raise InputError(
                f"{name}: it is no FAR, so it has no rule {rule!r}. Leave out the colon and that."
            )
        return {name: parse_fst(data, name)}
    entries = far_entries(data, name)
    if not entries or rule not in (None, *entries):
        raise InputError(f"{name}: it has no rule {rule or 'at all'}. Its rules are {examples(entries, 20)}.")
    chosen = {f"{name}:{key}": span for key, span in entries.items() if rule in (None, key)}
    return {key: parse_fst(data[:end], key, start) for key, (start, end) in chosen.items()}


def read_fsts(source: Any) -> dict[str, StoredFst]:
    """As `fsts_in`, of a `pynini.Fst`, a file or `FILE.far:RULE`."""
    if is_pynini(source):
        return {"the FST given": stored_from_pynini(source, "the FST given")}
    file, rule = split_rule(source)
    return fsts_in(read_bytes(file), name_of(file), rule)
