"""Labels as OpenFst's commands take them: named on the command line, or changed by files."""

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.openfst.symbols import parse_number
from graphkit.formats.openfst.text import read_pairs, read_table
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.runtime.report import examples


def parse_label(text: str, table: Symbols | None, what: str) -> int:
    """A label given as a number, or else as a symbol."""
    label = parse_number(text)
    if label is None and (label := table.numbers.get(text) if table else None) is None:
        where = f"in the symbol table {table.name!r}" if table else "a symbol, as the FST has no table"
        raise InputError(f"{what} {text!r} is neither a number nor {where}. Give its number.")
    return label


def relabel(
    fst: StoredFst, side: str, pairs: str | None, new: str | None, old: str | None, unknown: str | None
) -> StoredFst:
    """Relabel side `i` or `o`: by a file of pairs, or from the old symbol table to the new."""
    if (pairs and new) or (not new and (old or unknown)):
        raise InputError(
            f"Give either --relabel_{side}pairs, or --relabel_{side}symbols with any of --{side}symbols and "
            f"--unknown_{side}symbol."
        )
    labels, inverse = np.unique(fst.arcs[f"{side}label"], return_inverse=True)
    mapping = read_pairs(pairs) if pairs else {}
    own = getattr(fst, f"{side}symbols")
    if target := read_table(new):
        if not (table := read_table(old) or own):
            raise InputError(
                f"--relabel_{side}symbols: the FST holds no table. Give its own with --{side}symbols."
            )
        if unknown and unknown not in target.numbers:
            raise InputError(f"--unknown_{side}symbol: {unknown!r} is not in {new}. Add it there.")
        names = table.by_number()
        otherwise = target.numbers.get(unknown or "", -1)
        mapping = {
            n: target.numbers.get(names[n], otherwise if n else 0) for n in labels.tolist() if n in names
        }
        if missing := [names[label] for label, number in mapping.items() if number < 0]:
            raise InputError(f"{new} lacks {examples(missing)}. Add them, or give --unknown_{side}symbol.")
        own = own and target
    arcs = fst.arcs.copy()
    relabelled = np.array([mapping.get(label, label) for label in labels.tolist()], np.int32)
    arcs[f"{side}label"] = relabelled[inverse]
    return fst.changed(arcs=arcs, **{f"{side}symbols": own})
