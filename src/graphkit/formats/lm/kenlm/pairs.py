"""Finding, among billions of pairs of 64-bit terms, those whose xor is one of some keys.

A left and a right term are paired only if they are in the same *group*. A Bloom filter of the keys turns
nearly all pairs away. It is too large for the processor's cache, so a large group is tried in *parts*: in one
part, the xors of all pairs have the same leading bits, and meet only a small piece of the filter.
"""

import functools
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.jit import NUM_CORES, inner, kernel, unsigned, wide
from graphkit.runtime.progress import Progress
from graphkit.runtime.threads import run_in_order

_TERMS_PER_BUCKET = 48  # at the least, if a group has several parts; fewer would not repay the loop's start
_MOST_PART_BITS = 12
_KEYS_PER_CELL = 2
_PAIRS_PER_JOB = 1 << 24


class Halves(NamedTuple):
    """The left or the right halves of pairs."""

    row: Array  # what the caller knows each by
    group: Array
    term: Array  # uint64


class _Groups(NamedTuple):
    """The terms of both sides, sorted by group and then by their leading bits."""

    part_bits: Array  # by group: it has 2 ** this many parts, and as many buckets of right terms
    first_left: Array  # by group
    first_bucket: Array  # by group
    first_right: Array  # by bucket
    left: Array  # int64
    right: Array  # int64


class _KeySet(NamedTuple):
    """A key's leading bits choose its cell, and it sets two bits there."""

    cells: Array  # int64
    first_key: Array  # by cell
    keys: Array  # int64


class PairSearch:
    def __init__(self, left: Halves, right: Halves, keys: Array) -> None:
        """`keys` are uint64, and sorted."""
        left, right = _sorted(left), _sorted(right)
        num_groups = int(max(left.group.max(initial=0), right.group.max(initial=0))) + 1
        num_left = np.bincount(left.group, minlength=num_groups)
        num_right = np.bincount(right.group, minlength=num_groups)
        part_bits = np.log2(np.maximum(num_right // _TERMS_PER_BUCKET, 1)).astype(np.int64)
        part_bits = np.minimum(part_bits, _MOST_PART_BITS)
        first_bucket = offsets_of(1 << part_bits)
        buckets = first_bucket[right.group] + (_high_halves(right.term) >> (32 - part_bits[right.group]))
        self._groups = _Groups(
            part_bits=part_bits,
            first_left=offsets_of(num_left),
            first_bucket=first_bucket,
            first_right=offsets_of(np.bincount(buckets, minlength=first_bucket[-1])),
            left=left.term.view(np.int64),
            right=right.term.view(np.int64),
        )
        self._keys = _key_set(np.ascontiguousarray(keys))
        self._left_rows, self._right_rows = left.row, right.row
        self._pairs_of_group = num_left * num_right
        self.num_pairs = int(self._pairs_of_group.sum())
        self._try(np.empty(0, np.int64), 0, 0)  # Compiling is not to count towards the time left.

    def run(self, progress: Progress) -> tuple[Array, Array, Array]:
        """For each pair that gives a key: the rows of its two halves, and the key's index."""

        def job(groups: Array, part: int, num_pairs: int) -> Array:
            matches = self._try(groups, part, num_pairs)
            progress.advance(num_pairs)
            return matches

        jobs = (functools.partial(job, *arguments) for arguments in self._jobs())
        with progress:
            matches = run_in_order(jobs, NUM_CORES, threading.Event())
        left, right, key = np.concatenate([np.empty((0, 3), np.int32), *matches]).T
        return self._left_rows[left], self._right_rows[right], key

    def _jobs(self) -> Iterator[tuple[Array, int, int]]:
        """Some groups, one part of them, and about how many pairs that is."""
        for bits in range(_MOST_PART_BITS + 1):
            groups = np.flatnonzero((self._groups.part_bits == bits) & (self._pairs_of_group > 0))
            job_of_group = np.cumsum(self._pairs_of_group[groups] >> bits) // _PAIRS_PER_JOB
            for some in np.split(groups, np.flatnonzero(np.diff(job_of_group)) + 1) if len(groups) else ():
                num_pairs = int(self._pairs_of_group[some].sum()) >> bits
                for part in range(1 << bits):
                    yield some, part, num_pairs

    def _try(self, groups: Array, part: int, num_pairs: int) -> Array:
        room = min(num_pairs, len(self._keys.keys))
        while True:
            matches = np.empty((room, 3), np.int32)
            count = _try_pairs(self._groups, self._keys, groups, part, matches)
            if count <= room:
                return matches[:count].copy()
            room = count


def _high_halves(terms: Array) -> Array:
    halves: Array = (terms >> np.uint64(32)).view(np.int64)
    return halves


def _sorted(halves: Halves) -> Halves:
    order = np.argsort(halves.group.astype(np.int64) << 32 | _high_halves(halves.term))
    return Halves(halves.row[order].astype(np.int32), halves.group[order], halves.term[order])


def _key_set(keys: Array) -> _KeySet:
    num_cells = len(keys) // _KEYS_PER_CELL + 1
    key_set = _KeySet(np.zeros(num_cells, np.int64), np.zeros(num_cells + 1, np.int32), keys.view(np.int64))
    _fill_cells(key_set)
    np.cumsum(key_set.first_key, out=key_set.first_key)
    return key_set


@inner
def _high_half(key: int) -> int:
    return (key >> 32) & 0xFFFFFFFF


@inner
def _cell_of(key_set: _KeySet, key: int) -> int:
    return unsigned((_high_half(key) * len(key_set.cells)) >> 32)


@inner
def _bits_of(key: int) -> tuple[int, int]:
    return (key >> 8) & 63, (key >> 20) & 63


@kernel
def _fill_cells(key_set: _KeySet) -> None:
    """Also counts each cell's keys, in the next cell's `first_key`."""
    for key in key_set.keys:
        cell = _cell_of(key_set, key)
        one, other = _bits_of(key)
        key_set.cells[cell] |= (wide(1) << one) | (wide(1) << other)
        key_set.first_key[cell + 1] += 1


@inner
def _index_of(key_set: _KeySet, key: int) -> int:
    """-1 if it is absent."""
    cell = _cell_of(key_set, key)
    one, other = _bits_of(key)
    if (key_set.cells[cell] >> one) & (key_set.cells[cell] >> other) & 1:
        for index in range(key_set.first_key[cell], key_set.first_key[cell + 1]):
            if key_set.keys[index] == key:
                return wide(index)
    return -1


@kernel
def _try_pairs(groups: _Groups, key_set: _KeySet, chosen: Array, part: int, matches: Array) -> int:
    """Counts the pairs in this part of the chosen groups that give a key, and lists those that fit."""
    count = 0
    for group in chosen:
        for left in range(groups.first_left[group], groups.first_left[group + 1]):
            term = groups.left[left]
            leading_bits = _high_half(term) >> (32 - groups.part_bits[group])
            bucket = groups.first_bucket[group] + (leading_bits ^ part)
            for right in range(groups.first_right[bucket], groups.first_right[bucket + 1]):
                index = _index_of(key_set, term ^ groups.right[unsigned(right)])
                if index >= 0:
                    if count < len(matches):
                        matches[count, 0] = left
                        matches[count, 1] = right
                        matches[count, 2] = index
                    count += 1
    return count
