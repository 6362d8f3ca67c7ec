"""OpenFst's commands that read, write and show an FST: compile, print, info, draw, convert and symbols."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from graphkit.cli.openfst import Command, choice, command, file_option, flag, in_and_out, number
from graphkit.cli.options import encoding_option
from graphkit.errors import GraphkitError, InputError

if TYPE_CHECKING:
    from graphkit.formats.openfst.text import Tables
    from graphkit.fst.header import ForeignFst
    from graphkit.fst.stored import StoredFst

_PICTURES = (".svg", ".png", ".pdf")
_PROPERTIES = {
    "acceptor": "ACCEPTOR",
    "input deterministic": "I_DETERMINISTIC",
    "output deterministic": "O_DETERMINISTIC",
    "input/output epsilons": "EPSILONS",
    "input epsilons": "I_EPSILONS",
    "output epsilons": "O_EPSILONS",
    "input label sorted": "I_LABEL_SORTED",
    "output label sorted": "O_LABEL_SORTED",
    "weighted": "WEIGHTED",
    "cyclic": "CYCLIC",
    "cyclic at initial state": "INITIAL_CYCLIC",
    "top sorted": "TOP_SORTED",
    "accessible": "ACCESSIBLE",
    "coaccessible": "COACCESSIBLE",
    "string": "STRING",
    "weighted cycles": "WEIGHTED_CYCLES",
}
_fst_type = choice("--fst-type", "vector const", "Type of the file written.")
_numeric = flag("--numeric", "Show numbers in place of symbols.")
_show_weight_one = flag("--show-weight-one", "Also show weights of 0.")
_save_isymbols = file_option("--save-isymbols", "Write the input symbols to this file.")
_save_osymbols = file_option("--save-osymbols", "Write the output symbols to this file.")


def _text_options(function: Command) -> Command:
    for option in (
        encoding_option,
        file_option("--ssymbols", "Symbol table of the states."),
        file_option("--osymbols", "Symbol table of the output labels."),
        file_option("--isymbols", "Symbol table of the input labels."),
        flag("--acceptor", "An arc has one label."),
    ):
        function = option(function)
    return function


def _tables(flags: dict[str, Any], fst: "StoredFst | None" = None) -> "Tables":
    """The tables that the flags name, or else the FST's own."""
    from graphkit.formats.openfst.text import Tables, read_table

    inputs, outputs, states = (read_table(flags[side + "symbols"]) for side in "ios")
    if fst is None:
        return Tables(inputs, outputs, states)
    return Tables() if flags["numeric"] else Tables(inputs or fst.isymbols, outputs or fst.osymbols, states)


def _write(path: str, pieces: Iterable[bytes]) -> None:
    from graphkit.runtime.atomic import atomic_file

    with atomic_file(path) as file:
        file.writelines(pieces)


def _save_tables(fst: "StoredFst | ForeignFst", source: str, flags: dict[str, Any]) -> None:
    from graphkit.formats.openfst.text import write_table
    from graphkit.formats.text import name_of

    for side, table in (("i", fst.isymbols), ("o", fst.osymbols)):
        if path := flags[f"save_{side}symbols"]:
            if table is None:
                raise InputError(f"--save_{side}symbols: {name_of(source)} has no such table. Drop the flag.")
            write_table(table, path)


def write_stored(fst: "StoredFst", out: str, fst_type: str = "vector", *, aligned: bool = False) -> None:
    from graphkit.formats.openfst.binary import write_binary
    from graphkit.fst.binary import const_bytes, vector_bytes

    write_binary(const_bytes(fst, aligned=aligned) if fst_type == "const" else vector_bytes(fst), out)


@command("compile")
@in_and_out
@_text_options
@flag("--keep-isymbols", "Store the input symbols in the FST.")
@flag("--keep-osymbols", "Store the output symbols in the FST.")
@flag("--keep-state-numbering", "Do not renumber the states.")
@choice("--arc-type", "standard log", "The semiring: tropical or log.")
@_fst_type
def compile_command(source: str, out: str, **flags: Any) -> None:
    """Make a binary FST from text.

    \b
    Example:
      graphkit compile --isymbols=tokens.syms --osymbols=words.syms --keep_osymbols L.txt L.fst
    """
    from graphkit.formats.openfst.text import read_text_fst

    tables = _tables(flags)
    fst = read_text_fst(
        source, tables, acceptor=flags["acceptor"], keep_numbers=flags["keep_state_numbering"]
    )
    fst = fst.changed(
        arc_type=flags["arc_type"],
        isymbols=tables.inputs if flags["keep_isymbols"] else None,
        osymbols=tables.outputs if flags["keep_osymbols"] else None,
    )
    write_stored(fst, out, flags["fst_type"])


