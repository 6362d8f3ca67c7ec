"""The bonus for phrases that are sought in a path's text, and not in its labels.

The automaton of `boost` reads that text byte by byte, with an *edge* wherever a word may start or end: before
each character, unless it and the one before are letters of one word, and at the end. A space is not read, but
parts two letters. A phrase has the same edges, so it matches only whole words, however tokens cut them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from graphkit.decode.search.boost import NoBoost, PhraseBoost, follow_phrases, phrase_boost
from graphkit.decode.search.space import Arc
from graphkit.decode.search.texts import Texts, text_range
from graphkit.runtime.arrays import Array, Record, offsets_of
from graphkit.runtime.jit import inner, kernel_class, unsigned, wide

# The kind of a byte. A character's first byte has that of the character.
LETTER = 0  # with the letters beside it, it makes one word
LONE = 1  # a mark, or a character of a script with no spaces: it has an edge on either side
SPACE = 2
CONTINUATION = 3  # a later byte of a character

_EDGE = ord(" ")
_NUM_BYTES = 256


@kernel_class
class LetterBoost(NamedTuple):
    """A node is twice the automaton's, plus 1 if the last character was a letter."""

    most_gain: float
    phrases: PhraseBoost  # whose words are bytes
    texts: Texts
    kinds: Array  # of each of their bytes
    most_gains: Array  # by word; the last is for SPELLED

    def token_fields(self) -> list[tuple[str, str]]:
        return self.phrases.token_fields()

    def node_of(self, token: Record) -> int:
        return self.phrases.node_of(token)

    def set_node(self, token: Record, node: int) -> None:
        self.phrases.set_node(token, node)

    def most_bonus(self, word: int) -> float:
        return np.float64(self.most_gains[min(unsigned(word), unsigned(len(self.most_gains) - 1))])

    def spell(self, node: int, arc: Arc) -> tuple[int, float]:
        return self.follow(node, arc)

    def follow(self, node: int, arc: Arc) -> tuple[int, float]:
        first, end = text_range(self.texts, arc)
        follows_letter = node & 1 == 1
        node >>= 1
        bonus = 0.0
        for at in range(first, end):
            kind = self.kinds[at]
            if _has_edge_before(kind, follows_letter):
                node, gain = follow_phrases(self.phrases, node, _EDGE)
                bonus += gain
            if kind != SPACE:
                node, gain = follow_phrases(self.phrases, node, wide(self.texts.letters[at]))
                bonus += gain
            if kind != CONTINUATION:
                follows_letter = kind == LETTER
        return 2 * node + (1 if follows_letter else 0), bonus

    def cost_at_end(self, node: int) -> float:
        last, gain = follow_phrases(self.phrases, node >> 1, _EDGE)
        return self.phrases.cost_at_end(last) - gain


@inner
def _has_edge_before(kind: int, follows_letter: bool) -> bool:
    return kind == LONE or (kind == LETTER and not follows_letter)


def with_edges(text: bytes, kinds: bytes) -> bytes:
    """A phrase as the automaton reads it."""
    read = bytearray()
    follows_letter = False
    for letter, kind in zip(text, kinds, strict=True):
        if _has_edge_before(kind, follows_letter):
            read.append(_EDGE)
        if kind != SPACE:
            read.append(letter)
        if kind != CONTINUATION:
            follows_letter = kind == LETTER
    return bytes([*read, _EDGE])


def letter_boost(bonuses: Mapping[bytes, float], texts: Texts, kinds: Array) -> LetterBoost | NoBoost:
    """From the bonus of each phrase, as `with_edges` gives it."""
    phrases = phrase_boost({tuple(phrase): bonus for phrase, bonus in bonuses.items()}, _NUM_BYTES)
    if isinstance(phrases, NoBoost):
        return phrases
    # Phrases end only at edges. A text can have one before its first letter, and after each that ends one.
    ends_phrase = np.isin(texts.letters[:-1], [phrase[-2] for phrase in bonuses])
    has_edge_after = (
        (kinds[1:] == LONE) | (kinds[1:] == SPACE) | ((kinds[1:] == LETTER) & (kinds[:-1] != LETTER))
    )
    before = offsets_of(np.append(ends_phrase & has_edge_after, False))
    first, end = texts.offsets[:-1], texts.offsets[1:]
    num_endings = 1 + before[np.maximum(first, end - 1)] - before[first]
    by_row = np.where(end > first, num_endings * phrases.most_gain + phrases.advances.max(), 0.0)
    most_gains = np.append(by_row[2 * texts.num_tokens :], 0.0)
    if texts.unknown:
        most_gains[[texts.unknown, -1]] = by_row[: 2 * texts.num_tokens].max()
    return LetterBoost(float(most_gains.max()), phrases, texts, kinds, most_gains)
