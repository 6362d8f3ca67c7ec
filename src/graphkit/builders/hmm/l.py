"""L for HMM systems: it reads phones and writes words, with optional silence between those.

`compose_lexicon` gives LG directly, and `make_phone_l` gives the same L as a transducer of its own.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from graphkit.builders.lg import compose_lg
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs, sources
from graphkit.hmm.silence import OptionalSilence
from graphkit.lexicon.pronunciations import PronunciationTable, joined, make_pronunciations, taken, units_of
from graphkit.runtime.arrays import Array, ranges


def optional_silence(
    phone: int, probability: float, by_pronunciation: Array | None = None
) -> OptionalSilence:
    """Kaldi's rule: one silence or none. With a probability of 0 there is never one."""
    if not probability:
        return OptionalSilence(make_pronunciations([], []), repeat=True)
    silence = make_pronunciations([1], [[phone]], -np.log(probability))
    return OptionalSilence(silence, False, float(-np.log1p(-probability)), by_pronunciation)


def positions_of(pronunciations: PronunciationTable) -> Array:
    """For each of `pronunciations.units`, its index in POSITIONS."""
    positions = np.zeros(len(pronunciations.units), np.int32)
    positions[pronunciations.offsets[:-1]] += 1
    positions[pronunciations.offsets[1:] - 1] += 2
    return positions


def with_rows(
    pronunciations: PronunciationTable,
    silence: OptionalSilence,
    more: PronunciationTable,
    copied: ArrayLike = -1,
) -> tuple[PronunciationTable, OptionalSilence]:
    """A lexicon with further rows. Silence goes with each as with the row `copied`; for -1, as in general."""
    both = joined(pronunciations, more)
    if (numbers := silence.by_pronunciation) is not None:
        further = np.vstack([numbers, silence.general_numbers])[np.broadcast_to(copied, len(more.label))]
        silence = silence._replace(by_pronunciation=np.vstack([numbers, further]))
    if np.all(both.label[:-1] <= both.label[1:]):
        return both, silence
    order = np.argsort(both.label, kind="stable")
    return taken(both, order), silence.of_rows(order)


def compose_lexicon(
    g: FlatFst, pronunciations: PronunciationTable, silence: OptionalSilence, *, is_called: bool = False
) -> FlatFst:
    """min(det(L ∘ G)), with no disambiguation symbols. G's input labels are those of `pronunciations`.

    A G that `is_called` gets no silence at its start or in its final states, since its caller has that.
    """
    silence_label = int(max(g.arcs["ilabel"].max(initial=0), pronunciations.label.max(initial=0))) + 1
    if silence.by_pronunciation is not None and not is_called:
        g, pronunciations = _with_silence_by_pronunciation(g, pronunciations, silence)
        silence_label = len(pronunciations.label) + 1
    elif len(silence.pronunciations.label):
        g = _with_silence(g, silence_label, silence, is_called)
    pauses = silence.pronunciations._replace(label=np.full_like(silence.pronunciations.label, silence_label))
    return compose_lg(g, joined(pronunciations, pauses)).fst


def _with_silence(g: FlatFst, silence_label: int, silence: OptionalSilence, is_called: bool) -> FlatFst:
    """G with arcs for silence, in each state where a word ends and at the start."""
    count = len(g.states)
    is_word = g.arcs["ilabel"] != 0
    ends_word = np.zeros(count, np.bool_)
    ends_word[g.arcs["next"][is_word]] = ends_word[g.start] = True
    if is_called:
        ends_word[g.start] = ends_word[g.states["final"] < np.inf] = False
    ends = np.flatnonzero(ends_word)
    if silence.repeat:
        arcs = join_arcs([g.arcs, make_arcs(silence_label, 0, 0, ends)])
        return from_arcs(g.start, g.states["final"], np.append(sources(g), ends), arcs)
    fork = np.arange(count)
    fork[ends] = count + np.arange(len(ends))  # a new state before each, where the choice is made
    arcs = join_arcs([g.arcs, make_arcs(0, 0, silence.absent, ends), make_arcs(silence_label, 0, 0, ends)])
    arcs["next"][: len(is_word)][is_word] = fork[g.arcs["next"][is_word]]
    finals = np.append(g.states["final"], np.full(len(ends), np.inf))
    return from_arcs(fork[g.start], finals, np.concatenate([sources(g), fork[ends], fork[ends]]), arcs)


