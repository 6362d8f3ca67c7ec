"""The utterances of a run, from any mix of files.

Listing an utterance is cheap, and its data is read by whichever process works on it, by an absolute
path. Only what arrives as a stream, such as a pipe or an ark, is read at once.
"""

import io
import itertools
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from graphkit.errors import GraphkitError, InputError, WrongType
from graphkit.formats import numpy_files
from graphkit.formats.audio.parts import FFMPEG_SUFFIXES, SNDFILE_SUFFIXES, is_audio
from graphkit.formats.audio.reader import Audio, audio_of, read_audio, read_audio_at
from graphkit.formats.audio.wav import WAV_MAGIC
from graphkit.formats.cursor import Cursor
from graphkit.formats.kaldi import archive as kaldi_archive
from graphkit.formats.rasr import archive as rasr_archive
from graphkit.formats.rasr.bliss_corpus import BlissSegment, read_corpus
from graphkit.formats.text import Source, is_path, is_source, name_of, open_bytes, read_rows
from graphkit.formats.transcripts import ById, as_id
from graphkit.formats.xml import is_xml
from graphkit.options.decoding import CorpusOptions
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, log

Inputs = Source | Mapping[str, Any] | Iterable[Source | tuple[str, Any]]
"""A file, a mapping from id to array, or any sequence of files and (id, array) pairs."""

NO_MODEL = "it is audio, and no model scores it. Give --model."
_AUDIO = "|".join(SNDFILE_SUFFIXES + FFMPEG_SUFFIXES)
_SINGLE = re.compile(rf"\.(npy|{_AUDIO})(\.(gz|bz2|xz))?$", re.IGNORECASE)
_INDEXED = re.compile(rf"\.(np[yz]|{_AUDIO}|scp|bundle|cache|xml|corpus)$")


class Utterance(NamedTuple):
    id: str
    read: Callable[[], Array | Audio]  # It can be pickled, and raises GraphkitError for a bad utterance.
    costs: bool = False  # whether lower is likelier, as in RASR's archives
    recording: str | None = None  # that it is a segment of
    start: float = 0.0  # seconds into that recording
    extra: Any = None  # what the job needs beside the data, such as a transcript
    track: int = 0  # of the recording, from 0
    twins: int = 0  # the earlier ids that differ from this one only in case or in their accents' form


def model_input(utterance: Utterance, data: Array | Audio, model: object | None) -> Array | Audio:
    """What the decoder takes for this data: scores, or what its model takes."""
    if not isinstance(data, Audio):
        return -data if utterance.costs and model is None else data
    if (rate := getattr(model, "sample_rate", None)) is None:
        if model is None:
            raise InputError(f"{utterance.id}: {NO_MODEL}")
        advice = getattr(model, "advice_on_audio", "Give those.")
        raise InputError(f"{utterance.id}: it is audio, and the model takes features. {advice}")
    return data if data.rate == rate else data.at_rate(rate)


def read_utterances(
    inputs: Inputs,
    *,
    corpus: Source | None = None,
    segments: Source | None = None,
    shard: str | None = None,
) -> Iterator[Utterance]:
    """In the order of the inputs, or of a Bliss `corpus`; only those in `segments`; only those of a shard."""
    part, parts = _parse_shard(shard or "1/1")
    utterances = _each_once(_list_all(inputs))
    if corpus is not None:
        utterances = _follow_corpus(utterances, read_corpus(corpus))
    if segments is not None:
        utterances = _only(utterances, read_segment_list(segments), name_of(segments))
    # An input that cannot be listed may have held utterances of any shard.
    return (u for index, u in enumerate(utterances) if index % parts == part - 1 or is_broken_input(u))


def utterances_of(inputs: Inputs, options: CorpusOptions) -> Iterator[Utterance]:
    return read_utterances(inputs, corpus=options.corpus, segments=options.segments, shard=options.shard)


def is_indexed(source: str) -> bool:
    """Whether an input's name shows that listing it reads no data."""
    return os.path.isdir(source) or (os.path.isfile(source) and bool(_INDEXED.search(source)))


def peek(utterances: Iterator[Utterance], count: int) -> tuple[list[Utterance], Iterator[Utterance]]:
    """The first few, and all of them."""
    first = list(itertools.islice(utterances, count))
    return first, itertools.chain(first, utterances)


