"""Running a job on threads. They share one worker, and the search releases the GIL."""

import contextvars
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from graphkit.corpus.job import LOCAL_BATCH_SECONDS, Batch, Job, Outcomes, Result, Worker, in_order, run_batch
from graphkit.decode.model import OPTIONAL_MEMBERS, MatrixModel
from graphkit.decode.scorer import model_name
from graphkit.formats.arrays import as_array
from graphkit.formats.utterances import Utterance
from graphkit.runtime.arrays import Array


class _LockedModel:
    """A user's `MatrixModel`, which need not be thread-safe, for one thread at a time."""

    def __init__(self, model: MatrixModel) -> None:
        self._model, self._lock = model, threading.Lock()
        self.name = model_name(model)
        for name in OPTIONAL_MEMBERS:
            if hasattr(model, name):
                setattr(self, name, getattr(model, name))

    def scores(self, features: Array) -> Array:
        with self._lock:  # It may write its next scores into the same array.
            return as_array(self._model.scores(features), "its output").copy()


def run_on_threads(job: Job[Result], utterances: Iterator[Utterance], jobs: int) -> Outcomes[Result]:
    """The job has scores for its inputs, or a `MatrixModel`."""
    if isinstance(job.model, MatrixModel):
        job = replace(job, model=_LockedModel(job.model))
    worker = Worker(job)
    with ThreadPoolExecutor(jobs, thread_name_prefix="graphkit") as pool:

        def submit(batch: list[Utterance]) -> Future[Batch]:
            settings = contextvars.copy_context()  # such as --encoding
            return pool.submit(settings.run, run_batch, lambda: worker, batch)

        yield from in_order(submit, utterances, lambda: jobs, LOCAL_BATCH_SECONDS)
