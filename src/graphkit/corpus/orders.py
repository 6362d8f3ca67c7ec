"""A job as it is sent to another process, which opens the graph itself."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from graphkit.corpus.job import Job, Setup, Worker
from graphkit.decode.model import AcousticModel
from graphkit.errors import GraphError
from graphkit.formats.text import encoding_in_use, using_encoding
from graphkit.graph.graph import Graph


class Order(NamedTuple):
    identity: str  # of the graph
    reopen: Callable[[], Graph]
    setup: Setup[Any]
    model: str | AcousticModel | None
    model_options: Mapping[str, str] | None
    encoding: str | None  # of the text files that are not UTF-8

    @classmethod
    def of(cls, job: Job[Any], identity: str, reopen: Callable[[], Graph]) -> "Order":
        return cls(identity, reopen, job.setup, job.model, job.model_options, encoding_in_use())

    def open_graph(self) -> Graph:
        with using_encoding(self.encoding):
            graph = self.reopen()
        if graph.identity != self.identity:
            raise GraphError(
                "A worker found another graph at the graph's path. Run again once the graph is rebuilt, "
                "and on a cluster use a shared folder."
            )
        return graph

    def worker(self, graph: Graph) -> Worker[Any]:
        with using_encoding(self.encoding):
            return Worker(Job(graph, self.setup, self.model, self.model_options))
