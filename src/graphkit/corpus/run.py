"""Running one job over many utterances: here, in forked processes, or on Dask.

Results come in the order of the input, and a bad utterance costs only itself. Workers are processes
because Python's share of a short utterance is large; they all map the same pages of the graph.
"""

import functools
import itertools
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from graphkit.corpus.job import (
    Batch,
    Job,
    Outcome,
    Result,
    Setup,
    Worker,
    in_order,
    run_batch,
)
from graphkit.errors import GraphkitError, InputError
from graphkit.formats.utterances import Utterance
from graphkit.graph.folder import load
from graphkit.graph.graph import Graph
from graphkit.options.declare import Folder
from graphkit.options.decoding import CorpusOptions


class OpenGraph(NamedTuple):
    graph: Graph
    reopen: Callable[[], Graph] | None  # opens it on another machine, by absolute paths


def open_graph(source: Graph | Folder) -> OpenGraph:
    if isinstance(source, Graph):
        return OpenGraph(source, None)
    return OpenGraph(load(source), functools.partial(load, os.path.abspath(source)))


def run(
    opened: OpenGraph, setup: Setup[Result], utterances: Iterable[Utterance], options: CorpusOptions
) -> Iterator[Outcome[Result]]:
    """Each utterance's outcome, in order."""
    if options.scheduler is not None and options.jobs > 1:
        raise InputError("--jobs and --scheduler exclude each other: the cluster has its own workers.")
    if options.model_options and not isinstance(options.model, str):
        raise InputError("--model-option needs --model TYPE:SOURCE. Give both, or neither.")
    job = Job(opened.graph, setup, opened.reopen, options.model, options.model_options)
    if options.scheduler is not None:
        from graphkit.corpus.cluster import run_on_dask

        return run_on_dask(job, iter(utterances), options.scheduler)
    if options.jobs > 1:
        return _run_forked(job, iter(utterances), options.jobs)
    return map(Worker(job), utterances)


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
