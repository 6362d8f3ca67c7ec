"""The commands that make one transducer, or take one step of an HCLG."""

from typing import Any

import click

from graphkit.cli.openfst import command, in_and_out
from graphkit.cli.options import encoding_option, flags, group_of
from graphkit.options.building import (
    COptions,
    GOptions,
    HOptions,
    LOptions,
    ModelOption,
    SelfLoopOptions,
    TOptions,
)
from graphkit.runtime.atomic import refuse_overwriting

_from_files = group_of(
    encoding_option,
    click.option("--out", metavar="FILE", default="-", help="The FST to write. Default: the pipe."),
)
_from_fst = group_of(in_and_out, encoding_option)


def _write(function: str, out: str, source: str | None = None, **options: Any) -> None:
    """Write what the public function of this name gives."""
    from graphkit.api import transducers
    from graphkit.formats.openfst.binary import write_fst

    if source is None:
        refuse_overwriting(out, *options.values())
    sources = [] if source is None else [source]
    write_fst(getattr(transducers, function)(*sources, **options), out)


@click.command("make-t")
@flags(TOptions)
@_from_files
def make_t_command(**options: Any) -> None:
    """Make T, from a CTC model's frames to its tokens.

    \b
    Example:
      graphkit make-t --tokens tokens.txt --out T.fst
    """
    _write("make_t", **options)


@click.command("make-l")
@flags(LOptions)
@_from_files
def make_l_command(**options: Any) -> None:
    """Make L, from tokens or phones to words.

    \b
    Example:
      graphkit make-l --tokens tokens.txt --lexicon lexicon.txt --arpa lm.arpa --out L.fst
      graphkit make-l --phones phones.txt --lexicon lexicon.txt --out L.fst
    """
    _write("make_l", **options)


@click.command("make-g")
@flags(GOptions)
@_from_files
def make_g_command(out: str, **options: Any) -> None:
    """Make G, a language model or a grammar as an FST.

    \b
    Example:
      graphkit make-g --arpa lm.arpa --backoff phi --out G.fst
    """
    from graphkit.builders.word_symbols import make_symbolic_g
    from graphkit.cli.fst_files import write_stored

    refuse_overwriting(out, *options.values())
    write_stored(make_symbolic_g(GOptions(**options)), out)


@command("make-c")
@flags(COptions)
@_from_fst
def make_c_command(**options: Any) -> None:
    """Make C for the phone contexts that occur in an LG.

    \b
    Example:
      graphkit make-c --model final.mdl --tree tree LG.fst C.fst
    """
    _write("make_c", **options)


@command("make-h")
@flags(HOptions)
@_from_fst
def make_h_command(**options: Any) -> None:
    """Make H, without self-loops, for the contexts of a C.

    \b
    Example:
      graphkit make-h --model final.mdl --tree tree C.fst H.fst
    """
    _write("make_h", **options)


@command("add-self-loops")
@flags(SelfLoopOptions)
@_from_fst
def add_self_loops_command(**options: Any) -> None:
    """Add the HMMs' self-loops, each after its forward transition.

    \b
    Example:
      graphkit add-self-loops --model final.mdl HCLGa.fst HCLG.fst
    """
    _write("add_self_loops", **options)


@command("remove-disambig")
@flags(ModelOption)
@_from_fst
def remove_disambig_command(**options: Any) -> None:
    """Turn input labels that are no transition-ids into epsilon.

    \b
    Example:
      graphkit compose H.fst CLG.fst | graphkit remove-disambig --model final.mdl - HCLGa.fst
    """
    _write("remove_disambig", **options)
