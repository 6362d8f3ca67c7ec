"""Subword pieces at the edges of words: those that span two words, and a first word with no mark."""

import numpy as np

from graphkit.builders.ctc.pieces import cut_into_pieces
from graphkit.builders.lg import LG
from graphkit.fst.flat import STATE, FlatFst, arcs_of, from_arcs, join_arcs, make_arcs, sources
from graphkit.runtime.arrays import Array, ranges

Pieces = dict[tuple[int, ...], int]  # each token by its letters


def with_unmarked_start(by_pieces: LG, by_letters: LG, mark: int) -> LG:
    """Add a start state from which the first word needs no `mark`, as many tokenizers write it.

    It has an epsilon arc to the old start, and the arcs of each state that the mark leads to from there.
    """
    fst, letters = by_pieces.fst, by_letters.fst
    parts = [make_arcs(0, 0, 0, fst.start)]
    costs = {letters.start: 0.0}
    waiting = [letters.start]
    while waiting:  # G has no cycle of epsilons.
        state = waiting.pop()
        for arc in letters.arcs[arcs_of(letters, np.array([state]))].tolist():
            ilabel, word, weight, target = arc
            if not ilabel and not word and costs[state] + weight < costs.get(target, np.inf):
                costs[target] = costs[state] + weight
                waiting.append(target)
    for state, cost in costs.items():
        own = letters.arcs[arcs_of(letters, np.array([state]))]
        for _, word, weight, target in own[(own["ilabel"] == mark) & (own["next"] != state)].tolist():
            copies = fst.arcs[arcs_of(fst, np.array([target]))]
            copies["olabel"] += word  # Between two roots, at most one arc has a word.
            copies["weight"] += cost + weight
            parts.append(copies)
    added = from_arcs(0, [np.inf], np.zeros(sum(map(len, parts))), join_arcs(parts))
    added.states["first"] = len(fst.arcs)
    states = np.concatenate([fst.states.view(np.uint8), added.states.view(np.uint8)]).view(STATE)
    return LG(FlatFst(len(fst.states), states, join_arcs([fst.arcs, added.arcs])), by_pieces.roots)


def with_spanning_pieces(by_pieces: LG, by_letters: LG, spanning: Pieces) -> LG:
    """Add arcs for the pieces that go on after a word's end, as in scripts with no spaces.

    Such an arc reads the piece, and leads to a new state that *owes* the rest of its letters. From there,
    epsilon arcs follow LG along those letters. An owing state is named `LG's state * len(rests) + rest`.
    """
    rests = [(), *sorted({piece[n:] for piece in spanning for n in range(1, len(piece))})]
    rest_number = {rest: number for number, rest in enumerate(rests)}
    source, entering, entered = _arcs_to_word_ends(by_letters, spanning, rest_number)
    first_letter = np.array([0] + [rest[0] for rest in rests[1:]])
    next_rest = np.array([0] + [rest_number[rest[1:]] for rest in rests[1:]])
    owners, paying, targets = _paying_arcs(by_letters.fst, np.unique(entered), first_letter, next_rest)

    # Keep the owing states from which all that is owed can be paid.
    is_paid = targets % len(rests) == 0
    alive = np.empty(0, np.int64)
    while len(found := np.unique(owners[is_useful := is_paid | np.isin(targets, alive)])) > len(alive):
        alive = found
    fst, is_entered = by_pieces.fst, np.isin(entered, alive)
    entering["next"] = len(fst.states) + np.searchsorted(alive, entered)
    paying["next"] = np.where(
        is_paid, targets // len(rests), len(fst.states) + np.searchsorted(alive, targets)
    )
    all_sources = [
        sources(fst),
        source[is_entered],
        len(fst.states) + np.searchsorted(alive, owners[is_useful]),
    ]
    finals = np.append(fst.states["final"], np.full(len(alive), np.inf, np.float32))
    arcs = join_arcs([fst.arcs, entering[is_entered], paying[is_useful]])
    return LG(from_arcs(fst.start, finals, np.concatenate(all_sources), arcs), by_pieces.roots)


def _arcs_to_word_ends(
    lg: LG, spanning: Pieces, rest_number: dict[tuple[int, ...], int]
) -> tuple[Array, Array, Array]:
    """For each way that a piece's first letters end a word: the source, the arc, and the owing state."""
    splits = sorted(
        (piece[:n], token, rest_number[piece[n:]])
        for piece, token in spanning.items()
        for n in range(1, len(piece))
    )
    heads = {head: number for number, head in enumerate(dict.fromkeys(head for head, _, _ in splits), 1)}
    counts = np.bincount([heads[head] for head, _, _ in splits])
    tokens, rests = np.array([split[1:] for split in splits]).T

    by_heads = cut_into_pieces(lg, heads).fst
    ends_word = (by_heads.arcs["ilabel"] > 0) & np.isin(by_heads.arcs["next"], lg.roots)
    head = by_heads.arcs["ilabel"][ends_word]
    split = ranges((np.cumsum(counts) - counts)[head], counts[head])
    arcs = np.repeat(by_heads.arcs[ends_word], counts[head])
    arcs["ilabel"] = tokens[split]
    owing = arcs["next"].astype(np.int64) * len(rest_number) + rests[split]
    return np.repeat(sources(by_heads)[ends_word], counts[head]), arcs, owing


def _paying_arcs(
    lg: FlatFst, owing: Array, first_letter: Array, next_rest: Array
) -> tuple[Array, Array, Array]:
    """The epsilon arcs of these owing states and of all that they reach, as sources, arcs and targets."""
    num_rests = len(first_letter)
    keys = sources(lg).astype(np.int64) << 32 | lg.arcs["ilabel"]  # sorted, as the arcs are
    owners, arcs, targets = [owing[:0]], [lg.arcs[:0]], [owing[:0]]
    seen = fresh = owing
    while len(fresh):
        state, rest = np.divmod(fresh, num_rests)
        for letter, rest_after in (
            (0, rest),
            (first_letter[rest], next_rest[rest]),
        ):  # Back off, or pay a letter.
            first, end = (np.searchsorted(keys, state << 32 | letter, side) for side in ("left", "right"))
            taken = lg.arcs.take(ranges(first, end - first))
            is_no_call = (taken["ilabel"] > 0) | (taken["olabel"] == 0)
            taken["ilabel"] = 0
            owners.append(np.repeat(fresh, end - first)[is_no_call])
            arcs.append(taken[is_no_call])
            targets.append(
                (taken["next"].astype(np.int64) * num_rests + np.repeat(rest_after, end - first))[is_no_call]
            )
        reached = np.concatenate(targets[-2:])
        fresh = np.setdiff1d(reached[reached % num_rests > 0], seen)
        seen = np.union1d(seen, fresh)
    return np.concatenate(owners), join_arcs(arcs), np.concatenate(targets)
