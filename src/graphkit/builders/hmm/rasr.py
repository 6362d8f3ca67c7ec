"""A RASR system as an HMM system: its phones and their HMMs, and a G that reads lemmata.

A phone of the graph is a phoneme at a place in the word, since both the tying and the TDPs depend on
that. A word may also be entered at its second state. That is a phone too, which lacks the first state,
so each pronunciation has a second row. H's exits are RASR's "discharged" states: paths meet there
before they fan out, which keeps the arcs in step with those of the flat automaton.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.formats.rasr.tying import Tying
from graphkit.fst.compose import compose
from graphkit.fst.flat import FlatFst, from_arcs, make_arcs, sources
from graphkit.hmm.allophones import BOUNDARIES, FINAL, INITIAL, Penalties, transitions
from graphkit.hmm.system import HmmSystem, State, table_system
from graphkit.lexicon.phone_speller import SKIPPED
from graphkit.lexicon.pronunciations import PronunciationTable, make_pronunciations
from graphkit.runtime.arrays import Array


class Phoneme(NamedTuple):
    symbol: str
    in_context: bool
    states: Sequence[int]  # its flat chain, with repetitions: each one's state in the tying
    penalties: Penalties


class Phone(NamedTuple):
    phoneme: int
    boundary: int
    skipped: int  # states at its start: 0 or 1


class PhoneSet:
    """Numbers the phones that pronunciations use, and then makes their HMMs."""

    def __init__(self, phonemes: Sequence[Phoneme], entry: Sequence[float]) -> None:
        """`entry` has the costs of starting a word in its first and in its second state."""
        self.phonemes, self.entry = phonemes, entry
        self.index = {phoneme.symbol: number for number, phoneme in enumerate(phonemes)}
        self.phones: dict[Phone, int] = {}

    def pronounce(self, pronunciations: Iterable[tuple[int, Sequence[str], float]]) -> PronunciationTable:
        """From rows of label, phonemes and cost."""
        labels, rows, costs = [], [], []
        for label, symbols, cost in pronunciations:
            numbers, last = [self.index[symbol] for symbol in symbols], len(symbols) - 1
            word = [Phone(number, _boundary(at, last), 0) for at, number in enumerate(numbers)]
            can_skip = last > 0 or len(self.phonemes[numbers[0]].states) > 1  # The word has a second state.
            for skipped, entry in enumerate(self.entry if can_skip else self.entry[:1]):
                if entry < math.inf:
                    phones = [word[0]._replace(skipped=skipped), *word[1:]]
                    rows.append([self.phones.setdefault(phone, len(self.phones) + 1) for phone in phones])
                    labels.append(label)
                    costs.append(cost + entry)
        return make_pronunciations(labels, rows, costs)

    def system(self, tying: Tying, *, within_word: bool) -> HmmSystem:
        names: list[str] = ["<eps>"]
        hmms: list[list[State]] = [[]]
        contexts = np.zeros(len(self.phones) + 1, np.int32)
        table = np.full((len(contexts), *tying.table.shape[2:]), -1, np.int32)
        for (index, boundary, skipped), number in self.phones.items():
            symbol, in_context, states, penalties = self.phonemes[index]
            names.append(symbol + BOUNDARIES[boundary] + SKIPPED * skipped)
            moves = transitions(len(states) - skipped, penalties, ends_word=bool(boundary & FINAL))
            hmms.append([State(*pair) for pair in zip(states[skipped:], moves, strict=True)])
            contexts[number] = index + 1 if in_context and table.shape[1] > 1 else 0
            left, right = (
                slice(None if sees else 1) for sees in sides_seen(in_context, boundary, within_word)
            )
            table[number] = tying.table[index, boundary, left, right]
            # C forgets the left neighbour of a phone with one HMM, which a table may list in few contexts.
            columns = table[number].max(axis=(0, 1))
            if np.all((table[number] == columns) | (table[number] < 0)):
                table[number, 0] = table[number].max(axis=0)
        return table_system(names, hmms, contexts, table, tying.columns, self.skippable())

    def skippable(self) -> list[int]:
        """The phones that a skip can pass over whole: those of one state, or none, that end no word."""
        has_skips = any(phoneme.penalties.skip < math.inf for phoneme in self.phonemes)
        return [
            number
            for (index, boundary, skipped), number in self.phones.items()
            if not boundary & FINAL and len(self.phonemes[index].states) == 1 and (skipped or has_skips)
        ]


def _boundary(at: int, last: int) -> int:
    return (INITIAL if at == 0 else 0) | (FINAL if at == last else 0)


def sides_seen(in_context: bool, boundary: int, within_word: bool) -> list[bool]:
    """Whether an allophone has its left and its right neighbour, or `#` in their place."""
    return [in_context and not (within_word and boundary & side) for side in (INITIAL, FINAL)]


def lemma_g(g: FlatFst, tokens: Mapping[int, Sequence[int]], word_of: Array) -> FlatFst:
    """From an acceptor of LM tokens, a G that reads lemma l for `tokens[l]`, and writes `word_of[l]`."""
    are_distinct = len(set(map(tuple, tokens.values()))) == len(tokens)
    if are_distinct and all(len(some) == 1 for some in tokens.values()):
        lemma_of = np.zeros(max(some[0] for some in tokens.values()) + 1, np.int32)
        lemma_of[[some[0] for some in tokens.values()]] = list(tokens)
        arcs = g.arcs.copy()
        arcs["ilabel"] = lemma_of[arcs["ilabel"]]
    else:
        rows, fresh = [], 1
        for lemma, some in tokens.items():
            path = [0, *range(fresh, fresh + len(some) - 1), 0]
            rows += [
                (path[at], 0 if at else lemma, token, path[at + 1]) for at, token in enumerate(some or [0])
            ]
            fresh += len(path) - 2
        source, ilabel, olabel, target = np.array(rows).T
        lemmata = from_arcs(0, [0] + [np.inf] * (fresh - 1), source, make_arcs(ilabel, olabel, 0, target))
        g = compose(lemmata, g)
        arcs = g.arcs.copy()
    arcs["olabel"] = word_of[arcs["ilabel"]]
    return from_arcs(g.start, g.states["final"], sources(g), arcs)
