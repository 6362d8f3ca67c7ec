"""Text to estimate or test a model on."""

from collections.abc import Iterator

from graphkit.errors import InputError
from graphkit.formats.text import name_of, rows_of
from graphkit.options.declare import Lines


def read_sentences(text: Lines) -> Iterator[list[str]]:
    """The words of each line. An ARPA model is refused, since its lines would pass for sentences."""
    previous: list[str] = []
    for words in rows_of(text):
        if previous == ["\\data\\"] and words[:1] == ["ngram"]:
            raise InputError(
                f"{name_of(text)} is an ARPA model, and not a text. Give a sentence on each line. "
                "To build a graph from the model, give it with --arpa."
            )
        previous = words or previous
        yield words
