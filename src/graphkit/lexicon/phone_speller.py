"""Pronunciations as users type them, in base phones, and as an HCLG reads them, by position in the word."""

import math
from collections.abc import Sequence

from graphkit.lexicon.entries import SymbolIndex

POSITIONS = ("_I", "_B", "_E", "_S")
"""The suffixes of word-position phones, by whether a phone is first + 2 * whether it is last."""
SKIPPED = "+1"  # ends the name of a RASR phone that a word is entered in at its second state
SILENCES = ("sil", "SIL", "<sil>", "<SIL>")


class PhoneSpeller:
    """The phones of one HMM system.

    Args:
        symbols: The name of each phone.
        usable: The phones that have an HMM.
        suffixes: As `POSITIONS`.
        entry_costs: Those of entering a word at its first and, with RASR's skips, at its second state.
    """

    def __init__(
        self,
        symbols: Sequence[str],
        usable: Sequence[int],
        suffixes: Sequence[str] = POSITIONS,
        entry_costs: Sequence[float] = (0.0,),
    ) -> None:
        self._symbols, self._suffixes, self._entry_costs = symbols, suffixes, entry_costs
        self._exact = exact = {symbols[phone]: phone for phone in usable}
        names = [name for name in exact if not self._is_skipped(name)]
        self.by_position = {
            base: [exact.get(base + suffix, exact.get(base, 0)) for suffix in suffixes]
            for base in dict.fromkeys([*names, *map(self._base_of, names)])
        }
        """For each phone that a lexicon may use, its numbers in the four word positions; 0 if it has none."""
        self.base_phones = list(dict.fromkeys(map(self._base_of, names)))
        self._index, self._numbers = SymbolIndex(self.by_position), list(self.by_position.values())

    def _is_skipped(self, name: str) -> bool:
        return len(self._entry_costs) > 1 and name.endswith(SKIPPED)

    def _base_of(self, name: str) -> str:
        return min((name.removesuffix(suffix) for suffix in self._suffixes), key=len) or name

    def whole_words(self) -> list[str]:
        """The phones that can be a word on their own, but for silence."""
        return [base for base in self.base_phones if self.by_position[base][-1] and base not in SILENCES]

    def example(self) -> str:
        """A word with phones of this model, as a list has it."""
        phones = [phone for phone in self.whole_words() if phone.isalnum()] or self.base_phones
        by_letters = {phone.lower().rstrip("0123456789"): phone for phone in phones}
        if "ae" in by_letters and "n" in by_letters:
            return f"ann /{by_letters['ae']} {by_letters['n']}/"
        return f"word /{' '.join(phones[:2])}/"

    def pronounce(self, phones: Sequence[str]) -> list[tuple[list[int], float]]:
        """The units of each way to enter such a word, with its cost. Nothing, if the model lacks a phone."""
        rows, last = [self._index[phone] for phone in phones], len(phones) - 1
        if min(rows, default=-1) < 0:
            return []
        units = [self._numbers[row][(at == 0) + 2 * (at == last)] for at, row in enumerate(rows)]
        if not all(units):
            return []
        firsts = units[0], self._exact.get(self._symbols[units[0]] + SKIPPED, 0)
        ways = zip(firsts, self._entry_costs, strict=False)
        return [([first, *units[1:]], cost) for first, cost in ways if first and cost < math.inf]

    def typed(self, units: Sequence[int]) -> tuple[str, ...]:
        """The base phones of a pronunciation."""
        names = (self._symbols[unit] for unit in units)
        return tuple(
            self._base_of(name[: -len(SKIPPED)] if self._is_skipped(name) else name) for name in names
        )
