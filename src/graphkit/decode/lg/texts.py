"""What the arcs of a path print, for a graph in which paths with different labels can read the same."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.decode.lg.fst import DAMAGED, SPELLED
from graphkit.errors import GraphError
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.folding import in_case
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import inner, unsigned, wide

# The kind of a byte. A character's first byte has that of the character.
LETTER = 0  # with the letters beside it, it makes one word
LONE = 1  # a mark, or a character of a script with no spaces: a word may start or end on either side
SPACE = 2
CONTINUATION = 3  # a later byte of a character


class Texts(NamedTuple):
    """Rows of UTF-8, in which a space parts words.

    There is a row for each token as the first of an unknown word, then one for each as a later token of it,
    and then one for each output label.
    """

    letters: Array = np.zeros(0, np.uint8)  # the bytes of all rows
    kinds: Array = np.zeros(0, np.uint8)  # of each of those, if they are for boosting
    offsets: Array = np.zeros(1, np.int64)  # where each row starts in them, and where the last one ends
    labels: Array = np.zeros(0, np.int64)  # if only some have a row: those, sorted; others have that of 0
    num_tokens: int = 0  # 0 if no word is spelled
    unknown: int = 0  # the output label of an unknown word's first token; or 0


NO_TEXTS = Texts()
_ANOTHER_WORD = b" \xff"  # No text has that byte.


@inner
def text_range(texts: Texts, token: int, word: int) -> tuple[int, int]:
    """Where in `letters` the text of an arc starts and ends, which reads this token and outputs this word."""
    if word == texts.unknown:
        row = token
    elif word == SPELLED:
        row = texts.num_tokens + token
    elif len(texts.labels):
        row = 2 * texts.num_tokens + max(index_among(texts.labels, 0, len(texts.labels), word), 0)
    else:
        row = 2 * texts.num_tokens + word
    if unsigned(row) >= len(texts.offsets) - 1:
        raise GraphError(DAMAGED)
    return wide(texts.offsets[unsigned(row)]), wide(texts.offsets[unsigned(row + 1)])


@inner
def index_among(values: Array, low: int, high: int, wanted: int) -> int:
    """Among the sorted values from `low` up to `high`; -1 if it is not there."""
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if values[unsigned(middle)] <= wanted else (low, middle)
    return low if low < high and values[unsigned(low)] == wanted else -1


def text_of_word(word_table: WordTable, label: int) -> bytes:
    """Under a language model of tokens, what is no token is a whole word, such as a slot's."""
    word = word_table[label]
    if not word_table.graph.facts.token_words:
        return f" {word}".encode()
    token = word_table.speller.labels[word]
    return (word_table.speller.written[token] or b" ") if token > 0 else f" {word} ".encode()


def texts_of(
    word_table: WordTable,
    labels: Sequence[int] | None = None,
    fold: Callable[[bytes], bytes] = bytes,
    kinds_of: Callable[[bytes], bytes] = lambda _: b"",
    key: object = None,
) -> Texts:
    """For these sorted labels, or for all. `fold` changes each row's text.

    With a `key`, which stands for both functions, the rows that no list changes are kept for the next list.
    """
    unknown, num_words = word_table.graph.facts.unknown, len(word_table.graph.words)

    def packed(rows: list[bytes]) -> tuple[bytes, bytes, Array]:
        return b"".join(rows), b"".join(map(kinds_of, rows)), np.fromiter(map(len, rows), np.int64, len(rows))

    def rows_of(some: Sequence[int]) -> list[bytes]:
        return [fold(text_of_word(word_table, label)) for label in some]

    def fixed_rows() -> tuple[bytes, bytes, Array]:
        words = [b"", *rows_of(range(1, num_words))] if labels is None else [_ANOTHER_WORD]
        return packed([*map(fold, _unknown_word_rows(word_table)), *words])

    fixed = fixed_rows() if key is None else word_table.kept("texts", key, fixed_rows)
    further = packed(rows_of(range(num_words, len(word_table)) if labels is None else labels))
    return Texts(
        letters=np.frombuffer(fixed[0] + further[0], np.uint8),
        kinds=np.frombuffer(fixed[1] + further[1], np.uint8),
        offsets=offsets_of(np.append(fixed[2], further[2])),
        labels=np.array([] if labels is None else [0, *labels], np.int64),
        num_tokens=len(word_table.graph.units) * word_table.graph.facts.spells_unknown_words,
        unknown=unknown.label if unknown and unknown.spelled else 0,
    )


def with_more_rows(texts: Texts, rows: Sequence[bytes]) -> Texts:
    """For the labels after its last."""
    if not (rows and len(texts.letters)):
        return texts
    letters = np.append(texts.letters, np.frombuffer(b"".join(rows), np.uint8))
    ends = len(texts.letters) + np.cumsum(list(map(len, rows)))
    return texts._replace(letters=letters, offsets=np.append(texts.offsets, ends))


def _unknown_word_rows(word_table: WordTable) -> list[bytes]:
    facts = word_table.graph.facts
    tokens = [text or b"" for text in word_table.speller.written] if facts.spells_unknown_words else []
    if facts.token_words or not tokens:
        return [*tokens, *tokens]
    # As in a known word, there is one space before it and none after.
    texts = (in_case(text.decode(errors="surrogateescape"), facts.lm_case, facts.turkish) for text in tokens)
    later = [text.encode(errors="surrogateescape") for text in texts]
    if word_table.speller.marks_ends:
        later = [text.rstrip(b" ") for text in later]
    return [*(b" " + text.lstrip(b" ") for text in later), *later]
