"""Moving an FST between graphkit's arrays and pynini, in bulk."""

import importlib
import io
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeAlias

from graphkit.errors import GraphkitError, InputError
from graphkit.fst.binary import const_bytes, parse_fst, view_const, write_const
from graphkit.fst.flat import FlatFst, from_arcs, is_sound, sources
from graphkit.fst.stored import StoredFst

if TYPE_CHECKING:
    import pynini

PyniniFst: TypeAlias = "pynini.Fst"


def require_pynini(what: str) -> None:
    """Without it, raise an error that says that `what` needs it."""
    try:
        importlib.import_module("pynini")
    except ImportError as error:
        raise GraphkitError(
            f"{what} needs pynini, which failed to import ({error}). Install it with "
            "`conda install -c conda-forge pynini`, or on Linux x86-64 with `pip install pynini`."
        ) from None


def is_pynini(value: object) -> bool:
    """Whether it is an FST of pynini or of its lower layer, pywrapfst. This imports neither."""
    return hasattr(value, "write_to_string")


def to_pynini(fst: FlatFst) -> PyniniFst:
    import pynini

    file = io.BytesIO()
    write_const(fst, file)
    return pynini.Fst.read_from_string(file.getvalue())


def from_pynini(fst: PyniniFst, name: str = "the FST") -> FlatFst:
    """A checked flat copy, without the symbol tables. Log weights are taken as they are."""
    import pywrapfst

    bare = pywrapfst.arcmap(fst, map_type="identity" if fst.arc_type() == "standard" else "to_std")
    bare.set_input_symbols(None)
    bare.set_output_symbols(None)
    flat = view_const(pywrapfst.convert(bare, "const").write_to_string(), name)
    del bare
    if not is_sound(flat):
        raise InputError(f"{name} has a negative label, an invalid weight or an arc to no state.")
    return from_arcs(flat.start, flat.states["final"], sources(flat), flat.arcs.copy())


def stored_to_pynini(fst: StoredFst) -> PyniniFst:
    """With its symbol tables, and its arcs in their order, which OpenFst then knows to be sorted or not."""
    import pynini

    converted = pynini.Fst.read_from_string(const_bytes(fst))
    converted.properties(pynini.I_LABEL_SORTED | pynini.O_LABEL_SORTED, True)
    return converted


def stored_from_pynini(fst: PyniniFst, name: str) -> StoredFst:
    """A checked copy, with its symbol tables. Weights of 64 bits are rounded to 32."""
    import pywrapfst

    if fst.arc_type() == "log64":
        fst = pywrapfst.arcmap(fst, map_type="to_log")
    if fst.fst_type() not in ("vector", "const"):
        fst = pywrapfst.convert(fst, "vector")
    return parse_fst(fst.write_to_string(), name)


def arc_type_of(fst: PyniniFst) -> str:
    return str(fst.arc_type())


def as_composition_of(fst: FlatFst, left: PyniniFst, right: PyniniFst) -> PyniniFst:
    """With the operands' type of arcs, the left's input symbols and the right's output symbols."""
    import pynini

    converted = to_pynini(fst)
    if left.arc_type() == "log":
        converted = pynini.arcmap(converted, map_type="to_log")
    return converted.set_input_symbols(left.input_symbols()).set_output_symbols(right.output_symbols())


def has_properties(fst: StoredFst, names: Iterable[str]) -> list[bool]:
    """OpenFst's verdict on each of its properties, such as `ACCEPTOR`."""
    import pywrapfst

    known = pywrapfst.Fst.read_from_string(const_bytes(fst)).properties(pywrapfst.FST_PROPERTIES, True)
    return [bool(known & getattr(pywrapfst, name)) for name in names]
