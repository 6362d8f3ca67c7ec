"""A pool of new Python processes, which end with the one that started them.

They are not forked, since a fork copies the locks that other threads hold. Nor do they import the user's
script, as those of `multiprocessing` would.
"""

import atexit
import contextlib
import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor

import loky
import psutil

from graphkit.errors import GraphkitError
from graphkit.runtime.interrupts import interrupt_as_exception, interrupt_ignored

_SECONDS_BETWEEN_LOOKS = 0.2  # at whether the parent still runs
# loky restarts a worker that grows, and would take the pages of a mapped graph for a leak.
_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}


@contextlib.contextmanager
def process_pool(jobs: int, prepare: Callable[[], None] | None = None) -> Iterator[Executor]:
    """Each process first calls `prepare`. If the block ends by an exception, they are killed at once.

    Cancel no future, and so do not use `map`: loky fails on a cancelled one as it kills the processes.
    """
    with interrupt_as_exception():
        arguments = os.getpid(), prepare
        pool = loky.ProcessPoolExecutor(jobs, initializer=_start, initargs=arguments, env=_ENVIRONMENT)
        try:
            with interrupt_ignored():
                pool.submit(int)  # The first task starts the processes.
            yield pool
        except loky.BrokenProcessPool:
            raise GraphkitError(
                "A worker process died, perhaps for lack of memory. Run again with fewer --jobs."
            ) from None
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
        finally:
            pool.shutdown()


def _start(parent: int, prepare: Callable[[], None] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides.
    atexit.register(gc.freeze)  # The parent waits, and the collection at exit is slow.
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    if prepare is not None:
        prepare()


def _end_with(parent: int) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)
