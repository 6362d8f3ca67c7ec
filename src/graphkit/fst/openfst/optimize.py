"""OpenFst's algorithms as the builders use them, on pynini's FSTs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pynini


def compose(left: "pynini.Fst", right: "pynini.Fst") -> "pynini.Fst":
    """The left's output side or the right's input side must be sorted."""
    import pynini

    return pynini.compose(left, right)


def is_deterministic(fst: "pynini.Fst") -> bool:
    import pynini

    return bool(fst.properties(pynini.I_DETERMINISTIC, True) == pynini.I_DETERMINISTIC)


def determinize_and_minimize(fst: "pynini.Fst", delta: float) -> "pynini.Fst":
    """min(det(fst)), as in Kaldi's recipes. Weights within `delta` count as equal.

    Minimizing with the weights encoded pushes none, which negative back-off cycles would make endless.
    """
    import pynini

    codes = pynini.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    return pynini.determinize(fst, delta=delta).encode(codes).minimize().decode(codes)


def from_bytes(data: bytes) -> "pynini.Fst":
    """Only for what OpenFst itself has just written, since it trusts every index."""
    import pynini

    return pynini.Fst.read_from_string(data)


def symbol_table(symbols: Sequence[str] | Mapping[int, str]) -> "pynini.SymbolTable":
    """From the symbols by their labels."""
    import pynini

    table = pynini.SymbolTable()
    for label, symbol in sorted(symbols.items()) if isinstance(symbols, Mapping) else enumerate(symbols):
        table.add_symbol(symbol, label)
    return table
