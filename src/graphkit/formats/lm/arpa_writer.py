"""Writing a model as ARPA text."""

import math
from collections.abc import Sequence
from typing import IO

import numpy as np

from graphkit.lm.ngram import NgramModel
from graphkit.lm.vocabulary import NEWLINE, SPACE, TAB
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import inner, kernel, wide

_ROWS = 1 << 15  # at a time
_DIGITS, _NUMBER_BYTES = 8, 16
_MINUS, _PLUS, _POINT, _ZERO, _E = b"-+.0e"
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(-64, 65)])


def write_arpa(model: NgramModel, file: IO[bytes], comments: Sequence[str] = ()) -> None:
    file.write("".join(f"# {comment}\n" for comment in comments).encode())
    counts = "".join(f"ngram {k}={len(ngrams.word)}\n" for k, ngrams in enumerate(model.orders, 1))
    file.write(f"\\data\\\n{counts}".encode())
    words = [word.encode() for word in model.words]
    sizes = np.array(list(map(len, words)))
    letters, starts = np.frombuffer(b"".join(words), np.uint8), offsets_of(sizes)
    for order, ngrams in enumerate(model.orders, 1):
        file.write(f"\n\\{order}-grams:\n".encode())
        for at in range(0, len(ngrams.word), _ROWS):
            rows = slice(at, at + _ROWS)
            ids = model.rows(order, rows)
            columns = [ngrams.logprob[rows]] + [ngrams.backoff[rows]] * (order < len(model.orders))
            numbers = np.nan_to_num(np.column_stack(columns).astype(np.float32))
            text = np.empty(sizes[ids].sum() + ids.size + _NUMBER_BYTES * numbers.size, np.uint8)
            file.write(text[: _write_lines(ids, numbers, letters, starts, text)].data)
    file.write(b"\n\\end\\\n")


@kernel
def _write_lines(ids: Array, numbers: Array, letters: Array, starts: Array, text: Array) -> int:
    """A row of `numbers` is a log-probability, and perhaps a back-off weight. Gives the text's length."""
    at = 0
    for row in range(len(ids)):
        for column in range(numbers.shape[1]):
            at = _write_number(text, at, np.float64(numbers[row, column]))
            for position in range(0 if column else ids.shape[1]):
                at = _write_byte(text, at, SPACE if position else TAB)
                word = ids[row, position]
                for letter in letters[starts[word] : starts[word + 1]]:
                    at = _write_byte(text, at, letter)
            at = _write_byte(text, at, TAB if column + 1 < numbers.shape[1] else NEWLINE)
    return at


@inner
def _write_byte(text: Array, at: int, byte: int) -> int:
    text[at] = byte
    return at + 1


@inner
def _write_number(text: Array, at: int, value: float) -> int:
    """As `%.8g` does. Eight digits of a float32 are exact in a float64, unless it is tiny or huge."""
    if math.copysign(1.0, value) < 0:
        at = _write_byte(text, at, _MINUS)
    if value == 0:
        return _write_byte(text, at, _ZERO)
    exponent = 0
    while abs(value) >= _POWERS_OF_TEN[64 + exponent + 1]:
        exponent += 1
    while abs(value) < _POWERS_OF_TEN[64 + exponent]:
        exponent -= 1
    digits = wide(np.rint(abs(value) * _POWERS_OF_TEN[64 + _DIGITS - 1 - exponent]))
    if digits == 10**_DIGITS:
        digits, exponent = digits // 10, exponent + 1
    is_plain = -4 <= exponent < _DIGITS
    at = _write_decimal(text, at, digits, _DIGITS - 1 - (exponent if is_plain else 0))
    if not is_plain:
        at = _write_byte(text, _write_byte(text, at, _E), _MINUS if exponent < 0 else _PLUS)
        at = _write_byte(text, _write_byte(text, at, _ZERO + abs(exponent) // 10), _ZERO + abs(exponent) % 10)
    return at


@inner
def _write_decimal(text: Array, at: int, digits: int, decimals: int) -> int:
    """Eight digits with the point so many places from their end, less any zeros that end the fraction."""
    point = at + max(_DIGITS - decimals, 1)
    end = point + 1 + decimals
    text[point] = _POINT
    for place in range(end - 1, at - 1, -1):
        if place != point:
            text[place] = _ZERO + digits % 10
            digits //= 10
    while text[end - 1] == _ZERO:
        end -= 1
    return point if end == point + 1 else end
