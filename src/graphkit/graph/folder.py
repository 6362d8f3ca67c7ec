"""Saving a graph as a folder, and loading it. docs/graph-format.md describes the files."""

import contextlib
import hashlib
import io
import json
import mmap
import os
import shutil
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from graphkit.errors import GraphError, InputError
from graphkit.formats.cursor import Cursor
from graphkit.formats.numpy_files import read_npy
from graphkit.formats.openfst.symbols import format_symbols
from graphkit.formats.text import is_path
from graphkit.fst.binary import view_const, write_const
from graphkit.fst.flat import FlatFst
from graphkit.graph.graph import LABEL, Defaults, Graph
from graphkit.graph.integrity import Misfit, check_fst, check_tables
from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.runtime.arrays import Array
from graphkit.runtime.atomic import atomic_file, atomic_folder, check_folder_place
from graphkit.runtime.report import log

FORMAT, VERSION = "graphkit graph", 1
_MANIFEST = "graph.json"
_FST_FILE = {"tlg": "TLG.fst", "hclg": "HCLG.fst"}
_UNITS_FILE = {"tlg": "tokens.txt", "hclg": "phones.txt"}
_WHOLE_CHECK_BYTES = 1 << 25  # A larger FST is only sampled at load, to keep the start fast.
_MADV_POPULATE_READ = 22
_REBUILD = "Copy the whole folder again, or rebuild the graph."
Folder = str | os.PathLike[str]


