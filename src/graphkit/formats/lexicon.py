"""Lexicons: plain, with probabilities (Kaldi and the Montreal Forced Aligner), CMUdict, HTK and Bliss."""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from graphkit.errors import InputError
from graphkit.formats.text import (
    Source,
    fields_by_line,
    is_source,
    name_of,
    open_bytes,
    split_fields,
    text_blocks,
)
from graphkit.lexicon.entries import Lexicon, Pronunciation
from graphkit.runtime.report import examples, log

LexiconSource = Source | Lexicon | Mapping[str, Any] | Iterable[tuple[str, str | Sequence[str]]]
RESERVED_WORDS = ("<eps>", "#0")
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_XML = re.compile(r"\ufeff?\s*<(\?xml\s|!--|!DOCTYPE\s|lexicon\s*>\s*<|lexicon\s+[\w:]+=)")
_LEAST_MFA_PROBABILITY = 0.01  # what it takes for one that was rounded to 0
_SILENCE = re.compile(r"<?(sil|sp)>?", re.IGNORECASE)
_Rows = list[tuple[int, list[str]]]


def read_lexicon(
    source: LexiconSource,
    *,
    units: Collection[str] | None = None,
    format: str | None = None,
    may_be_list: bool = False,
) -> Lexicon:
    """`units`, the model's tokens or phones, tell a unit from a number, a comment or a stress mark.

    With `may_be_list`, a lexicon in which no line has a pronunciation is a list of words.
    """
    if isinstance(source, Lexicon):
        return source
    known = frozenset(units or ())
    given: Any = source
    if not is_source(source):
        rows = _rows_in_memory(given)
        if may_be_list and _is_word_list(rows):
            return _word_list(rows, "the lexicon")
        return _from_rows(rows, "the lexicon", known, has_numbers=False)
    name, rows = name_of(source), []
    with open_bytes(given) as file:
        head = file.peek()[:200].replace(b"\0", b"").lstrip(b"\xff\xfe").decode(errors="ignore")
        if format == "bliss" or (format is None and _XML.match(head)):
            from graphkit.formats.rasr.bliss_lexicon import read_plain

            return read_plain(file.read(), name)
        for first, block in text_blocks(file, name):
            rows += [row for row in enumerate(fields_by_line(block), first) if row[1]]
    if may_be_list and _is_word_list(rows):
        return _word_list(rows, name)
    if format is None:
        rows = _without_htk_outputs(rows, known)
    if format in (None, "cmudict"):
        rows = _without_cmudict_marks(rows, known)
    if format is None and known:
        rows = _with_units_parted(rows, known)
    has_numbers = format == "probabilities" or (format is None and _has_numbers(rows, known))
    return _from_rows(rows, name, known, has_numbers=has_numbers)


def without_comments(lexicon: Lexicon) -> Lexicon:
    """For one that was read with no `units`. A # starts a comment, unless only phones of others follow it."""
    if not any("#" in entry.units[1:] for entry in lexicon.entries):
        return lexicon
    heads = [entry.units[: (*entry.units, "#").index("#", 1)] for entry in lexicon.entries]
    known = {"#", *itertools.chain.from_iterable(heads)}
    entries = [
        entry if known.issuperset(entry.units) else entry._replace(units=head)
        for entry, head in zip(lexicon.entries, heads, strict=True)
    ]
    return lexicon._replace(entries=entries)


def _is_word_list(rows: _Rows) -> bool:
    """A long one may have a few phrases."""
    return bool(rows) and 20 * sum(len(fields) > 1 for _, fields in rows) < len(rows)


def _word_list(rows: _Rows, name: str) -> Lexicon:
    if phrases := [" ".join(fields) for _, fields in rows if len(fields) > 1]:
        log.warning(f"{name} is read as a list of words, and so is each part of {examples(phrases, 3)}.")
    return Lexicon(name, [], list(dict.fromkeys(word for _, fields in rows for word in fields)))


def _rows_in_memory(data: Any) -> _Rows:
    """Words, pairs of a word and its units, or a mapping to units or to a list of several pronunciations."""
    rows: _Rows = []
    try:
        for item in data.items() if isinstance(data, Mapping) else data:
            word, value = (item, "") if isinstance(item, str) else item
            several = not isinstance(value, str) and any(not isinstance(v, str) or " " in v for v in value)
            for one in value if several else [value]:
                units = split_fields(one) if isinstance(one, str) else list(one)
                if not re.fullmatch(r"[^ \t\r\n]+", word) or not all(isinstance(u, str) for u in units):
                    raise ValueError(f"{word!r} is not one word with a list of symbols")
                rows.append((len(rows) + 1, [word, *units]))
    except (TypeError, ValueError) as error:
        raise InputError(f"the lexicon: {error}. Give a mapping like {{'pear': 'p e a r'}}.") from None
    return rows


def _without_htk_outputs(rows: _Rows, known: frozenset[str]) -> _Rows:
    """HTK and Julius may have [what is printed] after a word. In a Julius grammar, the word is a number."""
    printed = {
        number: fields[1][1:-1]
        for number, fields in rows
        if len(fields) > 2 and fields[1][0] == "[" and fields[1][-1] == "]" and fields[1] not in known
    }
    if 2 * len(printed) <= len(rows) and "" not in printed.values():
        return rows
    if len(printed) == len(rows) and all(fields[0].isdigit() for _, fields in rows):
        return [(number, [printed[number] or "<s>", *fields[2:]]) for number, fields in rows]
    log.info("The lexicon has outputs in square brackets, as HTK's do. The words before them are printed.")
    return [(number, [fields[0], *fields[2 if number in printed else 1 :]]) for number, fields in rows]


