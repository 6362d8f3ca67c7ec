"""The fast part of reading ARPA: lines of n-grams to word ids and numbers."""

from typing import NamedTuple

import numpy as np

from graphkit.fst.hash_table import table_has_room
from graphkit.lm.vocabulary import (
    NEWLINE,
    Vocabulary,
    empty_vocabulary,
    ends_field,
    read_word,
    skip_blanks,
    with_room,
    words_of,
)
from graphkit.runtime.arrays import Array, grown
from graphkit.runtime.jit import inner, kernel, unsigned, wide

DONE, FULL, BAD_NUMBER, TOO_FEW, TOO_MANY = range(5)
_PLUS, _MINUS, _POINT, _ZERO, _BACKSLASH, _E, _I, _N, _F = b"+-.0\\einf"
_MOST_EXPECTED = 1 << 26  # word ids; a header may lie
_POWERS_OF_TEN = 10.0 ** np.arange(-64, 65)


class _Lines(NamedTuple):
    ids: Array
    logprob: Array
    backoff: Array


class Section:
    """The n-grams of one order so far."""

    def __init__(self, order: int, expected: int = 0) -> None:
        """Expecting too many does no harm, as pages that are never written take no memory."""
        self.order = order
        self.size = 0
        rows = min(expected, _MOST_EXPECTED // order)
        self.lines = _Lines(
            np.empty((rows, order), np.int32), *(np.empty(rows, np.float32) for _ in range(2))
        )

    def table(self) -> tuple[Array, Array, Array]:
        ids, logprob, backoff = (column[: self.size] for column in self.lines)
        return ids, logprob, backoff


class LineParser:
    """Numbers the words in the order in which they are met."""

    def __init__(self) -> None:
        self._words = empty_vocabulary()

    def words(self) -> list[str]:
        return words_of(self._words)

    def parse(self, block: bytes, at: int, section: Section) -> tuple[int, int]:
        """Add the n-grams from `at` to the block's end, a backslash line or a bad line: where, and why."""
        order = section.order
        data, status = np.frombuffer(block, np.uint8), FULL
        while status == FULL:
            section.lines = _Lines(*(grown(column, section.size + 1) for column in section.lines))
            self._words = with_room(self._words, order, len(block))
            status, at, section.size = _parse_lines(data, at, self._words, section.lines, section.size)
        return at, status


@inner
def _read_digits(data: Array, at: int, value: float) -> tuple[float, int]:
    while _ZERO <= data[unsigned(at)] <= _ZERO + 9:
        value = 10.0 * value + (data[unsigned(at)] - _ZERO)
        at += 1
    return value, at


@inner
def _read_sign(data: Array, at: int) -> tuple[float, int]:
    if data[unsigned(at)] == _MINUS:
        return -1.0, at + 1
    return 1.0, at + 1 if data[unsigned(at)] == _PLUS else at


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
        while not ends_field(data[unsigned(at)]):
            at += 1
        return -np.inf if at - start == len("inf") or at - start == len("infinity") else np.nan, at
    value, at = _read_digits(data, start, 0.0)
    digits = at - start
    exponent = 0.0
    if data[unsigned(at)] == _POINT:
        start = at + 1
        value, at = _read_digits(data, start, value)
        digits += at - start
        exponent -= at - start
    if _lower_case(data[unsigned(at)]) == _E:
        power_sign, start = _read_sign(data, at + 1)
        power, end = _read_digits(data, start, 0.0)
        exponent += power_sign * power
        at = end if end > start else at
    if not 0 < digits < 300 or not ends_field(data[unsigned(at)]):
        return np.nan, at
    value *= sign * (_POWERS_OF_TEN[wide(exponent) + 64] if abs(exponent) <= 64 else 10.0**exponent)
    return value if value < 1e4 else np.nan, at


@inner
def _read_ngram(data: Array, at: int, words: Vocabulary, lines: _Lines, row: int) -> tuple[int, int]:
    """Fill one row of `lines`. Gives DONE and where the line ends, or else what is wrong with it."""
    logprob, at = _read_number(data, at)
    if np.isnan(logprob):
        return BAD_NUMBER, at
    at = skip_blanks(data, at)
    for position in range(lines.ids.shape[1]):
        if data[unsigned(at)] == NEWLINE:
            return TOO_FEW, at
        lines.ids[row, position], at = read_word(data, at, words)
        at = skip_blanks(data, at)
    backoff = 0.0
    if data[unsigned(at)] != NEWLINE:
        backoff, at = _read_number(data, at)
        at = skip_blanks(data, at)
    if np.isnan(backoff) or data[unsigned(at)] != NEWLINE:
        return TOO_MANY, at
    lines.logprob[row] = logprob
    lines.backoff[row] = backoff
    return DONE, at


@kernel
def _parse_lines(data: Array, at: int, words: Vocabulary, lines: _Lines, count: int) -> tuple[int, int, int]:
    """Why it stopped, at which line, and the count of rows. `data` ends in a line end, which stops scans."""
    while at < len(data):
        line = at
        at = skip_blanks(data, at)
        if data[unsigned(at)] == _BACKSLASH:
            return DONE, line, count
        if data[unsigned(at)] != NEWLINE:
            if count == len(lines.ids) or not table_has_room(words.ids, lines.ids.shape[1]):
                return FULL, line, count
            status, at = _read_ngram(data, at, words, lines, count)
            if status != DONE:
                return status, line, count
            count += 1
        at += 1
    return DONE, at, count
