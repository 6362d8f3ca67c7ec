"""The text that each of a graph's labels prints, in bytes of UTF-8 in which a space is a word's edge."""

from graphkit.graph.word_table import WordTable


def text_of_word(word_table: WordTable, label: int) -> bytes:
    """Under a language model of tokens, what is no token is a whole word, such as a slot's."""
    word, speller = word_table[label], word_table.speller
    token = speller.labels[word]
    return (speller.written[token] or b" ") if token > 0 else f" {word} ".encode()


def word_texts(word_table: WordTable) -> list[bytes]:
    """By output label."""
    return [b"", *(text_of_word(word_table, label) for label in range(1, len(word_table)))]
