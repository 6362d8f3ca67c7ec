"""RASR's alignments, and the allophone files that give their numbers a meaning.

An item's label is `allophone + (state << 26)`, where the allophone is a line of that file, from 0.
"""

import itertools
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from graphkit.errors import InputError
from graphkit.formats.cursor import Cursor
from graphkit.formats.rasr.archive import format_entry, format_string, format_table, list_entries, read_string
from graphkit.formats.text import Source, name_of, read_rows
from graphkit.hmm.allophones import NO_CONTEXT, parse_allophone

STATE_SHIFT = 26
MAX_STATES = 32  # RASR's labels are signed.
_KIND = "flow-alignment"
_PLAIN, _WITH_SYMBOLS = b"ALIGNRLE", b"AALPHRLE"
_WEIGHTED = 1 << 31
_LONGEST_FILLED_GAP = 1 << 20  # RETURNN misreads a jump in time, so a gap is written as frames with no items.
_ATTRIBUTES = f'<flow-attributes><flow-attribute name="datatype" value="{_KIND}"/></flow-attributes>'.encode()


class AlignedFrame(NamedTuple):
    """A frame may have several of these, whose weights then share it out."""

    frame: int
    allophone: str
    state: int
    weight: float = 1.0


def read_allophones(source: Source) -> list[str]:
    symbols = []
    for line, fields in read_rows(source):
        if not fields[0].startswith("#"):
            if len(fields) != 1 or parse_allophone(fields[0]) is None:
                raise InputError(
                    f"{name_of(source)}, line {line}: expected an allophone such as 'a{{b+#}}@f', and found "
                    f"{' '.join(fields)[:60]!r}. Give the allophone file, not the state tying."
                )
            symbols.append(fields[0])
    return symbols


def format_allophones(symbols: Sequence[str]) -> bytes:
    return "".join([f"# Number of allophones: {len(symbols)}\n", *(f"{s}\n" for s in symbols)]).encode()


def read_alignments(path: str, allophones: Source | None) -> Iterator[tuple[str, list[AlignedFrame]]]:
    """Each segment's name and items. `allophones` may be None if the alignments name their own."""
    symbols = None if allophones is None else read_allophones(allophones)
    for entry in list_entries(path):
        cursor = entry.open()
        items, own = _read_items(cursor)
        if symbols is None and own is None:
            raise cursor.error("it names its allophones only by number", "Give the allophone file.")
        misfit = f"the allophone file {name_of(allophones)} does not fit it"
        names = {label: _name(cursor, label, symbols, own, misfit) for label in {item[1] for item in items}}
        frames = [
            AlignedFrame(time, names[label], label >> STATE_SHIFT, weight) for time, label, weight in items
        ]
        if own is None:
            _check_neighbours(cursor, frames, misfit)
        yield entry.name, frames


_USE_ITS_OWN = "Use the allophone file that it was written with."


def _name(
    cursor: Cursor, label: int, symbols: list[str] | None, own: dict[int, str] | None, misfit: str
) -> str:
    number = label & (1 << STATE_SHIFT) - 1
    if own is not None and label not in own:
        raise cursor.error(f"damaged, as it has no symbol for label {label}")
    name = own[label].rpartition(".")[0] if own else ""
    if symbols is None:
        return name
    if number >= len(symbols):
        raise cursor.error(
            f"{misfit}: it has allophone {number}, and the file only {len(symbols)}", _USE_ITS_OWN
        )
    if name not in ("", symbols[number]):
        raise cursor.error(f"{misfit}: its allophone {number} is {name}, not {symbols[number]}", _USE_ITS_OWN)
    return symbols[number]


def _check_neighbours(cursor: Cursor, frames: list[AlignedFrame], misfit: str) -> None:
    """Under another file, most allophones would not be the neighbours that the next ones name."""
    best = (
        max(items, key=lambda item: item.weight) for _, items in itertools.groupby(frames, lambda f: f.frame)
    )
    runs = [parse_allophone(name) for name, _ in itertools.groupby(item.allophone for item in best)]
    wrong = [
        (a, b)
        for a, b in itertools.pairwise(filter(None, runs))
        if a.right not in (NO_CONTEXT, b.phoneme) or b.left not in (NO_CONTEXT, a.phoneme)
    ]
    if 2 * len(wrong) >= len(runs) > 0:
        raise cursor.error(f"{misfit}: {wrong[0][1]} would follow {wrong[0][0]}", _USE_ITS_OWN)


