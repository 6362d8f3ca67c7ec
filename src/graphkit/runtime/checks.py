"""What the parts of a loaded graph use to check themselves.

Checksums find accidents, but not a script that changed a file and renewed them. Kernels index by a
graph's tables, so each table is checked once, by the class that reads it.
"""

import math
from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np

from graphkit.runtime.arrays import Array

INT32_END = 2**31
LEAST_COST = float(np.finfo(np.float32).min)

Shape = tuple[int | None, ...]  # None stands for any length


class Misfit(Exception):
    """A file of a graph folder does not fit the others. The argument is its name."""


def require(holds: object, file: str) -> None:
    if not holds:
        raise Misfit(file)


def is_index(value: Any, low: int, end: float) -> bool:
    """Whether a value from JSON is a whole number from `low` up to `end`."""
    return type(value) is int and low <= value < end


def are_within(values: Array, low: float, end: float) -> bool:
    return not values.size or bool(values.min() >= low and values.max() < end)


def has_form(array: Array | None, types: str, shape: Shape) -> TypeGuard[Array]:
    """`types` lists the dtypes that are allowed, as in `i4 i8`."""
    return (
        array is not None
        and array.dtype.str[1:] in types.split()
        and array.ndim == len(shape)
        and all(wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True))
    )


def checked_table(
    tables: Mapping[str, Array], name: str, types: str, shape: Shape, low: float = 0, end: float = math.inf
) -> Array:
    """The table of this name, with values from `low` up to `end`. With no `end`, they may be infinite."""
    array, file = tables.get(name), f"table.{name}.npy"
    if not has_form(array, types, shape):
        raise Misfit(file)
    require(np.all(array >= low) if end == math.inf else are_within(array, low, end), file)
    return array