def is_single(name: str) -> bool:
    """Whether a file's name shows that it holds one array, or audio."""
    return bool(_SINGLE.search(name))


def read_segment_list(source: Source) -> ById[str]:
    """Each id, as it is listed."""
    ids = (as_id(" ".join(fields)) for _, fields in read_rows(source) if not fields[0].startswith("#"))
    return ById({id: id for id in ids})


def _parse_shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--shard: {text!r} is not K/N with K from 1 to N. Write it like 2/8.")
    return int(match[1]), int(match[2])


def _given(data: Any) -> Any:
    return data


def _fail(message: str) -> Array:
    raise InputError(message)


@dataclass
class _BrokenInput:
    """Stands in for the utterances that a file did not give."""

    message: str

    def __call__(self) -> Array:
        raise InputError(self.message)


def is_broken_input(utterance: Utterance) -> bool:
    return isinstance(utterance.read, _BrokenInput)


def _list_all(inputs: Inputs) -> Iterator[Utterance]:
    items: Any = inputs.items() if isinstance(inputs, Mapping) else inputs
    if is_source(inputs):
        items = [inputs]
    for item in items:
        if isinstance(item, tuple):
            yield Utterance(str(item[0]), partial(_given, item[1]))
            continue
        try:
            count = 0
            for utterance in _list_file(item):
                count += 1
                yield utterance
            if not count:
                raise InputError(f"{name_of(item)}: it holds no utterances. Check the path.")
        except WrongType:
            raise
        except GraphkitError as error:
            yield Utterance(name_of(item), _BrokenInput(str(error)))


def _list_file(source: Source) -> Iterator[Utterance]:
    source, is_script = kaldi_archive.split_specifier(source)
    name = name_of(source)
    on_disk = is_path(source) and os.path.isfile(name)
    if is_script:
        yield from (Utterance(e.key, partial(_read_target, e)) for e in kaldi_archive.read_script(source))
    elif is_path(source) and os.path.isdir(name):
        paths = _files_of_folder(Path(name))
        yield from (Utterance(_stem(path.name), partial(_read_file, os.path.abspath(path))) for path in paths)
    elif is_path(source) and _SINGLE.search(name) and (on_disk or not os.path.exists(name)):
        yield Utterance(_stem(name), partial(_read_file, os.path.abspath(name)))
    elif on_disk and name.endswith(".bundle"):
        yield from _list_rasr(name)
    else:
        with open_bytes(source) as file:
            yield from _list_by_content(source, file, on_disk)


def _files_of_folder(folder: Path) -> list[Path]:
    """Files of one name are one utterance. An array or a WAV is taken first, and a video last.

    A Mac leaves a ._NAME beside each file that it copies.
    """

    def rank(path: Path) -> int:
        suffix = _suffix(path.name)
        return 0 if suffix in ("npy", "wav") else 1 if suffix in SNDFILE_SUFFIXES else 2

    paths = sorted(
        path for path in folder.iterdir() if is_single(path.name) and not path.name.startswith("._")
    )
    best = {_stem(path.name): rank(path) for path in sorted(paths, key=rank, reverse=True)}
    return [path for path in paths if rank(path) == best[_stem(path.name)]]


def _list_by_content(source: Source, file: io.BufferedReader, on_disk: bool) -> Iterator[Utterance]:
    name, head = name_of(source), file.peek(400)
    path = os.path.abspath(name)
    if head.startswith(rasr_archive.ARCHIVE_MAGIC):
        if not on_disk:
            raise InputError(f"{name}: a RASR archive cannot be read from a pipe. Give its path.")
        yield from _list_rasr(name)
    elif head.startswith((b"PK\3\4", b"PK\5\6")):
        if on_disk and not name.endswith((".gz", ".bz2", ".xz")):
            yield from (Utterance(member.key, member.read) for member in numpy_files.list_npz(path, path))
            return
        for member in numpy_files.list_npz(whole := io.BytesIO(file.read()), name):
            whole.seek(member.offset)
            yield Utterance(member.key, partial(_given, member.read_at(Cursor(whole, name))))
    elif head.startswith(numpy_files.NPY_MAGIC) or is_audio(head):
        id = _stem(name) if is_path(source) else "stdin"
        data = audio_of(file.read(), name) if is_audio(head) else numpy_files.read_npy(Cursor(file, name))
        yield Utterance(id, partial(_given, data))
    elif is_xml(head):
        for s in read_corpus(source, file.read()):
            read = partial(read_audio, Path(s.audio).absolute(), s.start, s.end, s.track)
            yield Utterance(s.name, read, False, s.recording, s.start, track=s.track)
    else:
        for key, cursor in kaldi_archive.archive_entries(file, name):
            yield Utterance(key, partial(_given, _read_one(cursor)))


