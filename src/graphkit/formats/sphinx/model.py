"""The parts of a CMU Sphinx model folder that a graph needs: `mdef`, `transition_matrices`, `noisedict`."""

import io
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.cursor import Cursor, in_memory
from graphkit.formats.openfst.symbols import parse_number
from graphkit.formats.text import Source, name_of, read_bytes, read_rows
from graphkit.runtime.arrays import Array

MAX_PHONES = 255
POSITIONS = "ibes"  # in the word: inside, beginning, end, single
_BYTE_ORDERS = {b"BMDF": "<", b"FDMB": ">"}
_MARKERS = {b"\x44\x33\x22\x11": "<", b"\x11\x22\x33\x44": ">"}
_LEAST_PROBABILITY = 1e-4  # of a transition that exists, as in PocketSphinx


class Mdef(NamedTuple):
    """The model definition. Its HMMs are one for each base phone, and then one for each triphone."""

    phones: list[str]
    is_filler: Array  # by base phone
    matrix: Array  # by base phone: its transition matrix
    triphones: Array  # [n, 4]: position, base phone, left, right
    senones: Array  # [HMM, state]
    num_senones: int


class SphinxModel(NamedTuple):
    mdef: Mdef
    transitions: Array  # [matrix, state, next state] of probabilities
    noises: dict[str, list[str]]  # the phones of each filler word


def read_sphinx_model(folder: str | os.PathLike[str]) -> SphinxModel:
    folder = Path(folder)
    if not (folder / "mdef").exists():
        inner = [str(path.parent) for path in folder.glob("*/mdef")]
        raise InputError(
            f"{folder}: not a Sphinx acoustic model, as it has no file mdef. "
            + (f"Try {inner[0]}." if inner else "Give the folder with mdef and transition_matrices.")
        )
    mdef, transitions = read_mdef(folder / "mdef"), read_transition_matrices(folder / "transition_matrices")
    if mdef.matrix.max() >= len(transitions) or mdef.senones.shape[1] != transitions.shape[1]:
        raise InputError(
            f"{folder / 'mdef'} uses {mdef.matrix.max() + 1} matrices of {mdef.senones.shape[1]} states, and "
            f"{folder / 'transition_matrices'} has {len(transitions)} of {transitions.shape[1]}. "
            "Take both from one model."
        )
    noises = read_noises(folder / "noisedict", mdef.phones) if (folder / "noisedict").exists() else {}
    return SphinxModel(mdef, transitions, noises)


def read_noises(source: Source, known: list[str]) -> dict[str, list[str]]:
    noises = {}
    for line, (word, *phones) in read_rows(source):
        if word.startswith(("##", ";;")):
            continue
        if not phones or not set(phones) <= set(known):
            raise InputError(
                f"{name_of(source)}, line {line}: {word!r} needs phones that the model's mdef has, "
                f"and has {' '.join(phones)[:60]!r}. Mend or remove the line."
            )
        noises[word] = phones
    return noises


def read_mdef(source: Source) -> Mdef:
    """In text or binary form."""
    data, name = read_bytes(source), name_of(source)
    file = in_memory(data, name)
    cursor = Cursor(file, name)
    mdef = _binary_mdef(cursor, data) if data[:4] in _BYTE_ORDERS else _text_mdef(file, name)
    count = len(mdef.phones)
    if not 0 < count == len(set(mdef.phones)) <= MAX_PHONES:
        raise cursor.error(f"it must list from 1 to {MAX_PHONES} different phones", "Check the file.")
    if np.any(mdef.triphones >= (len(POSITIONS), count, count, count)) or mdef.matrix.min() < 0:
        raise cursor.error("damaged, with an HMM of a phone or matrix that does not exist")
    if mdef.senones.max() >= mdef.num_senones:
        raise cursor.error(f"it has {mdef.num_senones} senones, and uses number {mdef.senones.max()}")
    return mdef


