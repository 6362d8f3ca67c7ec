"""OpenFst's commands that compute an FST. The algorithms are OpenFst's own, through pynini."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from graphkit.cli.fst_files import write_stored
from graphkit.cli.openfst import Command, choice, command, file_option, flag, in_and_out, number
from graphkit.cli.options import encoding_option
from graphkit.errors import InputError

if TYPE_CHECKING:
    from graphkit.fst.stored import StoredFst

_COARSE, _FINE, _NO_LIMIT = 1 / 1024, 1e-6, 2**31 - 1
_connect = flag("--connect/--no-connect", "Trim the result.")
_queue_type = choice(
    "--queue-type", "auto fifo lifo shortest state top", "Order in which states are visited."
)
_max_memory = click.option("--max-memory", metavar="SIZE", help="Stop past this, such as 16G.")


def _delta(default: float) -> Callable[[Command], Command]:
    return number("--delta", default, "Weights closer than this are equal.", 1e-30)


def _thresholds(function: Command) -> Command:
    weight = click.option(
        "--weight", type=float, metavar="X", help="Drop paths that cost this above the best."
    )
    return weight(number("--nstate", -1, "Keep at most this many states.", -1)(function))


def _sampling(function: Command) -> Command:
    for option in (
        number("--max-length", _NO_LIMIT, "Most arcs in a path.", 1),
        choice("--select", "uniform log_prob fast_log_prob", "How an arc is chosen."),
        click.option("--seed", type=click.IntRange(0, 2**64 - 1), metavar="N", help="Seed of the choices."),
        number("--npath", 1, "How many paths.", 1),
    ):
        function = option(function)
    return function


def _two_in_and_out(function: Command) -> Command:
    return click.argument("left")(
        click.argument("right", default="-")(click.argument("out", default="-")(function))
    )


def _read(*sources: str) -> "list[StoredFst]":
    from graphkit.formats.openfst.binary import read_stored
    from graphkit.formats.text import name_of

    if sources.count("-") > 1:
        raise click.UsageError("Only one FST can come from standard input.")
    fsts = [read_stored(source) for source in sources]
    for source, fst in zip(sources, fsts, strict=True):
        if fst.arc_type != fsts[0].arc_type:
            raise InputError(
                f"{name_of(sources[0])} has {fsts[0].arc_type} arcs, and {name_of(source)} has "
                f"{fst.arc_type} arcs. Compile them with the same --arc_type."
            )
    return fsts


def _apply(operation: str, sources: list[str], out: str, **options: Any) -> None:
    """Read the FSTs, call the function of this name in `algebra`, and write its result."""
    from graphkit.formats.openfst.binary import write_binary
    from graphkit.fst.openfst import algebra

    write_binary(getattr(algebra, operation)(*_read(*sources), **options), out)


@command("compose")
@_two_in_and_out
@choice("--compose-filter", "auto alt_sequence match no_match null sequence trivial", "How epsilons match.")
@_connect
def compose_command(left: str, right: str, out: str, **options: Any) -> None:
    """Compose two FSTs, which need not be sorted.

    \b
    Example:
      graphkit compose L.fst G.fst LG.fst
    """
    _apply("compose", [left, right], out, **options)


@command("phi-compose")
@_two_in_and_out
@click.option("--phi-label", metavar="LABEL", help="A number or a symbol. [default: <phi>, or else 1]")
def phi_compose_command(left: str, right: str, out: str, phi_label: str | None) -> None:
    """Compose, taking RIGHT's phi arcs only where nothing else matches.

    \b
    Example:
      graphkit phi-compose --phi-label '#0' L.fst G.fst LG.fst
    """
    from graphkit.formats.openfst.binary import write_binary
    from graphkit.formats.openfst.labels import parse_label
    from graphkit.fst.openfst.algebra import phi_compose

    first, second = _read(left, right)
    table = second.isymbols or first.osymbols
    default = "<phi>" if table and "<phi>" in table.numbers else "1"
    write_binary(phi_compose(first, second, parse_label(phi_label or default, table, "--phi-label")), out)


@command("arcsort")
@in_and_out
@choice("--sort-type", "ilabel olabel", "The label to sort by.")
def arcsort_command(source: str, out: str, sort_type: str) -> None:
    """Sort the arcs of each state.

    \b
    Example:
      graphkit arcsort --sort_type=olabel L.fst sorted.fst
    """
    _apply("in_place", [source], out, method="arcsort", sort_type=sort_type)


@command("determinize")
@in_and_out
@choice("--det-type", "functional nonfunctional disambiguate", "What to do with several outputs of an input.")
@_delta(_COARSE)
@_thresholds
@number("--subsequential-label", 0, "Input label of the arcs that give a final state's last outputs.")
@flag("--increment-subsequential-label", "Give each such arc of a state its own label.")
@_max_memory
def determinize_command(source: str, out: str, **options: Any) -> None:
    """Determinize an FST, or say why it cannot be.

    \b
    Example:
      graphkit compose L.fst G.fst | graphkit determinize - LG.fst
    """
    _apply("determinize", [source], out, **options)


@command("minimize")
@in_and_out
@_delta(_FINE)
@flag("--allow-nondet/--no-allow-nondet", "Take a non-deterministic FST of standard arcs.")
def minimize_command(source: str, out: str, **options: Any) -> None:
    """Merge an FST's equivalent states.

    \b
    Example:
      graphkit minimize LG.fst small.fst
    """
    _apply("minimize", [source], out, **options)


@command("rmepsilon")
@in_and_out
@_connect
@_delta(_FINE)
@_thresholds
@_queue_type
def rmepsilon_command(source: str, out: str, **options: Any) -> None:
    """Remove the arcs with neither input nor output.

    \b
    Example:
      graphkit rmepsilon G.fst plain.fst
    """
    _apply("rmepsilon", [source], out, **options)


@command("push")
@in_and_out
@flag("--push-weights", "Move the weights.")
@flag("--push-labels", "Move the output labels.")
@flag("--to-final", "Towards the final states, not the start.")
@flag("--remove-total-weight", "Drop the weight that all paths share.")
@flag("--remove-common-affix", "Drop the outputs that all paths share.")
@_delta(_COARSE)
def push_command(source: str, out: str, to_final: bool, **options: Any) -> None:
    """Move weights or output labels along their paths.

    \b
    Example:
      graphkit push --push_weights LG.fst pushed.fst
    """
    _apply("push", [source], out, reweight_type="to_final" if to_final else "to_initial", **options)


@command("relabel")
@in_and_out
@file_option("--relabel-ipairs", "Lines of `old new` input labels.")
@file_option("--relabel-opairs", "Lines of `old new` output labels.")
@file_option("--relabel-isymbols", "Give each input symbol its number in this table.")
@file_option("--relabel-osymbols", "Give each output symbol its number in this table.")
@file_option("--isymbols", "The present input table, if the FST holds none.")
@file_option("--osymbols", "The present output table, if the FST holds none.")
@click.option(
    "--unknown-isymbol", metavar="SYMBOL", help="Stands for input symbols that the new table lacks."
)
@click.option(
    "--unknown-osymbol", metavar="SYMBOL", help="Stands for output symbols that the new table lacks."
)
@encoding_option
def relabel_command(source: str, out: str, **flags: Any) -> None:
    """Change labels, by pairs of numbers or to fit another symbol table.

    \b
    Example:
      graphkit relabel --relabel_ipairs=pairs.txt 3gram.fst G.fst
    """
    from graphkit.formats.openfst.labels import relabel

    [fst] = _read(source)
    for side in "io":
        names = f"relabel_{side}pairs", f"relabel_{side}symbols", f"{side}symbols", f"unknown_{side}symbol"
        fst = relabel(fst, side, *(flags[name] for name in names))
    write_stored(fst, out)


@command("project")
@in_and_out
@choice("--project-type", "input output", "The side to keep.")
@flag("--project-output", "The older form of --project_type=output.")
def project_command(source: str, out: str, project_type: str, project_output: bool) -> None:
    """Keep only the input or the output labels.

    \b
    Example:
      graphkit project --project_type=output LG.fst words.fst
    """
    _apply(
        "in_place", [source], out, method="project", project_type="output" if project_output else project_type
    )


@command("invert")
@in_and_out
def invert_command(source: str, out: str) -> None:
    """Swap the input and output labels.

    \b
    Example:
      graphkit invert L.fst L_inverse.fst
    """
    _apply("in_place", [source], out, method="invert")


@command("connect")
@in_and_out
def connect_command(source: str, out: str) -> None:
    """Remove the states that are on no path from the start to a final state.

    \b
    Example:
      graphkit connect G.fst trimmed.fst
    """
    _apply("in_place", [source], out, method="connect")


@command("union")
@_two_in_and_out
def union_command(left: str, right: str, out: str) -> None:
    """Make the FST with the paths of both.

    \b
    Example:
      graphkit union yes.fst no.fst answer.fst
    """
    _apply("union", [left, right], out)


@command("concat")
@_two_in_and_out
def concat_command(left: str, right: str, out: str) -> None:
    """Make the FST of LEFT's paths followed by RIGHT's.

    \b
    Example:
      graphkit concat call.fst names.fst command.fst
    """
    _apply("in_place", [left, right], out, method="concat")


@command("closure")
@in_and_out
@flag("--closure-plus", "Once or more, without the empty path.")
def closure_command(source: str, out: str, closure_plus: bool) -> None:
    """Repeat an FST any number of times.

    \b
    Example:
      graphkit closure --closure_plus digit.fst digits.fst
    """
    _apply("in_place", [source], out, method="closure", closure_type="plus" if closure_plus else "star")


@command("replace")
@click.argument("arguments", metavar="ROOT LABEL [RULE LABEL]... [OUT]", nargs=-1, required=True)
@choice("--call-arc-labeling", "input output both neither", "The labels kept on the arc into a rule.")
@choice("--return-arc-labeling", "neither input output both", "The labels set on the arc out of a rule.")
@number("--return-label", 0, "The label of the arc out of a rule.")
@flag("--epsilon-on-replace", "Both arcs are epsilons.")
def replace_command(arguments: tuple[str, ...], **options: Any) -> None:
    """Put an FST in place of each arc that outputs its label.

    \b
    Example:
      graphkit replace --epsilon_on_replace root.fst 100 names.fst 7 G.fst
    """
    from graphkit.formats.openfst.binary import write_binary
    from graphkit.formats.openfst.labels import parse_label
    from graphkit.fst.openfst.algebra import replace
    from graphkit.runtime.report import examples

    if len(arguments) < 2:
        raise click.UsageError("Give the root FST and its label.")
    *pairs, out = arguments if len(arguments) % 2 else (*arguments, "-")
    fsts = _read(*pairs[::2])
    labels = [parse_label(text, fsts[0].osymbols, "The label") for text in pairs[1::2]]
    if 0 in labels or len(set(labels)) < len(labels):
        raise InputError(f"The labels {examples(pairs[1::2])} must differ from each other and from 0.")
    write_binary(replace(*fsts, labels=labels, **options), out)


@command("shortestpath")
@in_and_out
@number("--nshortest", 1, "How many paths.", 1)
@flag("--unique", "Only paths with different labels. This needs an acceptor.")
@_delta(_FINE)
@_thresholds
@_queue_type
def shortestpath_command(source: str, out: str, **options: Any) -> None:
    """Keep the cheapest paths.

    \b
    Example:
      graphkit compose input.fst TLG.fst | graphkit shortestpath | graphkit topsort | graphkit print
    """
    _apply("shortestpath", [source], out, **options)


@command("topsort")
@in_and_out
def topsort_command(source: str, out: str) -> None:
    """Number the states so that every arc leads to a higher one.

    \b
    Example:
      graphkit topsort path.fst sorted.fst
    """
    _apply("topsort", [source], out)


@command("randgen")
@in_and_out
@_sampling
@flag("--weighted", "Give a tree weighted by the paths' counts.")
@flag("--remove-total-weight", "With --weighted: make the weights sum to 1.")
def randgen_command(source: str, out: str, **options: Any) -> None:
    """Draw random paths.

    \b
    Example:
      graphkit randgen --select=log_prob --npath=3 --seed=1 G.fst | graphkit print
    """
    _apply("randgen", [source], out, **options)


@command("equivalent")
@click.argument("left")
@click.argument("right", default="-")
@_delta(_COARSE)
@flag("--random", "Compare on random paths only.")
@_sampling
def equivalent_command(left: str, right: str, **options: Any) -> None:
    """Exit with 0 if two FSTs are equivalent, and with 2 if they are not.

    \b
    Example:
      graphkit equivalent T.fst expected.fst && echo same
    """
    from graphkit.fst.openfst.algebra import equivalent

    first, second = _read(left, right)
    if not equivalent(first, second, **options):
        click.echo("The FSTs are not equivalent.", err=True)
        sys.exit(2)
