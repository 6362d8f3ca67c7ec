"""`graphkit export`."""

from typing import Any

import click

from graphkit.cli.options import flags
from graphkit.options.exchange import ExportOptions


@click.command("export")
@click.argument("graph", metavar="DIR")
@flags(ExportOptions)
def export_command(graph: str, **options: Any) -> None:
    """Write a graph as another runtime loads it.

    \b
    Example:
      graphkit export exp/tlg --for sherpa-onnx --lm-weight 0.6 --out exp/sherpa
    """
    from graphkit.api.export import export

    export(graph, **options)
