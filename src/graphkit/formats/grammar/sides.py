"""What the labels on one side of a user's FST stand for: words, bytes or code points."""

from typing import Literal, NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.lexicon.entries import NOT_WORDS
from graphkit.runtime.arrays import Array

Which = Literal["input", "output"]
_SPACES = (" ", "<space>", "<SPACE>", "[space]")
_FIRST_GENERATED = 0xF0000  # of pynini's own symbols, such as [BOS]


class Side(NamedTuple):
    kind: Literal["words", "bytes", "characters"]
    texts: dict[int, bytes]  # by each label that it has; empty for an epsilon

    def written(self, label: int) -> bytes:
        """With the space that ends a word."""
        return self.texts[label] + b" " * (self.kind == "words" and bool(self.texts[label]))


def labels_of(fst: StoredFst, which: Which) -> Array:
    return fst.arcs["ilabel" if which == "input" else "olabel"]


def table_of(fst: StoredFst, which: Which) -> Symbols | None:
    own, other = (fst.isymbols, fst.osymbols) if which == "input" else (fst.osymbols, fst.isymbols)
    return own or (other if fst.is_acceptor() else None)


def side_of(fst: StoredFst, which: Which, name: str) -> Side:
    used, table = (
        [label for label in np.unique(labels_of(fst, which)).tolist() if label],
        table_of(fst, which),
    )
    if table is None or _names_its_own_codes(table):
        if _are_bytes(fst, labels_of(fst, which)):
            return Side("bytes", {0: b""} | {n: bytes([n]) if n < 256 else b"" for n in used})
        texts = {n: chr(n).encode(errors="replace") if n < _FIRST_GENERATED else b"" for n in used}
        return Side("characters", {0: b""} | texts)
    names = table.by_number()
    if unnamed := [label for label in used if label not in names]:
        raise InputError(
            f"{name}: its symbol table has no word for label {unnamed[0]}. Attach the right table."
        )
    symbols = {n: "" if names[n] in NOT_WORDS else " " if names[n] in _SPACES else names[n] for n in used}
    is_spelled = " " in symbols.values() and all(len(symbol) <= 1 for symbol in symbols.values())
    symbols = symbols if is_spelled else {n: symbol and names[n] for n, symbol in symbols.items()}
    texts = {label: symbol.encode(errors="surrogateescape") for label, symbol in symbols.items()}
    return Side("characters" if is_spelled else "words", {0: b""} | texts)


def _names_its_own_codes(table: Symbols) -> bool:
    """As the tables that Thrax and pynini make for bytes and code points do."""
    printable = [(symbol, label) for symbol, label in table.numbers.items() if 32 < label < 127]
    is_coded = len(printable) > 1 and all(symbol == chr(label) for symbol, label in printable)
    return is_coded or table.name.startswith(("**Byte", "**UTF8"))


def _are_bytes(fst: StoredFst, labels: Array) -> bool:
    """Labels up to 255 could also be Latin-1's letters. In UTF-8, a first byte is followed by a later one."""
    if np.any((labels > 255) & (labels < _FIRST_GENERATED)):
        return False
    source, target, is_later = fst.sources(), fst.arcs["next"], (labels >= 0x80) & (labels < 0xC0)
    goes_on = np.zeros(len(fst.finals), bool)
    goes_on[source[is_later]] = True
    source, epsilon_target = source[labels == 0], target[labels == 0]
    while np.any(is_new := goes_on[epsilon_target] & ~goes_on[source]):
        goes_on[source[is_new]] = True
    after_first = target[(labels >= 0xC2) & (labels < 0xF5)]
    return bool(2 * goes_on[after_first].sum() > len(after_first)) if len(after_first) else not is_later.any()
