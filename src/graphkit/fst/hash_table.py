"""The growing arrays that the kernels of C and H fill. A kernel returns when one is nearly full."""

import numpy as np

from graphkit.errors import BuildError
from graphkit.runtime.arrays import Array, grown
from graphkit.runtime.jit import kernel

SLOT = np.dtype([("hash", "<u8"), ("check", "<u4"), ("number", "<i4")], align=True)
"""An entry of an open-addressing table, which starts its search at the low bits of `hash`.

`number` counts from 1, and is 0 in a free slot.
"""
_MAX_ROWS = 2**31 - 1


def with_room(array: Array, used: int, room: int) -> Array:
    """The array, or a larger copy, with `room` rows after those used. Untouched rows take no memory."""
    if used + room > _MAX_ROWS:
        raise BuildError("The graph would have over 2^31 states or arcs. Shrink the LM with graphkit prune.")
    return grown(array, used + room)[:_MAX_ROWS]


def table_with_room(table: Array, entries: int) -> Array:
    """The table, or a larger one, that is at most 3/4 full with this many entries."""
    if 4 * entries <= 3 * len(table):
        return table
    larger = np.zeros(1 << (4 * entries // 3).bit_length(), SLOT)
    _rehash(table, larger)
    return larger


@kernel
def _rehash(old: Array, new: Array) -> None:
    mask = len(new) - 1
    for slot in old:
        if slot["number"]:
            at = np.int64(slot["hash"]) & mask
            while new[at]["number"]:
                at = (at + 1) & mask
            new[at] = slot
