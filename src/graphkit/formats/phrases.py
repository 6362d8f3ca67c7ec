"""Lists of the user's own words and phrases: lines of text, a spreadsheet, JSON, or data in memory.

A line is words, each perhaps followed by its pronunciation between slashes, and perhaps a weight
after a colon: `call anon /ə n ɑ n/ :2`.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from graphkit.errors import InputError
from graphkit.formats.grammar.forms import refuse_any_grammar
from graphkit.formats.json_list import read_json_list
from graphkit.formats.lexicon import NUMBER, RESERVED_WORDS
from graphkit.formats.list_entry import ListEntry, parse_weight
from graphkit.formats.openfst.far import is_far
from graphkit.formats.spreadsheet import is_comment, read_spreadsheet
from graphkit.formats.text import decode_text, is_source, name_of, read_bytes, split_fields, split_words
from graphkit.fst.binary import MAGIC
from graphkit.lexicon.folding import has_letters
from graphkit.lexicon.phrases import Phrase
from graphkit.lexicon.speller import UNSPACED_SCRIPT
from graphkit.options.declare import PhraseSource
from graphkit.runtime.report import log

MAX_WEIGHT = 1e9
_RESERVED = frozenset(RESERVED_WORDS)
_WORKBOOKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
_MEANT_AS_WEIGHT = re.compile(r"[-+−]?(\.?\d|inf$|infinity$|nan$)", re.IGNORECASE)


def read_phrases(source: PhraseSource) -> list[Phrase]:
    """Phrases to boost. A weight below 0 works against its phrase, and one of 0 leaves it out."""
    entries = _with_bare_weights(_entries(source)) if is_source(source) else _entries(source)
    phrases = (_phrase(entry, is_share=False) for entry in entries)
    return [phrase for phrase in phrases if phrase.weight]


def slot_phrase(entry: ListEntry) -> Phrase:
    return _phrase(entry, is_share=True)


def read_new_words(source: PhraseSource) -> list[Phrase]:
    """One word an entry, which may also be written as in a lexicon: `anon 2.0 ə n ɑ n`."""
    words = []
    for entry in _entries(source, tabs_need_header=True):
        (word, *rest), weight = fields_and_weight(entry, is_share=True)
        if rest and NUMBER.fullmatch(rest[0]) and not (rest[0].isdigit() and word.startswith(rest[0])):
            weight = _checked(float(rest.pop(0)), entry.place, is_share=True)
        if rest and not (rest[0].startswith("/") and rest[-1].endswith("/")):
            rest = ["/", *rest, "/"]
        words.append(_with_pronunciations([word, *rest], weight, entry))
    return words


def entries_in(text: str, name: str, *, tabs_need_header: bool = False) -> list[ListEntry]:
    """Those of a file, in whichever form it has."""
    entries = read_json_list(text, name)
    if entries is None:
        entries = read_spreadsheet(text, name, tabs_need_header=tabs_need_header)
    if entries is None:
        lines = enumerate(text.split("\n"), 1)
        entries = [ListEntry(f"{name}, line {n}", line) for n, line in lines if not is_comment(line)]
    entries = [entry for entry in entries if split_words(entry.text)]
    if doubtful := next((e for e in entries if e.weight is None and _may_end_in_weight(e.text)), None):
        log.warning(
            f"{doubtful.place}: the number in {doubtful.text.strip()[-40:]!r} is taken for a word. "
            "A weight is written like this: mary :2"
        )
    return entries


def entries_of(lines: Iterable[str] | Mapping[str, float]) -> list[ListEntry]:
    """Those of a list of lines, or of a mapping from line to weight."""
    entries, weights = [], lines if isinstance(lines, Mapping) else None
    for number, line in enumerate(lines, 1):
        place = f"phrase {number}"
        if not isinstance(line, str):
            raise InputError(f"{place}: {line!r:.40} is not a string. Give each phrase as one string.")
        if split_words(line):
            weight = _number(weights[line], place) if weights else None
            entries.append(ListEntry(place, line, weight))
    return entries


def line_of(phrase: Phrase) -> str:
    """What is read back as this phrase."""
    waiting, fields = list(phrase.pronunciations), []
    for word in phrase.words:
        fields.append(word)
        if waiting and waiting[0][0] == word:
            fields.append(f"/{' '.join(waiting.pop(0)[1])}/")
    return f"{' '.join(fields)} :{phrase.weight!r}"


def refuse_workbook(data: bytes, name: str) -> None:
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{name}: a workbook or an archive is not read. Save the list as CSV.")


def fields_and_weight(entry: ListEntry, *, is_share: bool) -> tuple[list[str], float]:
    """The entry less its weight, and that. A weight that `is_share` of a probability must be above 0.

    In `mary:2` the number is a weight, but not in `10:30`, nor where another weight follows.
    """
    fields, weight = split_words(entry.text), entry.weight
    before, colon, number = fields[-1].rpartition(":")
    stands_apart = not before and len(fields) > 1
    if weight is None and colon and (stands_apart or has_letters(before) or before.endswith("/")):
        weight = parse_weight(number)
        if weight is not None:
            fields[-1:] = split_fields(before)
        elif stands_apart and _MEANT_AS_WEIGHT.match(number):
            raise InputError(f"{entry.place}: {number[:40]!r} is not a weight. Write one like :2 or :0.5.")
    return fields, _checked(1.0 if weight is None else weight, entry.place, is_share=is_share)


def _with_bare_weights(entries: list[ListEntry]) -> list[ListEntry]:
    """In FunASR's lists every line ends in its weight, as in `mary 20`.

    The numbers are words if any line lacks one, or if only they tell two lines apart. One line alone shows
    too little, unless its script has no spaces.
    """
    rows = [split_words(entry.text) for entry in entries]
    has_number = [len(row) > 1 and NUMBER.fullmatch(row[-1]) is not None for row in rows]
    if any(
        entry.weight is not None or row[-1].startswith(":") for entry, row in zip(entries, rows, strict=True)
    ):
        return entries
    if not all(has_number):
        if sum(has_number) > max(len(rows) / 2, 1):
            log.warning(
                f"{entries[has_number.index(False)].place}: this line ends in no number, so those of the "
                "other lines are taken for words. If they are weights, give every line one."
            )
        return entries
    texts = [" ".join(row[:-1]) for row in rows]
    if len(set(texts)) < len(set(map(tuple, rows))) or (
        len(texts) < 2 and not UNSPACED_SCRIPT.search("".join(texts))
    ):
        return entries
    log.warning(
        f"{entries[0].place}: every line ends in a number, which is taken for its weight. "
        "If the numbers are words, end a line with :1."
    )
    return [
        e._replace(text=text, weight=float(row[-1]))
        for e, text, row in zip(entries, texts, rows, strict=True)
    ]


def _entries(source: Any, *, tabs_need_header: bool = False) -> list[ListEntry]:
    if is_source(source):
        data, name = read_bytes(source), name_of(source)
        refuse_workbook(data, name)
        if data.startswith(MAGIC) or is_far(data):
            raise InputError(f"{name}: this is an FST, and no list. Give it with --grammar or --slot.")
        refuse_any_grammar(text := decode_text(data, name), name)
        return entries_in(text, name, tabs_need_header=tabs_need_header)
    return entries_of(source)


def _number(weight: Any, place: str) -> float:
    try:
        return float(weight)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place}: {weight!r:.40} is not a weight. Give a number.") from None


def _may_end_in_weight(text: str) -> bool:
    return re.search(r"[^\d\s] ?(:[ \t]+|[=^])[-+]?[\d.]+[ \t]*$", text[-60:]) is not None


def _checked(weight: float, place: str, *, is_share: bool) -> float:
    if is_share and weight <= 0:
        raise InputError(
            f"{place}: the weight {weight:g} is out of range, as here it scales a probability. Give one "
            "above 0, such as 0.1 for a rare entry. Only --boost takes a weight below 0."
        )
    if weight and not 1 / MAX_WEIGHT <= abs(weight) <= MAX_WEIGHT:
        raise InputError(
            f"{place}: the weight {weight:g} is out of range. Give one from 1e-9 to 1e9 in size."
        )
    return weight


def _phrase(entry: ListEntry, *, is_share: bool) -> Phrase:
    return _with_pronunciations(*fields_and_weight(entry, is_share=is_share), entry)


def _with_pronunciations(fields: list[str], weight: float, entry: ListEntry) -> Phrase:
    """Part the words from the pronunciations that stand among them, or in a column of their own."""
    place = entry.place
    if not entry.pronunciation and "/" not in "".join(fields) and _RESERVED.isdisjoint(fields):
        return Phrase(tuple(fields), weight)
    if entry.pronunciation:
        if len(fields) > 1:
            raise InputError(
                f"{place}: one pronunciation cannot serve several words. Write each after its word, "
                "between slashes."
            )
        fields = [*fields, "/", *split_words(entry.pronunciation.strip("/")), "/"]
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
