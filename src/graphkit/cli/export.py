"""`graphkit export`."""

from typing import Any

import click


@click.command("export")
@click.argument("graph", metavar="DIR")
@click.option(
    "--for",
    "runtime",
    required=True,
    type=click.Choice(["sherpa-onnx", "wenet", "kaldi", "k2"]),
    help="The runtime.",
)
@click.option("--out", required=True, metavar="DIR", help="The folder to write.")
@click.option(
    "--lm-weight", type=float, metavar="X", help="Scale of the graph's costs. Default: the graph's."
)
@click.option("--acoustic-scale", type=float, metavar="X", help="Scale of the acoustic costs, likewise.")
@click.option("--word-penalty", type=float, metavar="X", help="Cost of each word, likewise.")
@click.option("--streaming", is_flag=True, help="For sherpa-onnx's online recogniser, which takes any blank.")
def export_command(graph: str, **options: Any) -> None:
    """Write a graph as another runtime loads it.

    \b
    Example:
      graphkit export exp/tlg --for sherpa-onnx --lm-weight 0.6 --out exp/sherpa
    """
    from graphkit.api.export import export

    export(graph, **options)