def _with_silence_by_pronunciation(
    g: FlatFst, pronunciations: PronunciationTable, silence: OptionalSilence
) -> tuple[FlatFst, PronunciationTable]:
    """Two copies of G, for after silence and after none, whose input labels are rows of `pronunciations`."""
    assert silence.by_pronunciation is not None
    count = len(g.states)
    rows = np.arange(len(pronunciations.label))
    silence_label = len(rows) + 1
    after, *before = silence.by_pronunciation.T
    source = sources(g)
    is_word = g.arcs["ilabel"] != 0
    first, last = (
        np.searchsorted(pronunciations.label, g.arcs["ilabel"], side) for side in ("left", "right")
    )
    row = ranges(first, last - first)  # With `arc`: each pair of an arc and a pronunciation of its word.
    arc = np.repeat(np.arange(len(g.arcs)), last - first)
    words, backoffs = g.arcs[arc], g.arcs[~is_word]

    # A fork for each state and probability of silence. The start has the general probability.
    probabilities, kind = np.unique(np.append(after, -np.expm1(-silence.absent)), return_inverse=True)
    keys = np.append(words["next"], g.start).astype(np.int64) * len(probabilities) + kind[np.append(row, -1)]
    keys, fork = np.unique(keys, return_inverse=True)
    forks = 2 * count + np.arange(len(keys))
    state, kind = np.divmod(keys, len(probabilities))
    starts = [forks, forks]
    parts = [
        make_arcs(silence_label, 0, -np.log(probabilities[kind]) - silence.pronunciations.cost[0], state),
        make_arcs(0, 0, -np.log1p(-probabilities[kind]), count + state),
    ]
    for copy, factor in zip((0, count), before, strict=True):
        starts += [copy + source[arc], copy + source[~is_word]]
        parts += [
            make_arcs(row + 1, words["olabel"], words["weight"] - np.log(factor[row]), forks[fork[:-1]]),
            make_arcs(0, backoffs["olabel"], backoffs["weight"], copy + backoffs["next"]),
        ]
    finals = np.append(np.tile(g.states["final"], 2), np.full(len(forks), np.inf))
    doubled = from_arcs(forks[fork[-1]], finals, np.concatenate(starts), join_arcs(parts))
    return doubled, pronunciations._replace(label=(rows + 1).astype(np.int32))


def make_phone_l(
    pronunciations: PronunciationTable, silence: OptionalSilence, disambig: int, backoff_word: int
) -> FlatFst:
    """L with disambiguation symbols, for Kaldi's optional silence. L ∘ G can be determinized.

    The phone label `disambig` is #0, which passes on the word label `backoff_word`; #1 and the rest
    follow it. #1 stands after silence, and the others end pronunciations that are, or begin, another.
    """
    rows = [tuple(units_of(pronunciations, row)) for row in range(len(pronunciations.label))]
    silence_phones = tuple(silence.pronunciations.units.tolist())
    repeats = Counter([*rows, silence_phones])
    prefixes = {row[:end] for row in rows for end in range(1, len(row))}
    seen: Counter[tuple[int, ...]] = Counter()
    numbers = silence.by_pronunciation
    start, plain, after_silence, in_silence = range(4)
    arcs: list[tuple[int, int, int, float, int]] = []  # source, input, output, cost, target

    def ends(source: int, label: int, word: int, cost: float, probability: float) -> None:
        """Add a word's last arc twice: for no silence after it, and for silence with this probability."""
        arcs.append((source, label, word, cost - np.log1p(-probability), plain))
        if silence_phones:
            arcs.append((source, label, word, cost - np.log(probability), in_silence))

    general = -np.expm1(-silence.absent)  # the probability of silence
    fresh = in_silence + 2  # the first state not yet used
    loops: Sequence[int] = [plain] if numbers is None else [after_silence, plain]
    ends(start, 0, 0, 0.0, general)
    if silence_phones:
        arcs += [
            (in_silence, silence_phones[0], 0, 0, in_silence + 1),
            (in_silence + 1, disambig + 1, 0, 0, loops[0]),
        ]
    arcs += [(state, disambig, backoff_word, 0, state) for state in loops]
    for number, row in enumerate(rows):
        seen[row] += 1
        labels = [*row, disambig + 1 + seen[row]] if repeats[row] > 1 or row in prefixes else row
        after, *before = (general, 1) if numbers is None else numbers[number]
        word, cost = pronunciations.label[number], pronunciations.cost[number]
        for state, factor in zip(loops, before, strict=True):
            if len(labels) == 1:
                ends(state, labels[0], word, cost - np.log(factor), after)
            else:
                arcs.append((state, labels[0], word, cost - np.log(factor), fresh))
        arcs += [(fresh + at, label, 0, 0, fresh + at + 1) for at, label in enumerate(labels[1:-1])]
        fresh += len(labels) - 1
        if len(labels) > 1:
            ends(fresh - 1, labels[-1], 0, 0.0, after)
    finals = np.full(fresh, np.inf)
    finals[list(loops)] = 0
    source, *columns = np.array(arcs).T
    return from_arcs(start, finals, source, make_arcs(*columns))
