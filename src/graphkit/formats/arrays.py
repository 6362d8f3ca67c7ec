"""Scores that are given in memory: numpy's arrays, PyTorch's tensors, and lists."""

from typing import Any

import numpy as np

from graphkit.errors import InputError
from graphkit.runtime.arrays import Array


def as_matrix(scores: Any, name: str) -> Array:
    """[frames, columns] from an array, a CPU tensor or lists, with or without a batch axis of 1."""
    matrix = as_array(scores, name)
    if matrix.ndim == 3 and 1 in matrix.shape[:2]:
        matrix = matrix[0] if matrix.shape[0] == 1 else matrix[:, 0]
    if matrix.ndim != 2 and matrix.shape != (0,):
        raise InputError(
            f"{name}: the scores have the shape {matrix.shape}, and not [frames, columns]. "
            "Give one utterance at a time, or use Decoder.decode_batch."
        )
    return matrix.reshape(0, 0) if matrix.ndim == 1 else matrix


def as_array(values: Any, name: str) -> Array:
    try:
        if hasattr(values, "detach"):  # A PyTorch tensor. numpy has no bfloat16.
            values = values.detach()
            values = values.float() if "bfloat16" in str(values.dtype) else values
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name}: not an array of numbers on the CPU ({error}). Convert it first.") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name}: it holds {array.dtype} values. Give floating-point numbers.")
    return array
