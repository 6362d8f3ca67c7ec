"""`export`."""

from graphkit.api.graph import Graph
from graphkit.exporting.runtimes import export_graph
from graphkit.options.declare import Folder, takes
from graphkit.options.exchange import ExportOptions


@takes(ExportOptions)
def export(graph: Graph | Folder, options: ExportOptions) -> None:
    """Write the FST, words and tokens that another runtime loads. The weights are baked into the FST.

    Args:
        graph: A graph, or its folder.
        {options}

    Raises:
        BuildError: The runtime cannot express this graph.
    """
    export_graph(graph, options)
