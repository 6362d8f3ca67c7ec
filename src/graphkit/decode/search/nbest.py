"""What happens when two paths meet: the better stays, alone or with an N-best list of the others.

A path's N-best list holds its *alternatives*: the next best ways into its state that have other words.
An alternative is held relative to the path, so it costs nothing to carry along an arc, and paths share
their lists. Only a merge makes a new list. Word sequences are told apart by a polynomial hash: of
their labels, or of their text where tokens spell it.
"""

import numpy as np

from graphkit.decode.layers.layer import State
from graphkit.decode.lg.fst import Arc
from graphkit.decode.lg.texts import text_range
from graphkit.decode.search.back_pointers import end_segment, reachable
from graphkit.decode.search.data import HASH_FACTOR, NBest, OutOfBackPointers, Path, Search
from graphkit.decode.search.pruning import NO_PLAIN, Plain
from graphkit.runtime.arrays import Array, Record, offsets_of, ranges, record
from graphkit.runtime.jit import inner, unsigned, wide
from graphkit.runtime.records import load_fields, store_fields

LIST_FIELDS = [
    ("list_start", "i4"),  # where a path's alternatives start in `NBest.alternatives`, best first
    ("list_size", "i4"),
    ("words_hash", "i8"),
    ("hash_scale", "i8"),  # HASH_FACTOR to the power of the words or letters since its list was made
]
ALTERNATIVE = record(
    [
        ("extra_cost", "f8"),  # its cost is the path's plus this
        ("extra_hash", "i8"),  # its hash is the path's plus this times the path's `hash_scale`
        ("span", "i4"),  # the last SPAN of its own part of the way
        ("joins_at", "i4"),  # the path's back-pointer after which the two are one
    ]
)
SPAN = record(
    [
        ("previous", "i4"),  # the span before it; 0 for the first, which reaches back to the start
        ("after", "i4"),  # the back-pointer before its first; the first span has its `last` here
        ("last", "i4"),  # its last back-pointer
    ]
)
"""A chain of back-pointers within an alternative."""
_TIE = 1e-9


@inner
def has_lists(nbest: NBest | None) -> bool:
    return nbest is not None and nbest.size > 0


@inner
def inherit_list(nbest: NBest | None, path: Path, source: Path, arc: Arc[State]) -> None:
    """Give a new path the alternatives of the one that it comes from, by this arc."""
    if nbest is None or not nbest.size:
        return
    words_hash, hash_scale = source.words_hash, source.hash_scale
    if arc.word and len(nbest.texts.letters):
        first, end = text_range(nbest.texts, arc.ilabel, arc.word)
        for at in range(first, end):
            words_hash = (words_hash + wide(nbest.texts.letters[unsigned(at)]) + 1) * HASH_FACTOR
            hash_scale *= HASH_FACTOR
    elif arc.word:
        words_hash = (words_hash + arc.word) * HASH_FACTOR
        hash_scale *= HASH_FACTOR
    path.list_start = source.list_start
    path.list_size = source.list_size
    path.words_hash = words_hash
    path.hash_scale = hash_scale


@inner
def merge(search: Search, nbest: NBest | None, index: int) -> bool:
    """Join the spare to new path `index`. False if that changed nothing."""
    winner, loser = search.new[unsigned(index)], search.new[unsigned(search.progress.num_new)]
    plain_cost, other_plain_cost = (
        load_fields(winner, NO_PLAIN).plain_cost,
        load_fields(loser, NO_PLAIN).plain_cost,
    )
    has_changed: bool = loser.cost < winner.cost
    if has_changed:
        winner, loser = loser, winner
    if other_plain_cost < plain_cost:
        plain_cost, has_changed = other_plain_cost, True
    store_fields(winner, Plain(plain_cost))
    if nbest is not None and nbest.size:
        has_changed |= _can_add(nbest, winner, loser) and _merge_lists(search, nbest, winner, loser)
        search.is_pending[unsigned(index)] |= has_changed  # The new list must follow the epsilon arcs too.
    if has_changed:
        search.new[unsigned(index)] = winner
    return has_changed


