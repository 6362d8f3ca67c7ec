"""Tables whose rows are packed bit by bit, as in the tries of KenLM and Sphinx."""

from collections.abc import Sequence

import numpy as np

from graphkit.runtime.arrays import Array

_SPARE_BYTES = 8  # at a table's end, so that any field can be read as part of 8 bytes
_BLOCK_ROWS = 1 << 16


def packed_size(rows: int, widths: Sequence[int]) -> int:
    """The bytes of a table whose fields have these numbers of bits."""
    return (rows * sum(widths) + 7) // 8 + _SPARE_BYTES


def unpack_columns(packed: bytes, rows: int, widths: Sequence[int]) -> list[Array]:
    """The fields of the first `rows` rows, lowest bits first. None is wider than 57 bits."""
    at_each_byte = np.ndarray(len(packed) - 7, "<i8", packed, strides=(1,))
    columns = [np.empty(rows, np.int32 if width < 32 else np.int64) for width in widths]
    for start in range(0, rows, _BLOCK_ROWS):
        bit = np.arange(start, min(start + _BLOCK_ROWS, rows)) * sum(widths)
        for column, width in zip(columns, widths, strict=True):
            column[start : start + _BLOCK_ROWS] = at_each_byte[bit >> 3] >> (bit & 7) & (1 << width) - 1
            bit += width
    return columns
