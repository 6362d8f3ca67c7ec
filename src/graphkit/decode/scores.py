"""Checking the user's scores, and bringing them to the form that the search reads."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from graphkit.errors import InputError
from graphkit.graph.graph import Graph
from graphkit.lexicon.tokens import are_added_tokens
from graphkit.runtime.arrays import Array, read_only
from graphkit.runtime.jit import inner, kernel, vector_loop
from graphkit.runtime.vector import (
    HIGHEST_RANK,
    LOWEST_RANK,
    Float32,
    Int32,
    add_in_any_order,
    as_float32,
    exp,
    from_rank,
    log,
    rank_of,
)

LEAST_LOG_PROBABILITY = np.float32(-1e4)  # for a probability of zero, so that some path always goes on
_LARGEST = 1e30  # so that float32 holds it
_SAFE_POWERS = -40, 60  # If a row's best score is within these, float32 holds the exponentials that count.
_COLUMNS_A_SUM = 4096  # A longer sum in float32 would lose its small terms.
_BLOCK_VALUES, _LEAST_BLOCK_ROWS = 1 << 17, 32


def with_all_columns(graph: Graph, matrix: Array, name: str) -> Array:
    """The scores, if they are as wide as the graph. They may lack tokens that a tokenizer added."""
    frames, width = matrix.shape
    if width == graph.columns or not frames:
        return matrix
    if graph.facts.blank and are_added_tokens(graph.units, width, graph.facts.blank):
        return np.hstack([matrix, matrix.min(axis=1, keepdims=True).repeat(graph.columns - width, axis=1)])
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


def prepare(graph: Graph, matrix: Array, name: str) -> Array:
    """A float32 copy. A CTC row becomes log-probabilities, whether it was that, logits or probabilities.

    One that is the same in every column is padding, and becomes a sure blank. Each row is judged alone,
    so that the result does not depend on how a stream is cut.
    """
    rows = np.empty(matrix.shape, np.float32)
    if not _normalise(_for_kernel(matrix), rows, graph.facts.blank):
        raise _bad_frame_error(graph, matrix, name, 0)
    return rows


def prepared_blocks(
    graph: Graph, matrix: Array, name: str, first_frame: int, *, backwards: bool
) -> Iterator[Array]:
    """The rows of `prepare`, a cache's worth at a time. Each block is overwritten by the next.

    `first_frame` is the number that an error gives the first row of `matrix`, even if that is read last.
    """
    size = max(_BLOCK_VALUES // graph.columns, _LEAST_BLOCK_ROWS)
    in_order = matrix[::-1] if backwards else matrix
    room = np.empty((min(size, len(matrix)), graph.columns), np.float32)
    for start in range(0, len(matrix), size):
        given = in_order[start : start + size]
        rows = room[: len(given)]
        if not _normalise(_for_kernel(given), rows, graph.facts.blank):
            raise _bad_frame_error(graph, matrix, name, first_frame)
        yield rows


def _for_kernel(matrix: Array) -> Array:
    """Read-only and in C's order: float32, or the bits of float16. Only other matrices are copied."""
    dtype = matrix.dtype
    if dtype.kind == "f" and dtype.itemsize > 4:
        matrix = np.clip(matrix, -_LARGEST, _LARGEST, where=np.isfinite(matrix), out=matrix.copy())
    is_half = dtype == np.float16
    matrix = np.ascontiguousarray(matrix, np.float16 if is_half else np.float32)
    if not matrix.flags.aligned:
        matrix = matrix.copy()
    return read_only(matrix.view(np.uint16) if is_half else matrix)


def _bad_frame_error(graph: Graph, matrix: Array, name: str, first_frame: int) -> InputError:
    """For the first row that `_normalise` refuses."""
    tops = matrix.max(axis=1)
    is_padding = np.isneginf(tops) & bool(graph.facts.blank)
    frame = int(np.argmin(np.isfinite(tops) | is_padding))
    found = "NaN" if np.isnan(tops[frame]) else "infinity" if tops[frame] > 0 else "only minus infinity"
    return InputError(
        f"{name}, frame {first_frame + frame}: the scores hold {found}. Check the model's input."
    )


