"""OpenFst's binary files: `vector` and `const`, with standard or log arcs.

OpenFst's own reader trusts a file's counts, indices and stored properties. So every file is parsed
and checked by `parse_fst`, and OpenFst gets only bytes that `const_bytes` wrote.
"""

import os
import sys

from graphkit.errors import GraphkitError, InputError
from graphkit.formats.openfst.far import fsts_in, is_far, read_fsts, split_rule
from graphkit.formats.text import Source, name_of, read_bytes
from graphkit.fst.binary import parse_fst
from graphkit.fst.flat import FlatFst
from graphkit.fst.header import ForeignFst, read_foreign
from graphkit.fst.openfst.convert import PyniniFst, is_pynini, stored_from_pynini
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.runtime.atomic import atomic_file


def read_stored(source: "Source | PyniniFst", name: str | None = None) -> StoredFst:
    """Errors call it by `name`, or else by its own."""
    name = name or name_of(source)
    if split_rule(source)[1] is not None:
        return read_fsts(source).popitem()[1]
    return stored_from_pynini(source, name) if is_pynini(source) else parse_fst(_bytes_of(source), name)


def read_fst_or_far(source: Source) -> StoredFst | ForeignFst | dict[str, StoredFst]:
    """An archive's FSTs are by their rule."""
    if split_rule(source)[1] is not None:
        return read_stored(source)
    data, name = _bytes_of(source), name_of(source)
    if is_far(data):
        return {key.removeprefix(f"{name}:"): fst for key, fst in fsts_in(data, name, None).items()}
    return read_foreign(data, name) or parse_fst(data, name)


def read_any_type(source: Source) -> StoredFst | ForeignFst:
    data, name = _bytes_of(source), name_of(source)
    return read_foreign(data, name) or parse_fst(data, name)


def _bytes_of(source: Source) -> bytes:
    if isinstance(source, str) and source == "-" and sys.stdin.isatty():
        raise InputError("No FST was given, and standard input is a terminal. Name a file, or pipe one in.")
    return read_bytes(source)


def read_flat(source: Source) -> tuple[FlatFst, dict[str, int] | None, dict[str, int] | None]:
    """A checked FST with its input and output symbols. Log weights are taken as they are."""
    fst = read_stored(source)
    return (
        fst.flat(),
        text_symbols(fst.isymbols, name_of(source)),
        text_symbols(fst.osymbols, name_of(source)),
    )


def write_binary(data: bytes, path: str | os.PathLike[str]) -> None:
    """Write a binary FST, whole or not at all. `-` is standard output."""
    with atomic_file(path) as file:
        if file.isatty():
            raise GraphkitError(
                "A binary FST is not written to a terminal. Name an output file, or add: | graphkit print"
            )
        file.write(data)


def text_symbols(symbols: Symbols | None, name: str) -> dict[str, int] | None:
    """An FST's own table, for use as words or tokens: each must be one field of a line of UTF-8."""
    for symbol in symbols.numbers if symbols else ():
        if not symbol or any(c in " \t\r\n\0" or "\ud800" <= c <= "\udfff" for c in symbol):
            raise InputError(
                f"{name}: the symbol {symbol[:40]!r} is empty, holds a space or is not UTF-8. "
                "Attach another table with graphkit symbols."
            )
    return symbols.numbers if symbols else None
