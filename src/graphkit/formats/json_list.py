"""A list of phrases in JSON: strings as Vosk takes them, pairs or objects with weights, or a mapping."""

import json
import re
from typing import Any

from graphkit.errors import InputError
from graphkit.formats.list_entry import Columns, ListEntry, columns_of, entry_of
from graphkit.runtime.report import examples, log

_JSON = re.compile(r"""\s*(\[\s*["'“\[\]{]|\{\s*["'“}])""")  # but not a first line like [unk]
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")


def read_json_list(text: str, name: str) -> list[ListEntry] | None:
    """None unless it starts as JSON does, or its name says that it is."""
    if not (_JSON.match(text) or (name.lower().endswith(".json") and re.search(r"[\[{]\s*\"", text))):
        return None
    try:
        items = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f'{name}: not valid JSON ({error}). Write it like ["yes", "no way"].') from None
    if isinstance(items, dict):  # It maps phrases to weights, or wraps the list: {"phrases": [...]}.
        lists = [value for value in items.values() if isinstance(value, list)]
        if len(lists) == 1 and len(items) > 1:
            unread = [key for key, value in items.items() if value is not lists[0]]
            log.warning(f"{name}: only its list is read, not {examples(unread)}.")
        items = lists[0] if len(lists) == 1 else list(map(list, items.items()))
    if not isinstance(items, list):
        raise InputError(f'{name}: it holds no list. Write it like ["yes", "no way"].')
    unread_keys: dict[str, None] = {}
    entries = [
        _entry(item, f"{name}, entry {number}", unread_keys)
        for number, item in enumerate(items, 1)
        if not isinstance(item, str) or item.strip()
    ]
    if unread_keys:
        log.warning(f"{name}: only the phrases are read, not {examples(unread_keys)}. Call weights weight.")
    return entries


def _entry(item: Any, place: str, unread_keys: dict[str, None]) -> ListEntry:
    """It adds to `unread_keys` those that may hold a weight under another name."""
    if isinstance(item, dict):
        columns, values = columns_of(list(item), place), list(item.values())
        if columns.weight is None:
            unread_keys |= dict.fromkeys(key for n, key in enumerate(item) if n not in columns)
        values = [value if n in columns and value is not None else "" for n, value in enumerate(values)]
    else:
        columns, values = Columns(0, 1), item if isinstance(item, list) and len(item) == 2 else [item]
    if not all(isinstance(value, str) and not _NOT_TEXT.search(value) for value in values):
        raise InputError(
            f'{place}: expected "a cat", ["a cat", 2] or {{"phrase": "a cat", "weight": 2}}. Mend it.'
        )
    return entry_of([value.strip() for value in values], columns, place)
