"""Running a job in new processes, which map the same graph folder. Each loads its own model."""

import contextlib
import functools
import logging
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from graphkit.corpus.job import LOCAL_BATCH_SECONDS, Batch, Job, Outcomes, Result, Worker, in_order, run_batch
from graphkit.corpus.orders import Order
from graphkit.formats.utterances import Utterance
from graphkit.graph.files import read_manifest
from graphkit.graph.folder import load, save
from graphkit.runtime.processes import process_pool
from graphkit.runtime.report import log

_worker: Callable[[], Worker[Any]]  # in a worker's process


def run_in_processes(
    job: Job[Result], folder: str | None, utterances: Iterator[Utterance], jobs: int
) -> Outcomes[Result]:
    """`folder` is the graph's, if it has one."""
    with contextlib.ExitStack() as stack:
        identity = job.graph.identity
        if folder is None:
            folder = stack.enter_context(_temporary_folder())
            save(job.graph, folder)
            identity = read_manifest(Path(folder))["checksum"]
        order = Order.of(job, identity, functools.partial(load, folder))
        pool = stack.enter_context(process_pool(jobs, functools.partial(_take, order)))

        def submit(batch: list[Utterance]) -> Future[Batch]:
            return pool.submit(_run_batch, batch)

        yield from in_order(submit, utterances, lambda: jobs, LOCAL_BATCH_SECONDS, cancel=False)


@contextlib.contextmanager
def _temporary_folder() -> Iterator[str]:
    with tempfile.TemporaryDirectory(prefix="graphkit-jobs-", ignore_cleanup_errors=True) as private:
        yield str(Path(private, "graph"))


def _take(order: Order) -> None:
    """The worker is made for the first batch, whose result can carry an error back."""
    global _worker
    log.setLevel(logging.INFO)  # The messages go to the parent, whose own level then counts.
    _worker = functools.cache(lambda: order.worker(order.open_graph()))


def _run_batch(utterances: list[Utterance]) -> Batch:
    return run_batch(_worker, utterances)