def digest(source: object) -> str:
    """The SHA-256 of an input file; empty for a pipe, or for data given in memory."""
    if not (isinstance(source, str | os.PathLike) and is_path(source) and os.path.isfile(source)):
        return ""
    with open(source, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_replaceable(folder: Folder) -> list[Path]:
    """Refuse a path that holds anything but a graph. Gives what the user has put beside the graph."""
    check_folder_place(path := Path(folder))
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return []
    try:
        ours = {_MANIFEST, *_read_manifest(path)["files"]}
    except (GraphError, KeyError, TypeError):
        raise GraphError(
            f"{folder}: it exists and is not a graph folder, so it is left alone. Choose another --out."
        ) from None
    return [item for item in path.iterdir() if item.name not in ours]


def save(graph: Graph, folder: Folder) -> None:
    others = check_replaceable(folder)
    with contextlib.suppress(GraphError):
        old = _read_manifest(Path(folder))
        if old.get("tuned") and old.get("defaults") != graph.defaults._asdict():
            log.warning(f"{folder}: its tuned defaults, {old.get('defaults')}, are replaced. Tune it again.")
    arrays = {"labels": graph.labels, **{f"table.{name}": table for name, table in graph.tables.items()}}
    if graph.pronunciations:
        arrays |= {f"spellings.{name}": column for name, column in graph.pronunciations._asdict().items()}
    fsts = {_FST_FILE[graph.kind]: graph.fst} | ({"hmms.fst": graph.hmms} if graph.hmms else {})
    with atomic_folder(folder) as new:
        files = {}
        for name, fst in fsts.items():
            with open(new / name, "wb") as file:
                write_const(fst, file)
            files[name] = {"crc32": _fst_checksum(fst), "sample_crc32": _fst_sample(fst)}
        contents = {
            "words.txt": format_symbols(graph.words),
            _UNITS_FILE[graph.kind]: format_symbols(graph.units),
        }
        for name, content in (contents | {f"{n}.npy": _npy(array) for n, array in arrays.items()}).items():
            (new / name).write_bytes(content)
            files[name] = {"crc32": zlib.crc32(content)}
        manifest = {
            "format": FORMAT,
            "version": VERSION,
            "kind": graph.kind,
            "columns": int(graph.columns),
            "blank": graph.details["blank"] - 1 if graph.details.get("blank") else None,
            "defaults": graph.defaults._asdict(),
            "fillers": [int(unit) for unit in graph.fillers],
            "details": dict(graph.details),
            "options": dict(graph.options),
            "inputs": dict(graph.inputs),
            "notes": list(graph.notes),
            "files": files,
        }
        (new / _MANIFEST).write_bytes(_manifest_text(json.loads(json.dumps(manifest))))
        _carry_over(others, new)


def _carry_over(others: list[Path], new: Path) -> None:
    """Keep what the user put in the old folder. Hard links leave it in place there until the swap."""
    for item in others:
        if item.is_dir() and not item.is_symlink():
            shutil.copytree(item, new / item.name, symlinks=True, copy_function=os.link)
        else:
            os.link(item, new / item.name, follow_symlinks=False)


def save_defaults(folder: Folder, defaults: Defaults) -> None:
    manifest = _read_manifest(Path(folder)) | {"defaults": defaults._asdict(), "tuned": True}
    with atomic_file(Path(folder, _MANIFEST)) as file:
        file.write(_manifest_text(manifest))


def load(folder: Folder, *, verify: bool = False) -> Graph:
    """Open a graph folder. The FST is mapped into memory, not read.

    Every other file is checked whole. So is the FST if it is small, or with `verify`.
    """
    path = Path(folder)
    manifest = _read_manifest(path)
    if isinstance(version := manifest.get("version"), int) and version > VERSION:
        raise GraphError(
            f"{folder}: the graph has format version {version}, newer than the {VERSION} that this "
            "graphkit reads. Upgrade graphkit, or rebuild the graph."
        )
    if manifest.get("checksum") != _manifest_checksum(manifest):
        raise GraphError(f"{path / _MANIFEST}: damaged; only its defaults may be edited. {_REBUILD}")
    try:
        files = {
            name: _read_file(path / Path(name).name, sums, verify=verify)
            for name, sums in manifest["files"].items()
        }
        has_pronunciations, kind = "spellings.label.npy" in files, manifest["kind"]
        graph = Graph(
            kind=kind,
            fst=files[_FST_FILE[kind]],
            words=files["words.txt"],
            units=files[_UNITS_FILE[kind]],
            labels=files["labels.npy"],
            defaults=_read_defaults(manifest, path),
            pronunciations=PronunciationTable(
                *(files[f"spellings.{n}.npy"] for n in PronunciationTable._fields)
            )
            if has_pronunciations
            else None,
            hmms=files.get("hmms.fst"),
            tables={name[6:-4]: table for name, table in files.items() if name.startswith("table.")},
            identity=manifest["checksum"],
            **{key: manifest[key] for key in ("columns", "fillers", "details", "options", "inputs", "notes")},
        )
        check_tables(graph)
    except Misfit as error:
        raise GraphError(f"{folder}: damaged, as {error} does not fit the other files. {_REBUILD}") from None
    except InputError as error:
        raise GraphError(f"{error} {_REBUILD}") from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise GraphError(f"{folder}: the graph is damaged ({error!r}). {_REBUILD}") from None
    if verify:
        check_fst(graph, str(folder))
    return graph


def _read_manifest(path: Path) -> dict[str, Any]:
    if not (path / _MANIFEST).is_file():
        found = f"it has no {_MANIFEST}, so is not a graph folder" if path.exists() else "no such folder"
        raise GraphError(f"{path}: {found}. Give the --out of graphkit tlg or graphkit hclg.")
    try:
        manifest = json.loads((path / _MANIFEST).read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise GraphError(f"{path / _MANIFEST}: cannot be read ({error}). {_REBUILD}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise GraphError(f"{path / _MANIFEST}: not a graphkit graph's. {_REBUILD}")
    return manifest


def _read_defaults(manifest: dict[str, Any], path: Path) -> Defaults:
    values = manifest["defaults"]
    for key in Defaults._fields:
        if not isinstance(values.get(key), int | float):
            raise GraphError(f"{path / _MANIFEST}: the default {key} is not a number. Mend it.")
    return Defaults(*(values[key] for key in Defaults._fields))


def _read_file(path: Path, sums: dict[str, int], *, verify: bool) -> Any:
    try:
        with open(path, "rb") as file:
            is_mapped = path.suffix == ".fst" and os.fstat(file.fileno()).st_size
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if is_mapped else file.read()
            if isinstance(data, mmap.mmap):
                _map_cached_pages(file.fileno(), data)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    mismatch = InputError(f"{path}: it is damaged, or comes from another build.")
    if path.suffix == ".fst":
        fst = view_const(data, str(path))
        if _fst_sample(fst) != sums["sample_crc32"]:
            raise mismatch
        if (verify or len(data) <= _WHOLE_CHECK_BYTES) and _fst_checksum(fst) != sums["crc32"]:
            raise mismatch
        return fst
    if zlib.crc32(data) != sums["crc32"]:
        raise mismatch
    if path.suffix == ".npy":
        try:
            return read_npy(Cursor(io.BytesIO(data), str(path)), also=(np.dtype(bool), LABEL)).copy()
        except InputError:
            raise mismatch from None
    return _symbols(bytes(data))


def _map_cached_pages(descriptor: int, data: mmap.mmap) -> None:
    """If the system has the file in memory already, map its pages at once, not by faults in mid-search.

    A file that is still on disk is left to be read as it is needed.
    """
    with contextlib.suppress(OSError, AttributeError):  # Not cached, or not Linux.
        for at in range(0, len(data), len(data) // 64 + 1):
            os.preadv(descriptor, [bytearray(1)], at, os.RWF_NOWAIT)
        data.madvise(_MADV_POPULATE_READ)


def _symbols(data: bytes) -> Sequence[str]:
    return [line.rpartition(" ")[0] for line in data.decode().split("\n")[:-1]]


def _npy(array: Array) -> bytes:
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return file.getvalue()


def _fst_checksum(fst: FlatFst, stride: int = 1) -> int:
    checksum = zlib.crc32(str(fst.start).encode())
    for table in (fst.states, fst.arcs):
        checksum = zlib.crc32(np.ascontiguousarray(table[::stride]).view(np.uint8).data, checksum)
    return checksum


def _fst_sample(fst: FlatFst) -> int:
    return _fst_checksum(fst, stride=len(fst.arcs) // 32 + 1)


def _manifest_checksum(manifest: dict[str, Any]) -> str:
    fixed = {key: value for key, value in manifest.items() if key not in ("checksum", "defaults", "tuned")}
    return hashlib.sha256(json.dumps(fixed, sort_keys=True).encode()).hexdigest()


def _manifest_text(manifest: dict[str, Any]) -> bytes:
    return json.dumps(manifest | {"checksum": _manifest_checksum(manifest)}, indent=1).encode() + b"\n"
