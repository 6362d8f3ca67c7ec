"""How much of a greedy transcript is made of known words, which tells if the columns are read rightly."""

import itertools
import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from graphkit.lexicon.conventions import Text, is_special, words_in
from graphkit.lexicon.equivalents import bare_letters
from graphkit.lexicon.folding import Folder
from graphkit.lexicon.speller import UNSPACED_SCRIPT
from graphkit.lexicon.tokens import UNUSED
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples

LEAST_SHARE = 0.1
"""Real output has far more, even beside a small language model. Columns that are misread give about 0.02."""
_LONGEST_WORD = 30
_LEAST_WINS_OF_BLANK = 3
_END_SIGNS = (">", "~", "¶", "§", "⏎", "$")
_FOLDER = Folder("letters", turkish=False)


def greedy_tokens(winners: Array, blank: int) -> list[int]:
    """From the label that wins each frame."""
    tokens: list[int] = winners[(winners != blank) & (np.diff(winners, prepend=0) != 0)].tolist()
    return tokens


def doubt_columns(symbols: Sequence[str], texts: Sequence[Text], blank: int, winners: Array) -> str:
    """What to say if a column that has no token wins a frame; else nothing."""
    labels = np.flatnonzero(np.bincount(winners)).tolist()
    unused = [symbols[n] for n in labels if n != blank and texts[n] is None and symbols[n].startswith(UNUSED)]
    if not unused:
        return ""
    return (
        f"The model writes columns that have no token ({examples(unused)}), and what they "
        "stand for is lost. Check that the list of tokens is whole, or name them with --ignore-token."
    )


def doubt_last_token(symbols: Sequence[str], texts: Sequence[Text], tokens: Sequence[int]) -> str:
    """What to say if a sign such as > ends these greedy tokens, and stands only there; else nothing."""
    spoken = [token for token in tokens if (texts[token] or b"").strip()]
    if len(spoken) < 2 or symbols[spoken[-1]] not in _END_SIGNS or spoken[-1] in spoken[:-1]:
        return ""
    sign = shlex.quote(symbols[spoken[-1]])
    return (
        f"The model ends with {sign}. If that only marks a sentence's end, build with --ignore-token {sign}."
    )


def rival_of_blank(wins: Array, blank: int) -> int:
    """The label that wins so many more frames than the blank that it may be the true one; else 0."""
    winner = int(wins.argmax())
    return winner if wins[winner] >= max(2 * wins[blank], wins.sum() / 3, _LEAST_WINS_OF_BLANK) else 0


class KnownWords:
    """Words by their letters, whatever their case and punctuation; or by their phones, if those are given."""

    def __init__(self, words: Iterable[str], phones: Iterable[Sequence[str]] | None = None) -> None:
        real = [word for word in words if not is_special(word)]
        self._by_phones = phones is not None
        self._known: set[Sequence[str]] = (
            set(map(_letters, real)) if phones is None else set(map(tuple, phones))
        )
        self._unspaced = phones is None and 2 * sum(1 for w in real if UNSPACED_SCRIPT.match(w)) > len(real)
        # Where words must be sought in a run of letters, the shortest would be found in any.
        lengths = sorted(map(len, self._known)) or [1]
        self._shortest = min(2 if self._unspaced else 4, lengths[len(lengths) // 2])

    def share(self, transcripts: Iterable[list[int]], symbols: Sequence[str], texts: Sequence[Text]) -> float:
        """Of the letters or phones in some strings of tokens, those that are in known words."""
        has_boundaries = any(text and b" " in text for text in texts)
        covered = total = 0
        for tokens in transcripts:
            for run, length in self._runs(tokens, symbols, texts):
                total += length
                if run in self._known and (len(run) > 1 or self._shortest == 1):
                    covered += len(run)
                elif self._unspaced or not has_boundaries or self._shortest == 1:
                    covered += self._covered(run)
        # Seeking words in a run forgives much, so any reading that has boundaries is preferred.
        return covered / max(total, 1) * (1 if has_boundaries or self._unspaced else 0.5)

    def _runs(
        self, tokens: list[int], symbols: Sequence[str], texts: Sequence[Text]
    ) -> list[tuple[Sequence[str], int]]:
        """What stands between boundaries, with its length before any punctuation was dropped."""
        if self._by_phones:
            groups = itertools.groupby(tokens, lambda token: texts[token] == b" ")
            runs = [
                tuple(symbols[token] for token in group) for is_boundary, group in groups if not is_boundary
            ]
            return [(run, len(run)) for run in runs]
        words = words_in(b"".join(texts[token] or b"" for token in tokens))
        return [(_letters(word), len(bare_letters(word))) for word in words]

    def _covered(self, run: Sequence[str]) -> int:
        """By the longest known word at each place."""
        covered = start = 0
        while start < len(run):
            lengths = range(min(_LONGEST_WORD, len(run) - start), self._shortest - 1, -1)
            length = next((n for n in lengths if run[start : start + n] in self._known), 0)
            covered += length
            start += max(length, 1)
        return covered


def _letters(word: str) -> str:
    """Turkish capitals are not known here, so every kind of i counts as one."""
    if not word.isascii():
        word = bare_letters(re.sub("[ıİ]", "i", unicodedata.normalize("NFC", word)))
    return _FOLDER.fold(word) or word
