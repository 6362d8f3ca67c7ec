"""Numbering the words of UTF-8 text in a kernel, in the order in which they are met."""

from typing import NamedTuple

import numpy as np

from graphkit.fst.hash_table import ABSENT, HashTable, hash_table, look_up, mix, store, table_with_room
from graphkit.runtime.arrays import Array, grown
from graphkit.runtime.jit import inner, unsigned, wide

TAB, NEWLINE, SPACE = b"\t\n "
_SHORT = 8  # A word of no more bytes is told by its hash and its length alone.


class Vocabulary(NamedTuple):
    ids: HashTable  # by a word's hash; and its length, or for a long word its rank among those of equal hash
    starts: Array  # by word id: where it is in `text`; then where the next word will go
    text: Array  # the words, each followed by a line end


def empty_vocabulary() -> Vocabulary:
    return Vocabulary(hash_table(), np.zeros(1, np.int64), np.empty(0, np.uint8))


def with_room(old: Vocabulary, num_words: int, num_bytes: int) -> Vocabulary:
    """With room for this many more. A kernel goes on for as long as `ids` has room."""
    ids = table_with_room(old.ids, num_words)
    starts = grown(old.starts, len(ids.slots))  # Some slots stay free, so this is enough.
    return Vocabulary(ids, starts, grown(old.text, _text_size(old) + num_bytes))


def words_of(vocabulary: Vocabulary) -> list[str]:
    text: str = vocabulary.text[: _text_size(vocabulary)].tobytes().decode(errors="surrogatepass")
    return text.split("\n")[:-1]


def _text_size(vocabulary: Vocabulary) -> int:
    return int(vocabulary.starts[vocabulary.ids.used.entries])


@inner
def ends_field(byte: int) -> bool:
    return byte <= SPACE and byte in (SPACE, TAB, NEWLINE)


@inner
def skip_blanks(data: Array, at: int) -> int:
    while data[unsigned(at)] == SPACE or data[unsigned(at)] == TAB:
        at += 1
    return at


@inner
def read_word(data: Array, start: int, vocabulary: Vocabulary) -> tuple[int, int]:
    """The word's id, which is new if need be, and its end."""
    end, code, last_bytes = start, 0, 0
    while not ends_field(data[unsigned(end)]):
        if end - start >= _SHORT:
            code = mix(code, last_bytes)
        last_bytes = last_bytes << 8 | wide(data[unsigned(end)])
        end += 1
    code, check = mix(code, last_bytes), min(end - start, _SHORT + 1)
    word = look_up(vocabulary.ids, code, check)
    while word != ABSENT:
        if check <= _SHORT or _is_word(vocabulary, word, data, start, end):
            return word, end
        check += 1
        word = look_up(vocabulary.ids, code, check)
    word = vocabulary.ids.used.entries
    store(vocabulary.ids, code, check, word)
    at = vocabulary.starts[word]
    for byte in data[start:end]:
        vocabulary.text[at] = byte
        at += 1
    vocabulary.text[at] = NEWLINE
    vocabulary.starts[word + 1] = at + 1
    return word, end


@inner
def _is_word(vocabulary: Vocabulary, word: int, data: Array, start: int, end: int) -> bool:
    at = vocabulary.starts[word]
    same = 0
    while start + same < end and vocabulary.text[at + same] == data[start + same]:
        same += 1
    return bool(start + same == end and vocabulary.text[at + same] == NEWLINE)
