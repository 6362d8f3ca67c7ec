"""Running an acoustic model for the search, and catching whatever it does wrong."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from graphkit.decode.model import FrameModel
from graphkit.decode.scores import with_all_columns
from graphkit.decode.search.utterance import UtteranceSearch
from graphkit.errors import GraphkitError, InputError, ModelError
from graphkit.formats.arrays import as_array, as_matrix
from graphkit.formats.audio.reader import AudioError
from graphkit.graph.graph import Graph
from graphkit.runtime.arrays import Array


@contextlib.contextmanager
def blaming(model: object, place: str) -> Iterator[None]:
    """A model is other people's code: any exception from it becomes an error that names it."""
    try:
        yield
    except AudioError:
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, GraphkitError) else f"{type(error).__name__}: {error}"
        raise ModelError(f"The model {model_name(model)} failed on {place}: {cause}") from error


def model_name(model: object) -> str:
    return str(getattr(model, "name", None) or getattr(model, "__name__", type(model).__name__))


def score_whole(model: Any, graph: Graph | None, features: Any, name: str, first_frame: int) -> Array:
    """A `MatrixModel`'s scores."""
    features = as_array(features, name)
    with blaming(model, f"{name}, from frame {first_frame}"):
        scores = model.scores(features)
    return checked_scores(model, graph, scores, name, first_frame)


def checked_scores(model: Any, graph: Graph | None, scores: Any, name: str, first_frame: int) -> Array:
    with blaming(model, f"{name}, from frame {first_frame}"):
        matrix = as_matrix(scores, "its output")
        if graph:
            matrix = with_all_columns(graph, matrix, "its output")
    if len(matrix) and len(bad := np.flatnonzero(~np.isfinite(matrix.max(axis=1)))):
        with blaming(model, f"{name}, frame {first_frame + bad[0]}"):
            raise ModelError("it gave NaN or infinity. Check its input.")
    return matrix


def all_scores(model: Any, graph: Graph, features: Any, name: str) -> Array:
    """Every state's score in every frame, from either kind of model, or with none from the input itself."""
    if model is None:
        return as_matrix(features, name)
    if not isinstance(model, FrameModel):
        return score_whole(model, graph, features, name, 0)
    matrix, states = as_matrix(features, name), np.arange(graph.columns)
    rows = np.empty((len(matrix), graph.columns), np.float32)
    with blaming(model, name):
        model.reset()
        for frame in range(len(matrix)):
            model.next_frame(matrix.take(np.arange(frame, frame + 1 + model.lookahead), 0, mode="clip"))
            rows[frame] = -np.asarray(model.state_costs(states))
    return rows


class FrameScorer:
    """Feeds a `FrameModel` its features, holding back frames until their look-ahead has come."""

    def __init__(self, model: FrameModel, columns: int, name: str) -> None:
        self._model, self._columns, self._name = model, columns, name
        with blaming(model, f"{name}, before frame 0"):
            model.reset()
            self._waiting, self._ahead = np.empty((0, model.feature_size), np.float32), int(model.lookahead)

    def feed(self, features: Any, search: UtteranceSearch) -> Array:
        """Gives, as one column, the best score that was asked for in each frame that was searched."""
        matrix, size = as_matrix(features, self._name), self._waiting.shape[1]
        if not len(matrix):
            return np.empty((0, 1))
        if matrix.shape[1] != size:
            raise InputError(
                f"{self._name}: the features have {matrix.shape[1]} columns, and the model "
                f"{model_name(self._model)} takes {size}. Give the features that it was trained on."
            )
        waiting = np.concatenate([self._waiting, matrix]) if len(self._waiting) else matrix
        count = max(0, len(waiting) - self._ahead)
        best = [
            self._search_frame(waiting[at : at + 1 + self._ahead], search)
            for at in range(count)
            if not search.is_stuck
        ]
        self._waiting = waiting[count:].copy()
        return np.array(best).reshape(-1, 1)

    def finish(self, search: UtteranceSearch) -> Array:
        return self.feed(np.repeat(self._waiting[-1:], self._ahead, axis=0), search)

    def _search_frame(self, window: Array, search: UtteranceSearch) -> float:
        states = search.wanted_columns(self._columns)
        with blaming(self._model, f"{self._name}, frame {search.num_frames_decoded}"):
            self._model.next_frame(window)
            costs = np.asarray(self._model.state_costs(states.copy()), np.float32)
            if costs.shape != states.shape:
                raise ModelError(f"it gave costs of the shape {costs.shape} for {len(states)} states.")
            if not np.all(costs > -np.inf):
                raise ModelError("it gave NaN or minus infinity as a cost. Check its input.")
        row = np.full((1, self._columns), -np.inf, np.float32)
        row[0, states] = -costs
        search.advance_decoding(row)
        return float(row.max())
