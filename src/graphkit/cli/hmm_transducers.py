"""The steps of HCLG as commands, each from one FST file to another."""

from typing import Any

import click

from graphkit.cli.hclg import self_loop_scale_option, transition_scale_option
from graphkit.cli.openfst import command, in_and_out
from graphkit.cli.options import encoding_option, group_of

_common = group_of(
    in_and_out,
    click.option("--model", metavar="FILE", required=True, help="A Kaldi final.mdl."),
    encoding_option,
)
_tree = click.option("--tree", metavar="FILE", required=True, help="The model's tree.")


def _run(function: str, source: str, out: str, **options: Any) -> None:
    from graphkit.api import hmm_transducers
    from graphkit.formats.openfst.binary import write_fst

    write_fst(getattr(hmm_transducers, function)(source, **options), out)


@command("make-c")
@_common
@_tree
def make_c_command(**options: Any) -> None:
    """Make C for the phone contexts that occur in an LG.

    \b
    Example:
      graphkit make-c --model final.mdl --tree tree LG.fst C.fst
    """
    _run("make_c", **options)


@command("make-h")
@_common
@_tree
@transition_scale_option
def make_h_command(**options: Any) -> None:
    """Make H, without self-loops, for the contexts of a C.

    \b
    Example:
      graphkit make-h --model final.mdl --tree tree C.fst H.fst
    """
    _run("make_h", **options)


@command("add-self-loops")
@_common
@self_loop_scale_option
def add_self_loops_command(**options: Any) -> None:
    """Add the HMMs' self-loops, each after its forward transition.

    \b
    Example:
      graphkit add-self-loops --model final.mdl HCLGa.fst HCLG.fst
    """
    _run("add_self_loops", **options)


@command("remove-disambig")
@_common
def remove_disambig_command(**options: Any) -> None:
    """Turn input labels that are no transition-ids into epsilon.

    \b
    Example:
      graphkit compose H.fst CLG.fst | graphkit remove-disambig --model final.mdl - HCLGa.fst
    """
    _run("remove_disambig", **options)