def _list_rasr(path: str) -> Iterator[Utterance]:
    return (Utterance(entry.name, entry.read_matrix, costs=True) for entry in rasr_archive.list_entries(path))


def _stem(path: str) -> str:
    return _SINGLE.sub("", os.path.basename(path)) if _SINGLE.search(path) else Path(path).stem


def _suffix(path: str) -> str | None:
    """Of a file that holds one array, or audio."""
    match = _SINGLE.search(path)
    return match[1].lower() if match else None


def _read_one(cursor: Cursor) -> Array | Audio:
    """In the middle of a Kaldi archive, where only one byte is sure to be seen ahead."""
    head = cursor.file.peek(1)  # type: ignore[attr-defined]
    if head[:1] == numpy_files.NPY_MAGIC[:1]:
        return numpy_files.read_npy(cursor)
    if head[:1] == WAV_MAGIC[:1] or is_audio(head):
        return read_audio_at(cursor)
    return kaldi_archive.read_matrix(cursor)


def _read_file(path: str) -> Array | Audio:
    with open_bytes(path) as file:
        head = file.peek(12)
        if head[:1] == numpy_files.NPY_MAGIC[:1] or (_suffix(path) == "npy" and not is_audio(head)):
            return numpy_files.read_npy(Cursor(file, path))
    return read_audio(path)


def _read_target(entry: kaldi_archive.ScriptEntry) -> Array | Audio:
    with entry.open() as cursor:
        if _suffix(entry.target) not in (None, "npy") and is_audio(cursor.file.peek(12)):  # type: ignore[attr-defined]
            return read_audio(os.path.join(entry.folder, entry.target))
        data = _read_one(cursor)
    return data if isinstance(data, Audio) else entry.select(data)


def _each_once(utterances: Iterator[Utterance]) -> Iterator[Utterance]:
    seen, alike = set(), Counter[str]()
    for utterance in utterances:
        id = as_id(utterance.id)
        if id in seen and not is_broken_input(utterance):
            message = f"{id}: a second utterance has this id. Give each its own."
            utterance = Utterance(id, _BrokenInput(message))
        seen.add(id)
        yield utterance._replace(id=id, twins=alike[key := unicodedata.normalize("NFD", id).casefold()])
        alike[key] += 1


def _follow_corpus(utterances: Iterator[Utterance], segments: list[BlissSegment]) -> Iterator[Utterance]:
    """An input may go by a segment's full name, or by as much of its end as no other segment has."""
    by_id = {}
    for utterance in utterances:
        if is_broken_input(utterance):
            yield utterance
        else:
            by_id[utterance.id] = utterance
    names = [as_id(segment.name).split("/") for segment in segments]
    endings = [["/".join(name[first:]) for first in range(len(name))] for name in names]
    uses = Counter(ending for some in endings for ending in some)
    for segment, (id, *shorter) in zip(segments, endings, strict=True):
        key = next((key for key in [id, *(e for e in shorter if uses[e] == 1)] if key in by_id), None)
        message = f"{id}: no input has this segment, among {examples(by_id, 2)}. Check the names."
        found = Utterance(id, partial(_fail, message)) if key is None else by_id[key]
        yield found._replace(id=id, recording=segment.recording, start=segment.start, track=segment.track)


def _only(utterances: Iterator[Utterance], wanted: ById[str], name: str) -> Iterator[Utterance]:
    missing = set(wanted)
    for utterance in utterances:
        if utterance.id in wanted or is_broken_input(utterance):
            missing.discard(wanted.get(utterance.id, ""))
            yield utterance
    if len(missing) == len(wanted):
        raise InputError(f"{name}: no input has any of its ids ({examples(sorted(wanted))}). Use full names.")
    if missing:
        log.warning(f"{name}: no input has {len(missing)} of its ids: {examples(sorted(missing))}")
