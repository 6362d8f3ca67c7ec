"""The words of each utterance.

They are lines of `id word ...`, sclite's `trn`, the JSON of `decode`, NeMo's manifests or a Bliss corpus.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from graphkit.errors import InputError
from graphkit.formats.cursor import in_memory
from graphkit.formats.known_forms import refuse_unread_transcript
from graphkit.formats.named_columns import find_columns, read_columns
from graphkit.formats.rasr.bliss_corpus import read_corpus
from graphkit.formats.text import decode_text, name_of, read_bytes, read_lines, split_fields, split_words
from graphkit.formats.xml import is_xml
from graphkit.lexicon.entries import SymbolIndex
from graphkit.options.decoding import Transcripts

_Line = tuple[int, str]  # with its number
_Row = tuple[str, str, list[str]]  # a place for messages, an id, and its words

_PACKED = r"(\.(gz|bz2|xz))?$"
_TRN_ID = re.compile(r"\(\s*([^()\s]+)(?: -?\d+)?\s*\)\s*$")  # CMU Sphinx puts a score after the id.
_TRN_COMMENT = ";;"
_SENTENCE_MARKS = ("<s>", "</s>", "<S>", "</S>")
# What a table's header, or a JSON object, calls these.
_NAME_HEADS = ("id", "utt_id", "utt", "uttid", "utterance_id", "key")
_PATH_HEADS = (
    *("audio_filepath", "wav_filename", "file_name", "filename", "path", "file"),
    *("wav", "audio", "audio_path", "wav_path", "image"),
)
_ID_HEADS = _NAME_HEADS + _PATH_HEADS
_TEXT_HEADS = ("text", "wrd", "words", "transcript", "transcription", "sentence", "txt", "target", "tgt_text")
_AUDIO_FILE = re.compile(r"\.(wav|flac|mp3|ogg|opus|m4a|sph|npy|png|jpe?g|tiff?)$", re.IGNORECASE)
Value = TypeVar("Value")


def as_id(name: str) -> str:
    """An id is one field of a line in every output, so white space in it becomes `_`."""
    return re.sub(r"[\0- \x7f\ud800-\udfff]", "_", name) or "_"


class ById(Mapping[str, Value]):
    """An id is also found with its accents in another form, as a Mac's file names have them."""

    def __init__(self, values: Mapping[str, Value]) -> None:
        self._ids, self._values = list(values), list(values.values())
        self._index = SymbolIndex(self._ids)

    def __getitem__(self, id: str) -> Value:
        if (number := self._index[id]) < 0:
            raise KeyError(id)
        return self._values[number]

    def __iter__(self) -> Iterator[str]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)


def without_sentence_marks(words: Iterable[str]) -> list[str]:
    return [word for word in words if word not in _SENTENCE_MARKS]


def read_transcripts(source: Transcripts, *, recognised: bool = False) -> ById[list[str]]:
    """`recognised` asks for hypotheses, which a NeMo manifest may hold beside its references."""
    return ById({id: without_sentence_marks(words) for id, words in _read(source, recognised).items()})


def _read(source: Transcripts, recognised: bool) -> dict[str, list[str]]:
    if isinstance(source, Mapping):
        return {as_id(id): split_fields(t) if isinstance(t, str) else list(t) for id, t in source.items()}
    data, name = read_bytes(source), name_of(source)
    refuse_unread_transcript(data[:4096].decode("utf-8-sig", "ignore"), name)
    if is_xml(data):
        return {as_id(s.name): s.words for s in read_corpus(source, data) if s.words is not None}
    lines = [(number, line) for number, line in read_lines(in_memory(data, name)) if line.strip(" \t")]
    start = "\n".join(line for _, line in lines[:2])
    if _is_trn(lines, name):
        rows = _trn_rows(lines, name)
    elif find_columns(start, _ID_HEADS, _TEXT_HEADS):
        rows = _table_rows(decode_text(data, name), name)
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


def _table_rows(text: str, name: str) -> Iterator[_Row]:
    for place, (id, sentence) in read_columns(text, name, _ID_HEADS, _TEXT_HEADS):
        yield place, as_id(_stem(id) if _AUDIO_FILE.search(id) else id), split_words(sentence)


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
    paths = Counter(_field(record, _PATH_HEADS) for _, record in records)
    has_predictions = recognised and any("pred_text" in record for _, record in records)
    keys = ("pred_text",) if has_predictions else _TEXT_HEADS
    for place, record in records:
        id, path, text = _field(record, _NAME_HEADS), _field(record, _PATH_HEADS), _field(record, keys)
        if id is None and path is not None:
            id = _manifest_id(path, record.get("offset"), is_shared=paths[path] > 1)
        if id is None or text is None or re.search("[\ud800-\udfff]", text):
            raise InputError(
                f'{place}: expected a JSON object with an "id" or "audio_filepath", '
                f'and a "{keys[0]}". Mend it.'
            )
        yield place, as_id(id), split_words(text)


def _field(record: dict[str, Any], keys: Iterable[str]) -> str | None:
    return next((record[key] for key in keys if isinstance(record.get(key), str)), None)


def _json_records(lines: list[_Line], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """An object on each line; or one list of them all; or one object with each one, or its text, by id."""
    first = lines[0][1].strip()
    if first.startswith("{") and first.endswith("}") and len(lines) > 1:
        items = [(f"{name}, line {number}", _parse_json(line, name, number)) for number, line in lines]
    elif isinstance(whole := _parse_json(_as_in_file(lines), name), list):
        items = [(f"{name}, entry {number}", item) for number, item in enumerate(whole, 1)]
    elif not isinstance(whole, dict) or _field(whole, [*_ID_HEADS, *_TEXT_HEADS]) is not None:
        items = [(f"{name}, line {lines[0][0]}", whole)]
    else:
        by_id = {id: item if isinstance(item, dict) else {"text": item} for id, item in whole.items()}
        items = [(f"{name}, entry {id!r:.60}", item | {"id": id}) for id, item in by_id.items()]
    return ((place, item if isinstance(item, dict) else {}) for place, item in items)


def _as_in_file(lines: list[_Line]) -> str:
    by_number = dict(lines)
    return "\n".join(by_number.get(number, "") for number in range(1, lines[-1][0] + 1))


def _parse_json(text: str, name: str, first_line: int = 1) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "it is too large")
        place = f"{name}, line {first_line + getattr(error, 'lineno', 1) - 1}"
        raise InputError(f"{place}: not valid JSON ({cause}). Write one JSON object on each line.") from None


def _manifest_id(path: str, offset: object, *, is_shared: bool) -> str:
    """The audio file's stem, as for a run's inputs. A segment of a file also has its offset: `talk-12.5`."""
    is_segment = isinstance(offset, int | float) and (offset > 0 or is_shared)
    return f"{_stem(path)}-{offset}".removesuffix(".0") if is_segment else _stem(path)


def _stem(path: str) -> str:
    return re.sub(r"\.[^.]*?" + _PACKED, "", re.split(r"[/\\]", path)[-1])
