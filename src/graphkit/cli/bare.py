"""The options by which a command takes a bare FST, made elsewhere, in place of a graph folder."""

import os
from typing import TYPE_CHECKING, Any

import click

from graphkit.cli.openfst import file_option
from graphkit.cli.options import group_of
from graphkit.errors import InputError

if TYPE_CHECKING:
    from graphkit.graph.graph import Graph

bare_options = group_of(
    file_option("--words", "Bare FST in place of DIR: its words.txt."),
    file_option("--transition-model", "Bare HCLG: the final.mdl whose transition-ids it reads."),
    file_option("--phones", "Bare HCLG: its phones.txt, to name the phones."),
    click.option(
        "--labels",
        type=click.Choice(["column+1", "column", "pdf+1"]),
        help="Bare FST with no transition model: what an input label is. Default: column+1.",
    ),
    file_option("--tokens", "Bare TLG: the model's tokens, one for each column."),
    click.option("--blank", metavar="SYMBOL", help="Bare TLG: the blank; with no --tokens, its column."),
    click.option("--separator", metavar="SYMBOL", help="Bare TLG: the token between words, likewise."),
    click.option("--columns", type=int, metavar="N", help="Bare FST: the scores' width, if it reads fewer."),
)


def open_graph(path: str, **options: Any) -> "Graph":
    """A graph folder, or a bare FST with the values of `bare_options`."""
    given = {name: value for name, value in options.items() if value is not None}
    if os.path.exists(path) and not os.path.isdir(path):
        from graphkit.api.bare import load_bare

        return load_bare(path, **given)
    from graphkit.graph.folder import load

    if given and os.path.isdir(path):
        flag = "--" + next(iter(given)).replace("_", "-")
        raise InputError(f"{flag} is for a bare FST, and {path} is a folder. Drop it, or name the .fst file.")
    return load(path)