@command("print")
@in_and_out
@_text_options
@_numeric
@_show_weight_one
@click.option("--missing-symbol", metavar="SYMBOL", help="Print this for a label that its table lacks.")
@_save_isymbols
@_save_osymbols
def print_command(source: str, out: str, **flags: Any) -> None:
    """Print a binary FST as text.

    \b
    Example:
      graphkit print --osymbols=words.syms L.fst
    """
    from graphkit.formats.openfst.binary import read_stored
    from graphkit.formats.openfst.text import format_text_fst

    fst = read_stored(source)
    tables = _tables(flags, fst)
    named = fst.changed(isymbols=tables.inputs or fst.isymbols, osymbols=tables.outputs or fst.osymbols)
    _save_tables(named, source, flags)
    acceptor, show_one, missing = flags["acceptor"], flags["show_weight_one"], flags["missing_symbol"]
    _write(out, format_text_fst(fst, tables, acceptor=acceptor, show_one=show_one, missing=missing))


@command("info")
@click.argument("source", metavar="[IN]", default="-")
@choice("--arc-filter", "any epsilon iepsilon oepsilon", "The arcs along which components are counted.")
@choice("--info-type", "auto long short", "Short gives only the types and the symbol tables.")
def info_command(source: str, arc_filter: str, info_type: str) -> None:
    """Describe an FST or a graph folder, or list the rules of a FAR.

    Of a type other than vector and const, it gives what the header tells.

    \b
    Example:
      graphkit info L.fst
      graphkit info exp/tlg
    """
    from graphkit.formats.openfst.binary import read_fst_or_far
    from graphkit.fst.header import ForeignFst

    if os.path.isdir(source):
        from graphkit.graph.folder import load

        if (arc_filter, info_type) != ("any", "auto"):
            raise click.UsageError("--arc-filter and --info-type apply to an FST's file, not to a folder.")
        click.echo(load(source).describe())
        return
    fst = read_fst_or_far(source)
    if isinstance(fst, dict):
        sizes = (f"{key:50}{len(one.finals):,} states, {len(one.arcs):,} arcs\n" for key, one in fst.items())
        _write("-", ["".join(sizes).encode(errors="surrogateescape")])
        return
    types = fst.header if isinstance(fst, ForeignFst) else fst
    facts: dict[str, object] = {"fst type": types.fst_type, "arc type": types.arc_type}
    for side, table in (("input", fst.isymbols), ("output", fst.osymbols)):
        facts[f"{side} symbol table"] = table.name if table else "none"
    if info_type != "short":
        facts |= _header_facts(fst) if isinstance(fst, ForeignFst) else _facts(fst, arc_filter)
    lines = [f"{key:50}{'ny'[value] if isinstance(value, bool) else value}\n" for key, value in facts.items()]
    _write("-", ["".join(lines).encode(errors="surrogateescape")])


def _header_facts(fst: "ForeignFst") -> dict[str, object]:
    """Some types leave a count at 0, or the start unset."""
    header, facts = fst.header, {}
    for key, count in (("# of states", header.num_states), ("# of arcs", header.num_arcs)):
        if count > 0:
            facts[key] = count
    if header.start >= 0:
        facts["initial state"] = header.start
    for side, table in (("input", fst.isymbols), ("output", fst.osymbols)):
        if table:
            facts[f"# of {side} symbols"] = len(table.numbers)
    return dict(facts)


