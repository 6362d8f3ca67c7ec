"""Rewriting a TLG for a runtime that reads words and tokens off the best path's arcs.

Such a runtime sees a word only on an arc that starts a token, and takes a token that is repeated
across an epsilon arc for two. Neither rewrite changes the words or the cost of any input.
"""

import numpy as np

from graphkit.errors import BuildError
from graphkit.fst.flat import FlatFst, arcs_of, from_arcs, join_arcs, sources
from graphkit.runtime.arrays import Array, offsets_of, ranges


def words_onto_tokens(fst: FlatFst, blank: int) -> FlatFst:
    """Move each word label that is on an epsilon arc back to the last arc that starts a token.

    The states between the two are copied, once for each word: a pair `state << 32 | word` names a copy.
    """
    arcs, source = fst.arcs, sources(fst)
    starts_token = (arcs["ilabel"] != 0) & (arcs["ilabel"] != blank)
    starts_token &= (arcs["next"] != source) | (arcs["olabel"] != 0)
    is_late = ~starts_token & (arcs["olabel"] != 0)
    if not is_late.any():
        return fst
    by_target = np.argsort(arcs["next"], kind="stable").astype(np.uint32)
    offsets = offsets_of(np.bincount(arcs["next"], minlength=len(fst.states)))

    def arcs_into(pairs: Array) -> tuple[Array, Array]:
        """The arcs into each pair's state, and for each the index of its pair."""
        counts = offsets[(pairs >> 32) + 1] - offsets[pairs >> 32]
        return by_target[ranges(offsets[pairs >> 32], counts)], np.repeat(np.arange(len(pairs)), counts)

    def pairs_before(indices: Array, words: Array) -> Array:
        """The pair of each of these arcs' source and its word."""
        pairs: Array = source[indices].astype(np.int64) << 32 | words & 0x7FFFFFFF
        return pairs

    late = np.flatnonzero(is_late)
    pairs = fresh = np.unique(pairs_before(late, arcs["olabel"][late]))
    while len(fresh):
        indices, owner = arcs_into(fresh)
        fresh = np.setdiff1d(pairs_before(indices, fresh[owner])[~starts_token[indices]], pairs)
        pairs = np.union1d(pairs, fresh)

    indices, owner = arcs_into(pairs)
    if np.any(arcs["olabel"][indices]) or np.any(pairs >> 32 == fst.start):
        raise BuildError(
            "This graph outputs a word where no token starts, and the runtime would lose that word. "
            "Build it with --method direct."
        )
    base = len(fst.states)  # the number of the first copy
    words = pairs[owner] & 0x7FFFFFFF
    is_entry = starts_token[indices]
    entering = arcs.take(indices)  # the arcs into the copies
    entering["olabel"] = np.where(is_entry, words, 0)
    entering["next"] = base + owner
    leaving = arcs.take(late)  # the arcs out of them, which had the words
    leaving["olabel"] = 0
    new_sources = (
        source[~is_late],
        np.where(is_entry, source[indices], base + np.searchsorted(pairs, pairs_before(indices, words))),
        base + np.searchsorted(pairs, pairs_before(late, arcs["olabel"][late])),
    )
    finals = np.append(fst.states["final"], np.full(len(pairs), np.inf, np.float32))
    joined = join_arcs([arcs.compress(~is_late), entering, leaving])
    return from_arcs(fst.start, finals, np.concatenate(new_sources), joined)


def repeats_before_epsilons(fst: FlatFst, blank: int) -> FlatFst:
    """Lead epsilon arcs to twins of their states that cannot repeat the last token.

    In the full topology the state that such an arc leaves repeats the same token, so no input is lost.
    """
    arcs, source = fst.arcs, sources(fst)
    is_repeat = (arcs["next"] == source) & (arcs["ilabel"] != blank) & (arcs["olabel"] == 0)
    repeated = np.zeros(len(fst.states), np.int32)
    repeated[source[is_repeat]] = arcs["ilabel"][is_repeat]
    epsilons = np.flatnonzero(arcs["ilabel"] == 0)
    token = repeated[arcs["next"][epsilons]]
    epsilons = epsilons[(token > 0) & (token == repeated[source[epsilons]])]
    twinned, twin = np.unique(arcs["next"][epsilons], return_inverse=True)
    copied = arcs_of(fst, twinned)
    copied = copied[~is_repeat[copied]]
    arcs = arcs.copy()
    arcs["next"][epsilons] = len(fst.states) + twin
    twin_sources = len(fst.states) + np.searchsorted(twinned, source[copied])
    finals = np.append(fst.states["final"], fst.states["final"][twinned])
    return from_arcs(fst.start, finals, np.append(source, twin_sources), join_arcs([arcs, arcs.take(copied)]))
