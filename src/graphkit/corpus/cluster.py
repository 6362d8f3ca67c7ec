"""Running a job on a Dask cluster, whose workers see the graph and the inputs at the same paths."""

import contextlib
import functools
import os
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from graphkit.corpus.job import Job, Outcomes, Result, Worker, in_order, run_batch
from graphkit.corpus.orders import Order
from graphkit.errors import GraphkitError, InputError, import_extra
from graphkit.formats.utterances import Utterance
from graphkit.graph.graph import Graph
from graphkit.runtime.report import log

CONNECT_SECONDS = 10
_BATCH_SECONDS = 0.5  # A task costs Dask milliseconds.
_KEPT = 4  # graphs, and jobs of each thread, that a long-lived worker holds on to

_lock = threading.Lock()
_graphs: dict[str, Graph] = {}
_thread = threading.local()


def _worker(key: str, order: Order) -> Worker[Any]:
    """One for each thread and run, since a model need not be thread-safe. They share the graph."""
    workers = vars(_thread).setdefault("workers", {})
    return _keep(workers, key, lambda: order.worker(_graph(key, order)))


def _graph(key: str, order: Order) -> Graph:
    with _lock:
        return _keep(_graphs, key, order.open_graph)


Kept = TypeVar("Kept")


def _keep(cache: dict[str, Kept], key: str, make: Callable[[], Kept]) -> Kept:
    if key not in cache:
        cache[key] = make()
        if len(cache) > _KEPT:
            del cache[next(iter(cache))]
    return cache[key]


def run_on_dask(
    job: Job[Result], reopen: Callable[[], Graph] | None, utterances: Iterator[Utterance], scheduler: Any
) -> Outcomes[Result]:
    """Dask runs a lost batch again elsewhere, so a worker may die without a trace in the results."""
    if reopen is None:
        raise InputError("Dask's workers open the graph themselves. Save it, and give its folder.")
    if not (isinstance(scheduler, str) or hasattr(scheduler, "submit")):
        raise InputError(f"--scheduler is {scheduler!r:.60}. Give an address, or a Dask client.")
    distributed = import_extra("distributed", "dask")
    model = job.model
    if isinstance(model, str) and os.path.exists(source := model.partition(":")[2]):
        model = model.removesuffix(source) + os.path.abspath(source)
    order = Order.of(job, job.graph.identity, reopen)._replace(model=model)
    worker = functools.partial(_worker, secrets.token_hex(8), order)
    with contextlib.ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = stack.enter_context(distributed.Client(scheduler, timeout=CONNECT_SECONDS))
            except (OSError, ValueError) as error:
                raise GraphkitError(
                    f"--scheduler: none answers at {scheduler} ({error}). Start `dask scheduler` there."
                ) from None

        @functools.lru_cache(1)
        def threads(period: int) -> int:
            count: int = sum(client.nthreads().values())
            if not count:
                log.warning("The Dask cluster has no workers. Waiting for one.")
            return max(count, 1)

        def submit(batch: list[Utterance]) -> Any:
            # A partial hides the batch from Dask, which would look for tasks in its tuples.
            work = functools.partial(run_batch, worker, batch)
            return client.submit(work, key=f"graphkit-{secrets.token_hex(16)}")

        try:
            yield from in_order(
                submit, utterances, lambda: threads(int(time.monotonic() / 5)), _BATCH_SECONDS
            )
        except (distributed.KilledWorker, CancelledError, distributed.comm.CommClosedError) as error:
            raise GraphkitError(
                f"The Dask cluster gave up ({type(error).__name__}: {error}). See its logs, and run again."
            ) from None
