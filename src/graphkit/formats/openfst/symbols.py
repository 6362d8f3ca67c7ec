"""OpenFst symbol tables in text: a symbol and its number on each line."""

from collections.abc import Iterable

from graphkit.errors import InputError
from graphkit.formats.text import Source, name_of, read_rows
from graphkit.lexicon.tokens import unused_name

MAX_LABEL = 2**31 - 1
MAX_UNUSED_NUMBERS = 1 << 20


def parse_number(text: str) -> int | None:
    """A label or a state's number; `int` alone would also take signs, underscores and other scripts."""
    if text.isascii() and text.isdigit() and len(text) < 20 and int(text) <= MAX_LABEL:
        return int(text)
    return None


def read_symbols(source: Source) -> dict[str, int]:
    """Each symbol's number, in the order of the file."""
    table: dict[str, int] = {}
    for line, fields in read_rows(source):
        number = parse_number(fields[-1])
        if len(fields) != 2 or number is None:
            raise InputError(
                f"{name_of(source)}, line {line}: expected a symbol and a number from 0 to {MAX_LABEL}, "
                f"and found {' '.join(fields)[:60]!r}. Mend or remove the line."
            )
        if table.setdefault(fields[0], number) != number:
            raise InputError(
                f"{name_of(source)}, line {line}: {fields[0]!r} already has the number "
                f"{table[fields[0]]}. Give each symbol one number."
            )
    return table


def symbol_list(table: dict[str, int], name: str) -> list[str]:
    """The symbols by number. A number that has none is called `<unused-N>`."""
    size = max(table.values(), default=0) + 1
    if size > len(table) + MAX_UNUSED_NUMBERS:
        raise InputError(f"{name}: {len(table)} symbols have numbers up to {size - 1}. Number them from 0.")
    by_number: dict[int, str] = {}
    for symbol, number in table.items():
        if by_number.setdefault(number, symbol) != symbol:
            raise InputError(
                f"{name}: {by_number[number]!r} and {symbol!r} share the number {number}. Give each its own."
            )
    return [by_number.get(number, unused_name(number)) for number in range(size)]


def format_symbols(symbols: Iterable[str]) -> bytes:
    """The table that numbers these symbols from 0."""
    return "".join([f"{symbol} {number}\n" for number, symbol in enumerate(symbols)]).encode()
