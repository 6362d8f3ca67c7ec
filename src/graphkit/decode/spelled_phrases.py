"""Boosted phrases that are sought in a path's text, in any letter case, by `search.letter_boost`.

Under a language model of tokens, no label stands for a word. With an open vocabulary, a phrase that is to be
avoided could otherwise be spelled out as unknown words.
"""

import itertools
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from graphkit.decode.search.boost import strongest
from graphkit.decode.search.letter_boost import CONTINUATION, LETTER, LONE, SPACE, letter_boost, with_edges
from graphkit.decode.search.state import Boosting
from graphkit.decode.texts import table_of_rows, text_of_word, text_rows
from graphkit.decode.traceback.typed import TypedForms, is_in_word
from graphkit.errors import InputError
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.conventions import words_in
from graphkit.lexicon.folding import Folder, is_letter
from graphkit.lexicon.phrases import Phrase
from graphkit.runtime.report import examples

Item = TypeVar("Item")
_MOST_FORMS = 1024  # of one phrase, whose words may each have several pronunciations
# The first bytes of most marks, and of Chinese characters and kana.
_FIRST_BYTES_OF_LONE = frozenset([0xC2, *range(0xE2, 0xEA), *range(0xEF, 0x100)])
_KINDS_IN_WORDS = bytes(SPACE if byte == ord(" ") else LETTER for byte in range(256))


class SpelledWord(NamedTuple):
    """A listed word under a language model of tokens."""

    typed: str
    cuts: list[list[int]]  # the tokens of each way to write it
    whole: bytes | None  # its text, if a slot has it as one label


def spelled_words(
    word_table: WordTable, label_of: Mapping[str, int], slot_words: Container[int]
) -> dict[str, SpelledWord]:
    """Those with a label in `word_table`, which has admitted them."""
    words = {}
    for word, label in label_of.items():
        if label:
            text = text_of_word(word_table, label)
            cuts = [tokens for tokens, _ in word_table.pronunciations_of(label)]
            words[word] = SpelledWord(" ".join(words_in(text)), cuts, text if label in slot_words else None)
    return words


def add_lacking_tokens(word_table: WordTable, words: Mapping[str, SpelledWord]) -> list[int]:
    """Make a new word of each of their tokens that the language model lacks. Gives the new labels.

    A lone space is left out, since it could cut any word in two.
    """
    graph, speller = word_table.graph, word_table.speller
    known = {
        speller.representative[max(speller.labels[word], 0)]
        for label, word in enumerate(graph.words)
        if word_table.is_in_graph(label)
    }

    def letters_in(tokens: Iterable[int]) -> set[int]:
        return set(b"".join(speller.written[token] or b"" for token in tokens)) - set(b" ")

    if graph.facts.new_word_states:
        wanted = {token for word in words.values() for cut in word.cuts for token in cut}
        return [word_table.add_token(token) for token in sorted(wanted - known) if letters_in([token])]
    known_letters = letters_in(known)
    lacking = [
        name
        for name, word in words.items()
        if not (word.whole or any(letters_in(cut) <= known_letters for cut in word.cuts))
    ]
    if lacking:
        raise InputError(
            f"--boost: the language model lacks tokens of {examples(lacking)}, and this graph takes no new "
            "ones at decode time. Rebuild it with --method dynamic, or with the default --backoff."
        )
    return []


def typed_forms(
    word_table: WordTable, phrases: Iterable[Phrase], words: Mapping[str, SpelledWord]
) -> TypedForms:
    written = word_table.speller.written

    def printed(word: SpelledWord) -> list[str]:
        return [" ".join(words_in(b"".join(written[token] or b"" for token in cut))) for cut in word.cuts]

    forms_of = {name: list(dict.fromkeys(printed(word))) for name, word in words.items()}
    return TypedForms(
        (forms, [words[word].typed for word in phrase.words])
        for phrase in phrases
        for forms in _choices([forms_of[word] for word in phrase.words])
    )