def _facts(fst: "StoredFst", arc_filter: str) -> dict[str, object]:
    import numpy as np

    from graphkit.fst.inspect import connectivity, multiplicity
    from graphkit.fst.openfst.convert import has_properties, require_pynini

    require_pynini("Finding the properties of an FST")
    properties = dict(zip(_PROPERTIES, has_properties(fst, _PROPERTIES.values()), strict=True))
    no_input, no_output = fst.arcs["ilabel"] == 0, fst.arcs["olabel"] == 0
    filters = {"epsilon": no_input & no_output, "iepsilon": no_input, "oepsilon": no_output}
    counts = connectivity(fst, filters.get(arc_filter, np.ones(len(fst.arcs), bool)))
    kind = {"epsilon": "epsilon ", "iepsilon": "input-epsilon ", "oepsilon": "output-epsilon "}.get(
        arc_filter, ""
    )
    return {
        "# of states": len(fst.finals),
        "# of arcs": len(fst.arcs),
        "initial state": fst.start,
        "# of final states": np.count_nonzero(fst.finals < np.inf),
        "# of input/output epsilons": filters["epsilon"].sum(),
        "# of input epsilons": no_input.sum(),
        "# of output epsilons": no_output.sum(),
        "input label multiplicity": f"{multiplicity(fst, 'ilabel'):g}",
        "output label multiplicity": f"{multiplicity(fst, 'olabel'):g}",
        f"# of {kind}accessible states": counts.accessible,
        f"# of {kind}coaccessible states": counts.coaccessible,
        f"# of {kind}connected states": counts.connected,
        f"# of {kind}connected components": counts.components,
        f"# of {kind}strongly conn components": counts.strong_components,
        "input matcher": properties["input label sorted"],
        "output matcher": properties["output label sorted"],
        "input lookahead": False,
        "output lookahead": False,
        "expanded": True,
        "mutable": fst.fst_type == "vector",
        "error": False,
    } | properties


@command("draw")
@in_and_out
@_text_options
@_numeric
@_show_weight_one
@click.option("--near", type=click.IntRange(0), metavar="STATE", help="Draw only what follows this state.")
@number("--depth", 2, "With --near: how many arcs to follow.")
@number("--max-arcs", 1000, "Refuse to draw more arcs or states. With --near, leave the rest out.", 1)
@click.option("--title", default="", help="Title of the picture.")
@click.option("--width", type=float, metavar="X", help="Greatest width in inches. [DOT's default: 8.5]")
@click.option("--height", type=float, metavar="X", help="Greatest height in inches. [DOT's default: 11]")
@flag("--portrait", "Do not turn DOT on its side. A picture never is.")
@flag("--vertical", "Draw from bottom to top.")
@number("--ranksep", 0.4, "Least inches between ranks.")
@number("--nodesep", 0.25, "Least inches between states.")
@number("--fontsize", 14, "Size of the text.", 1)
@click.option("--precision", type=click.IntRange(0, 50), default=5, metavar="N", help="Digits of a weight.")
@choice("--float-format", "g e f", "How to write a weight, as in printf.")
def draw_command(source: str, out: str, near: int | None, depth: int, max_arcs: int, **flags: Any) -> None:
    """Draw an FST: as DOT, or as SVG, PNG or PDF by OUT's extension.

    \b
    Example:
      graphkit draw L.fst L.svg
      graphkit draw --near 0 --osymbols=exp/tlg/words.txt exp/tlg/TLG.fst start.png
    """
    import numpy as np

    from graphkit.formats.openfst.binary import read_stored
    from graphkit.formats.openfst.dot import Style, format_dot, states_near
    from graphkit.formats.text import name_of
    from graphkit.runtime.arrays import offsets_of, ranges

    fst = read_stored(source)
    states, shown = np.arange(len(fst.finals)), np.full(len(fst.arcs), near is None)
    if near is not None:
        if near >= len(states):
            raise InputError(f"--near {near}: {name_of(source)} has {len(states):,} states, numbered from 0.")
        inner = states_near(fst, near, depth - 1)[: len(states) if depth else 0]
        shown[ranges(offsets_of(fst.counts)[inner], fst.counts[inner])[:max_arcs]] = True
        states = np.union1d([near], fst.arcs["next"][shown])
    elif max(len(states), len(shown)) > max_arcs:
        raise InputError(
            f"{name_of(source)} has {len(states):,} states and {len(shown):,} arcs, too many to read in a "
            f"picture. Draw a part with --near {max(fst.start, 0)}, or raise --max-arcs."
        )
    extension = os.path.splitext(out)[1].lower()
    is_picture = extension in _PICTURES
    page = (1000, 1000) if is_picture else (8.5, 11)
    style = Style(
        size=(flags["width"] or page[0], flags["height"] or page[1]),
        portrait=flags.pop("portrait") or is_picture,
        weight_layout=f".{flags['precision']}{flags['float_format']}",
        **{name: flags[name] for name in Style._fields if name in flags},
    )
    dot = format_dot(fst, states, shown, _tables(flags, fst), style).encode()
    _write(out, [_rendered(dot, extension, out) if is_picture else dot])


