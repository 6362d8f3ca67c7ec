"""The text that each of a graph's labels prints, in bytes of UTF-8 in which a space is a word's edge."""

from graphkit.decode.search.texts import NO_TEXTS, Texts, texts_of, with_more_words
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.folding import in_case

_PATHS_FOR_EACH_TEXT = 8


def text_of_word(word_table: WordTable, label: int) -> bytes:
    """Under a language model of tokens, what is no token is a whole word, such as a slot's."""
    word = word_table[label]
    if not word_table.graph.facts.token_words:
        return f" {word}".encode()
    token = word_table.speller.labels[word]
    return (word_table.speller.written[token] or b" ") if token > 0 else f" {word} ".encode()


def text_rows(word_table: WordTable) -> list[bytes]:
    """The rows of `Texts`."""
    facts, words = word_table.graph.facts, (text_of_word(word_table, n) for n in range(1, len(word_table)))
    if not facts.spells_unknown_words:
        return [b"", *words]
    tokens = [text or b"" for text in word_table.speller.written]
    if facts.token_words:
        return [*tokens, *tokens, b"", *words]
    # As in a known word, there is one space before it and none after.
    texts = (in_case(text.decode(errors="surrogateescape"), facts.lm_case, facts.turkish) for text in tokens)
    later = [text.encode(errors="surrogateescape") for text in texts]
    if word_table.speller.marks_ends:
        later = [text.rstrip(b" ") for text in later]
    return [*(b" " + text.lstrip(b" ") for text in later), *later, b"", *words]


def table_of_rows(word_table: WordTable, rows: list[bytes]) -> Texts:
    unknown = word_table.graph.facts.unknown
    if unknown and unknown.spelled:
        return texts_of(rows, len(word_table.graph.units), unknown.label)
    return texts_of(rows)


def label_texts(word_table: WordTable) -> Texts:
    """What N-best tells paths apart by."""
    facts = word_table.graph.facts
    if facts.token_words or facts.spells_unknown_words:
        return table_of_rows(word_table, text_rows(word_table))
    return NO_TEXTS


def with_new_words(texts: Texts, word_table: WordTable, first_new: int) -> Texts:
    """`label_texts`, from those of a table that ended before this label."""
    if not len(texts.letters):
        return texts
    return with_more_words(texts, [text_of_word(word_table, n) for n in range(first_new, len(word_table))])


def paths_for_each_text(word_table: WordTable) -> int:
    """How many paths N-best keeps for each hypothesis.

    That is more than one where two of `label_texts` can print the same, but for a double space.
    """
    facts = word_table.graph.facts
    if facts.token_words or facts.as_written:
        return _PATHS_FOR_EACH_TEXT
    if facts.spells_unknown_words:
        speller = word_table.speller
        other_side = 0 if speller.marks_ends else -1
        if any(len(text) > 1 and text[other_side] == " " for text in speller.texts.values()):
            return _PATHS_FOR_EACH_TEXT
    return 1