def are_probabilities(rows: Array) -> Array:
    """Which rows lie between 0 and 1, and add up to about 1."""
    linear: Array = _are_shares(rows.min(axis=1), rows.max(axis=1)) & _is_whole(rows.sum(axis=1))
    return linear


@inner
def _are_shares(least: Any, top: Any) -> Any:
    return (least >= 0) & (top < 1.01)


@inner
def _is_whole(total: Any) -> Any:
    return abs(total - 1) < 0.25


@kernel
def _normalise(given: Array, rows: Array, blank: int) -> bool:
    """Fill `rows`, with log-probabilities if there is a `blank` label. False if a row cannot be used.

    Memory is the limit, so a row is fetched once, by `_survey`. It is then in the cache, to be written out.
    """
    for frame in range(len(rows)):
        scores, row = given[frame], rows[frame]
        least, top, log_total = _survey(scores)
        if np.isnan(least) or not top < np.inf or (top == -np.inf and not blank):
            return False
        if not blank:
            for column in range(len(row)):
                row[column] = as_float32(scores[column])
        elif least == top:
            _make_sure_blank(row, blank)
        elif not (_are_shares(least, top) and _take_logs(scores, row)):
            for column in range(len(row)):
                row[column] = _floored(as_float32(scores[column]) - top - log_total)
    return True


@inner
def _survey(scores: Array) -> tuple[Float32, Float32, Float32]:
    """The least score, the best, and the log of the sum of exp(score - best). A NaN shows in the first two.

    The best is not known until the end, so the exponentials are first taken of the scores as they are.
    """
    shift = np.float32(0)
    while True:
        least_rank, top_rank = HIGHEST_RANK, LOWEST_RANK
        total = np.float64(0)
        for start in range(0, len(scores), _COLUMNS_A_SUM):
            some = scores[start : start + _COLUMNS_A_SUM]
            least_rank, top_rank, subtotal = _scan(some, shift, least_rank, top_rank)
            total += subtotal
        top = from_rank(top_rank)
        if _SAFE_POWERS[0] < top - shift < _SAFE_POWERS[1] or not np.isfinite(top):
            log_total = max(np.log(total) - (top - shift), 0.0)
            return from_rank(least_rank), top, np.float32(log_total)
        shift = top


@vector_loop
def _scan(scores: Array, shift: Float32, least_rank: Int32, top_rank: Int32) -> tuple[Int32, Int32, Float32]:
    """The two ranks after these scores, and the sum of exp(score - shift)."""
    total = np.float32(0)
    for column in range(len(scores)):
        score = as_float32(scores[column])
        least_rank = min(least_rank, rank_of(score))
        top_rank = max(top_rank, rank_of(score))
        total = add_in_any_order(total, exp(score - shift))
    return least_rank, top_rank, total


@inner
def _make_sure_blank(row: Array, blank: int) -> None:
    for column in range(len(row)):
        row[column] = LEAST_LOG_PROBABILITY
    row[blank - 1] = 0


@vector_loop
def _take_logs(shares: Array, row: Array) -> bool:
    """Fill the row if they add up to about 1, and tell whether they did."""
    total = np.float64(0)
    for column in range(len(row)):
        total = add_in_any_order(total, np.float64(as_float32(shares[column])))
    if not _is_whole(total):
        return False
    log_total = np.float32(np.log(total))
    for column in range(len(row)):
        row[column] = _floored(log(as_float32(shares[column])) - log_total)
    return True


@inner
def _floored(score: Float32) -> Float32:
    return score if score > LEAST_LOG_PROBABILITY else LEAST_LOG_PROBABILITY
