"""The fast part of reading ARPA: lines of n-grams to word ids and numbers."""

from typing import NamedTuple

import numpy as np

from graphkit.runtime.arrays import Array, grown
from graphkit.runtime.jit import inner, kernel

DONE, FULL, BAD_NUMBER, TOO_FEW, TOO_MANY = range(5)
_TAB, _NEWLINE, _SPACE, _PLUS, _MINUS, _POINT, _ZERO, _BACKSLASH, _E, _I, _N, _F = b"\t\n +-.0\\einf"
_POWERS_OF_TEN = 10.0 ** np.arange(-64, 65)


class _Table(NamedTuple):
    slots: Array  # open addressing: word ids, or -1
    hashes: Array  # by word id
    starts: Array  # by word id: where it is in `text`
    text: Array  # the words, each followed by a line end
    size: Array  # [0] is the number of words


class Lines(NamedTuple):
    ids: Array
    logprob: Array
    backoff: Array


class LineParser:
    """Numbers the words in the order in which they are met."""

    def __init__(self) -> None:
        empty = np.zeros(1, np.int64)
        self._table = _Table(np.empty(0, np.int32), empty.copy(), empty.copy(), np.empty(0, np.uint8), empty)
        self._make_room(1 << 10)

    def words(self) -> list[str]:
        table = self._table
        return table.text[: table.starts[table.size[0]]].tobytes().decode().split("\n")[:-1]

    def parse(self, block: bytes, at: int, order: int) -> tuple[Lines, int, int]:
        """The n-grams from `at` to the block's end, a backslash line or a bad line; where, and why."""
        most = min(block.count(b"\n", at), (len(block) - at) // (2 * order)) + 1
        lines = Lines(
            np.empty((most, order), np.int32), np.empty(most, np.float32), np.empty(most, np.float32)
        )
        table, data, count = self._table, np.frombuffer(block, np.uint8), 0
        self._table = table._replace(text=grown(table.text, table.starts[table.size[0]] + len(block)))
        while True:
            status, at, count = _parse_lines(data, at, self._table, lines, count)
            if status != FULL:
                return Lines(*(column[:count] for column in lines)), at, status
            self._make_room(4 * len(self._table.hashes))

    def _make_room(self, words: int) -> None:
        old = self._table
        hashes, starts = np.resize(old.hashes, words), np.resize(old.starts, words)
        self._table = old._replace(slots=np.full(2 * words, -1, np.int32), hashes=hashes, starts=starts)
        _rehash(self._table)


@kernel
def _rehash(table: _Table) -> None:
    mask = len(table.slots) - 1
    for word in range(table.size[0]):
        slot = table.hashes[word] & mask
        while table.slots[slot] >= 0:
            slot = (slot + 1) & mask
        table.slots[slot] = word


@inner
def _ends_field(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _TAB) | (byte == _NEWLINE)


@inner
def _skip_blanks(data: Array, at: int) -> int:
    while data[at] == _SPACE or data[at] == _TAB:
        at += 1
    return at


@inner
def _read_word(data: Array, start: int, table: _Table) -> tuple[int, int]:
    """The word's id, which is new if need be, and its end."""
    end, code = start, 0
    while not _ends_field(data[end]):
        code = (code + data[end]) * 0x2545F4914F6CDD1D
        end += 1
    code, length, mask = code >> 32, end - start, len(table.slots) - 1
    slot = code & mask
    while table.slots[slot] >= 0:
        word = table.slots[slot]
        at = table.starts[word]
        if table.hashes[word] == code and table.starts[word + 1] - at == length + 1:
            same = 0
            while same < length and table.text[at + same] == data[start + same]:
                same += 1
            if same == length:
                return word, end
        slot = (slot + 1) & mask
    word = table.size[0]
    at = table.starts[word]
    for i in range(length):
        table.text[at + i] = data[start + i]
    table.text[at + length] = _NEWLINE
    table.slots[slot], table.hashes[word], table.starts[word + 1] = word, code, at + length + 1
    table.size[0] += 1
    return word, end


@inner
def _read_digits(data: Array, at: int, value: float) -> tuple[float, int]:
    while _ZERO <= data[at] <= _ZERO + 9:
        value = 10.0 * value + (data[at] - _ZERO)
        at += 1
    return value, at


@inner
def _read_number(data: Array, at: int) -> tuple[float, int]:
    """A decimal number or minus infinity, and its end. Anything else is NaN."""
    sign = -1.0 if data[at] == _MINUS else 1.0
    start = at + (data[at] == _MINUS or data[at] == _PLUS)
    if sign < 0 and data[start] | 32 == _I and data[start + 1] | 32 == _N and data[start + 2] | 32 == _F:
        while not _ends_field(data[at]):
            at += 1
        return -np.inf if at - start == 3 or at - start == len("infinity") else np.nan, at
    value, at = _read_digits(data, start, 0.0)
    digits, exponent = at - start, 0.0
    if data[at] == _POINT:
        value, end = _read_digits(data, at + 1, value)
        digits, exponent, at = digits + end - at - 1, at + 1.0 - end, end
    if data[at] | 32 == _E:
        start = at + 1 + (data[at + 1] == _MINUS or data[at + 1] == _PLUS)
        power, end = _read_digits(data, start, 0.0)
        exponent += -power if data[at + 1] == _MINUS else power
        at = end if end > start else at
    if not 0 < digits < 300 or not _ends_field(data[at]):
        return np.nan, at
    value *= sign * (_POWERS_OF_TEN[int(exponent) + 64] if abs(exponent) <= 64 else 10.0**exponent)
    return value if value < 1e4 else np.nan, at


@kernel
def _parse_lines(data: Array, at: int, table: _Table, lines: Lines, count: int) -> tuple[int, int, int]:
    """`data` ends in a line end, which stops every scan."""
    order = lines.ids.shape[1]
    while at < len(data):
        line, at = at, _skip_blanks(data, at)
        if data[at] == _BACKSLASH:
            return DONE, line, count
        if data[at] != _NEWLINE:
            if table.size[0] + order + 1 >= len(table.hashes):
                return FULL, line, count
            logprob, backoff = 0.0, 0.0
            for field in range(order + 2):
                if data[at] == _NEWLINE:
                    if field <= order:
                        return TOO_FEW, line, count
                elif 0 < field <= order:
                    lines.ids[count, field - 1], at = _read_word(data, at, table)
                else:
                    number, at = _read_number(data, at)
                    if np.isnan(number):
                        return BAD_NUMBER if field == 0 else TOO_MANY, line, count
                    logprob, backoff = (number, 0.0) if field == 0 else (logprob, number)
                at = _skip_blanks(data, at)
            if data[at] != _NEWLINE:
                return TOO_MANY, line, count
            lines.logprob[count], lines.backoff[count] = logprob, backoff
            count += 1
        at += 1
    return DONE, at, count