def _binary_mdef(cursor: Cursor, data: bytes) -> Mdef:
    order = _BYTE_ORDERS[cursor.take(4)]
    version, description = cursor.unpack(order + "ii")
    if version > 1:
        raise cursor.error(f"it has format version {version}", "Convert it to text form.")
    cursor.take(description)
    base, hmms, states, _, senones, _, sequences, _, tree_nodes, _ = cursor.unpack(order + "10i")
    if not 0 < base <= min(hmms, MAX_PHONES) or states < 0 or sequences < 1:
        raise cursor.error("damaged, in its counts")
    names = data[cursor.file.tell() :].split(b"\0", base)[:base]
    cursor.take((sum(map(len, names)) + base + 3) // 4 * 4)
    cursor.take(8 * tree_nodes)  # an index of the table that follows
    table = cursor.array([("sequence", order + "u4"), ("matrix", order + "i4"), ("about", "u1", 4)], hmms)
    flat = cursor.array(order + "u2", cursor.unpack(order + "i")[0])
    lengths = {states} if states else set(cursor.take(sequences))
    if len(lengths) > 1:
        raise cursor.error("its HMMs differ in length", "Only models with one length are read.")
    if not 0 < len(flat) == sequences * lengths.pop() or table["sequence"].max() >= sequences:
        raise cursor.error("damaged, in its senone sequences")
    phones = [name.decode(errors="replace") for name in names]
    if any(len(phone.split()) != 1 for phone in phones):
        raise cursor.error("damaged, in the names of its phones")
    about, by_hmm = table["about"].astype(np.int32), flat.reshape(sequences, -1)[table["sequence"]]
    return Mdef(phones, about[:base, 0] != 0, table["matrix"][:base], about[base:], by_hmm, senones)


def _text_mdef(source: Source, name: str) -> Mdef:
    rows = [row for row in read_rows(source) if not row[1][0].startswith("#")]
    counts = {fields[-1]: parse_number(fields[0]) for _, fields in rows[1:7]}
    base, tri, senones = (counts.get(key) for key in ("n_base", "n_tri", "n_tied_state"))
    if not rows or rows[0][1] != ["0.3"] or not base or tri is None or senones is None:
        raise InputError(f"{name}: not a Sphinx mdef, which starts with 0.3 and six counts. Check the path.")
    if len(rows := rows[7:]) != base + tri:
        raise InputError(f"{name}: it promises {base + tri:,} HMMs, and has {len(rows):,}. Copy it again.")
    index = {fields[0]: number for number, (_, fields) in enumerate(rows[:base])}
    triphones, numbers = [], []
    for number, (line, fields) in enumerate(rows):
        numbers.append([parse_number(field) for field in fields[5:-1]])
        known = len(fields) > 7 and (
            number < base or (fields[3] in tuple(POSITIONS) and all(phone in index for phone in fields[:3]))
        )
        if not known or None in numbers[-1] or fields[-1] != "N" or len(fields) != len(rows[0][1]):
            raise InputError(
                f"{name}, line {line}: expected a phone, its neighbours, position, attribute and matrix, as "
                f"many senones as on other lines, and N. Found {' '.join(fields)[:60]!r}. Mend the line."
            )
        if number >= base:
            triphones.append((POSITIONS.index(fields[3]), *(index[phone] for phone in fields[:3])))
    phones, is_filler = zip(*((fields[0], fields[4] == "filler") for _, fields in rows[:base]), strict=True)
    table, contexts = np.array(numbers, np.int32), np.array(triphones, np.int32).reshape(-1, 4)
    return Mdef(list(phones), np.array(is_filler), table[:base, 0], contexts, table[:, 1:], senones)


def read_transition_matrices(source: Source) -> Array:
    """[matrix, state, next state] of probabilities. The file may hold counts."""
    header, found, body = read_bytes(source).partition(b"endhdr\n")
    cursor = Cursor(io.BytesIO(body), name_of(source))
    if not found or not header.startswith(b"s3") or body[:4] not in _MARKERS:
        raise cursor.error("not a file of Sphinx transition matrices", "Check the path.")
    order = _MARKERS[cursor.take(4)]
    count, states, targets, size = cursor.unpack(order + "4i")
    if min(count, states) < 1 or targets != states + 1 or size != count * states * targets:
        raise cursor.error("damaged, in its counts")
    with np.errstate(all="ignore"):
        matrices = cursor.array(order + "f4", size).astype(np.float64).reshape(count, states, targets)
    if not np.all((matrices >= 0) & (matrices < np.inf)) or not np.triu(matrices, 1).any(axis=2).all():
        raise cursor.error("damaged, with an impossible probability or a state that cannot be left")
    matrices /= matrices.sum(axis=2, keepdims=True)
    floored = np.where(matrices > 0, np.maximum(matrices, _LEAST_PROBABILITY), 0)
    probabilities: Array = floored / floored.sum(axis=2, keepdims=True)
    return probabilities
