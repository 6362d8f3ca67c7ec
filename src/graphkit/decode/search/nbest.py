"""What happens when two paths meet: the better stays, alone or with an N-best list of the others.

A token's N-best list holds its *alternatives*: the next best paths into its place that have other words.
An alternative is held relative to the token, so it costs nothing to carry along an arc, and tokens share
their lists. Only a merge makes a new list. Word sequences are told apart by a polynomial hash: of
their labels, or of their text where tokens spell it.
"""

from typing import NamedTuple

import numpy as np

from graphkit.decode.search.back_pointers import end_segment, reachable
from graphkit.decode.search.space import Arc
from graphkit.decode.search.state import NO_TOKEN, Frame, OutOfBackPointers, Token
from graphkit.decode.search.texts import NO_TEXTS, Texts, text_range
from graphkit.decode.search.tokens import HASH_FACTOR
from graphkit.runtime.arrays import Array, Record, grown, offsets_of, ranges, record
from graphkit.runtime.jit import inner, kernel_class, unsigned, wide

_TOKEN_FIELDS = [
    ("list_start", "i4"),  # where its alternatives start in `NBest.alternatives`, best first
    ("list_size", "i4"),
    ("words_hash", "i8"),
    ("hash_scale", "i8"),  # HASH_FACTOR to the power of the words or letters since its list was made
]
ALTERNATIVE = record(
    [
        ("gap", "f8"),  # its cost is the token's plus this
        ("hash_gap", "i8"),  # its hash is the token's plus this times the token's `hash_scale`
        ("span", "i4"),  # the last SPAN of its own part of the path
        ("joins_at", "i4"),  # the token's back-pointer after which the two paths are one
    ]
)
SPAN = record(
    [
        ("previous", "i4"),  # the span before it; 0 for the first, which reaches back to the start
        ("after", "i4"),  # the back-pointer before its first; the first span has its `last` here
        ("last", "i4"),  # its last back-pointer
    ]
)
"""A chain of back-pointers within the path of an alternative."""
_USED = record([("alternatives", "i8"), ("spans", "i8")])
_TIE = 1e-9


@kernel_class
class OneBest(NamedTuple):
    num_alternatives: int = 0

    def token_fields(self) -> list[tuple[str, str]]:
        return []

    def discards(self, token: Token, cost: float) -> bool:
        return bool(cost >= token.cost)

    def inherit(self, token: Token, source: Token, arc: Arc) -> None:
        pass

    def merge(self, frame: Frame, index: int) -> int:
        draft = frame.new[unsigned(frame.state.num_new)]
        if draft.cost >= frame.new[unsigned(index)].cost:
            return NO_TOKEN
        frame.new[unsigned(index)] = draft
        return index


@kernel_class
class NBest(NamedTuple):
    """Row 0 of `alternatives` and of `spans` is unused, and stands for none."""

    num_alternatives: int  # the most that a list holds
    alternatives: Array
    spans: Array
    used: Array  # one record of how many rows those two have in use
    texts: Texts

    def token_fields(self) -> list[tuple[str, str]]:
        return _TOKEN_FIELDS

    def discards(self, token: Token, cost: float) -> bool:
        return False

    def inherit(self, token: Token, source: Token, arc: Arc) -> None:
        words_hash, hash_scale = source.words_hash, source.hash_scale
        if len(self.texts.letters) and arc.word:
            first, end = text_range(self.texts, arc)
            for at in range(first, end):
                words_hash = (words_hash + wide(self.texts.letters[unsigned(at)]) + 1) * HASH_FACTOR
                hash_scale *= HASH_FACTOR
        else:
            factor = HASH_FACTOR if arc.word else 1
            words_hash = (words_hash + arc.word) * factor
            hash_scale *= factor
        token.list_start = source.list_start
        token.list_size = source.list_size
        token.words_hash = words_hash
        token.hash_scale = hash_scale

    def merge(self, frame: Frame, index: int) -> int:
        winner, loser = frame.new[index], frame.new[frame.state.num_new]
        draft_wins = loser.cost < winner.cost
        if draft_wins:
            winner, loser = loser, winner
        list_has_changed = _can_add(self, winner, loser) and _merge_lists(self, frame, winner, loser)
        if not (draft_wins or list_has_changed):
            return NO_TOKEN
        frame.new[index] = winner
        frame.memory.is_pending[index] = True  # The new list must follow the epsilon arcs too.
        return index


@inner
def _can_add(nbest: NBest, winner: Token, loser: Token) -> bool:
    """A quick test of whether any of the loser's paths could enter the winner's list."""
    same_list = winner.list_start == loser.list_start and winner.hash_scale == loser.hash_scale
    if same_list and winner.words_hash == loser.words_hash:
        return False
    if winner.list_size < nbest.num_alternatives:
        return True
    worst = nbest.alternatives[winner.list_start + winner.list_size - 1]
    return not loser.cost - winner.cost >= worst.gap