@inner
def _can_add(nbest: NBest, winner: Path, loser: Path) -> bool:
    """A quick test of whether the loser or any of its alternatives could enter the winner's list."""
    same_list = winner.list_start == loser.list_start and winner.hash_scale == loser.hash_scale
    if same_list and winner.words_hash == loser.words_hash:
        return False
    worst = nbest.alternatives[winner.list_start + winner.list_size - 1]
    return winner.list_size < nbest.size or not loser.cost - winner.cost >= worst.extra_cost


@inner
def _merge_lists(search: Search, nbest: NBest, winner: Path, loser: Path) -> bool:
    """Give the winner a new list of the best of both. False if the loser had nothing for it."""
    pool, progress = nbest.alternatives, search.progress
    start = end = progress.num_alternatives
    if start + nbest.size > len(pool) or progress.num_spans + nbest.size > len(nbest.spans):
        raise OutOfBackPointers
    ours = 0  # the rank of the winner's next alternative
    theirs = -1  # and of the loser's; the loser itself comes first
    has_changed = False
    while end < start + nbest.size and (ours < winner.list_size or theirs < loser.list_size):
        their_cost, their_hash = loser.cost - winner.cost, loser.words_hash - winner.words_hash
        if 0 <= theirs < loser.list_size:
            their_cost += pool[loser.list_start + theirs].extra_cost
            their_hash += pool[loser.list_start + theirs].extra_hash * loser.hash_scale
        entry = pool[end]
        if ours < winner.list_size and (
            theirs == loser.list_size or pool[winner.list_start + ours].extra_cost <= their_cost + _TIE
        ):
            pool[end] = pool[winner.list_start + ours]
            entry.extra_hash *= winner.hash_scale
            end += _has_new_words(pool, start, end)
            ours += 1
            continue
        entry.extra_cost = their_cost
        entry.extra_hash = their_hash
        if _has_new_words(pool, start, end):
            if not has_changed:  # The two can join only at back-pointers.
                end_segment(search, winner, progress.new_frames, True)
                end_segment(search, loser, progress.new_frames, True)
                has_changed = True
            span = nbest.spans[progress.num_spans]
            span.previous = pool[loser.list_start + theirs].span if theirs >= 0 else 0
            span.after = pool[loser.list_start + theirs].joins_at if theirs >= 0 else loser.back_pointer
            span.last = loser.back_pointer
            entry.span = progress.num_spans
            entry.joins_at = winner.back_pointer
            progress.num_spans += 1
            end += 1
        theirs += 1
    if has_changed:
        winner.list_start = start
        winner.list_size = end - start
        winner.hash_scale = 1
        progress.num_alternatives = end
    return has_changed


@inner
def _has_new_words(pool: Array, start: int, end: int) -> bool:
    """Whether the entry after a list's others differs from each of them, and from their path."""
    extra_hash = pool[end].extra_hash
    for earlier in range(start, end):
        if pool[unsigned(earlier)].extra_hash == extra_hash:
            return False
    return bool(extra_hash != 0)


def compact_lists(nbest: NBest, progress: Record, paths: Array) -> list[Array]:
    """Keep only these paths' alternatives. Gives views of all the back-pointers that those name."""
    starts, owners, list_of = np.unique(paths["list_start"], return_index=True, return_inverse=True)
    new_starts = offsets_of(paths["list_size"][owners]) + 1
    alternatives = nbest.alternatives[1 : new_starts[-1]]
    alternatives[:] = nbest.alternatives.take(ranges(starts, np.diff(new_starts)))
    paths["list_start"] = np.where(starts > 0, new_starts[:-1], 0)[list_of]
    kept = reachable(nbest.spans[: progress["num_spans"]], [alternatives["span"]])
    nbest.spans[: len(kept)] = kept
    progress["num_alternatives"], progress["num_spans"] = new_starts[-1], len(kept)
    spans = nbest.spans[1 : len(kept)]
    return [alternatives["joins_at"], spans["after"], spans["last"]]


def spans_of(nbest: NBest, path: Path, alternative: Record) -> list[tuple[int, int]]:
    """An alternative's back-pointers, as `segments_of` takes them."""
    spans = [(int(alternative["joins_at"]), int(path["back_pointer"]))]
    number = alternative["span"]
    while number:
        number, after, last = nbest.spans.item(number)
        spans.append((after if number else 0, last))
    return spans
