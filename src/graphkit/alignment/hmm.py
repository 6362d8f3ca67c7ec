"""The graphs of transcripts, and a loop of phones, for an HMM system."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from graphkit.alignment.graphs import UNIT_COST, WILDCARD, numerals, pronunciation_table
from graphkit.alignment.parts import Part, Pronounce, Pronunciation, Pronunciations
from graphkit.builders.hmm.c import compose_c
from graphkit.builders.hmm.expansion import expand_hmms
from graphkit.builders.hmm.h import Hmms, hmms_of
from graphkit.builders.hmm.l import compose_lexicon
from graphkit.builders.hmm.self_loops import add_self_loops
from graphkit.errors import BuildError, GraphError
from graphkit.fst.flat import FlatFst, from_arcs, make_arcs
from graphkit.graph.graph import Graph
from graphkit.hmm.system import HmmSystem
from graphkit.hmm.topology import NO_PDF
from graphkit.lexicon.entries import SymbolIndex
from graphkit.lexicon.matching import case_forms
from graphkit.lexicon.pronunciations import PronunciationTable, rows_of, units_of
from graphkit.runtime.arrays import Array

_WINDOWS_IN_LOOP = 300
_UNITS_SAMPLED = 50_000  # of the lexicon, to find the commonest windows


class HmmGraphs:
    """A `TranscriptGraphs`."""

    def __init__(self, graph: Graph) -> None:
        if graph.pronunciations is None or graph.hmm_system is None or graph.silence is None:
            raise GraphError(
                "This graph has no lexicon to align with. Build it with graphkit hclg, from --lexicon or "
                "from a --lang folder that has phones/align_lexicon.int."
            )
        self.graph, self._index = graph, SymbolIndex(graph.words)
        self._lexicon, self._system, self._silence = graph.pronunciations, graph.hmm_system, graph.silence
        self.unknown_word = self.look_up(graph.facts.unknown_word) if graph.facts.unknown_word else ()

    def look_up(self, text: str) -> Pronunciations:
        lexicon, numbers = self._lexicon, self._silence.by_pronunciation
        found = (rows_of(lexicon, self._index[form]) for form in case_forms(text))
        return tuple(
            Pronunciation(
                tuple(units_of(lexicon, row)),
                float(lexicon.cost[row]),
                () if numbers is None else tuple(numbers[row].tolist()),
            )
            for row in next(filter(None, found), range(0))
        )

    def spelling(self, heard: Sequence[int]) -> Pronounce:
        return lambda text: ()

    def compose(self, g: FlatFst, vocabulary: Sequence[Part]) -> Graph:
        graph = self._compose(self._system, g, vocabulary)
        words = ["<eps>", *(part.text for part in vocabulary)]
        return dataclasses.replace(graph, words=words, pronunciations=pronunciation_table(vocabulary))

    def compose_with_wildcard(self, g: FlatFst, vocabulary: Sequence[Part]) -> Graph:
        wildcard = Pronunciation((len(self._system.phones),), silence=self._silence.general_numbers)
        vocabulary = [part._replace(pronunciations=part.pronunciations or (wildcard,)) for part in vocabulary]
        return dataclasses.replace(self._compose(self._wildcard_system, g, vocabulary), words=numerals(g))

    def _compose(self, system: HmmSystem, g: FlatFst, vocabulary: Sequence[Part]) -> Graph:
        silence = self._silence
        if silence.by_pronunciation is not None:
            rows = [one.silence for part in vocabulary for one in part.pronunciations]
            numbers = np.array(rows, silence.by_pronunciation.dtype).reshape(-1, 3)
            silence = silence._replace(by_pronunciation=numbers)
        lg = compose_lexicon(g, pronunciation_table(vocabulary), silence)
        return self._expanded(system, *compose_c(system, lg))

    def _expanded(self, system: HmmSystem, clg: FlatFst, hmms: Hmms) -> Graph:
        """It has no words yet."""
        return dataclasses.replace(
            self.graph,
            fst=add_self_loops(expand_hmms(clg, hmms), system.loops, system.cost),
            units=system.phones,
            labels=system.labels,
            columns=system.columns,
            words=["<eps>"],
            pronunciations=None,
            hmms=None,
            ngrams=None,
            context_table=None,
            facts=self.graph.facts.without_calls(),
            in_graph=None,
        )

    @functools.cached_property
    def phone_loop(self) -> Graph | None:
        """Silence, and the phones in their commonest contexts, in any order.

        Neighbours need not agree on their contexts, so it is small. None if the system lacks an HMM.
        """
        system = self._system
        words, silences = (_windows(table, system) for table in (self._lexicon, self._silence.pronunciations))
        _, commonest_of_phone = np.unique(words[:, system.center], return_index=True)
        windows = np.vstack([silences, words[:_WINDOWS_IN_LOOP], words[commonest_of_phone]])
        windows = windows[~system.skippable[windows[:, system.center]]]  # They would loop in no time.
        try:
            hmms, hmm_of = hmms_of(system, windows)
        except BuildError:
            return None
        labels, first = np.unique(hmm_of[1:], return_index=True)
        is_silence = np.isin(windows[first, system.center], self.graph.fillers)
        arcs = make_arcs(labels, 0, np.where(is_silence, UNIT_COST / 2, UNIT_COST), 0)
        return self._expanded(system, from_arcs(0, [0], np.zeros(len(arcs)), arcs), hmms)

    @functools.cached_property
    def _wildcard_system(self) -> HmmSystem:
        """The wildcard has as many states as the shortest phone, so the loop can read whatever it does."""
        system = self._system
        phone, size = len(system.phones), int(system.lengths[system.lengths > 0].min())
        states = np.arange(size)
        classes = np.full((1, *system.classes.shape[1:]), NO_PDF, np.int32)
        classes[0, :size] = 0

        def extended(name: str, rows: object) -> Array:
            old: Array = getattr(system, name)
            return np.concatenate([old, np.asarray(rows, old.dtype)])

        return _WildcardSystem(
            phones=[*system.phones, WILDCARD],
            width=system.width,
            center=system.center,
            columns=system.columns + 1,
            tying=system.tying,
            contexts=extended("contexts", system.contexts[:1]),
            classes=extended("classes", classes),
            tuples=extended("tuples", [(phone, state, system.columns, system.columns) for state in states]),
            first=extended("first", system.first[-1] + 2 * (states + 1)),  # Each loops, or goes on.
            next=extended("next", np.column_stack([states, states + 1]).ravel()),
            cost=extended("cost", np.zeros(2 * size)),
            skippable=extended("skippable", [False]),
        )


class _WildcardSystem(HmmSystem):
    """Its last phone is the wildcard. To its neighbours, that is like an end of the utterance."""

    def tied_states(self, windows: Array) -> Array:
        wildcard, size = len(self.phones) - 1, self.lengths[-1]
        is_wildcard = windows[:, self.center] == wildcard
        tied = np.full((len(windows), self.classes.shape[1]), -1, np.int32)
        tied[is_wildcard, :size] = np.arange(len(self.tuples) - size, len(self.tuples))
        tied[~is_wildcard] = super().tied_states(np.where(windows == wildcard, 0, windows)[~is_wildcard])
        return tied


def _windows(pronunciations: PronunciationTable, system: HmmSystem) -> Array:
    """The different windows of phones in words that stand alone, the commonest first."""
    padded = np.insert(pronunciations.units, np.repeat(pronunciations.offsets, system.width), 0)
    windows = sliding_window_view(padded, system.width)
    windows = windows[np.flatnonzero(windows[:, system.center])]
    distinct, counts = np.unique(windows[:: len(windows) // _UNITS_SAMPLED + 1], axis=0, return_counts=True)
    commonest_first: Array = distinct[np.argsort(-counts, kind="stable")]
    return commonest_first
