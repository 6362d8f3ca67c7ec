"""Making a graph's slots part of its FST, for a decoder that knows nothing of calls."""

import dataclasses

from graphkit.fst.splice import splice
from graphkit.graph import Graph
from graphkit.parts import called_parts
from graphkit.wordbook import Wordbook


def freeze_slots(graph: Graph) -> Graph:
    """The same words and costs with no calls left. An unknown word comes out as <unk>."""
    book, fst = Wordbook(graph), graph.fst
    parts = called_parts(book, {})
    # The unknown word's part goes last, since it outputs the label that calls it.
    for label, part in parts.items():
        fst = splice(fst, label, *part)
    kept = {
        key: value for key, value in graph.details.items() if key not in ("slots", "unknown", "first_call")
    }
    tables = {name: table for name, table in graph.tables.items() if name != "in_graph"}
    words = [book[label] for label in range(len(book))]
    return dataclasses.replace(graph, fst=fst, words=words, details=kept, tables=tables) if parts else graph
