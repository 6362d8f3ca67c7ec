"""The search's records: writing them, reading paths from them, and reclaiming dead ones."""

from typing import Any

import numpy as np

from graphkit.decode.layout import NO_RECORD_ROOM, RECORD, Frame
from graphkit.runtime.arrays import Array, offsets_of, ranges
from graphkit.runtime.jit import inner, kernel


@inner
def add_record(f: Frame, back: int, label: int, word: int, frame: int, acoustic: float, graph: float) -> int:
    now = f.now
    if now.records == len(f.work.records):
        now.status = NO_RECORD_ROOM
        return 0
    record = f.work.records[np.uint32(now.records)]
    record.back, record.label, record.word, record.frame = back, label, word, frame
    record.acoustic, record.graph = acoustic, graph
    now.records += 1
    return int(now.records - 1)


def path_to(records: Array, last: tuple[Any, ...], rival: Array | None = None) -> Array:
    """The stretches of a token's path, or of one of its rivals, in order. `last` is its open stretch."""
    spans, at = [], last[2]
    if rival is not None:
        spans, at = [(at, int(rival["fork"]))], int(rival["own"])
    while spans and records[at]["frame"] < 0:
        spans.append((int(records[at]["label"]), int(records[at]["word"])))
        at = int(records[at]["back"])
    spans.append((at, 0))
    chain = np.empty(sum(end - before for end, before in spans) + 1, np.int32)
    first, chain[-1] = len(chain) - 1, 0
    for end, before in spans:
        first = _walk_back(records, end, before, chain, first)
    stretches = records.take(chain[first:])
    stretches[-1] = last
    return stretches


def reclaim(records: Array, tokens: Array, rivals: Array | None) -> tuple[Array, int, int]:
    """Move the live records and rivals to the front of their arrays, and renumber what points to them.

    The stretches that every path shares are taken out, and given with the two new counts.
    """
    pointers, num_rivals = [tokens["back"]], 1
    if rivals is not None:
        starts, which, shared = np.unique(tokens["rivals"], return_index=True, return_inverse=True)
        offsets = offsets_of(tokens["num_rivals"][which]) + 1  # Place 0 stands for having none.
        num_rivals = int(offsets[-1])
        rivals[1:num_rivals] = rivals.take(ranges(starts, np.diff(offsets)))
        tokens["rivals"] = np.where(starts > 0, offsets[:-1], 0)[shared]
        pointers += [rivals["own"][1:num_rivals], rivals["fork"][1:num_rivals]]
    is_live = np.zeros(len(records), bool)
    is_live[np.concatenate([[0], *pointers])] = True
    _mark_ancestors(records, is_live)
    live = np.flatnonzero(is_live)
    kept = records.take(live)
    is_splice = kept["frame"] < 0
    tails, forks = (np.searchsorted(live, kept[name][is_splice]) for name in ("label", "word"))
    kept["back"] = np.searchsorted(live, kept["back"])
    for pointer in pointers:
        pointer[:] = np.searchsorted(live, pointer)

    branches = np.flatnonzero((kept["back"][1:] != np.arange(len(kept) - 1)) | is_splice[1:]) + 1
    trunk = int(np.concatenate([kept["back"][branches], forks, *pointers]).min())
    settled = kept[1 : trunk + 1].copy()
    kept["label"][is_splice], kept["word"][is_splice] = tails - trunk, forks - trunk
    for pointer in (kept["back"], *pointers):
        pointer -= trunk
    records[1 : len(kept) - trunk] = kept[trunk + 1 :]
    return settled, len(kept) - trunk, num_rivals


def join_records(parts: list[Array]) -> Array:
    """numpy would copy them field by field."""
    if len(filled := [part for part in parts if len(part)]) == 1:
        return filled[0]
    return np.concatenate([part.view(np.uint8) for part in parts]).view(RECORD)


@kernel
def _walk_back(records: Array, end: int, before: int, chain: Array, at: int) -> int:
    """Fill `chain` backwards from `at`, and give where it then starts."""
    while end > before:
        at -= 1
        chain[at], end = end, records[end].back
    return at


@kernel
def _mark_ancestors(records: Array, is_live: Array) -> None:
    for number in range(len(records) - 1, 0, -1):
        if is_live[number]:
            record = records[number]
            is_live[record.back] = True
            if record.frame < 0:
                is_live[record.label] = is_live[record.word] = True
