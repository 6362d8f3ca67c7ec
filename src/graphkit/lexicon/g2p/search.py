"""The best paths of an FST that read one word, no two of which write the same phones.

It is a beam search, a letter at a time. Each state keeps its N best paths that differ in their phones.
Epsilon arcs, such as those that back off, are plain arcs, as they are to OpenFst's composition.
The search checks no index, so an FST from a file must first pass `parse_fst` or `is_searchable`.
"""

from typing import NamedTuple

import numpy as np

from graphkit.fst.compose import arcs_with_label
from graphkit.fst.flat import FlatFst
from graphkit.fst.growing import arc_range, counters
from graphkit.fst.hash_table import mix
from graphkit.runtime.arrays import Array, Record, record
from graphkit.runtime.jit import brief_kernel, inner, kernel, wide
from graphkit.runtime.packed import packed

BEAM = 10.0  # Twice this finds no better path for any of 12,000 English words.
_WIDEST_BEAM = 100.0  # Past this, nothing is pruned.
_MAX_PATHS = 1 << 22  # Only the pages that are written take memory.
_NONE = -1
_PATH = record(
    [
        ("cost", "<f8"),  # infinite once a better path has taken its place
        ("phones", "<i8"),  # a hash of all that it has written; 0 for nothing
        ("state", "<i4"),
        ("phone", "<i4"),  # the output label of its last arc
        ("before", "<i4"),  # the path that it extends
        ("rival", "<i4"),  # the next path in the same state, after the same letters
    ]
)


class EndlessSearch(Exception):
    """The paths filled their array, as a cycle of epsilon arcs with a negative cost makes them do."""


class _Work(NamedTuple):
    states: Array
    arcs: Array
    start: int
    nbest: int
    paths: Array
    newest: Array  # by state: the first of its rivals. It is never cleared, so `_rivals_in` checks it.
    used: Record  # `paths` so far. Those from `first` on have read the latest letter.
    phones: Array  # the result: each pronunciation backwards, and then a 0
    costs: Array  # the result: by pronunciation


class Search:
    """The memory to search one FST, for one thread."""

    def __init__(self, fst: FlatFst, nbest: int) -> None:
        newest = np.zeros(len(fst.states) + 1, np.int32)  # One more state holds the paths that have ended.
        self._nbest = nbest
        self._phones, self._costs = np.empty(_MAX_PATHS, np.int32), np.empty(nbest)
        paths, used = np.empty(_MAX_PATHS, _PATH), counters("paths", "first")
        self._work = packed(
            _Work(fst.states, fst.arcs, fst.start, nbest, paths, newest, used, self._phones, self._costs)
        )

    def best_paths(self, letters: list[int]) -> list[tuple[float, list[int]]]:
        """The cost and the phones of each, best first. None is without phones."""
        word, beam = np.array(letters, np.int32), BEAM
        while True:
            found = self._paths_within(word, beam)
            # The last path gets as much room as the best has when it is sought alone.
            needed = BEAM + (found[-1][0] - found[0][0]) if len(found) == self._nbest else beam + BEAM
            if needed <= beam:
                return found
            beam = needed if needed < _WIDEST_BEAM else np.inf

    def _paths_within(self, word: Array, beam: float) -> list[tuple[float, list[int]]]:
        size = _search(self._work, word, beam)
        if size == _NONE:
            raise EndlessSearch
        phones = self._phones[:size].tolist()
        found, begin = [], 0
        for cost in self._costs[: phones.count(0)].tolist():
            end = phones.index(0, begin)
            found.append((cost, phones[begin:end][::-1]))
            begin = end + 1
        return sorted(found)


@kernel
def is_searchable(fst: FlatFst, num_letters: int, num_phones: int) -> bool:
    """Whether every index, label and weight is in range, and the arcs are sorted. It takes one pass."""
    end = 0
    for state in fst.states:
        if state.first != end or end + wide(state.count) > len(fst.arcs) or not state.final > -np.inf:
            return False
        end += wide(state.count)
        letter = epsilons = 0
        for at in arc_range(state):
            arc = fst.arcs[at]
            if not (letter <= arc.ilabel <= num_letters and 0 <= arc.olabel <= num_phones):
                return False
            if not (0 <= arc.next < len(fst.states) and arc.weight > -np.inf):
                return False
            letter = wide(arc.ilabel)
            epsilons += letter == 0
        if epsilons != state.iepsilons:
            return False
    return end == len(fst.arcs) and 0 <= fst.start < len(fst.states)


