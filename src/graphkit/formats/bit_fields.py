"""Tables whose rows are packed bit by bit, as in the tries of KenLM and Sphinx."""

from collections.abc import Sequence

import numpy as np

from graphkit.runtime.arrays import Array

_SPARE_BYTES = 8  # at a table's end, so that any field can be read as part of 8 bytes


def packed_size(rows: int, widths: Sequence[int]) -> int:
    """The bytes of a table whose fields have these numbers of bits."""
    return (rows * sum(widths) + 7) // 8 + _SPARE_BYTES


def unpack_columns(packed: bytes, rows: int, widths: Sequence[int]) -> list[Array]:
    """The fields of the first `rows` rows, lowest bits first. None is wider than 57 bits."""
    row_bits, columns = sum(widths), []
    for field, width in enumerate(widths):
        column = np.zeros(rows, np.int32 if width < 32 else np.int64)
        # Eight rows fill whole bytes, so every eighth row has the field at the same bit of a byte.
        for first in range(min(8, rows) if width else 0):
            byte, bit = divmod(first * row_bits + sum(widths[:field]), 8)
            around = np.ndarray(len(column[first::8]), "<i8", packed, byte, strides=(row_bits,))
            column[first::8] = around >> bit & (1 << width) - 1
        columns.append(column)
    return columns
