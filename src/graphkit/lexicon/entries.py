"""A lexicon as the user gave it, and the matching of symbols that differ only in their accents' form."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

NOT_WORDS = frozenset(["<eps>", "<epsilon>", "<phi>", "#0", "<s>", "</s>"])


class Pronunciation(NamedTuple):
    word: str
    units: tuple[str, ...]  # tokens or phones; never empty
    probability: float = 1.0
    # The Montreal Forced Aligner's three further numbers: the probability of silence after the
    # word (NaN for the general one), and the corrections for silence and for no silence before it.
    silence: tuple[float, float, float] | None = None
    line: int = 0  # in the file, for messages


class Lexicon(NamedTuple):
    name: str  # of the file, for messages
    entries: list[Pronunciation]  # no two with the same word and units
    word_list: Sequence[str] = ()  # the words of a file that has no pronunciations, and so no entries

    @property
    def words(self) -> list[str]:
        return [*self.word_list, *(entry.word for entry in self.entries)]


class SymbolIndex(dict[str, int]):
    """Symbol to number, -1 for none. Composed and decomposed accents match, but an exact match wins."""

    def __init__(self, symbols: Iterable[str], first: int = 0) -> None:
        super().__init__((symbol, number) for number, symbol in enumerate(symbols, first))
        self._normal = {
            normal: number
            for symbol, number in reversed(self.items())
            if not symbol.isascii() and (normal := unicodedata.normalize("NFC", symbol)) != symbol
        }

    def __missing__(self, symbol: str) -> int:
        if symbol.isascii():
            return self._normal.get(symbol, -1)
        normal = unicodedata.normalize("NFC", symbol)
        return self.get(normal, self._normal.get(normal, -1))
