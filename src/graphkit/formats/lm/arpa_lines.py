"""The fast part of reading ARPA: lines of n-grams to word ids and numbers."""

from typing import NamedTuple

import numpy as np

from graphkit.fst.hash_table import (
    ABSENT,
    HashTable,
    hash_table,
    look_up,
    mix,
    store,
    table_has_room,
    table_with_room,
)
from graphkit.runtime.arrays import Array, grown
from graphkit.runtime.jit import inner, kernel, wide

DONE, FULL, BAD_NUMBER, TOO_FEW, TOO_MANY = range(5)
_TAB, _NEWLINE, _SPACE, _PLUS, _MINUS, _POINT, _ZERO, _BACKSLASH, _E, _I, _N, _F = b"\t\n +-.0\\einf"
_POWERS_OF_TEN = 10.0 ** np.arange(-64, 65)


class _Words(NamedTuple):
    ids: HashTable  # by a word's hash, and its rank among words of equal hash
    starts: Array  # by word id: where it is in `text`; then where the next word will go
    text: Array  # the words, each followed by a line end


class _Lines(NamedTuple):
    ids: Array
    logprob: Array
    backoff: Array


class Section:
    """The n-grams of one order so far."""

    def __init__(self, order: int) -> None:
        self.order = order
        self.size = 0
        self.lines = _Lines(np.empty((0, order), np.int32), np.empty(0, np.float32), np.empty(0, np.float32))

    def table(self) -> tuple[Array, Array, Array]:
        ids, logprob, backoff = (column[: self.size] for column in self.lines)
        return ids, logprob, backoff


class LineParser:
    """Numbers the words in the order in which they are met."""

    def __init__(self) -> None:
        self._words = _Words(hash_table(), np.zeros(1, np.int64), np.empty(0, np.uint8))

    def words(self) -> list[str]:
        return self._words.text[: self._text_size()].tobytes().decode().split("\n")[:-1]

    def parse(self, block: bytes, at: int, section: Section) -> tuple[int, int]:
        """Add the n-grams from `at` to the block's end, a backslash line or a bad line: where, and why."""
        order = section.order
        most = section.size + (len(block) - at) // (2 * order) + 1
        section.lines = _Lines(*(grown(column, most) for column in section.lines))
        data, status = np.frombuffer(block, np.uint8), FULL
        while status == FULL:
            ids = table_with_room(self._words.ids, order)
            starts = grown(self._words.starts, len(ids.slots))  # Some slots stay free, so this is enough.
            self._words = _Words(ids, starts, grown(self._words.text, self._text_size() + len(block)))
            status, at, section.size = _parse_lines(data, at, self._words, section.lines, section.size)
        return at, status

    def _text_size(self) -> int:
        return int(self._words.starts[self._words.ids.used.entries])


@inner
def _ends_field(byte: int) -> bool:
    return byte in (_SPACE, _TAB, _NEWLINE)


@inner
def _skip_blanks(data: Array, at: int) -> int:
    while data[at] == _SPACE or data[at] == _TAB:
        at += 1
    return at


@inner
def _read_word(data: Array, start: int, words: _Words) -> tuple[int, int]:
    """The word's id, which is new if need be, and its end."""
    end, code = start, 0
    while not _ends_field(data[end]):
        code = mix(code, data[end])
        end += 1
    rank = 0
    word = look_up(words.ids, code, rank)
    while word != ABSENT:
        if _is_word(words, word, data, start, end):
            return word, end
        rank += 1
        word = look_up(words.ids, code, rank)
    word = words.ids.used.entries
    store(words.ids, code, rank, word)
    at = words.starts[word]
    for byte in data[start:end]:
        words.text[at] = byte
        at += 1
    words.text[at] = _NEWLINE
    words.starts[word + 1] = at + 1
    return word, end


@inner
def _is_word(words: _Words, word: int, data: Array, start: int, end: int) -> bool:
    at = words.starts[word]
    same = 0
    while start + same < end and words.text[at + same] == data[start + same]:
        same += 1
    return bool(start + same == end and words.text[at + same] == _NEWLINE)


@inner
def _read_digits(data: Array, at: int, value: float) -> tuple[float, int]:
    while _ZERO <= data[at] <= _ZERO + 9:
        value = 10.0 * value + (data[at] - _ZERO)
        at += 1
    return value, at


@inner
def _read_sign(data: Array, at: int) -> tuple[float, int]:
    if data[at] == _MINUS:
        return -1.0, at + 1
    return 1.0, at + 1 if data[at] == _PLUS else at


@inner
def _lower_case(letter: int) -> int:
    return letter | 32


@inner
def _starts_infinity(data: Array, at: int) -> bool:
    return _lower_case(data[at]) == _I and _lower_case(data[at + 1]) == _N and _lower_case(data[at + 2]) == _F


@inner
def _read_number(data: Array, at: int) -> tuple[float, int]:
    """A decimal number or minus infinity, and its end. Anything else is NaN."""
    sign, start = _read_sign(data, at)
    if sign < 0 and _starts_infinity(data, start):
        while not _ends_field(data[at]):
            at += 1
        return -np.inf if at - start == len("inf") or at - start == len("infinity") else np.nan, at
    value, at = _read_digits(data, start, 0.0)
    digits = at - start
    exponent = 0.0
    if data[at] == _POINT:
        start = at + 1
        value, at = _read_digits(data, start, value)
        digits += at - start
        exponent -= at - start
    if _lower_case(data[at]) == _E:
        power_sign, start = _read_sign(data, at + 1)
        power, end = _read_digits(data, start, 0.0)
        exponent += power_sign * power
        at = end if end > start else at
    if not 0 < digits < 300 or not _ends_field(data[at]):
        return np.nan, at
    value *= sign * (_POWERS_OF_TEN[wide(exponent) + 64] if abs(exponent) <= 64 else 10.0**exponent)
    return value if value < 1e4 else np.nan, at


@inner
def _read_ngram(data: Array, at: int, words: _Words, lines: _Lines, row: int) -> tuple[int, int]:
    """Fill one row of `lines`. Gives DONE and where the line ends, or else what is wrong with it."""
    logprob, at = _read_number(data, at)
    if np.isnan(logprob):
        return BAD_NUMBER, at
    at = _skip_blanks(data, at)
    for position in range(lines.ids.shape[1]):
        if data[at] == _NEWLINE:
            return TOO_FEW, at
        lines.ids[row, position], at = _read_word(data, at, words)
        at = _skip_blanks(data, at)
    backoff = 0.0
    if data[at] != _NEWLINE:
        backoff, at = _read_number(data, at)
        at = _skip_blanks(data, at)
    if np.isnan(backoff) or data[at] != _NEWLINE:
        return TOO_MANY, at
    lines.logprob[row] = logprob
    lines.backoff[row] = backoff
    return DONE, at


@kernel
def _parse_lines(data: Array, at: int, words: _Words, lines: _Lines, count: int) -> tuple[int, int, int]:
    """Why it stopped, at which line, and the count of rows. `data` ends in a line end, which stops scans."""
    while at < len(data):
        line = at
        at = _skip_blanks(data, at)
        if data[at] == _BACKSLASH:
            return DONE, line, count
        if data[at] != _NEWLINE:
            if not table_has_room(words.ids, lines.ids.shape[1]):
                return FULL, line, count
            status, at = _read_ngram(data, at, words, lines, count)
            if status != DONE:
                return status, line, count
            count += 1
        at += 1
    return DONE, at, count
