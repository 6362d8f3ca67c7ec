"""OpenFst's text format, read and written a block of lines at a time.

An arc is `source next input output [weight]`, with one label in an acceptor. A final state is
`state [weight]`. The first line's state is the start.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.openfst.symbols import MAX_LABEL, MAX_UNUSED_NUMBERS, parse_number, read_symbols
from graphkit.formats.text import Source, name_of, open_bytes, read_rows, text_blocks
from graphkit.fst.flat import ARC, join_arcs, make_arcs
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.runtime.arrays import Array, offsets_of, ranges
from graphkit.runtime.atomic import atomic_file

_STATES_PER_BLOCK = 1 << 14


class Tables(NamedTuple):
    """The names of input labels, output labels and states. Without a table they are numbers."""

    inputs: Symbols | None = None
    outputs: Symbols | None = None
    states: Symbols | None = None


def read_table(source: Source | None) -> Symbols | None:
    return Symbols(name_of(source), read_symbols(source)) if source else None


def write_table(symbols: Symbols, path: str) -> None:
    lines = [f"{symbol}\t{number}\n" for symbol, number in symbols.numbers.items()]
    with atomic_file(path) as file:
        file.write("".join(lines).encode(errors="surrogateescape"))


def read_pairs(source: Source) -> dict[int, int]:
    """A file of `old new` label numbers."""
    pairs = {}
    for line, fields in read_rows(source):
        old, new = parse_number(fields[0]), parse_number(fields[-1])
        if len(fields) != 2 or old is None or new is None:
            raise InputError(
                f"{name_of(source)}, line {line}: expected an old and a new label, both numbers, "
                f"and found {' '.join(fields)[:60]!r}. Mend or remove the line."
            )
        pairs[old] = new
    return pairs


def _numbers(fields: list[str]) -> Array:
    joined = "".join(fields)
    if not (joined.isascii() and joined.isdigit()) or max(map(len, fields)) > 18:
        raise ValueError
    numbers = np.fromiter(map(int, fields), np.int64, len(fields))
    if numbers.max() > MAX_LABEL:
        raise ValueError
    return numbers


def _weights(fields: list[str]) -> Array:
    joined = "".join(fields)
    with np.errstate(over="ignore"):
        weights = np.fromiter(map(float, fields), np.float64, len(fields)).astype(np.float32)
    if not joined.isascii() or "_" in joined or not np.all(weights > -np.inf):
        raise ValueError
    return weights


class _Block:
    """The lines of a block that have fields."""

    def __init__(self, block: bytes, first_line: int, name: str) -> None:
        data = np.frombuffer(b"\n" + block, np.uint8)
        gap = (data == 32) | (data == 9) | (data == 10)
        starts = np.searchsorted(np.flatnonzero(gap[:-1] & ~gap[1:]), np.flatnonzero(data == 10))
        filled = np.flatnonzero(np.diff(starts))
        self.name, self.lines = name, first_line + filled
        self.starts, self.widths = starts[filled], np.diff(starts)[filled]
        fields = block.decode().replace("\t", " ").replace("\n", " ").split(" ")
        self.fields = np.array(list(filter(None, fields)), object)

    def column(self, rows: Array, columns: Any, convert: Callable[[list[str]], Array], fault: str) -> Array:
        fields = self.fields[self.starts[rows] + columns].tolist()
        try:
            return convert(fields) if fields else np.zeros(0, np.int64)
        except (ValueError, KeyError):
            for line, field in zip(self.lines[rows], fields, strict=True):
                try:
                    convert([field])
                except (ValueError, KeyError):
                    raise InputError(f"{self.name}, line {line}: {field[:40]!r} {fault}") from None
            raise

    def ids(self, rows: Array, column: int, table: Symbols | None, kind: str) -> Array:
        if table is None:
            fault = f"is not a number from 0 to {MAX_LABEL}. If it is a symbol, give its table with --{kind}."
            return self.column(rows, column, _numbers, fault)
        number = table.numbers.__getitem__
        fault = f"is not in {table.name} (--{kind}). Add it there, or mend the line."
        return self.column(rows, column, lambda fields: np.fromiter(map(number, fields), np.int64), fault)


def _parse_block(block: _Block, tables: Tables, acceptor: bool) -> tuple[Array, Array]:
    """Each line's state, and its arc. A final state's has its weight, and -1 for the next state."""
    width, widths = 3 if acceptor else 4, block.widths
    if len(bad := np.flatnonzero((widths > 2) & (widths != width) & (widths != width + 1))):
        hint = {3: "If this is an acceptor, give --acceptor.", 5: "If this is a transducer, drop --acceptor."}
        raise InputError(
            f"{block.name}, line {block.lines[bad[0]]}: {widths[bad[0]]} fields, where an arc has {width} or "
            f"{width + 1} and a final state 1 or 2. {hint.get(widths[bad[0]], 'Mend the line.')}"
        )
    arcs, rows = make_arcs(0, 0, np.zeros(len(widths)), -1), np.flatnonzero(widths > 2)
    states = block.ids(np.arange(len(widths)), 0, tables.states, "ssymbols")
    arcs["next"][rows] = block.ids(rows, 1, tables.states, "ssymbols")
    arcs["ilabel"][rows] = block.ids(rows, 2, tables.inputs, "isymbols")
    arcs["olabel"][rows] = (
        arcs["ilabel"][rows] if acceptor else block.ids(rows, 3, tables.outputs, "osymbols")
    )
    rows = np.flatnonzero((widths == 2) | (widths > width))
    fault = "is not a weight. Write a number, such as 0.5, or Infinity."
    arcs["weight"][rows] = block.column(rows, widths[rows] - 1, _weights, fault)
    return states, arcs


def read_text_fst(
    source: Source, tables: Tables, *, acceptor: bool = False, keep_numbers: bool = False
) -> StoredFst:
    """States are numbered as they first appear, unless `keep_numbers`. No table is attached."""
    name = name_of(source)
    with open_bytes(source) as file:
        parts = [
            _parse_block(_Block(text, at, name), tables, acceptor) for at, text in text_blocks(file, name)
        ]
    states = np.concatenate([np.zeros(0, np.int64), *(part[0] for part in parts)])
    arcs = join_arcs([np.zeros(0, ARC), *(part[1] for part in parts)])
    del parts
    is_arc = arcs["next"] >= 0
    mentions = np.column_stack([states, np.where(is_arc, arcs["next"], states)])
    if not keep_numbers:
        _, first, inverse = np.unique(mentions.ravel(), return_index=True, return_inverse=True)
        mentions = np.argsort(np.argsort(first))[inverse].reshape(-1, 2)
    num_states = mentions.max(initial=-1) + 1
    if num_states > mentions.size + MAX_UNUSED_NUMBERS:
        raise InputError(
            f"{name}: {len(states):,} lines name states up to {num_states - 1:,}. "
            "Number them from 0, or drop --keep_state_numbering."
        )
    states, arcs["next"] = mentions.T
    finals = np.full(num_states, np.inf, np.float32)
    finals[states[~is_arc]] = arcs["weight"][~is_arc]
    order = np.flatnonzero(is_arc)[np.argsort(states[is_arc], kind="stable")]
    counts = np.bincount(states[is_arc], minlength=num_states)
    return StoredFst(int(states[0]) if len(states) else -1, finals, counts, arcs.take(order))


def namer(table: Symbols | None, used: Array, missing: str | None = None) -> Callable[[int], str]:
    """What to call each number. Those in `used` must have a name, so that output never stops halfway."""
    if table is None:
        return str
    names: Mapping[int, str] = table.by_number()
    if missing:
        return lambda number: names.get(number, missing)
    if len(unnamed := used[~np.isin(used, np.fromiter(names, np.int64))]):
        raise InputError(
            f"The symbol table {table.name!r} has no symbol for {unnamed[0]}. "
            "Give the table that belongs to this FST, or --numeric."
        )
    return names.__getitem__


def format_weight(weight: float, layout: str = ".9g") -> str:
    return "Infinity" if weight == np.inf else format(weight, layout)


def texts_of(values: Array, text: Callable[[Any], str], before: str = "") -> Array:
    """The text of each value, made once for each distinct one."""
    distinct, inverse = np.unique(values, return_inverse=True)
    texts: Array = np.array([before + text(value) for value in distinct.tolist()], object)[inverse]
    return texts


def format_text_fst(
    fst: StoredFst,
    tables: Tables,
    *,
    acceptor: bool = False,
    show_one: bool = False,
    missing: str | None = None,
) -> Iterator[bytes]:
    """The text that `fstprint` gives, in pieces."""
    if fst.start < 0:
        return
    acceptor, offsets = acceptor and fst.is_acceptor(), offsets_of(fst.counts)
    order = np.concatenate([[fst.start], np.delete(np.arange(len(fst.finals)), fst.start)])
    state_name, input_name = (
        namer(tables.states, order, missing),
        namer(tables.inputs, fst.arcs["ilabel"], missing),
    )
    output_name = str if acceptor else namer(tables.outputs, fst.arcs["olabel"], missing)

    def ending(weight: float) -> str:
        return f"\t{format_weight(weight)}\n" if weight or show_one else "\n"

    for at in range(0, len(order), _STATES_PER_BLOCK):
        states = order[at : at + _STATES_PER_BLOCK]
        counts, finals = fst.counts[states], fst.finals[states]
        arcs = fst.arcs.take(ranges(offsets[states], counts))
        closed = (finals < np.inf) | (counts == 0)  # A state with no other line is named, as not final.
        ends = offsets_of(counts + closed)
        cells, rows = np.full((ends[-1], 5), "", object), ranges(ends[:-1], counts)
        cells[:, 0] = np.repeat(texts_of(states, state_name), counts + closed)
        cells[rows, 1] = texts_of(arcs["next"], state_name, "\t")
        cells[rows, 2] = texts_of(arcs["ilabel"], input_name, "\t")
        if not acceptor:
            cells[rows, 3] = texts_of(arcs["olabel"], output_name, "\t")
        cells[rows, 4] = texts_of(arcs["weight"], ending)
        cells[ends[1:][closed] - 1, 4] = texts_of(finals[closed], ending)
        yield "".join(cells.ravel().tolist()).encode(errors="surrogateescape")
