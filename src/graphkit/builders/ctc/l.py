"""L for CTC models, which reads tokens and writes words.

`compose_l` gives LG directly. `make_l` and `make_cuts` give the same L as transducers of their own.
"""

from collections import Counter

import numpy as np

from graphkit.builders.ctc.piece_edges import with_spanning_pieces, with_unmarked_start
from graphkit.builders.ctc.pieces import cut_into_pieces
from graphkit.builders.lg import LG, compose_lg
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs, sources
from graphkit.lexicon.pronunciations import PronunciationTable, units_of
from graphkit.lexicon.speller import Speller
from graphkit.runtime.arrays import Array, offsets_of


def make_l(
    pronunciations: PronunciationTable, speller: Speller, *, first_disambig: int = 0, backoff_label: int = 0
) -> FlatFst:
    """A chain of letters for each pronunciation, with its word on the first arc. State 0 is between words.

    With `first_disambig`, L gets disambiguation symbols from that label on. #0 loops between words and
    outputs `backoff_label`; #1, #2... end the pronunciations, so that L ∘ G can be determinized.
    """
    label, offsets, units, cost = pronunciations
    if first_disambig:
        disambigs = first_disambig + _numbers_among_homophones(pronunciations)
        units = np.insert(units, offsets[1:], disambigs)
        offsets = offsets_of(np.diff(offsets) + 1)
    after_word = 1 if speller.separated else 0  # There, only a separator or the end may come.
    is_first, is_last = np.zeros((2, len(units)), bool)
    is_first[offsets[:-1]] = is_last[offsets[1:] - 1] = True
    inner = after_word + np.cumsum(~is_last)  # by unit that is not last: the state after it
    chains = make_arcs(units, 0, 0, np.where(is_last, after_word, inner))
    chains["olabel"][is_first] = label
    chains["weight"][is_first] = cost
    between = {0, after_word}
    links = [(state, first_disambig, backoff_label, state) for state in between if first_disambig]
    links += [
        (state, optional, 0, 0) for state in between if (optional := speller.separator or speller.lone_mark)
    ]
    state, ilabel, olabel, target = np.array(links, int).reshape(-1, 4).T
    source = np.append(np.where(is_first, 0, np.roll(inner, 1)), state)
    finals = np.where(np.arange(inner.max(initial=after_word) + 1) <= after_word, 0, np.inf)
    return from_arcs(0, finals, source, join_arcs([chains, make_arcs(ilabel, olabel, 0, target)]))


def _numbers_among_homophones(pronunciations: PronunciationTable) -> Array:
    seen: Counter[tuple[int, ...]] = Counter()
    numbers = []
    for row in range(len(pronunciations.label)):
        seen[units := tuple(units_of(pronunciations, row))] += 1
        numbers.append(seen[units])
    return np.array(numbers, np.int32)


def make_cuts(speller: Speller, disambigs: range) -> FlatFst:
    """From subword tokens to their letters, letting the disambiguation symbols through between them.

    They also pass within a piece that spans words. The first word's mark is supplied if it is not read.
    """
    rows = [(0, disambig, disambig, 0) for disambig in disambigs]
    count = 1
    for letters, token in speller.pieces.items():
        states = [0, *range(count, count + len(letters) - 1), 0]
        rows += [(states[i], 0 if i else token, letter, states[i + 1]) for i, letter in enumerate(letters)]
        if letters in speller.spanning_pieces:
            rows += [(state, 0, disambig, state) for state in states[1:-1] for disambig in disambigs]
        count += len(letters) - 1
    start = 0
    if speller.marks_starts:
        start, count = count, count + 1
        rows += [(start, 0, 0, 0), (start, 0, speller.letters[" "], 0)]
        rows += [(start, disambig, disambig, start) for disambig in disambigs]
    source, ilabel, olabel, target = np.array(rows).T
    return from_arcs(start, [0] + [np.inf] * (count - 1), source, make_arcs(ilabel, olabel, 0, target))


def compose_l(g: FlatFst, pronunciations: PronunciationTable, speller: Speller) -> LG:
    """min(det(L ∘ G)), with no disambiguation symbols."""
    if not speller.separated and (optional := speller.separator or speller.lone_mark):
        g, pronunciations = _with_optional_separator(g, pronunciations, optional)
    by_letters = compose_lg(g, pronunciations, separator=speller.separator if speller.separated else 0)
    if not speller.any_cut:
        return by_letters
    lg = cut_into_pieces(by_letters, speller.pieces)
    if speller.spanning_pieces:
        lg = with_spanning_pieces(lg, by_letters, speller.spanning_pieces)
    return with_unmarked_start(lg, by_letters, speller.letters[" "]) if speller.marks_starts else lg


def _with_optional_separator(
    g: FlatFst, pronunciations: PronunciationTable, separator: int
) -> tuple[FlatFst, PronunciationTable]:
    """The separator as a word of its own, which outputs nothing and loops on every state."""
    label = max(g.arcs["ilabel"].max(initial=0), pronunciations.label.max(initial=0)) + 1
    states = np.arange(len(g.states))
    arcs = join_arcs([g.arcs, make_arcs(label, 0, 0, states)])
    row = label, pronunciations.offsets[-1] + 1, separator, 0
    return (
        from_arcs(g.start, g.states["final"], np.append(sources(g), states), arcs),
        PronunciationTable(
            *(np.append(old, new).astype(old.dtype) for old, new in zip(pronunciations, row, strict=True))
        ),
    )
