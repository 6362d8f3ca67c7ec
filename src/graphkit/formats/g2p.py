"""Models that guess pronunciations, as OpenFst files with both symbol tables: ours, and Phonetisaurus's."""

import os

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.openfst.binary import read_stored, text_symbols, write_binary
from graphkit.formats.text import Source, name_of
from graphkit.fst.binary import const_bytes
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.lexicon.g2p.chains import Runs, model_of_runs
from graphkit.lexicon.g2p.model import EPSILON, G2p
from graphkit.runtime.arrays import Array

# Phonetisaurus's labels 1 and 2: what joins the symbols of a run, and what stands for none.
_JOINER, _NOTHING = "|", "_"
_FIX = "Give a model from graphkit make-g2p, or Phonetisaurus's model.fst."


def read_g2p(source: Source | G2p) -> G2p:
    """Any FST from letters to phones will do. All of it is checked."""
    if isinstance(source, G2p):
        return source
    stored, name = read_stored(source), name_of(source)
    if stored.start < 0 or not len(stored.arcs):
        raise InputError(f"{name}: the FST is empty. {_FIX}")
    letters = _names_of(stored.isymbols, stored.arcs["ilabel"], name, "input")
    phones = _names_of(stored.osymbols, stored.arcs["olabel"], name, "output")
    if (letters.get(1), letters.get(2)) == (_JOINER, _NOTHING):
        model = model_of_runs(stored.flat(), _runs_of(letters), _runs_of(phones), name)
    else:
        model = G2p(stored.flat(), letters, phones, name)
    for letter in model.letter_names.values():
        if len(letter) > 1:
            raise InputError(f"{name}: the FST reads {letter[:40]!r}, which is not one letter. {_FIX}")
    return model


def write_g2p(model: G2p, path: str | os.PathLike[str]) -> None:
    """A `const` FST, whole or not at all."""
    tables = (
        Symbols.listing([(0, EPSILON), *names.items()]) for names in (model.letter_names, model.phone_names)
    )
    write_binary(const_bytes(StoredFst.of(model.fst, *tables)), path)


def _names_of(symbols: Symbols | None, labels: Array, name: str, side: str) -> dict[int, str]:
    """By label, from 1 on."""
    numbers = text_symbols(symbols, name)
    if numbers is None:
        raise InputError(f"{name}: the FST has no table of {side} symbols. {_FIX}")
    names = {label: symbol for symbol, label in numbers.items() if label}
    if not (is_named := np.isin(labels, [0, *names])).all():
        raise InputError(f"{name}: the {side} label {labels[is_named.argmin()]} has no symbol. {_FIX}")
    return names


def _runs_of(names: dict[int, str]) -> Runs:
    """Phonetisaurus's tables may also list the marks of a sentence's edges, which are on no arc."""
    silent = ("", _NOTHING, "<s>", "</s>")
    return {
        label: tuple(part for part in symbol.split(_JOINER) if part not in silent)
        for label, symbol in {0: "", **names}.items()
    }
