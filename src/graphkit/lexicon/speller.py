"""How a CTC model's tokens write words.

Pronunciations are strings of *letters*. Mostly a letter is just a token. Where words are spelled by
subword tokens, and may be cut into them in any way, a letter is a character: one that is a token
has that token's label, and the others are numbered after the tokens, in code point order.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cached_property

from graphkit.lexicon.entries import SymbolIndex
from graphkit.lexicon.tokens import WORD_START, is_special

# Thai, Lao, Tibetan, Burmese, Khmer, kana and Chinese characters.
UNSPACED_SCRIPT = re.compile("[\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\U00020000-\U0003ffff]")
_MOST_CUTS = 32


class Speller:
    def __init__(
        self, symbols: Sequence[str], blank: int, separator: int, *, separated: bool, any_cut: bool
    ) -> None:
        """`separated`: the separator must stand between words. `any_cut`: letters are characters."""
        self.symbols, self.blank, self.separator = symbols, blank, separator
        self.separated = separated and separator > 0
        self.labels = SymbolIndex(symbols)
        self.texts = {
            label: symbol
            for label, symbol in enumerate(symbols)
            if label not in (blank, separator) and not is_special(symbol)
        }
        self.marks_starts = any(text.startswith(WORD_START) for text in self.texts.values())
        self._longest = max(map(len, self.texts.values()), default=1)
        self.any_cut = any_cut and self._longest > 1
        self._characters = {text: label for label, text in self.texts.items() if len(text) == 1}

    @cached_property
    def _letters(self) -> dict[str, int]:
        others = sorted(set("".join(self.texts.values())) - set(self._characters))
        return self._characters | {text: number for number, text in enumerate(others, len(self.symbols))}

    def letters_of(self, tokens: Iterable[int]) -> list[int]:
        if not self.any_cut:
            return list(tokens)
        letters: list[int] = []
        for token in tokens:
            letters += [self._letters[c] for c in self.texts[token]] if token in self.texts else [token]
        return letters

    @cached_property
    def pieces(self) -> dict[tuple[int, ...], int]:
        """Each token by its letters."""
        tokens = (label for label in range(1, len(self.symbols)) if label != self.blank)
        return {tuple(self.letters_of([token])): token for token in tokens}

    def pronounce(self, units: Sequence[str]) -> list[int] | None:
        """The letters of a lexicon's entry, less the separators around it; None if a token is lacking."""
        tokens = [self.labels[unit] for unit in units]
        if min(tokens) <= 0:
            tokens = [
                self.labels[unit.swapcase()] if t < 0 else t for t, unit in zip(tokens, units, strict=True)
            ]
            if min(tokens) <= 0 or not self._has_one_case:
                return None
        while len(tokens) > 1 and self.separator in (tokens[0], tokens[-1]):
            tokens.pop(-1 if tokens[-1] == self.separator else 0)
        return None if self.blank in tokens else self.letters_of(tokens)

    @cached_property
    def _has_one_case(self) -> bool:
        text = "".join(self.texts.values())
        return text.islower() or text.isupper()

    def spell(self, word: str, most: int = 1) -> list[list[int]]:
        """The word as it is written, in the tokens' form of accents; nothing if they cannot write it.

        Unless every cut is allowed anyway, these are the `most` cuts with the fewest tokens.
        """
        if is_special(word):
            if word.lower()[1:-1] == "unk":
                return []
            if (token := self.labels[word]) > 0:  # A special token such as [noise], which the model has too.
                return [[token]] if token not in (self.blank, self.separator) else []
        starts = [WORD_START] if self.marks_starts else [""]
        if self.marks_starts and UNSPACED_SCRIPT.match(word):
            starts.append("")
        forms = (
            [word] if word.isascii() else [word, *(unicodedata.normalize(f, word) for f in ("NFC", "NFD"))]
        )
        for form in forms:
            if cuts := [
                cut for start in starts for cut in self._cuts(start + form, 1 if self.any_cut else most)
            ]:
                return [self.letters_of(cut) for cut in cuts]
        return []

    def spell_in_any_case(self, word: str) -> list[list[int]]:
        """For a word that comes after the build, when nothing tells which cut the network prefers."""
        return next(
            filter(None, (self.spell(form, _MOST_CUTS) for form in (word, word.lower(), word.upper()))), []
        )

    def can_write(self, character: str) -> bool:
        """Whether some token has it, in either case."""
        return any(character.casefold() in text.casefold() for text in self.texts.values())

    def _cuts(self, text: str, most: int) -> list[list[int]]:
        if (self._longest == 1 or self.any_cut) and all(map(self._characters.__contains__, text)):
            return [[self._characters[character] for character in text]]
        best: list[list[list[int]]] = [[[]]]  # by the length of text covered
        for end in range(1, len(text) + 1):
            starts = (start for start in range(max(0, end - self._longest), end) if best[start])
            pieces = ((start, self.labels[text[start:end]]) for start in starts)
            cuts = [[*cut, token] for start, token in pieces if token in self.texts for cut in best[start]]
            best.append(sorted(cuts, key=len)[:most])
        return best[-1]

    def starts_word(self, token: int) -> bool:
        return self.symbols[token].startswith(WORD_START)

    def marks_start(self, letter: int) -> bool:
        return letter == self._letters.get(WORD_START) if self.any_cut else self.starts_word(letter)

    def write(self, tokens: Iterable[int]) -> str:
        """The text of a string of tokens."""
        text = "".join(" " if token == self.separator else self.texts.get(token, "") for token in tokens)
        return " ".join(word for word in text.replace(WORD_START, " ").split(" ") if word)
