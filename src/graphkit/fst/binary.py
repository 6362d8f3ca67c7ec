"""Moving an FST between the flat form, OpenFst's `const` file format and pynini, in bulk."""

import io
import mmap
import struct
from typing import IO, TYPE_CHECKING

import numpy as np

from graphkit.arrays import offsets_of
from graphkit.errors import InputError
from graphkit.fst.flat import ARC, STATE, FlatFst, from_arcs, sources

if TYPE_CHECKING:
    import pynini

MAGIC = struct.pack("<i", 0x7EB2FDD6)
_PREFIX = MAGIC + struct.pack("<i5si8s", 5, b"const", 8, b"standard")
FIELDS = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
ALIGNED_VERSION, IS_ALIGNED, ALIGNMENT = 1, 4, 16
_EXPANDED, _ILABEL_SORTED = 0x1, 0x10000000
_WRITE_BLOCK = 1 << 26  # Python looks for Ctrl-C between writes.


def write_const(fst: FlatFst, file: IO[bytes]) -> None:
    """Write an aligned `const` FST of standard arcs, with no symbol tables."""
    counts = fst.start, len(fst.states), len(fst.arcs)
    written = file.write(
        _PREFIX + FIELDS.pack(ALIGNED_VERSION, IS_ALIGNED, _EXPANDED | _ILABEL_SORTED, *counts)
    )
    for table in (fst.states, fst.arcs):
        written += file.write(bytes(-written % ALIGNMENT))
        data = np.ascontiguousarray(table).view(np.uint8).data
        for at in range(0, len(data), _WRITE_BLOCK):
            written += file.write(data[at : at + _WRITE_BLOCK])


def view_const(data: bytes | mmap.mmap, name: str) -> FlatFst:
    """The FST in a `const` file's bytes, without a copy. Only its header and length are checked."""
    at = len(_PREFIX) + FIELDS.size
    if len(data) < at or data[: len(_PREFIX)] != _PREFIX:
        raise InputError(f"{name}: not an OpenFst const FST of standard arcs.")
    version, flags, _, start, num_states, num_arcs = FIELDS.unpack_from(data, len(_PREFIX))
    if flags & ~IS_ALIGNED or min(num_states, num_arcs) < 0 or not -1 <= start < num_states:
        raise InputError(f"{name}: the FST's header is damaged.")
    alignment = ALIGNMENT if version == ALIGNED_VERSION or flags else 1
    states_at = at + -at % alignment
    arcs_at = states_at + num_states * STATE.itemsize
    arcs_at += -arcs_at % alignment
    size = arcs_at + num_arcs * ARC.itemsize
    if len(data) != size:
        raise InputError(f"{name}: its header promises {size:,} bytes, and it has {len(data):,}.")
    return FlatFst(
        start, np.frombuffer(data, STATE, num_states, states_at), np.frombuffer(data, ARC, num_arcs, arcs_at)
    )


def is_sound(fst: FlatFst) -> bool:
    """Whether every index in the FST points inside it. This reads all of it."""
    offsets, arcs = offsets_of(fst.states["count"]), fst.arcs
    return bool(
        offsets[-1] == len(arcs)
        and np.array_equal(offsets[:-1], fst.states["first"])
        and np.all(fst.states["iepsilons"] <= fst.states["count"])
        and np.all(arcs["next"].view(np.uint32) < len(fst.states))
        and np.all((arcs["ilabel"] | arcs["olabel"]) >= 0)
        and np.all(arcs["weight"] > -np.inf)
        and np.all(fst.states["final"] > -np.inf)
    )


def to_pynini(fst: FlatFst) -> "pynini.Fst":
    import pynini

    file = io.BytesIO()
    write_const(fst, file)
    return pynini.Fst.read_from_string(file.getvalue())


def from_pynini(fst: "pynini.Fst", name: str = "the FST") -> FlatFst:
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
