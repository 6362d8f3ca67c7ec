"""Decoding with no search."""

from typing import Any

from graphkit.api.graph import Graph
from graphkit.decode.greedy import GreedyDecoder
from graphkit.graph.graph import require_graph
from graphkit.options.wrong_types import names_wrong_types


@names_wrong_types
def decode_greedy(graph: Graph, scores: Any, *, right_to_left: bool = False) -> str:
    """The text of each frame's best token, less repeats and blanks, as `graphkit decode --greedy` gives it.

    Args:
        graph: A TLG. It gives only the tokens; if those are phones, they are joined with spaces.
        scores: [frames, columns], higher for likelier.
        right_to_left: Read the frames from the last to the first.

    Raises:
        InputError: The graph is no TLG, or the scores do not fit it.
    """
    require_graph(graph, "decode_greedy")
    return GreedyDecoder(graph, right_to_left=right_to_left).decode(scores)
