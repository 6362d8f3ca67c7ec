"""Lists of the user's own words and phrases.

A line is words, each perhaps followed by its pronunciation between slashes, and perhaps a weight
after a colon: `call anon /ə n ɑ n/ :2`.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from graphkit.errors import InputError
from graphkit.formats.lexicon import NUMBER, RESERVED_WORDS
from graphkit.formats.text import name_of, read_rows, split_fields
from graphkit.lexicon.phrases import Phrase
from graphkit.options.declare import PhraseSource

MAX_WEIGHT = 1e9


def read_phrases(source: PhraseSource) -> list[Phrase]:
    """From a file, a list of lines, or a mapping from line to weight."""
    return [_parse(fields, place) for place, fields in _rows(source)]


def read_slots(slots: Mapping[str, PhraseSource] | None) -> dict[str, list[Phrase]]:
    """The phrases of each slot, by its word: $NAME."""
    return {"$" + name.removeprefix("$"): read_phrases(source) for name, source in (slots or {}).items()}


def read_new_words(source: PhraseSource) -> list[Phrase]:
    """One word a line, which may also be written as in a lexicon: `anon 2.0 ə n ɑ n`."""
    words = []
    for place, (word, *rest) in _rows(source):
        weight = [rest.pop()] if rest and _is_weight(rest[-1]) else []
        if rest and NUMBER.fullmatch(rest[0]) and not (rest[0].isdigit() and word.startswith(rest[0])):
            weight = [":" + rest.pop(0)]
        if rest and not (rest[0].startswith("/") and rest[-1].endswith("/")):
            rest = ["/", *rest, "/"]
        words.append(_parse([word, *rest, *weight], place))
    return words


def lines_of(given: Iterable[str] | Mapping[str, float]) -> list[str]:
    return (
        [f"{line} :{weight}" for line, weight in given.items()] if isinstance(given, Mapping) else list(given)
    )


def _rows(source: Any) -> Iterator[tuple[str, list[str]]]:
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        yield from ((f"{name_of(source)}, line {number}", fields) for number, fields in read_rows(source))
        return
    for number, line in enumerate(lines_of(source), 1):
        if not isinstance(line, str):
            raise InputError(
                f"phrase {number}: {line!r:.40} is not a string. Give each phrase as one string."
            )
        if fields := split_fields(line.strip("\r\n").replace("\n", " ")):
            yield f"phrase {number}", fields


def _is_weight(field: str) -> bool:
    return field.startswith(":") and NUMBER.fullmatch(field, 1) is not None


def _parse(fields: list[str], place: str) -> Phrase:
    weight = float(fields.pop()[1:]) if len(fields) > 1 and _is_weight(fields[-1]) else 1.0
    if not 1 / MAX_WEIGHT <= weight <= MAX_WEIGHT:
        raise InputError(f"{place}: the weight {weight:g} is out of range. Give one from 1e-9 to 1e9.")
    words, pronunciations, at = [], [], 0
    while at < len(fields):
        word, at = fields[at], at + 1
        if word in RESERVED_WORDS:
            raise InputError(f"{place}: {word!r} is reserved, and cannot be a word. Remove it.")
        words.append(word)
        if at < len(fields) and fields[at].startswith("/"):
            closers = (i for i in range(at + (fields[at] == "/"), len(fields)) if fields[i].endswith("/"))
            if (last := next(closers, None)) is not None:
                if not (units := tuple(split_fields(" ".join(fields[at : last + 1])[1:-1]))):
                    raise InputError(f"{place}: {word!r} has an empty pronunciation. Fill or remove it.")
                pronunciations.append((word, units))
                at = last + 1
    return Phrase(tuple(words), weight, tuple(pronunciations))
