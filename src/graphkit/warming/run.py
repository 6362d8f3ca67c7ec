"""Running the examples, on several cores."""

from collections.abc import Callable, Iterable, Sequence

from graphkit.errors import GraphkitError
from graphkit.runtime.kernel_cache import NOT_KEPT
from graphkit.runtime.processes import process_pool
from graphkit.runtime.report import held_messages, log
from graphkit.warming import steps
from graphkit.warming.searches import searches

Example = Callable[[], None]
_Map = Callable[[Callable[[Example], None], Sequence[Example]], Iterable[None]]


def warm_up(jobs: int) -> None:
    if jobs == 1:
        _run_all(map)
    else:
        with process_pool(jobs) as pool:
            _run_all(pool.map)


def _run_all(each: _Map) -> None:
    """The searches build graphs, so they come in a second round, when no two need compile the builders."""
    rounds: list[list[Example]] = [
        [steps.build_graphs, steps.change_fsts, steps.read_kenlm_tables],
        [*searches(), steps.trace_paths],
    ]
    total = sum(map(len, rounds))
    finished = (done for examples in rounds for done in each(_run, examples))
    for number, _ in enumerate(finished, 1):
        log.info(f"Compiled {number} of {total} sets of kernels.", extra={"share": number / total})


def _run(example: Example) -> None:
    with held_messages() as messages:  # The examples are too small to make sense, which draws warnings.
        example()
    for message in messages:
        if message.topic == NOT_KEPT:
            raise GraphkitError(message.text)
