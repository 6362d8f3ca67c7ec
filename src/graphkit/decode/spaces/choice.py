"""Which search space a graph has."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from graphkit.decode.search.space import NO_CONTEXT, Place, SearchSpace
from graphkit.decode.spaces.hmms import hmm_space
from graphkit.decode.spaces.static import static_space
from graphkit.decode.spaces.subgraphs import subgraph_space
from graphkit.graph.graph import Graph

if TYPE_CHECKING:
    from graphkit.builders.ctc.subgraphs import Subgraph


def search_space(
    graph: Graph, called: Mapping[int, "Subgraph"], new_words: "Subgraph | None" = None
) -> SearchSpace:
    """`called` has a sub-graph for each label from the graph's first call on."""
    if graph.hmms:
        return hmm_space(graph.fst, graph.hmms)
    if called or new_words:
        return subgraph_space(graph, called, new_words)
    return static_space(graph.fst, graph.facts.dead_end)


def start_place(graph: Graph) -> Place:
    return Place(graph.fst.start, NO_CONTEXT)
