"""Moving an FST between graphkit's arrays and OpenFst, in bulk."""

import io
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

from graphkit.errors import InputError
from graphkit.fst.binary import const_bytes, view_const, write_const
from graphkit.fst.flat import FlatFst, from_arcs, is_sound, sources
from graphkit.fst.stored import StoredFst

if TYPE_CHECKING:
    import pynini

PyniniFst: TypeAlias = "pynini.Fst"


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
    """With its symbol tables, and its arcs in their order."""
    import pynini

    return pynini.Fst.read_from_string(const_bytes(fst))


def has_properties(fst: StoredFst, names: Iterable[str]) -> list[bool]:
    """OpenFst's verdict on each of its properties, such as `ACCEPTOR`."""
    import pywrapfst

    known = pywrapfst.Fst.read_from_string(const_bytes(fst)).properties(pywrapfst.FST_PROPERTIES, True)
    return [bool(known & getattr(pywrapfst, name)) for name in names]


def to_openfst(fst: StoredFst) -> Any:
    """A mutable `pywrapfst` FST. Unlike pynini's, its operations mean just what OpenFst's commands do."""
    import pywrapfst

    return pywrapfst.convert(pywrapfst.Fst.read_from_string(const_bytes(fst)), "vector")
