"""Checking the user's scores, and bringing them to the form that the search reads."""

from typing import Any

import numpy as np

from graphkit.arrays import Array
from graphkit.errors import InputError
from graphkit.graph import Graph

_LEAST_LOG_PROBABILITY = -1e4  # for a probability of zero, so that some path always goes on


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


def check_width(graph: Graph, matrix: Array, name: str) -> None:
    frames, width = matrix.shape
    if width == graph.columns or not frames:
        return
    fix = "Build the graph from the files of the model that gave these scores."
    if graph.kind != "tlg":
        fix += " If they are features, give --model."
    elif width == graph.columns + 1:
        fix = "For an unlisted last blank, as in NeMo, build with --append-blank; else with --columns."
    elif graph.columns < width <= graph.columns + 128:
        fix = f"If the model has unused columns after its tokens, build the graph with --columns {width}."
    if graph.kind == "tlg" and graph.spellings is None:
        fix = "Give a bare FST its --tokens or --columns, or if it is an HCLG its --transition-model."
    if frames == graph.columns:
        fix = f"If they are transposed, give them as [frames, columns]. {fix}"
    raise InputError(f"{name}: the scores have {width} columns, and the graph is for {graph.columns}. {fix}")


def prepare(graph: Graph, matrix: Array, name: str, first_frame: int = 0) -> Array:
    """A float32 copy. A CTC row becomes log-probabilities, whether it was that, logits or probabilities.

    Each row is judged alone, so that the result does not depend on how a stream is cut.
    """
    with np.errstate(over="ignore"):
        rows = np.array(matrix, np.float32, order="C")
    top = rows.max(axis=1, keepdims=True)
    if not np.isfinite(top).all():
        frame = int(np.flatnonzero(~np.isfinite(top))[0])
        found = (
            "NaN" if np.isnan(top[frame, 0]) else "infinity" if top[frame, 0] > 0 else "only minus infinity"
        )
        raise InputError(
            f"{name}, frame {first_frame + frame}: the scores hold {found}. Check the model's input."
        )
    if graph.kind != "tlg":
        return rows
    if (linear := are_probabilities(rows, top[:, 0])).any():
        with np.errstate(divide="ignore"):
            rows[linear], top[linear] = np.log(rows[linear]), np.log(top[linear])
    with np.errstate(over="ignore"):
        rows -= top
    shares = np.maximum(rows, -60)  # Smaller ones count for nothing, and denormal numbers are slow.
    rows -= np.log(np.exp(shares, out=shares).sum(axis=1, keepdims=True))
    return np.maximum(rows, _LEAST_LOG_PROBABILITY, out=rows)


def are_probabilities(rows: Array, top: Array) -> Array:
    """Which rows lie between 0 and 1, and add up to about 1. `top` is each row's highest."""
    linear: Array = (top > 0) & (top < 1.01)
    if linear.any():
        some = rows[linear]
        linear[linear] = (some.min(axis=1) >= 0) & (np.abs(some.sum(axis=1) - 1) < 0.25)
    return linear
