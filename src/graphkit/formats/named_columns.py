"""CSV or TSV whose first line names its columns."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

from graphkit.errors import InputError

Heads = Sequence[str]  # the names that one column may have, in lower case and with the surest first


def without_excel_hint(text: str) -> str:
    """Excel may name the delimiter first. That line stays as an empty one, for the numbers of the others."""
    return re.sub(r"\Asep=.\n", "\n", text)


def find_columns(text: str, *wanted: Heads) -> tuple[str, list[int]] | None:
    """The delimiter, and the place of each wanted column; or None if the first line lacks one."""
    header = _header_of(text)
    for delimiter in ",;\t|":
        names = [name.strip(' "').lower() for name in header.split(delimiter)]
        found = [[names.index(head) for head in heads if head in names] for heads in wanted]
        if all(found):
            return delimiter, [places[0] for places in found]
    return None


def read_columns(text: str, name: str, *wanted: Heads) -> Iterator[tuple[str, list[str]]]:
    """Each row's place for messages, and its wanted fields. Between tabs, a quotation mark is only text."""
    if not (columns := find_columns(text, *wanted)):
        header = ",".join(heads[0] for heads in wanted)
        raise InputError(f"{name}: its first line does not name its columns. Start it with {header}.")
    delimiter, places = columns
    header = _header_of(text)
    is_quoted = delimiter in ",;" or header.startswith('"')
    is_spaced = f"{delimiter} " in header  # Otherwise a field may start with a space, as tokens do.
    quoting: Any = csv.QUOTE_MINIMAL if is_quoted else csv.QUOTE_NONE
    lines = io.StringIO(without_excel_hint(text))
    reader = csv.reader(lines, delimiter=delimiter, quoting=quoting, skipinitialspace=is_spaced, strict=True)
    try:
        rows = (row for row in reader if "".join(row).strip())
        width = len(next(rows))
        for row in rows:
            if len(row) <= max(places) or any(row[width:]):
                raise csv.Error(f"it has {len(row)} fields, and the first line has {width}")
            yield f"{name}, line {reader.line_num}", [row[at] for at in places]
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}. Check its quotation marks.") from None


def _header_of(text: str) -> str:
    return re.sub(r"\A\s*\n", "", without_excel_hint(text)).partition("\n")[0]