def _read_items(cursor: Cursor) -> tuple[list[tuple[int, int, float]], dict[int, str] | None]:
    """The (frame, label, weight) items, and the labels' symbols if the alignment has them."""
    if (kind := read_string(cursor)) != _KIND:
        raise cursor.error(f"it holds {kind[:40]!r}, not {_KIND}", "Give an archive of alignments.")
    count, magic, size = cursor.unpack("<I8sI")
    if count != 1 or magic not in (_PLAIN, _WITH_SYMBOLS) or size > _WEIGHTED + 2 or size == _WEIGHTED:
        raise cursor.error("not one alignment of allophone states", "Alignments of emissions are not read.")
    items = _read_runs(cursor, size) if size < _WEIGHTED else _read_weighted(cursor, size - _WEIGHTED)
    if magic == _PLAIN:
        return items, None
    return items, {_read_packed(cursor): read_string(cursor) for _ in range(_read_packed(cursor))}


def _read_runs(cursor: Cursor, size: int) -> list[tuple[int, int, float]]:
    items: list[tuple[int, int, float]] = []
    time = 0
    while len(items) < size:
        (code,) = cursor.unpack("b")  # that many labels; or one label, repeated; or, if 0, a new time
        numbers = cursor.unpack(f"<{max(code, 1)}I")
        if code:
            items += [(time + at, label, 1.0) for at, label in enumerate(numbers * max(-code, 1))]
        time = time + abs(code) if code else numbers[0]
    return items


def _read_weighted(cursor: Cursor, version: int) -> list[tuple[int, int, float]]:
    items: list[tuple[int, int, float]] = []
    size, time = _read_packed(cursor), 0
    while len(items) < size:
        count, jumps = divmod(_read_packed(cursor), 2)
        time = _read_packed(cursor) if jumps else time
        for _ in range(count):
            label = _read_packed(cursor)
            items.append(
                (time, label, cursor.unpack("<H")[0] / 65535 if version == 1 else cursor.unpack("<f")[0])
            )
        time += 1
    return items


def _read_packed(cursor: Cursor) -> int:
    """Seven bits a byte, the lowest first."""
    number = 0
    for shift in range(0, 35, 7):
        byte = cursor.take(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            return number
    raise cursor.error("damaged, with a number of over 32 bits")


def _packed(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _packed(number >> 7)


def format_alignment(name: str, frames: Sequence[AlignedFrame], numbers: Mapping[str, int]) -> bytes:
    """One segment's part of an archive. `numbers` has each allophone's line in the allophone file."""
    for before, item in itertools.pairwise([AlignedFrame(0, "", 0), *frames]):
        if item.allophone not in numbers:
            raise InputError(
                f"{name}: the allophone file lacks {item.allophone}. Use one with all allophones."
            )
        if not (
            before.frame <= item.frame < _WEIGHTED and 0 <= item.state < MAX_STATES and 0 <= item.weight <= 1
        ):
            raise InputError(f"{name}: {item} is out of order or of range. States are below {MAX_STATES}.")
    labels = [numbers[item.allophone] + (item.state << STATE_SHIFT) for item in frames]
    parts = [format_string(_KIND), struct.pack("<I", 1), _WITH_SYMBOLS]
    if all(item.weight == 1 and item.frame == time for time, item in enumerate(frames)):
        parts.append(struct.pack("<I", len(labels)))
        for label, run in itertools.groupby(labels):
            length = len(list(run))
            parts += [struct.pack("<bI", -min(128, length - at), label) for at in range(0, length, 128)]
    else:
        parts += [struct.pack("<I", _WEIGHTED + 2), _packed(len(labels))]
        expected = 0
        for time, group in itertools.groupby(zip(frames, labels, strict=True), lambda pair: pair[0].frame):
            shares = [_packed(label) + struct.pack("<f", item.weight) for item, label in group]
            if time - expected <= _LONGEST_FILLED_GAP:
                parts += [bytes(time - expected), _packed(2 * len(shares)), *shares]
            else:
                parts += [_packed(2 * len(shares) + 1), _packed(time), *shares]
            expected = time + 1
    symbols = {label: f"{item.allophone}.{item.state}" for item, label in zip(frames, labels, strict=True)}
    parts += [_packed(len(symbols)), *(_packed(key) + format_string(symbols[key]) for key in sorted(symbols))]
    parts.append(struct.pack("<dd", 0, 0))  # its start and end in seconds, which only Flow's nodes use
    return format_entry(name, b"".join(parts)) + _attributes(name)


def _attributes(name: str) -> bytes:
    return format_entry(f"{name}.attribs", _ATTRIBUTES)


def format_end(segments: Iterable[tuple[str, int]]) -> bytes:
    """What ends an archive, from the name and the length of each `format_alignment` in it."""
    entries = []
    for name, length in segments:
        attributes = len(_attributes(name))
        entries += [(name, length - attributes), (f"{name}.attribs", attributes)]
    return format_table(entries)