def _without_cmudict_marks(rows: _Rows, known: frozenset[str]) -> _Rows:
    """Take off comments, and the (2) of a further pronunciation."""
    words, kept = {fields[0] for _, fields in rows}, list[tuple[int, list[str]]]()
    for row in rows:
        number, fields = row
        if (word := fields[0])[0] != ";" and word[-1] != ")" and "#" not in fields:
            kept.append(row)
            continue
        if word.startswith(";;;") and not (fields[1:] and known.issuperset(fields[1:])):
            continue
        if "#" in fields[2:] and known and "#" not in known:
            fields = fields[: fields.index("#", 2)]
        if word[-1] == ")" and (variant := re.fullmatch(r"(.+)\(\d+\)", word)) and variant[1] in words:
            fields = fields if "(" in fields else [variant[1], *fields[1:]]
        kept.append((number, fields))
    return kept


def _with_units_parted(rows: _Rows, known: frozenset[str]) -> _Rows:
    """If most pronunciations are one string, as IPA often is, each is cut into the longest units that fit."""
    sample = [fields for _, fields in rows[:: len(rows) // 1000 + 1]]
    strings = [f for f in sample if len(f) > 1 and f[1] not in known and (len(f) == 2 or f[1][0] == "/")]
    if 2 * len(strings) <= len(sample):
        return rows
    unit = re.compile("|".join([*map(re.escape, sorted(filter(None, known), key=len, reverse=True)), "."]))
    parted = []
    for number, (word, *fields) in rows:
        text = " ".join(fields)
        for one in re.findall("/([^/]+)/", text) or [text]:  # as in /ˈɹid/, /ˈɹɛd/
            units = [found for found in unit.findall(one) if found in known or found not in " ˈˌ"]
            parted.append((number, [word, *units]))
    return parted


def _has_numbers(rows: _Rows, known: frozenset[str]) -> bool:
    """Whether some word is followed by a number that cannot be a unit."""
    numbers = {second for second in {f[1] for _, f in rows if len(f) > 1} - known if NUMBER.fullmatch(second)}
    if any(not number.isdigit() for number in numbers):
        return True
    return bool(numbers) and all(len(fields) > 2 and fields[1] in ("0", "1") for _, fields in rows)


def _from_rows(rows: _Rows, name: str, known: frozenset[str], *, has_numbers: bool) -> Lexicon:
    entries: dict[tuple[str, tuple[str, ...]], Pronunciation] = {}
    for number, fields in rows:
        word, units = fields[0], tuple(fields[1:])
        if word == "<eps>" and _is_silence(fields[1:]):
            continue  # So the Montreal Forced Aligner names its silence phone. A build adds silence itself.
        if word in RESERVED_WORDS:
            raise InputError(
                f"{name}, line {number}: {word!r} is reserved, and cannot be a word. Remove the line."
            )
        probability, silence = 1.0, None
        if has_numbers and (numbers := _leading_numbers(fields[1:], known, f"{name}, line {number}")):
            probability, silence, units = numbers[0], _silence(numbers[1:]), units[len(numbers) :]
        if not units:
            raise InputError(
                f"{name}, line {number}: {word[:40]!r} has no pronunciation. Add one, or remove the line."
            )
        if known and not known.issuperset(units):
            units = tuple(
                u[:-1] if u not in known and u[-1:] in "012" and u[:-1] in known else u for u in units
            )
        entry = Pronunciation(word, units, probability, silence, number)
        if entries.setdefault((word, units), entry).probability < probability:
            entries[word, units] = entry
    if not entries:
        raise InputError(f"{name}: it has no entries. Each line is a word and then its tokens or phones.")
    return Lexicon(name, list(entries.values()))


def _is_silence(fields: list[str]) -> bool:
    """Whether a pronunciation is just a phone of silence, perhaps after numbers."""
    return bool(fields and _SILENCE.fullmatch(fields[-1]) and all(map(NUMBER.fullmatch, fields[:-1])))


def _leading_numbers(fields: list[str], known: frozenset[str], place: str) -> list[float]:
    """None, a probability, or the Montreal Forced Aligner's four."""
    if not fields or not NUMBER.fullmatch(fields[0]):
        return []
    four = len(fields) >= 4 and all(map(NUMBER.fullmatch, fields[:4])) and not known.issuperset(fields[1:4])
    numbers = [float(field) for field in fields[: 4 if four else 1]]
    if four and numbers[0] == 0:
        numbers[0] = _LEAST_MFA_PROBABILITY
    if not 0 < numbers[0] <= 1 or (
        four and not (numbers[1] <= 1 and 0 <= min(numbers) <= max(numbers) < 1e9)
    ):
        raise InputError(
            f"{place}: {' '.join(fields[: len(numbers)])[:60]} is out of range: "
            "a probability is above 0 "
            "and at most 1. Mend it, or use --lexicon-format plain if it is a unit."
        )
    return numbers


def _silence(numbers: list[float]) -> tuple[float, float, float] | None:
    """`Pronunciation.silence`. The Montreal Forced Aligner writes 0 for a number that it does not have."""
    if not any(numbers):
        return None
    after, silence_before, no_silence_before = numbers
    return after or math.nan, silence_before or 1.0, no_silence_before or 1.0
