"""Running one job over many utterances: here, in forked processes, or on Dask.

Results come in the order of the input, and a bad utterance costs only itself. Workers are processes
because Python's share of a short utterance is large; they all map the same pages of the graph.
"""

import collections
import contextlib
import functools
import itertools
import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from graphkit.corpus.inputs import Utterance, model_input
from graphkit.decode.model import AcousticModel
from graphkit.errors import GraphkitError, InputError
from graphkit.formats.wav import Audio
from graphkit.graph.graph import Graph
from graphkit.models.registry import load_model
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import log

Result = TypeVar("Result")
Work = Callable[[Utterance, Array], Result]

MAX_JOBS = 1024
MAX_BATCH = 128
BATCHES_AHEAD = 8  # for each worker, so that one long utterance leaves none of the others idle


@dataclass(frozen=True)
class Job(Generic[Result]):
    """What to do with each utterance. For Dask, `setup` and `reopen` must be small and picklable."""

    graph: Graph
    # Called once in each worker, with the graph and the model. Its function gets each utterance with
    # its scores or the model's input, and raises GraphkitError for one that it cannot handle.
    setup: Callable[[Graph, AcousticModel | None], Work[Result]]
    reopen: Callable[[], Graph] | None = None  # opens the graph on another machine, by absolute paths
    model: str | AcousticModel | None = None  # TYPE:SOURCE is loaded by each worker
    model_options: Mapping[str, str] | None = None


class Outcome(NamedTuple, Generic[Result]):
    id: str
    result: Result | None  # None if it failed
    error: str | None = None
    frames: int = 0  # of scores or features
    seconds: float = 0.0  # of audio


class Batch(NamedTuple):
    outcomes: list[Outcome[Any]]
    messages: list[tuple[int, str]]  # what the worker logged, with its level
    seconds: float


class Worker(Generic[Result]):
    def __init__(self, job: Job[Result]) -> None:
        self.model = load_model(job.model, job.model_options) if isinstance(job.model, str) else job.model
        self.work = job.setup(job.graph, self.model)

    def __call__(self, utterance: Utterance) -> Outcome[Result]:
        try:
            data = utterance.read()
            result = self.work(utterance, model_input(utterance, data, self.model))
        except GraphkitError as error:
            return Outcome(utterance.id, None, str(error))
        if isinstance(data, Audio):
            return Outcome(utterance.id, result, seconds=len(data.samples) / data.rate)
        shape: Any = getattr(data, "shape", ())
        return Outcome(utterance.id, result, frames=shape[-2] if len(shape) > 1 else 0)


def run(
    job: Job[Result], utterances: Iterable[Utterance], *, jobs: int = 1, scheduler: Any = None
) -> Iterator[Outcome[Result]]:
    """Each utterance's outcome, in order. `scheduler` is the address of Dask's, or a client."""
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"--jobs: {jobs} is not from 1 to {MAX_JOBS}. Give the number of cores to use.")
    if scheduler is not None and jobs > 1:
        raise InputError("--jobs and --scheduler exclude each other: the cluster has its own workers.")
    if job.model_options and not isinstance(job.model, str):
        raise InputError("--model-option needs --model TYPE:SOURCE. Give both, or neither.")
    if scheduler is not None:
        from graphkit.corpus.cluster import run_on_dask

        return run_on_dask(job, iter(utterances), scheduler)
    if jobs > 1:
        return _run_forked(job, iter(utterances), jobs)
    return map(Worker(job), utterances)


def in_order(
    submit: Callable[[list[Utterance]], Any],
    utterances: Iterator[Utterance],
    workers: Callable[[], int],
    batch_seconds: float,
) -> Iterator[Outcome[Any]]:
    """Hand out batches that take about `batch_seconds` each. `submit` returns a future of a `Batch`."""
    pending: collections.deque[Any] = collections.deque()
    size, more = 1, True
    said: set[tuple[int, str]] = set()  # Each worker repeats what is said once for a run.
    try:
        while more or pending:
            if more and (batch := list(itertools.islice(utterances, size))):
                pending.append(submit(batch))
            else:
                more = False
            while pending and (not more or pending[0].done() or len(pending) >= BATCHES_AHEAD * workers()):
                done: Batch = pending.popleft().result()
                fitting = int(len(done.outcomes) * batch_seconds / max(done.seconds, 1e-6))
                size = max(1, min(fitting, 2 * size, MAX_BATCH))
                for message in done.messages:
                    if message not in said:
                        said.add(message)
                        log.log(*message)
                yield from done.outcomes
    finally:
        for future in pending:
            future.cancel()


def run_batch(worker: Callable[[], Worker[Any]], utterances: list[Utterance]) -> Batch:
    """What a worker does with a batch. Its messages travel with the results."""
    with held_messages() as messages:
        work = worker()
        started = time.perf_counter()
        return Batch(list(map(work, utterances)), messages, time.perf_counter() - started)


_held = threading.local()


def _hold(record: logging.LogRecord) -> bool:
    if (messages := getattr(_held, "messages", None)) is not None:
        messages.append((record.levelno, record.getMessage()))
    return messages is None


@contextlib.contextmanager
def held_messages() -> Iterator[list[tuple[int, str]]]:
    """Within the block, what this thread logs goes to the list."""
    log.addFilter(_hold)
    outer, _held.messages = getattr(_held, "messages", None), []
    try:
        yield _held.messages
    finally:
        _held.messages = outer


def _run_forked(job: Job[Result], utterances: Iterator[Utterance], jobs: int) -> Iterator[Outcome[Result]]:
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    worker = None
    # The first utterance loads the kernels, for the workers to inherit. A model's threads would not
    # survive the fork, so each worker loads its own.
    if not isinstance(job.model, str):
        worker = Worker(job)
        yield from map(worker, itertools.islice(utterances, 1))
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(jobs, context, _start_child, (job, worker, os.getpid())) as pool:
        try:
            yield from in_order(
                lambda batch: pool.submit(_child_batch, batch), utterances, lambda: jobs, 0.05
            )
        except BrokenProcessPool:
            raise GraphkitError(
                "A worker process died, perhaps for lack of memory. Run again with fewer --jobs."
            ) from None


_child_worker: Callable[[], Worker[Any]]


def _start_child(job: Job[Any], worker: Worker[Any] | None, parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    global _child_worker
    _child_worker = functools.cache(lambda: worker or Worker(job))
    threading.Thread(target=end_with_parent, daemon=True).start()


def _child_batch(utterances: list[Utterance]) -> Batch:
    return run_batch(_child_worker, utterances)
