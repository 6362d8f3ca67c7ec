"""Names for the array types in use, and the few array idioms that numpy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any  # one element of an array of `record`


def record(fields: list[tuple[str, str]]) -> np.dtype[Any]:
    """An aligned structured dtype. Its elements have the fields as attributes, in Python as in numba."""
    return np.dtype((np.record, np.dtype(fields, align=True)))


def offsets_of(counts: Array) -> Array:
    """Where each of several runs starts when they are laid end to end, and where the last one ends."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def ranges(starts: Array, counts: Array) -> Array:
    """`range(start, start + count)` for each pair, laid end to end."""
    offsets = offsets_of(counts)
    indices: Array = np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])
    return indices


def sorting_order(keys: Array) -> Array:
    """A stable argsort of int64 keys from 0 up. If it fits, each carries its index through a plain sort."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)) >> (63 - bits):
        return np.argsort(keys, kind="stable")
    order: Array = keys << bits
    order |= np.arange(len(keys))
    order.sort()
    order &= (1 << bits) - 1
    return order


def read_only(array: Array) -> Array:
    """A view that cannot be written. Kernels compile anew for writable and read-only arrays."""
    view = array.view()
    view.flags.writeable = False
    return view


def grown(array: Array, size: int) -> Array:
    """The array itself if it has `size` rows, or else a longer copy whose new rows hold anything."""
    if len(array) >= size:
        return array
    longer = np.empty((max(size, 2 * len(array)), *array.shape[1:]), array.dtype)
    longer[: len(array)].view(np.uint8)[:] = array.view(np.uint8)
    return longer
