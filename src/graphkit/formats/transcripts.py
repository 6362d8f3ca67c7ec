"""The words of each utterance: lines of `id word word ...`, the JSON of `decode`, or a Bliss corpus."""

import io
import json
import re
from collections.abc import Iterator, Mapping

from graphkit.errors import InputError
from graphkit.formats.cursor import in_memory
from graphkit.formats.rasr.bliss_corpus import read_corpus
from graphkit.formats.text import name_of, read_bytes, read_lines, read_rows, split_fields
from graphkit.formats.xml import is_xml
from graphkit.options.decoding import Transcripts


def as_id(name: str) -> str:
    """An id is one field of a line in every output, so white space in it becomes `_`."""
    return re.sub(r"[\0- \x7f\ud800-\udfff]", "_", name) or "_"


def read_transcripts(source: Transcripts) -> dict[str, list[str]]:
    if isinstance(source, Mapping):
        return {as_id(id): split_fields(t) if isinstance(t, str) else list(t) for id, t in source.items()}
    data = read_bytes(source)
    if is_xml(data):
        return {as_id(s.name): s.words for s in read_corpus(source, data) if s.words is not None}
    file = in_memory(data, name_of(source))
    is_json = next(read_rows(in_memory(data, file.name)), (0, [""]))[1][0].startswith("{")
    transcripts: dict[str, list[str]] = {}
    for number, (id, *words) in _json_rows(file) if is_json else read_rows(file):
        if id in transcripts:
            raise InputError(
                f"{file.name}, line {number}: a second line for {id!r}. "
                "Give each id one line, as text or JSON; CTM cannot be scored."
            )
        transcripts[id] = words
    return transcripts


def _json_rows(file: io.BytesIO) -> Iterator[tuple[int, list[str]]]:
    for number, line in read_lines(file):
        try:
            if line.strip():
                record = json.loads(line)
                yield number, [as_id(record["id"]), *split_fields(record["text"])]
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError(
                f'{file.name}, line {number}: expected a JSON object with an "id" and a "text". Mend it.'
            ) from None
