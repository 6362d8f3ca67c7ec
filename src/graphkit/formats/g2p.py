"""Models that guess pronunciations, as OpenFst files with both symbol tables: ours, and Phonetisaurus's."""

import os
from pathlib import Path

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.openfst.binary import read_stored, text_symbols, write_binary
from graphkit.formats.text import Source, is_path, name_of
from graphkit.fst.binary import const_bytes, view_with_symbols
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.lexicon.g2p.chains import Runs, model_of_runs
from graphkit.lexicon.g2p.model import EPSILON, G2p
from graphkit.lexicon.g2p.search import is_searchable

# Phonetisaurus's labels 1 and 2: what joins the symbols of a run, and what stands for none.
_JOINER, _NOTHING = "|", "_"
_FIX = "Give a model from graphkit make-g2p, or Phonetisaurus's model.fst."


def read_g2p(source: Source | G2p) -> G2p:
    """Any FST from letters to phones will do. All of it is checked."""
    if isinstance(source, G2p):
        return source
    name = name_of(source)
    model = _read_as_written(source, name) or _read_any(source, name)
    for letter in model.letter_names.values():
        if len(letter) > 1:
            raise InputError(f"{name}: the FST reads {letter[:40]!r}, which is not one letter. {_FIX}")
    return model


def write_g2p(model: G2p, path: str | os.PathLike[str]) -> None:
    """A `const` FST, whole or not at all."""
    tables = (
        Symbols.listing([(0, EPSILON), *names.items()]) for names in (model.letter_names, model.phone_names)
    )
    write_binary(const_bytes(StoredFst.of(model.fst, *tables), aligned=True), path)


def _read_as_written(source: Source, name: str) -> G2p | None:
    """A sound file from `write_g2p` needs no copying or sorting, which would take ten times as long."""
    if not isinstance(source, str | os.PathLike) or not is_path(source):
        return None
    try:
        view = view_with_symbols(Path(source).read_bytes(), name) if os.path.isfile(source) else None
    except (OSError, InputError):  # It may be compressed. If it is at fault, `_read_any` says how.
        return None
    if view is None:
        return None
    fst, letters, phones = view[0], _names_in(view[1], name), _names_in(view[2], name)
    has_gaps = any(max(names, default=0) != len(names) for names in (letters, phones))
    if has_gaps or _has_runs(letters) or not is_searchable(fst, len(letters), len(phones)):
        return None
    return G2p(fst, letters, phones, name)


def _read_any(source: Source, name: str) -> G2p:
    stored = read_stored(source)
    if stored.start < 0 or not len(stored.arcs):
        raise InputError(f"{name}: the FST is empty. {_FIX}")
    if not (stored.isymbols and stored.osymbols):
        raise InputError(f"{name}: the FST lacks a table of input or of output symbols. {_FIX}")
    letters, phones = _names_in(stored.isymbols, name), _names_in(stored.osymbols, name)
    for side, labels, names in (
        ("input", stored.arcs["ilabel"], letters),
        ("output", stored.arcs["olabel"], phones),
    ):
        if not (is_named := np.isin(labels, [0, *names])).all():
            raise InputError(f"{name}: the {side} label {labels[is_named.argmin()]} has no symbol. {_FIX}")
    if _has_runs(letters):
        return model_of_runs(stored.flat(), _runs_of(letters), _runs_of(phones), name)
    return G2p(stored.flat(), letters, phones, name)


def _names_in(symbols: Symbols, name: str) -> dict[int, str]:
    """By label, from 1 on."""
    return {label: symbol for symbol, label in (text_symbols(symbols, name) or {}).items() if label}


def _has_runs(letters: dict[int, str]) -> bool:
    """Our own tables are sorted, so they never start as Phonetisaurus's do."""
    return (letters.get(1), letters.get(2)) == (_JOINER, _NOTHING)


def _runs_of(names: dict[int, str]) -> Runs:
    """Phonetisaurus's tables may also list the marks of a sentence's edges, which are on no arc."""
    silent = ("", _NOTHING, "<s>", "</s>")
    return {
        label: tuple(part for part in symbol.split(_JOINER) if part not in silent)
        for label, symbol in {0: "", **names}.items()
    }
