"""The files of a graph folder, each under a checksum in its manifest. `folder` says what they mean."""

import contextlib
import hashlib
import json
import mmap
import os
import shutil
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from graphkit.errors import GraphError, InputError
from graphkit.formats.numpy_files import npy_header, view_npy
from graphkit.formats.openfst.symbols import format_symbols
from graphkit.fst.binary import view_const, write_const
from graphkit.fst.flat import FlatFst
from graphkit.hmm.labels import LABEL
from graphkit.lm.table import LM_ARC, LM_STATE, SUBTREE
from graphkit.runtime.arrays import Array
from graphkit.runtime.atomic import atomic_folder, check_folder_place, read_one_version

FORMAT, VERSION = "graphkit graph", 4
MANIFEST = "graph.json"
_WHOLE_CHECK_BYTES = 1 << 25  # A larger FST or n-gram table is only sampled at load, to keep the start fast.
_SAMPLED_ROWS = 32
_RECORD_TYPES = (
    np.dtype(bool),
    LABEL,
    LM_STATE,
    LM_ARC,
    SUBTREE,
)  # that a .npy may hold, beside numbers
_MADV_POPULATE_READ = 22
REBUILD = "Copy the whole folder again, or rebuild the graph."


Folder = str | os.PathLike[str]
Data = bytes | mmap.mmap
Content = FlatFst | Array | Sequence[str]  # of a .fst, a .npy and a .txt file


def check_replaceable(folder: Folder) -> list[Path]:
    """Refuse a path that holds anything but a graph. Gives what the user has put beside the graph."""
    check_folder_place(path := Path(folder))
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return []
    try:
        ours = {MANIFEST, *read_manifest(path)["files"]}
    except (GraphError, KeyError, TypeError):
        raise GraphError(
            f"{folder}: it exists and is not a graph folder, so it is left alone. Choose another --out."
        ) from None
    return [item for item in path.iterdir() if item.name not in ours]


def write_files(folder: Folder, manifest: dict[str, Any], files: Mapping[str, Content]) -> None:
    """Write the folder in one step. It replaces an earlier graph, and nothing else."""
    others = check_replaceable(folder)
    with atomic_folder(folder) as new:
        checksums = {name: _write_file(new / name, content) for name, content in files.items()}
        manifest = {"format": FORMAT, "version": VERSION, **manifest, "files": checksums}
        (new / MANIFEST).write_bytes(manifest_text(json.loads(json.dumps(manifest))))
        _carry_over(others, new)


def _write_file(path: Path, content: Content) -> dict[str, int]:
    """Gives its checksums."""
    with open(path, "wb") as file:
        if isinstance(content, FlatFst):
            write_const(content, file)
            return {"crc32": _fst_checksum(content), "sample_crc32": _fst_sample(content)}
        if not isinstance(content, np.ndarray):
            file.write(data := format_symbols(content))
            return {"crc32": zlib.crc32(data)}
        header, values = npy_header(content), np.ascontiguousarray(content).reshape(-1).view(np.uint8).data
        file.writelines([header, values])
        checksums = {"crc32": zlib.crc32(values, zlib.crc32(header))}
        return checksums | {"sample_crc32": _array_sample(content)} if _is_mapped(path) else checksums


def _is_mapped(path: Path) -> bool:
    """Whether it is of a kind that can be too large to read."""
    return path.suffix == ".fst" or path.name.startswith("lm.")


def _carry_over(others: list[Path], new: Path) -> None:
    """Keep what the user put in the old folder. Hard links leave it in place there until the swap."""
    for item in others:
        if item.is_dir() and not item.is_symlink():
            shutil.copytree(item, new / item.name, symlinks=True, copy_function=_link_or_copy)
        else:
            _link_or_copy(item, new / item.name)


def _link_or_copy(source: Path | str, target: Path | str) -> None:
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):  # A file system with no hard links.
        shutil.copy2(source, target, follow_symlinks=False)


