"""Graph folders whose files were changed by something that also renewed their checksums."""

import contextlib
import json
import zlib
from pathlib import Path

from graphkit import GraphkitError
from graphkit.fst.binary import view_const
from graphkit.graph import files as folder

SAVED = Path(__file__).with_name("saved")


def files_of(path):
    return {file.name: file.read_bytes() for file in sorted(path.iterdir())}


def resealed(files, name, data):
    """The files with one replaced, and with checksums that fit it as far as they can be made to."""
    files = files | {name: data}
    with contextlib.suppress(GraphkitError, ValueError, TypeError, AttributeError, RecursionError):
        manifest = json.loads(files["graph.json"])
        if name.endswith(".fst"):
            fst = view_const(data, name)
            sums = {"crc32": folder._fst_checksum(fst), "sample_crc32": folder._fst_sample(fst)}
            manifest["files"][name] = sums
        elif name != "graph.json":
            manifest["files"][name] = {"crc32": zlib.crc32(data)}
        files["graph.json"] = folder.manifest_text(manifest)
    return files


def write_files(path, files):
    path.mkdir(exist_ok=True)
    for old in path.iterdir():
        old.unlink()  # An earlier graph may still have it mapped.
    for name, content in files.items():
        (path / name).write_bytes(content)
    return path