def token_boost(
    word_table: WordTable, bonuses: Mapping[tuple[str, ...], float], words: Mapping[str, SpelledWord]
) -> Boosting:
    """From the bonus of each phrase."""
    speller, folded = word_table.speller, _folding(word_table)

    def forms(word: SpelledWord) -> Iterator[bytes]:
        """A character that is split between tokens is not folded, so the cut can matter."""
        yield from (b"".join(folded(speller.written[token]) for token in cut) for cut in word.cuts)
        yield folded(word.whole)

    forms_of = {
        name: sorted({form.strip(b" ") for form in forms(word)} - {b""}) for name, word in words.items()
    }
    kinds = _Kinds(
        listed=b" ".join(itertools.chain(*forms_of.values())).decode(errors="ignore"),
        has_spaces=any(b" " in text for text in speller.written if text),
    )
    return _boost_by_text(word_table, bonuses, forms_of, kinds.of)


def open_vocabulary_boost(word_table: WordTable, bonuses: Mapping[tuple[str, ...], float]) -> Boosting:
    """From the bonus of each phrase. A word is all that is printed between two spaces."""
    folded = _folding(word_table)

    def forms(word: str) -> list[str]:
        if word_table.is_in_graph(label := word_table.find(word)):
            return [word_table[label]]
        unmarked = "".join(c for c in word if is_letter(c) or c.isdigit())  # The tokens may lack its marks.
        return [unicodedata.normalize(form, one) for one in (word, unmarked) for form in ("NFC", "NFD")]

    words = {word for phrase in bonuses for word in phrase}
    forms_of = {
        word: sorted({folded(form.encode()) for form in [word, *forms(word)]} - {b""}) for word in words
    }
    return _boost_by_text(word_table, bonuses, forms_of, lambda text: text.translate(_KINDS_IN_WORDS))


def _folding(word_table: WordTable) -> Callable[[bytes | None], bytes]:
    folder = Folder(word_table.graph.facts.fold or "case", word_table.graph.facts.turkish)

    def folded(text: bytes | None) -> bytes:
        return folder.fold((text or b"").decode(errors="surrogateescape")).encode(errors="surrogateescape")

    return folded


def _boost_by_text(
    word_table: WordTable,
    bonuses: Mapping[tuple[str, ...], float],
    forms_of: Mapping[str, Sequence[bytes]],
    kinds_of: Callable[[bytes], bytes],
) -> Boosting:
    """`forms_of` has the folded texts of each word."""
    by_text = strongest(
        (with_edges(text, kinds_of(text)), bonus)
        for phrase, bonus in bonuses.items()
        for text in map(b" ".join, _choices([forms_of[word] for word in phrase]))
    )
    rows = list(map(_folding(word_table), text_rows(word_table)))
    kinds = np.frombuffer(b"".join(map(kinds_of, rows)), np.uint8)
    return letter_boost(by_text, table_of_rows(word_table, rows), kinds)


def _choices(options: Sequence[Sequence[Item]]) -> Iterator[tuple[Item, ...]]:
    return itertools.islice(itertools.product(*options), _MOST_FORMS)


class _Kinds(dict[str, bytes]):
    """The kinds of a character's bytes. Where the model writes no space, any character may end a word.

    A token may hold only the start of a character. That is taken for a `listed` one with the same first byte.
    """

    def __init__(self, *, listed: str, has_spaces: bool) -> None:
        self._has_spaces = has_spaces
        letters_last = sorted(set(listed), key=lambda character: (character.isalpha(), character))
        self._by_first_byte = {character.encode()[0]: is_in_word(character) for character in letters_last}

    def of(self, text: bytes) -> bytes:
        return b"".join(map(self.__getitem__, text.decode(errors="surrogateescape")))

    def __missing__(self, character: str) -> bytes:
        first, *later = character.encode(errors="surrogateescape")
        if first < 0x80 or later:
            is_letter = is_in_word(character)
        else:
            is_letter = self._by_first_byte.get(first, first not in _FIRST_BYTES_OF_LONE)
        if character == " ":
            kind = SPACE
        elif 0x80 <= first < 0xC0:
            kind = CONTINUATION
        else:
            kind = LETTER if is_letter and self._has_spaces else LONE
        self[character] = bytes([kind] + [CONTINUATION] * len(later))
        return self[character]
