"""The commands that make one transducer, or take one step of an HCLG."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from graphkit.cli.fst_files import write_stored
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

if TYPE_CHECKING:
    from graphkit.fst.stored import StoredFst

_from_files = group_of(
    encoding_option,
    click.option("--out", metavar="FILE", default="-", help="The FST to write. Default: the pipe."),
)
_from_fst = group_of(in_and_out, encoding_option)


def _write_from_files(make: "Callable[[Any], StoredFst]", options: Any, out: str) -> None:
    refuse_overwriting(out, *vars(options).values())
    write_stored(make(options), out)


def _write_hmm_step(function: str, kind: type, source: str, out: str, **options: Any) -> None:
    """Write what the function of this name in `builders/hmm/transducers.py` gives."""
    from graphkit.builders.hmm import transducers

    write_stored(getattr(transducers, function)(source, kind(**options)), out)


@click.command("make-t")
@flags(TOptions)
@_from_files
def make_t_command(out: str, **options: Any) -> None:
    """Make T, from a CTC model's frames to its tokens.

    \b
    Example:
      graphkit make-t --tokens tokens.txt --out T.fst
    """
    from graphkit.builders.ctc.transducers import make_t

    _write_from_files(make_t, TOptions(**options), out)


@click.command("make-l")
@flags(LOptions)
@_from_files
def make_l_command(out: str, **options: Any) -> None:
    """Make L, from tokens or phones to words.

    \b
    Example:
      graphkit make-l --tokens tokens.txt --lexicon lexicon.txt --arpa lm.arpa --out L.fst
      graphkit make-l --phones phones.txt --lexicon lexicon.txt --out L.fst
    """
    from graphkit.builders.l import make_symbolic_l

    _write_from_files(make_symbolic_l, LOptions(**options), out)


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

    _write_from_files(make_symbolic_g, GOptions(**options), out)


@command("make-c")
@flags(COptions)
@_from_fst
def make_c_command(**options: Any) -> None:
    """Make C for the phone contexts that occur in an LG.

    \b
    Example:
      graphkit make-c --model final.mdl --tree tree LG.fst C.fst
    """
    _write_hmm_step("make_c", COptions, **options)


@command("make-h")
@flags(HOptions)
@_from_fst
def make_h_command(**options: Any) -> None:
    """Make H, without self-loops, for the contexts of a C.

    \b
    Example:
      graphkit make-h --model final.mdl --tree tree C.fst H.fst
    """
    _write_hmm_step("make_h", HOptions, **options)


@command("add-self-loops")
@flags(SelfLoopOptions)
@_from_fst
def add_self_loops_command(**options: Any) -> None:
    """Add the HMMs' self-loops, each after its forward transition.

    \b
    Example:
      graphkit add-self-loops --model final.mdl HCLGa.fst HCLG.fst
    """
    _write_hmm_step("add_self_loops", SelfLoopOptions, **options)


@command("remove-disambig")
@flags(ModelOption)
@_from_fst
def remove_disambig_command(**options: Any) -> None:
    """Turn input labels that are no transition-ids into epsilon.

    \b
    Example:
      graphkit compose H.fst CLG.fst | graphkit remove-disambig --model final.mdl - HCLGa.fst
    """
    _write_hmm_step("remove_disambig", ModelOption, **options)
