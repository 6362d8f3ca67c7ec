"""Running jobs that release the GIL on several threads, with the outcome of a plain loop."""

import itertools
import threading
from collections.abc import Callable, Iterator
from typing import TypeVar

Result = TypeVar("Result")


def run_in_order(
    jobs: Iterator[Callable[[], Result]], num_threads: int, interrupted: threading.Event
) -> list[Result]:
    """`[job() for job in jobs]`, on the calling thread and further ones. None of those outlives the call.

    Args:
        jobs: They are drawn in order, by one thread at a time, so making one need not be thread-safe.
        num_threads: How many jobs run at once.
        interrupted: It is set on Ctrl-C. A long job should look at it now and then, and give up by raising.

    Raises:
        The error of the first job, in their order, that fails or cannot be made. No job starts after that.
    """
    if num_threads <= 1:
        return [job() for job in jobs]
    from concurrent.futures import ThreadPoolExecutor  # Its import would slow every start.

    results: dict[int, Result] = {}
    errors: dict[int, Exception] = {}
    numbers, drawing = itertools.count(), threading.Lock()

    # A future for each job would wake the caller for each, and short jobs would then wait for the GIL.
    def work() -> None:
        while not (errors or interrupted.is_set()):
            try:
                with drawing:
                    number = next(numbers)
                    job = next(jobs, None)
                if job is None:
                    return
                results[number] = job()
            except Exception as error:
                errors[number] = error

    with ThreadPoolExecutor(num_threads - 1, thread_name_prefix="graphkit") as pool:
        try:
            others = [pool.submit(work) for _ in range(num_threads - 1)]
            work()
            for other in others:
                other.result()
        except BaseException:
            interrupted.set()
            raise
    if errors:
        raise errors[min(errors)]
    return [results[number] for number in range(len(results))]