def _rendered(dot: bytes, extension: str, out: str) -> bytes:
    import subprocess

    try:
        done = subprocess.run(["dot", f"-T{extension[1:]}"], input=dot, capture_output=True)
    except OSError:
        raise GraphkitError(
            f"{out}: a picture needs Graphviz's dot. Install it, or write a .dot file."
        ) from None
    if done.returncode:
        raise GraphkitError(f"{out}: Graphviz failed: {done.stderr.decode(errors='replace').strip()[:300]}")
    return done.stdout


@command("convert")
@in_and_out
@_fst_type
@flag("--fst-align", "Align a const FST, so that it can be mapped into memory.")
def convert_command(source: str, out: str, fst_type: str, fst_align: bool) -> None:
    """Convert between vector and const FSTs.

    \b
    Example:
      graphkit convert --fst_type=const HCLG.fst HCLG.const.fst
    """
    from graphkit.formats.openfst.binary import read_stored

    write_stored(read_stored(source), out, fst_type, aligned=fst_align)


@command("symbols")
@in_and_out
@file_option("--isymbols", "Attach this input table.")
@file_option("--osymbols", "Attach this output table.")
@flag("--clear-isymbols", "Remove the input table.")
@flag("--clear-osymbols", "Remove the output table.")
@file_option("--relabel-ipairs", "Keep only these input symbols, renumbered by lines of `old new`.")
@file_option("--relabel-opairs", "The same for the output symbols.")
@_save_isymbols
@_save_osymbols
@flag("--verify", "Check that every label has a symbol.")
@encoding_option
def symbols_command(source: str, out: str, **flags: Any) -> None:
    """Attach, remove, renumber or save an FST's symbol tables.

    Of a type other than vector and const, they can only be saved.

    \b
    Example:
      graphkit symbols --osymbols=words.syms L.fst named.fst
    """
    from graphkit.formats.openfst.binary import read_any_type, write_binary
    from graphkit.formats.openfst.text import namer, read_pairs, read_table
    from graphkit.formats.text import name_of
    from graphkit.fst.header import ForeignFst
    from graphkit.fst.stored import Symbols

    original = read_any_type(source)
    if isinstance(original, ForeignFst):
        for name in (name for name, value in flags.items() if value and not name.startswith("save_")):
            raise InputError(
                f"{name_of(source)}: --{name} needs a vector or const FST, and this one's type is "
                f"{original.header.fst_type[:30]!r}. Convert it with OpenFst's fstconvert."
            )
        _save_tables(original, source, flags)
        write_binary(original.data, out)
        return
    fst = original
    for side, table in (("i", fst.isymbols), ("o", fst.osymbols)):
        if flags[f"clear_{side}symbols"] and flags[f"{side}symbols"]:
            raise click.UsageError(f"Give only one of --clear_{side}symbols and --{side}symbols.")
        table = None if flags[f"clear_{side}symbols"] else read_table(flags[f"{side}symbols"]) or table
        if path := flags[f"relabel_{side}pairs"]:
            names, pairs = table.by_number() if table else {}, read_pairs(path)
            if table is None or not pairs.keys() <= names.keys():
                raise InputError(
                    f"{path}: it renumbers symbols that the FST's table lacks. Remove those lines."
                )
            table = Symbols(f"relabeled_{table.name}", {names[old]: new for old, new in pairs.items()})
        if flags["verify"]:
            namer(table, fst.arcs[f"{side}label"])
        fst = fst.changed(**{f"{side}symbols": table})
    _save_tables(original, source, flags)
    write_stored(fst, out)