def read_manifest(path: Path) -> dict[str, Any]:
    if not (path / MANIFEST).is_file():
        found = f"it has no {MANIFEST}, so is not a graph folder" if path.exists() else "no such folder"
        raise GraphError(f"{path}: {found}. Give the --out of graphkit tlg or graphkit hclg.")
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise GraphError(f"{path / MANIFEST}: cannot be read ({error}). {REBUILD}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise GraphError(f"{path / MANIFEST}: not a graphkit graph's. {REBUILD}")
    return manifest


def read_folder(path: Path) -> tuple[dict[str, Any], dict[str, Data]]:
    """The manifest, and each file by its name. If a build replaces the folder, all are old or all are new.

    FSTs and the n-gram table are mapped into memory.
    """
    return read_one_version(path, lambda: _read_folder(path))


def _read_folder(path: Path) -> tuple[dict[str, Any], dict[str, Data]]:
    manifest = read_manifest(path)
    if isinstance(version := manifest.get("version"), int) and version > VERSION:
        raise GraphError(
            f"{path}: the graph has format version {version}, newer than the {VERSION} that this "
            "graphkit reads. Upgrade graphkit, or rebuild the graph."
        )
    if manifest.get("checksum") != _manifest_checksum(manifest):
        raise GraphError(f"{path / MANIFEST}: damaged; only its defaults may be edited. {REBUILD}")
    return manifest, {name: _map_or_read(path / Path(name).name) for name in manifest["files"]}


def contents_of(
    path: Path, manifest: dict[str, Any], files: dict[str, Data], *, verify: bool
) -> dict[str, Any]:
    """What each file of `read_folder` holds, once it is checked."""
    return {
        name: _content_of(path / Path(name).name, files[name], sums, verify=verify)
        for name, sums in manifest["files"].items()
    }


def _content_of(path: Path, data: Data, sums: dict[str, int], *, verify: bool) -> Any:
    is_sampled = _is_mapped(path) and len(data) > _WHOLE_CHECK_BYTES and not verify
    mismatch = InputError(f"{path}: it is damaged, or comes from another build.")
    if path.suffix == ".fst":
        fst = view_const(data, str(path))
        if _fst_sample(fst) != sums["sample_crc32"] or not (
            is_sampled or _fst_checksum(fst) == sums["crc32"]
        ):
            raise mismatch
        return fst
    if not is_sampled and zlib.crc32(data) != sums["crc32"]:
        raise mismatch
    if path.suffix != ".npy":
        return _symbols(bytes(data))
    try:
        array = view_npy(data, str(path), also=_RECORD_TYPES)
    except InputError:
        raise mismatch from None
    if is_sampled and _array_sample(array) != sums["sample_crc32"]:
        raise mismatch
    return array if _is_mapped(path) else array.copy()


def _map_or_read(path: Path) -> Data:
    try:
        with open(path, "rb") as file:
            if not (_is_mapped(path) and os.fstat(file.fileno()).st_size):
                return file.read()
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            _map_cached_pages(file.fileno(), data)
            return data
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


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


def _rows_checksum(rows: Array, stride: int, checksum: int) -> int:
    return zlib.crc32(np.ascontiguousarray(rows[::stride]).view(np.uint8).data, checksum)


def _array_sample(array: Array) -> int:
    rows = array.reshape(-1)
    return _rows_checksum(rows, len(rows) // _SAMPLED_ROWS + 1, zlib.crc32(str(array.shape).encode()))


def _fst_checksum(fst: FlatFst, stride: int = 1) -> int:
    checksum = zlib.crc32(str(fst.start).encode())
    return _rows_checksum(fst.arcs, stride, _rows_checksum(fst.states, stride, checksum))


def _fst_sample(fst: FlatFst) -> int:
    return _fst_checksum(fst, stride=len(fst.arcs) // _SAMPLED_ROWS + 1)


def _manifest_checksum(manifest: dict[str, Any]) -> str:
    fixed = {key: value for key, value in manifest.items() if key not in ("checksum", "defaults", "tuned")}
    return hashlib.sha256(json.dumps(fixed, sort_keys=True).encode()).hexdigest()


def manifest_text(manifest: dict[str, Any]) -> bytes:
    return json.dumps(manifest | {"checksum": _manifest_checksum(manifest)}, indent=1).encode() + b"\n"
