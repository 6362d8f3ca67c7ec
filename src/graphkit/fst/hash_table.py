"""The one hash table of the kernels: open addressing, from a hash and a check to a number.

It keeps no keys. Its users tell keys apart in one of three ways:

- A key of 64 bits is told by its hash alone, as `mix` is one to one. `Numbering` does that.
- `check` holds 32 more bits of hash, and 96 bits are trusted to differ.
- `check` counts the keys of equal hash from 0, and the user compares each in turn with the one it wants.

A kernel returns once `table_has_room` fails, and its caller goes on with `table_with_room`.
"""

from typing import NamedTuple

import numpy as np

from graphkit.fst import flat
from graphkit.fst.growing import counters
from graphkit.runtime.arrays import Array, Record, grown, record
from graphkit.runtime.jit import inner, kernel, wide

# A slot holds its number plus 1. So a free one is all zeros, and takes no memory until its page is used.
SLOT = record([("hash", "<i8"), ("check", "<u4"), ("number_plus_1", "<i4")])
ABSENT = -1


class HashTable(NamedTuple):
    slots: Array  # a power of two of them, at most 3/4 full
    used: Record  # `entries` so far


def hash_table(expected_entries: int = 0) -> HashTable:
    return HashTable(_free_slots(expected_entries), counters("entries"))


def table_with_room(table: HashTable, entries: int) -> HashTable:
    """The table, or a larger one, with room for this many more entries."""
    if table_has_room(table, entries):
        return table
    slots = _free_slots(table.used.entries + entries)
    _rehash(table.slots, slots)
    return table._replace(slots=slots)


def _free_slots(entries: int) -> Array:
    return np.zeros(1 << int(4 * entries // 3).bit_length(), SLOT)


@kernel
def _rehash(old: Array, new: Array) -> None:
    for slot in old:
        if slot.number_plus_1:
            new[_find_slot(new, slot.hash, slot.check)] = slot


@inner
def table_has_room(table: HashTable, entries: int) -> bool:
    return bool(4 * (table.used.entries + entries) <= 3 * len(table.slots))


@inner
def mix(code: int, value: int) -> int:
    """The hash `code` with one more value in it. Start from 0."""
    code = (wide(code) ^ wide(value)) * 0x2545F4914F6CDD1D
    return code ^ (code >> 32 & 0xFFFFFFFF)


@inner
def _find_slot(slots: Array, code: int, check: int) -> int:
    """Where the entry is, or where it would go."""
    mask = len(slots) - 1
    at = code & mask
    while slots[at].number_plus_1 and (slots[at].hash != code or slots[at].check != check):
        at = (at + 1) & mask
    return at


@inner
def look_up(table: HashTable, code: int, check: int) -> int:
    """The entry's number, or ABSENT."""
    return wide(table.slots[_find_slot(table.slots, code, check)].number_plus_1) - 1


@inner
def store(table: HashTable, code: int, check: int, number: int) -> None:
    """Add an entry that is absent."""
    slot = table.slots[_find_slot(table.slots, code, check)]
    slot.hash = code
    slot.check = check
    slot.number_plus_1 = number + 1
    table.used.entries += 1


class Numbering(NamedTuple):
    """Numbers 64-bit keys from 0, in the order in which they are met: the states of a composition."""

    keys: Array  # by number
    table: HashTable


def numbering(expected_keys: int = 0) -> Numbering:
    return Numbering(np.empty(expected_keys, np.int64), hash_table(expected_keys))


def numbering_with_room(old: Numbering, keys: int) -> Numbering:
    """With room for this many more keys, and never for more than an FST may have states."""
    size = count_of(old) + keys
    flat.require_size(size, 0)
    return Numbering(grown(old.keys, size)[: flat.MAX_STATES], table_with_room(old.table, keys))


@inner
def numbering_has_room(numbers: Numbering, keys: int) -> bool:
    return count_of(numbers) + keys <= len(numbers.keys) and table_has_room(numbers.table, keys)


@inner
def count_of(numbers: Numbering) -> int:
    return wide(numbers.table.used.entries)


@inner
def number_of(numbers: Numbering, key: int) -> int:
    """The key's number. A new key gets the next one."""
    code = mix(0, key)
    number = look_up(numbers.table, code, 0)
    if number == ABSENT:
        number = count_of(numbers)
        numbers.keys[number] = key
        store(numbers.table, code, 0, number)
    return number