@brief_kernel
def _search(work: _Work, word: Array, beam: float) -> int:
    """Gives how much of `work.phones` it filled, or `_NONE` if it had no room."""
    used = work.used
    used.first, used.paths = 0, 1
    start = work.paths[0]
    start.cost, start.phones, start.state, start.phone = 0, 0, work.start, 0
    start.before = start.rival = _NONE
    work.newest[work.start] = 0
    cutoff = beam
    for letter in word:
        _follow_epsilons(work, cutoff)
        cutoff = _read_letter(work, letter, beam)
    _follow_epsilons(work, cutoff)
    for path in range(used.first, used.paths):
        if work.paths[path].phones:
            final = work.states[work.paths[path].state].final
            _extend(work, path, len(work.states), 0, work.paths[path].cost + final)
    return _trace_back(work) if used.paths < len(work.paths) else _NONE


@inner
def _follow_epsilons(work: _Work, cutoff: float) -> None:
    """A path that is added is followed in its turn."""
    path = work.used.first
    while path < work.used.paths:
        cost, state = work.paths[path].cost, work.states[work.paths[path].state]
        if cost < cutoff:
            for at in range(wide(state.first), wide(state.first) + wide(state.iepsilons)):
                arc = work.arcs[at]
                if cost + arc.weight < cutoff:
                    _extend(work, path, arc.next, arc.olabel, cost + arc.weight)
        else:
            work.paths[path].cost = np.inf
        path += 1


@inner
def _read_letter(work: _Work, letter: int, beam: float) -> float:
    """Extend each path by the arcs that read the letter. Gives the cutoff of the new paths."""
    first, end = work.used.first, work.used.paths
    work.used.first = end
    cutoff = np.inf
    for path in range(first, end):
        cost, state = work.paths[path].cost, work.states[work.paths[path].state]
        if cost >= cutoff:
            continue
        low, high = arcs_with_label(work.arcs, state, letter)
        for at in range(low, high):
            arc = work.arcs[at]
            if cost + arc.weight < cutoff:
                cutoff = min(cutoff, cost + arc.weight + beam)
                _extend(work, path, arc.next, arc.olabel, cost + arc.weight)
    return cutoff


@inner
def _rivals_in(work: _Work, state: int) -> int:
    """The first of the paths that are in this state after the latest letter, or `_NONE`."""
    path = wide(work.newest[state])
    return path if work.used.first <= path < work.used.paths and work.paths[path].state == state else _NONE


@inner
def _extend(work: _Work, before: int, state: int, phone: int, cost: float) -> None:
    """Add a path, unless its state has one as good with the same phones, or N as good with others."""
    paths, added = work.paths, work.used.paths
    phones = mix(paths[before].phones, phone) if phone else paths[before].phones
    if added == len(paths) or not cost < np.inf:
        return
    loser, count = _NONE, 0
    rival = first_rival = _rivals_in(work, state)
    while rival != _NONE:
        if paths[rival].phones == phones:
            loser, count = rival, work.nbest
            break
        if phones and paths[rival].phones:  # A path with no phones may come to nothing, so it is not counted.
            count += 1
            if loser == _NONE or paths[rival].cost > paths[loser].cost:
                loser = rival
        rival = paths[rival].rival
    if count == work.nbest and paths[loser].cost <= cost:
        return
    path = paths[added]
    path.cost, path.phones, path.state, path.phone = cost, phones, state, phone
    path.before, path.rival = before, first_rival
    work.newest[state] = added
    work.used.paths += 1
    if count == work.nbest:
        _unlink(paths, added, loser)


@inner
def _unlink(paths: Array, rival: int, loser: int) -> None:
    while paths[rival].rival != loser:
        rival = paths[rival].rival
    paths[rival].rival = paths[loser].rival
    paths[loser].cost = np.inf


@inner
def _trace_back(work: _Work) -> int:
    size = count = 0
    ended = _rivals_in(work, len(work.states))
    while ended != _NONE:
        work.costs[count] = work.paths[ended].cost
        path = ended
        while path != _NONE:
            if size + 1 >= len(work.phones):
                return _NONE
            if work.paths[path].phone:
                work.phones[size] = work.paths[path].phone
                size += 1
            path = work.paths[path].before
        work.phones[size] = 0
        size, count = size + 1, count + 1
        ended = work.paths[ended].rival
    return size
