"""A job as it is sent to another process, which opens the graph itself."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from graphkit.corpus.job import Job, Setup, Worker
from graphkit.decode.model import AcousticModel
from graphkit.errors import GraphError
from graphkit.graph.graph import Graph


class Order(NamedTuple):
    identity: str  # of the graph
    reopen: Callable[[], Graph]
    setup: Setup[Any]
    model: str | AcousticModel | None
    model_options: Mapping[str, str] | None

    def open_graph(self) -> Graph:
        graph = self.reopen()
        if graph.identity != self.identity:
            raise GraphError(
                "A worker found another graph at the graph's path. Run again once the graph is rebuilt, "
                "and on a cluster use a shared folder."
            )
        return graph

    def worker(self, graph: Graph) -> Worker[Any]:
        return Worker(Job(graph, self.setup, self.reopen, self.model, self.model_options))
