"""The words of each utterance.

They are lines of `id word ...`, sclite's `trn`, the JSON of `decode`, NeMo's manifests or a Bliss corpus.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from graphkit.errors import InputError
from graphkit.formats.cursor import in_memory
from graphkit.formats.rasr.bliss_corpus import read_corpus
from graphkit.formats.text import name_of, read_bytes, read_lines, split_fields, split_words
from graphkit.formats.xml import is_xml
from graphkit.options.decoding import Transcripts

_Line = tuple[int, str]  # with its number
_Row = tuple[str, str, list[str]]  # a place for messages, an id, and its words

_PACKED = r"(\.(gz|bz2|xz))?$"
_TRN_ID = re.compile(r"\(\s*([^()\s]+)(?: -?\d+)?\s*\)\s*$")  # CMU Sphinx puts a score after the id.
_TRN_COMMENT = ";;"


def as_id(name: str) -> str:
    """An id is one field of a line in every output, so white space in it becomes `_`."""
    return re.sub(r"[\0- \x7f\ud800-\udfff]", "_", name) or "_"


def read_transcripts(source: Transcripts, *, recognised: bool = False) -> dict[str, list[str]]:
    """`recognised` asks for hypotheses, which a NeMo manifest may hold beside its references."""
    if isinstance(source, Mapping):
        return {as_id(id): split_fields(t) if isinstance(t, str) else list(t) for id, t in source.items()}
    data, name = read_bytes(source), name_of(source)
    if is_xml(data):
        return {as_id(s.name): s.words for s in read_corpus(source, data) if s.words is not None}
    lines = [(number, line) for number, line in read_lines(in_memory(data, name)) if line.strip(" \t")]
    start = "\n".join(line for _, line in lines[:2])
    if _is_trn(lines, name):
        rows = _trn_rows(lines, name)
    elif re.search(r'\A\s*(\{|\[\s*\{)|\n\s*\{"', start):
        rows = _json_rows(lines, name, recognised)
    else:
        rows = _text_rows(lines, name)
    transcripts: dict[str, list[str]] = {}
    for place, id, words in rows:
        if id in transcripts:
            raise InputError(
                f"{place}: a second line for {id!r}. "
                "Give each id one line, as text, trn or JSON; CTM cannot be scored."
            )
        transcripts[id] = words
    return transcripts


def _text_rows(lines: list[_Line], name: str) -> Iterator[_Row]:
    for number, line in lines:
        id, *words = split_fields(line)
        yield f"{name}, line {number}", id, words


def _is_trn(lines: list[_Line], name: str) -> bool:
    """Whether most lines end in an id between parentheses, and not in a remark such as (laughs)."""
    if re.search(r"\.trn" + _PACKED, name, re.IGNORECASE):
        return True
    spoken = [line for _, line in lines if not line.startswith(_TRN_COMMENT)]
    endings = [match[1] for line in spoken if (match := _TRN_ID.search(line))]
    if 2 * len(set(endings)) <= len(spoken):
        return False
    starts_with_ids = all(re.search(r"\d", split_fields(line)[0]) for line in spoken)
    return not starts_with_ids or all(re.search(r"\d", ending) for ending in endings)


def _trn_rows(lines: list[_Line], name: str) -> Iterator[_Row]:
    for number, line in lines:
        place = f"{name}, line {number}"
        if line.startswith(_TRN_COMMENT):
            continue
        if not (match := _TRN_ID.search(line)):
            raise InputError(f"{place}: a line of a trn file ends in its id, as in: a cat (u1). Add the id.")
        if re.search(r"\{[^{}/]*/[^{}]*\}", text := line[: match.start()]):
            raise InputError(f"{place}: alternatives like {{ um / uh }} are not read. Keep one of them.")
        yield place, match[1], split_words(text)


def _json_rows(lines: list[_Line], name: str, recognised: bool) -> Iterator[_Row]:
    records = list(_json_records(lines, name))
    paths = Counter(str(record.get("audio_filepath")) for _, record in records)
    has_predictions = recognised and any("pred_text" in record for _, record in records)
    key = "pred_text" if has_predictions else "text"
    for place, record in records:
        id, path, text = record.get("id"), record.get("audio_filepath"), record.get(key)
        if not isinstance(id, str) and isinstance(path, str):
            id = _manifest_id(path, record.get("offset"), is_shared=paths[path] > 1)
        if not isinstance(id, str) or not isinstance(text, str) or re.search("[\ud800-\udfff]", text):
            raise InputError(
                f'{place}: expected a JSON object with an "id" or "audio_filepath", and a "{key}". Mend it.'
            )
        yield place, as_id(id), split_words(text)


def _json_records(lines: list[_Line], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """An object on each line, or one list of them all."""
    if not lines[0][1].lstrip().startswith("["):
        items = [(place := f"{name}, line {number}", _parse_json(line, place)) for number, line in lines]
    else:
        listed = _parse_json("\n".join(line for _, line in lines), name)
        items = [(f"{name}, entry {number}", item) for number, item in enumerate(listed, 1)]
    return ((place, item if isinstance(item, dict) else {}) for place, item in items)


def _parse_json(text: str, place: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "it is too large")
        raise InputError(f"{place}: not valid JSON ({cause}). Write one JSON object on each line.") from None


def _manifest_id(path: str, offset: object, *, is_shared: bool) -> str:
    """The audio file's stem, as for a run's inputs. A segment of a file also has its offset: `talk-12.5`."""
    stem = re.sub(r"\.[^.]*?" + _PACKED, "", re.split(r"[/\\]", path)[-1])
    is_segment = isinstance(offset, int | float) and (offset > 0 or is_shared)
    return f"{stem}-{offset}".removesuffix(".0") if is_segment else stem
