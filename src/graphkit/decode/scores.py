"""Checking the user's scores, and bringing them to the form that the search reads."""

from typing import Any

import numpy as np

from graphkit.errors import InputError
from graphkit.graph.graph import Graph
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, kernel

_LEAST_LOG_PROBABILITY = np.float32(-1e4)  # for a probability of zero, so that some path always goes on
_NEGLIGIBLE = np.float32(-22)  # below a row's best: thousands of such shares add up to less than 1e-5
_LARGEST = 1e30  # so that float32 holds it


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
    if graph.kind == "tlg" and graph.pronunciations is None:
        fix = "Give a bare FST its --tokens or --columns, or if it is an HCLG its --transition-model."
    if frames == graph.columns:
        fix = f"If they are transposed, give them as [frames, columns]. {fix}"
    raise InputError(f"{name}: the scores have {width} columns, and the graph is for {graph.columns}. {fix}")


def prepare(graph: Graph, matrix: Array, name: str, first_frame: int = 0) -> Array:
    """A float32 copy. A CTC row becomes log-probabilities, whether it was that, logits or probabilities.

    Each row is judged alone, so that the result does not depend on how a stream is cut.
    """
    if matrix.dtype.kind == "f" and matrix.dtype.itemsize > 4:
        matrix = np.clip(matrix, -_LARGEST, _LARGEST, where=np.isfinite(matrix), out=matrix.copy())
    rows = np.array(matrix, np.float32, order="C")
    if (frame := _normalise(rows, graph.kind == "tlg")) >= 0:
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
def _normalise(rows: Array, is_ctc: bool) -> int:
    """In place. Gives the first row that has NaN or no finite best score, or -1."""
    for frame in range(len(rows)):
        row = rows[frame]
        top = _best_score(row)
        if not abs(top) < np.inf:
            return frame
        if is_ctc:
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
        row[column] = value if value > _LEAST_LOG_PROBABILITY else _LEAST_LOG_PROBABILITY
