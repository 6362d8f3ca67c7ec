"""CSV or TSV whose first line names its columns."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any

from graphkit.errors import InputError

Heads = Sequence[str]  # the names that one column may have, in lower case and with the surest first


def find_columns(text: str, *wanted: Heads) -> tuple[str, list[int]] | None:
    """The delimiter, and the place of each wanted column; or None if the first line lacks one."""
    header = text.lstrip("\n").partition("\n")[0]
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
    is_quoted = delimiter in ",;" or text.lstrip("\n").startswith('"')
    quoting: Any = csv.QUOTE_MINIMAL if is_quoted else csv.QUOTE_NONE
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, quoting=quoting, strict=True)
    try:
        rows = filter(any, reader)
        width = len(next(rows))
        for row in rows:
            if len(row) <= max(places) or any(row[width:]):
                raise csv.Error(f"it has {len(row)} fields, and the first line has {width}")
            yield f"{name}, line {reader.line_num}", [row[at] for at in places]
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}. Check its quotation marks.") from None
