"""Checking the user's scores, and bringing them to the form that the search reads."""

from typing import Any

import numpy as np

from graphkit.errors import InputError
from graphkit.graph.graph import Graph
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, kernel

LEAST_LOG_PROBABILITY = np.float32(-1e4)  # for a probability of zero, so that some path always goes on
_NEGLIGIBLE = np.float32(-22)  # below a row's best: thousands of such shares add up to less than 1e-5
_LARGEST = 1e30  # so that float32 holds it


def check_width(graph: Graph, matrix: Array, name: str) -> None:
    frames, width = matrix.shape
    if width == graph.columns or not frames:
        return
    fix = "Build the graph from the files of the model that gave these scores."
    if graph.kind != "tlg":
        fix += " If they are features, give --model."
    else:
        fix = (
            "Rebuild the graph with --scores and a sample of these scores, which finds any unlisted columns."
        )
    if graph.kind == "tlg" and graph.pronunciations is None:
        fix = "Give a bare FST its --tokens or --columns, or if it is an HCLG its --transition-model."
    if frames == graph.columns:
        fix = f"If they are transposed, give them as [frames, columns]. {fix}"
    raise InputError(f"{name}: the scores have {width} columns, and the graph is for {graph.columns}. {fix}")


def prepare(graph: Graph, matrix: Array, name: str, first_frame: int = 0) -> Array:
    """A float32 copy. A CTC row becomes log-probabilities, whether it was that, logits or probabilities.

    One that is the same in every column is padding, and becomes a sure blank. Each row is judged alone,
    so that the result does not depend on how a stream is cut.
    """
    if matrix.dtype.kind == "f" and matrix.dtype.itemsize > 4:
        matrix = np.clip(matrix, -_LARGEST, _LARGEST, where=np.isfinite(matrix), out=matrix.copy())
    rows = np.array(matrix, np.float32, order="C")
    if (frame := _normalise(rows, graph.facts.blank)) >= 0:
        top = matrix[frame].max()
        found = "NaN" if np.isnan(top) else "infinity" if top > 0 else "only minus infinity"
        raise InputError(
            f"{name}, frame {first_frame + frame}: the scores hold {found}. Check the model's input."
        )
    return rows


def are_probabilities(rows: Array) -> Array:
    """Which rows lie between 0 and 1, and add up to about 1."""
    linear: Array = _is_linear(rows.min(axis=1), rows.max(axis=1), rows.sum(axis=1))
    return linear


@inner
def _is_linear(least: Any, top: Any, total: Any) -> Any:
    return (least >= 0) & (top < 1.01) & (abs(total - 1) < 0.25)


@kernel
def _normalise(rows: Array, blank: int) -> int:
    """In place, if there is a `blank` label. Gives the first row with NaN or no finite score, or -1."""
    for frame in range(len(rows)):
        row = rows[frame]
        top = _best_score(row)
        if blank and top < np.inf and _is_padding(row):
            for column in range(len(row)):
                row[column] = 0 if column == blank - 1 else LEAST_LOG_PROBABILITY
        elif not abs(top) < np.inf:
            return frame
        elif blank:
            if top > 0 and _holds_probabilities(row, top):
                for column in range(len(row)):
                    row[column] = np.log(row[column])
                top = np.log(top)
            _log_softmax(row, top)
    return -1


@inner
def _best_score(row: Array) -> Any:
    """NaN if any score is."""
    top = np.float32(-np.inf)
    has_nan = False
    for column in range(len(row)):
        top = row[column] if row[column] > top else top
        has_nan |= row[column] != row[column]
    return np.float32(np.nan) if has_nan else top


@inner
def _is_padding(row: Array) -> bool:
    for column in range(1, len(row)):  # noqa: SIM110 (numba compiles no generator)
        if row[column] != row[0]:
            return False
    return True


@inner
def _holds_probabilities(row: Array, top: Any) -> Any:
    least = np.float32(np.inf)
    total = 0.0
    for column in range(len(row)):
        least = min(least, row[column])
        total += row[column]
    return _is_linear(least, top, total)


@inner
def _log_softmax(row: Array, top: Any) -> None:
    total = np.float64(0)
    for column in range(len(row)):
        if row[column] - top > _NEGLIGIBLE:
            total += np.exp(row[column] - top)
    offset = np.float32(np.log(total))
    for column in range(len(row)):
        value = row[column] - top - offset
        row[column] = value if value > LEAST_LOG_PROBABILITY else LEAST_LOG_PROBABILITY
