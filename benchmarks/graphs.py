"""Building graphs, and keeping those that several parts of the benchmark search.

A TLG is of one of three kinds: graphkit's `static` (the default) or `dynamic`, or `kaldi`, the peer's.
"""

import hashlib
import re
import shutil
import struct
from pathlib import Path

import graphkit
from inputs import made
from process import GRAPHKIT, HERE, flags, measure, python_of

METHODS = {"static": {}, "dynamic": {"method": "dynamic"}}
TINY_ARPA = HERE.parent / "data" / "demo" / "lm.arpa"
TLG_PEER = [python_of("kaldi"), HERE / "tlg_peer.py"]


def measure_builds(command, options, out, runs=1):
    """Of `graphkit tlg` or `graphkit hclg`, after a tiny build that compiles the kernels."""
    measure(*GRAPHKIT, command, *flags(options | {"arpa": TINY_ARPA}), "--out", out)
    return [measure(*GRAPHKIT, command, *flags(options), "--out", out) for _ in range(runs)]


def estimated_memory(options):
    """What `graphkit check` expects a TLG's build to take."""
    return re.search(r"about ([\d.]+ \w+) of memory", measure(*GRAPHKIT, "check", *flags(options)).output)[1]


def folder_mb(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def size_of_fst(path):
    """Its states and arcs. Only a const FST's header counts the arcs, so a vector FST's length tells."""
    with open(path, "rb") as file:
        head = file.read(80)
    counts_at = head.index(b"standard") + len(b"standard") + 24
    states, arcs = struct.unpack_from("<qq", head, counts_at)
    if b"const" not in head:
        arcs = (path.stat().st_size - counts_at - 16 - 12 * states) // 16
    return states, arcs


def describe_fst(path):
    states, arcs = size_of_fst(path)
    return f"{states:,} states, {arcs:,} arcs, {path.stat().st_size / 1e6:,.0f} MB"


def _digest(work, data):
    """Equal for sets whose graphs are equal."""
    digest = hashlib.sha256()
    for name, value in work.tlg_options(data).items():
        is_small_file = name in ("tokens", "lexicon")
        digest.update(value.read_bytes() if is_small_file else Path(value).name.encode())
    return digest.hexdigest()[:8]


def sharing_a_graph(work, sets):
    """The sets in groups, which have equal tokens and equal lexicons."""
    groups = {}
    for data in sets:
        groups.setdefault(_digest(work, data), []).append(data)
    return list(groups.values())


def one_for_each_graph(work, sets):
    return [group[-1] for group in sharing_a_graph(work, sets)]


def _folder(work, data, kind):
    return work.folder / "graphs" / f"{work.arpa.stem}-{_digest(work, data)}" / kind


def build(work, data, kind, runs=1):
    """Build a set's TLG anew, and return each run's figures. The peer runs once, as it takes minutes."""
    folder, options, figures = _folder(work, data, kind), work.tlg_options(data), []

    def write(out):
        if kind == "kaldi":
            figures.append(measure(*TLG_PEER, "build", out, *flags(options)))
            measure(*TLG_PEER, "convert", out)
        else:
            figures.extend(measure_builds("tlg", options | METHODS[kind], out, runs))

    shutil.rmtree(folder, ignore_errors=True)
    made(folder, write)
    return figures


def kept(work, data, kind):
    """The folder of a set's TLG, which is built if it is absent or older than the code that builds it."""
    folder, package = _folder(work, data, kind), Path(graphkit.__file__).parent
    code = [HERE / "tlg_peer.py", HERE / "kaldi_steps.py"] if kind == "kaldi" else package.rglob("*.py")
    if not folder.exists() or folder.stat().st_mtime < max(path.stat().st_mtime for path in code):
        build(work, data, kind)
    return folder
