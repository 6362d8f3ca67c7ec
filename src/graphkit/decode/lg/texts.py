"""What the arcs of a path print, for a graph in which paths with different labels can read the same."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from graphkit.decode.lg.fst import DAMAGED, SPELLED
from graphkit.errors import GraphError
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.folding import in_case
from graphkit.runtime.arrays import Array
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
    num_tokens: int = 0  # 0 if no word is spelled
    unknown: int = 0  # the output label of an unknown word's first token; or 0


NO_TEXTS = Texts()


@inner
def text_range(texts: Texts, token: int, word: int) -> tuple[int, int]:
    """Where in `letters` the text of an arc starts and ends, which reads this token and outputs this word."""
    if word == texts.unknown:
        row = token
    elif word == SPELLED:
        row = texts.num_tokens + token
    else:
        row = 2 * texts.num_tokens + word
    if unsigned(row) >= len(texts.offsets) - 1:
        raise GraphError(DAMAGED)
    return wide(texts.offsets[unsigned(row)]), wide(texts.offsets[unsigned(row + 1)])


def text_of_word(word_table: WordTable, label: int) -> bytes:
    """Under a language model of tokens, what is no token is a whole word, such as a slot's."""
    word = word_table[label]
    if not word_table.graph.facts.token_words:
        return f" {word}".encode()
    token = word_table.speller.labels[word]
    return (word_table.speller.written[token] or b" ") if token > 0 else f" {word} ".encode()


def texts_of(
    word_table: WordTable,
    known: Texts = NO_TEXTS,
    fold: Callable[[bytes], bytes] = bytes,
    kinds_of: Callable[[bytes], bytes] = lambda _: b"",
) -> Texts:
    """`known` may have the rows of an earlier table, with fewer words. `fold` changes each row's text."""
    rows = []
    if not len(known.letters):
        rows = [*_unknown_word_rows(word_table), b""]
        unknown = word_table.graph.facts.unknown
        known = Texts(num_tokens=len(rows) // 2, unknown=unknown.label if unknown and unknown.spelled else 0)
    first_label = len(known.offsets) - 1 + len(rows) - 2 * known.num_tokens
    rows += [text_of_word(word_table, label) for label in range(first_label, len(word_table))]
    rows = list(map(fold, rows))
    ends = len(known.letters) + np.cumsum(np.fromiter(map(len, rows), np.int64, len(rows)))
    return known._replace(
        letters=np.append(known.letters, np.frombuffer(b"".join(rows), np.uint8)),
        kinds=np.append(known.kinds, np.frombuffer(b"".join(map(kinds_of, rows)), np.uint8)),
        offsets=np.append(known.offsets, ends),
    )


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