@inner
def _merge_lists(nbest: NBest, frame: Frame, winner: Token, loser: Token) -> bool:
    """Give the winner a new list of the best of both. False if the loser had nothing for it."""
    pool, used = nbest.alternatives, nbest.used[0]
    start = used.alternatives
    if start + nbest.num_alternatives > len(pool) or used.spans + nbest.num_alternatives > len(nbest.spans):
        raise OutOfBackPointers
    size = 0
    ours = 1  # the rank of the winner's next path, where its own has rank 0
    theirs = 0
    has_changed = False
    while size < nbest.num_alternatives and (ours <= winner.list_size or theirs <= loser.list_size):
        entry = pool[start + size]
        if _is_ours_next(pool, winner, ours, loser, theirs):
            pool[start + size] = pool[winner.list_start + ours - 1]
            entry.hash_gap *= winner.hash_scale
            if _has_new_words(pool, start, size):
                size += 1
            ours += 1
            continue
        entry.gap = loser.cost - winner.cost + _gap_of(pool, loser, theirs)
        entry.hash_gap = _hash_of(pool, loser, theirs) - winner.words_hash
        if _has_new_words(pool, start, size):
            if not has_changed:  # The paths can join only at back-pointers.
                end_segment(frame, winner, frame.state.new_frames, True)
                end_segment(frame, loser, frame.state.new_frames, True)
                has_changed = True
            entry.span = _add_span(nbest, loser, theirs)
            entry.joins_at = winner.back_pointer
            size += 1
        theirs += 1
    if has_changed:
        winner.list_start = start
        winner.list_size = size
        winner.hash_scale = 1
        used.alternatives += size
    return has_changed


@inner
def _is_ours_next(pool: Array, winner: Token, ours: int, loser: Token, theirs: int) -> bool:
    if ours > winner.list_size:
        return False
    if theirs > loser.list_size:
        return True
    their_gap = loser.cost - winner.cost + _gap_of(pool, loser, theirs)
    return bool(_gap_of(pool, winner, ours) <= their_gap + _TIE)


@inner
def _gap_of(pool: Array, token: Token, rank: int) -> float:
    return np.float64(pool[token.list_start + rank - 1].gap) if rank else 0.0


@inner
def _hash_of(pool: Array, token: Token, rank: int) -> int:
    words_hash: int = token.words_hash
    if rank:
        words_hash += pool[token.list_start + rank - 1].hash_gap * token.hash_scale
    return words_hash


@inner
def _has_new_words(pool: Array, start: int, size: int) -> bool:
    """Whether the entry after a list's `size` ones differs from each of them, and from their token."""
    hash_gap = pool[start + size].hash_gap
    for earlier in range(start, start + size):
        if pool[earlier].hash_gap == hash_gap:
            return False
    return bool(hash_gap != 0)


@inner
def _add_span(nbest: NBest, token: Token, rank: int) -> int:
    """The last span of the token's path of this rank, up to the token's back-pointer."""
    number: int = nbest.used[0].spans
    nbest.used[0].spans += 1
    span = nbest.spans[number]
    span.last = token.back_pointer
    if rank:
        alternative = nbest.alternatives[token.list_start + rank - 1]
        span.previous = alternative.span
        span.after = alternative.joins_at
    else:
        span.previous = 0
        span.after = token.back_pointer
    return number


def empty_nbest(rows: int) -> NBest:
    return NBest(0, np.zeros(rows, ALTERNATIVE), np.zeros(rows, SPAN), np.ones(1, _USED), NO_TEXTS)


def with_rows(nbest: NBest, rows: int) -> NBest:
    return nbest._replace(alternatives=grown(nbest.alternatives, rows), spans=grown(nbest.spans, rows))


def compact_lists(nbest: NBest, tokens: Array) -> list[Array]:
    """Keep only these tokens' alternatives. Gives views of all the back-pointers that those name."""
    starts, owners, list_of = np.unique(tokens["list_start"], return_index=True, return_inverse=True)
    new_starts = offsets_of(tokens["list_size"][owners]) + 1
    alternatives = nbest.alternatives[1 : new_starts[-1]]
    alternatives[:] = nbest.alternatives.take(ranges(starts, np.diff(new_starts)))
    tokens["list_start"] = np.where(starts > 0, new_starts[:-1], 0)[list_of]
    kept = reachable(nbest.spans[: nbest.used["spans"][0]], [alternatives["span"]])
    nbest.spans[: len(kept)] = kept
    nbest.used[0] = new_starts[-1], len(kept)
    spans = nbest.spans[1 : len(kept)]
    return [alternatives["joins_at"], spans["after"], spans["last"]]


def spans_of(nbest: NBest, token: Token, alternative: Record) -> list[tuple[int, int]]:
    """An alternative's path, as `segments_of` takes it."""
    spans = [(int(alternative["joins_at"]), int(token["back_pointer"]))]
    number = alternative["span"]
    while number:
        number, after, last = nbest.spans.item(number)
        spans.append((after if number else 0, last))
    return spans
