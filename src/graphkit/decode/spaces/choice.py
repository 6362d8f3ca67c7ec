"""Which search space a graph has."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from graphkit.decode.search.space import Place, SearchSpace, place_at
from graphkit.decode.spaces.dynamic import dynamic_space
from graphkit.decode.spaces.hmms import hmm_space
from graphkit.decode.spaces.static import static_space
from graphkit.decode.spaces.subgraphs import subgraph_space
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.lm.table import SENTENCE_START

if TYPE_CHECKING:
    from graphkit.builders.ctc.subgraphs import Subgraph


def search_space(
    word_table: WordTable, called: Mapping[int, "Subgraph"], new_words: "Subgraph | None" = None
) -> SearchSpace:
    """`called` has a sub-graph for each label from the graph's first call on."""
    graph = word_table.graph
    if graph.hmms:
        return hmm_space(graph.fst, graph.hmms)
    space = (
        dynamic_space(graph, graph.ngrams) if graph.ngrams else static_space(graph.fst, graph.facts.dead_end)
    )
    return subgraph_space(space, word_table, called, new_words) if called or new_words else space


def start_place(graph: Graph) -> Place:
    return place_at(graph.fst.start, history=SENTENCE_START if graph.ngrams else 0)
