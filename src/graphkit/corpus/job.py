"""A job, and what a worker does with its utterances. `run` says where the workers are."""

import collections
import itertools
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from graphkit.decode.model import AcousticModel
from graphkit.errors import GraphkitError
from graphkit.formats.audio.reader import Audio
from graphkit.formats.utterances import Utterance, model_input
from graphkit.graph.graph import Graph
from graphkit.models.registry import load_model
from graphkit.runtime.report import Message, held_messages, log

Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)
Work = Callable[[Utterance, Any], Result]
"""It gets an utterance with its scores or the model's input, which may be `Audio`. It raises GraphkitError
for one that it cannot handle. Several threads may call it at once."""


class Setup(Protocol[Result_co]):
    """A kind of job, with its settings."""

    def __call__(self, graph: Graph, model: AcousticModel | None) -> Work[Result_co]:
        """Called once in each worker."""

    def suits_threads(self, graph: Graph) -> bool:
        """Whether nearly all of the work is the search, which releases the GIL."""


MAX_BATCH = 128
LOCAL_BATCH_SECONDS = 0.05  # for workers on this machine
BATCHES_AHEAD = 8  # for each worker, so that one long utterance leaves none of the others idle


@dataclass(frozen=True)
class Job(Generic[Result]):
    """What to do with each utterance. `setup` must be small and picklable."""

    graph: Graph
    setup: Setup[Result]
    model: str | AcousticModel | None = None  # TYPE:SOURCE is loaded by each worker
    model_options: Mapping[str, str] | None = None


class Outcome(NamedTuple, Generic[Result]):
    id: str
    result: Result | None  # None if it failed
    error: str | None = None
    frames: int = 0  # of scores or features
    seconds: float = 0.0  # of audio


Outcomes = Generator[Outcome[Result], None, None]


class Batch(NamedTuple):
    outcomes: list[Outcome[Any]]
    messages: list[Message]  # what the worker logged
    seconds: float


class Worker(Generic[Result]):
    def __init__(self, job: Job[Result]) -> None:
        self.model = load_model(job.model, job.model_options) if isinstance(job.model, str) else job.model
        self.work = job.setup(job.graph, self.model)

    def __call__(self, utterance: Utterance) -> Outcome[Result]:
        try:
            data = model_input(utterance, utterance.read(), self.model)
            result = self.work(utterance, data)
        except GraphkitError as error:
            return Outcome(utterance.id, None, str(error))
        if isinstance(data, Audio):
            return Outcome(utterance.id, result, seconds=data.seconds)
        shape: Any = getattr(data, "shape", ())
        return Outcome(utterance.id, result, frames=shape[-2] if len(shape) > 1 else 0)


def in_order(
    submit: Callable[[list[Utterance]], Any],
    utterances: Iterator[Utterance],
    workers: Callable[[], int],
    batch_seconds: float,
    *,
    cancel: bool = True,
) -> Iterator[Outcome[Any]]:
    """Hand out batches that take about `batch_seconds` each. `submit` returns a future of a `Batch`.

    With `cancel`, the futures that are left when this ends early are cancelled.
    """
    pending: collections.deque[Any] = collections.deque()
    size, more = 1, True
    said: set[str] = set()  # Each worker repeats what is said once for a run.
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
                    if message.topic not in said:
                        said.add(message.topic)
                        log.log(message.level, message.text)
                yield from done.outcomes
    finally:
        for future in pending if cancel else ():
            future.cancel()


def run_batch(worker: Callable[[], Worker[Any]], utterances: list[Utterance]) -> Batch:
    """What a worker does with a batch. Its messages travel with the results."""
    with held_messages() as messages:
        work = worker()
        started = time.perf_counter()
        return Batch(list(map(work, utterances)), messages, time.perf_counter() - started)
