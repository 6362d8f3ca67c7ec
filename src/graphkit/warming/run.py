"""Running the examples, on several cores."""

import itertools
from collections.abc import Callable, Iterator

from graphkit.errors import GraphkitError
from graphkit.runtime.kernel_cache import NOT_KEPT
from graphkit.runtime.processes import process_pool
from graphkit.runtime.report import held_messages, log
from graphkit.warming import steps
from graphkit.warming.searches import searches

Example = Callable[[], None]


def warm_up(jobs: int) -> None:
    """The searches build graphs, so they come in a second round, when no two need compile the builders."""
    rounds: list[list[Example]] = [
        [steps.build_graphs, steps.change_fsts, steps.read_kenlm_tables],
        [*searches(), steps.trace_paths],
    ]
    total = sum(map(len, rounds))
    for number, _ in enumerate(_run_rounds(rounds, jobs), 1):
        log.info(f"Compiled {number} of {total} sets of kernels.", extra={"share": number / total})


def _run_rounds(rounds: list[list[Example]], jobs: int) -> Iterator[None]:
    """Yields once for each example that is done."""
    if jobs == 1:
        yield from map(_run, itertools.chain(*rounds))
        return
    with process_pool(jobs) as pool:
        for examples in rounds:
            for future in [pool.submit(_run, example) for example in examples]:
                yield future.result()


def _run(example: Example) -> None:
    with held_messages() as messages:  # The examples are too small to make sense, which draws warnings.
        example()
    for message in messages:
        if message.topic == NOT_KEPT:
            raise GraphkitError(message.text)
