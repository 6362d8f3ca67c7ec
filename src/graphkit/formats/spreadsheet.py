"""A list of phrases as a spreadsheet saves it: CSV or TSV, perhaps with a header and weights."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from graphkit.errors import InputError
from graphkit.formats.list_entry import Columns, ListEntry, columns_of, entry_of, parse_weight, role_of
from graphkit.formats.named_columns import without_excel_hint
from graphkit.runtime.report import examples, log

_DELIMITERS = "\t;,"
_MOST_LINES_ABOVE_HEADER = 10
_NAMED_AS_TABLE = re.compile(r"\.(csv|tsv|tab)(\.(gz|bz2|xz))?$", re.IGNORECASE)
# Not "10,000" or "May 5, 2020", which a plain list may hold.
_ENDS_IN_WEIGHT = re.compile(r'(\t|(?<!\d)[,;])"?[-+]?\d+([.,]\d+)?"?[ \t]*$')


class _Row(NamedTuple):
    line: int
    cells: list[str]  # up to the last that is not empty


def read_spreadsheet(text: str, name: str, *, tabs_need_header: bool = False) -> list[ListEntry] | None:
    """None unless the file's name, a header or a column of weights shows that it is a table.

    With `tabs_need_header`, tabs alone show nothing, as they also part the fields of a lexicon.
    """
    text = without_excel_hint(text)
    lines = [line for line in text.split("\n") if line.strip()]
    is_table = bool(_NAMED_AS_TABLE.search(name))
    is_table |= 2 * sum(1 for line in lines if _ENDS_IN_WEIGHT.search(line)) > len(lines)
    for delimiter in _DELIMITERS:
        if (header := _find_header(text, delimiter, is_table)) is not None:
            return _under_header(list(_rows(text, delimiter, name)), header, name)
    if not is_table or (tabs_need_header and "\t" in text):
        return None
    unquoted = re.sub(r'"[^"]*"', "", text).split("\n")
    delimiter = max(_DELIMITERS, key=lambda delimiter: sum(delimiter in line for line in unquoted))
    if not any(delimiter in line for line in unquoted):
        delimiter = ","
    return _by_position(list(_rows(text, delimiter, name)), name)


def is_comment(line: str) -> bool:
    """Also the fence around text that was copied from Markdown."""
    return re.match(r"[ \t]*(#+[ \t]+[^\s\d]|```\w*$)", line) is not None


def _rows(text: str, delimiter: str, name: str, *, strict: bool = True) -> Iterator[_Row]:
    """Those that have something in them."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            cells = [cell.replace("\n", " ").strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not is_comment(cells[0]):
                yield _Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(
                f"{name}, line {line}: not a row of a table ({error}). Mend its quotes."
            ) from None


def _find_header(text: str, delimiter: str, is_table: bool) -> _Row | None:
    """The first row with the most known titles. In what may be a plain list, one is not enough."""
    header, most_roles = None, 0
    for row in itertools.islice(_rows(text, delimiter, "", strict=False), _MOST_LINES_ABOVE_HEADER + 1):
        titles = list(filter(None, row.cells))
        if len(titles) < 2 or any(parse_weight(title) is not None for title in titles):
            continue
        roles = set(map(role_of, titles)) - {None}
        if len(roles) > most_roles and (is_table or ("phrase" in roles and len(roles) > 1)):
            header, most_roles = row, len(roles)
    return header


def _under_header(rows: list[_Row], header: _Row, name: str) -> list[ListEntry]:
    columns = columns_of(header.cells, f"{name}, line {header.line}")
    _warn_of_title([row for row in rows if row.line < header.line], name)
    unread = [title for column, title in enumerate(header.cells) if title and column not in columns]
    if unread and columns.weight is None:
        log.warning(f"{name}: only the phrases are read, not {examples(unread)}. Call weights weight.")
    return _entries([row for row in rows if row.line > header.line], columns, len(header.cells), name)


def _by_position(rows: list[_Row], name: str) -> list[ListEntry]:
    """The phrase and then its weight, where there is no header of several known titles."""
    rows = _without_title(rows, name)
    first = rows[0].cells if rows else []
    has_weights = any(len(row.cells) == 2 and parse_weight(row.cells[1]) is not None for row in rows)
    if len(first) == 1 and role_of(first[0]) == "phrase":
        rows = rows[1:]
    elif len(first) == 1 and role_of(first[0]) == "weight" and _are_numbers(rows[1:]):
        raise InputError(f"{name}: it has weights, and no phrases. Add a column called phrase.")
    elif len(first) == 2 and has_weights and parse_weight(first[1]) is None and first[1].isalpha():
        log.warning(f"{name}: {examples(first)} is taken for a header, over phrases and their weights.")
        rows = rows[1:]
    return _entries(rows, Columns(0, 1), 2 if has_weights else 1, name)


def _without_title(rows: list[_Row], name: str) -> list[_Row]:
    """A title is lone cells over an empty row, below which stands a header or a row with a weight."""
    for at, (above, row) in enumerate(itertools.pairwise(rows[:_MOST_LINES_ABOVE_HEADER]), 1):
        if len(above.cells) > 1:
            break
        if row.line > above.line + 1 and (len(row.cells) > 1 or role_of(row.cells[0]) == "phrase"):
            _warn_of_title(rows[:at], name)
            return rows[at:]
    return rows


def _warn_of_title(rows: list[_Row], name: str) -> None:
    if rows:
        log.warning(f"{name}: what stands above the table is not read: {examples(r.cells[0] for r in rows)}")


def _entries(rows: list[_Row], columns: Columns, width: int, name: str) -> list[ListEntry]:
    for line, cells in rows:
        if len(cells) > width:
            raise InputError(
                f"{name}, line {line}: {examples(cells)} are more cells than expected. Put a phrase with "
                "a comma in quotes, or add a header that calls one column phrase, and one weight."
            )
    _refuse_mixed_notation(rows, columns, name)
    entries = [entry_of(cells, columns, f"{name}, line {line}") for line, cells in rows]
    if len(entries) > 2 and _is_total(entries[-1], entries[:-1]):
        log.warning(f"{entries[-1].place}: this is taken for the sum of the weights, and not for a phrase.")
        entries.pop()
    return entries


def _are_numbers(rows: list[_Row]) -> bool:
    return bool(rows) and all(parse_weight(row.cells[0]) is not None for row in rows)


def _refuse_mixed_notation(rows: list[_Row], columns: Columns, name: str) -> None:
    """Beside decimal commas, 1.200 may be over a thousand."""
    column = columns.weight
    weights = {line: cells[column] for line, cells in rows if column is not None and column < len(cells)}
    if any("," in weight for weight in weights.values()):
        for line in (line for line, weight in weights.items() if re.search(r"\.\d{3}$", weight)):
            raise InputError(
                f"{name}, line {line}: beside decimal commas, {weights[line]!r} is unclear. "
                "Write it with no mark between thousands."
            )


def _is_total(last: ListEntry, others: list[ListEntry]) -> bool:
    total = sum(entry.weight or 0 for entry in others)
    is_called_so = re.search(r"\b(total|sum)\b", last.text, re.IGNORECASE) is not None
    return is_called_so and last.weight is not None and math.isclose(last.weight, total, rel_tol=1e-3)
