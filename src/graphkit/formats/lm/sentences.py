"""Text to estimate or test a model on."""

import re
from collections.abc import Iterator
from typing import Any

from graphkit.errors import InputError
from graphkit.formats.text import is_source, name_of, open_bytes, rows_of, split_fields, text_blocks
from graphkit.lm.sentences import Text, blocks_of, encode
from graphkit.options.declare import Lines


def read_encoded(text: Lines, *, skip_marks: bool = False) -> Text:
    return encode(_checked_blocks(text), name_of(text), skip_marks=skip_marks)


def read_sentences(text: Lines) -> Iterator[list[str]]:
    """The words of each line."""
    for block in _checked_blocks(text):
        yield from map(split_fields, block.decode(errors="surrogatepass").split("\n")[:-1])


def _checked_blocks(text: Lines) -> Iterator[bytes]:
    """An ARPA model is refused, since its lines would pass for sentences."""
    for block in _blocks(text):
        if b"\\data\\" in block and re.search(rb"(?m)^[ \t]*\\data\\\s*\n[ \t]*ngram\s", block):
            raise InputError(
                f"{name_of(text)} is an ARPA model, and not a text. Give a sentence on each line. "
                "To build a graph from the model, give it with --arpa."
            )
        yield block


def _blocks(text: Any) -> Iterator[bytes]:
    if is_source(text):
        with open_bytes(text) as file:
            yield from (block for _, block in text_blocks(file, name_of(text)))
    else:
        yield from blocks_of(rows_of(text))
