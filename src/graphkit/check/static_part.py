"""The part of a dynamic graph that one sentence can pass through, with no n-gram table."""

import dataclasses
from collections.abc import Sequence
from typing import cast

import numpy as np

from graphkit.builders.ctc.l import compose_l
from graphkit.builders.ctc.t import compose_t
from graphkit.builders.hmm.dynamic import with_lg
from graphkit.builders.lg import DEAD_END
from graphkit.fst.flat import FlatFst, from_arcs, make_arcs, sources
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.lm.table import SENTENCE_START, NgramTable
from graphkit.lm.table_search import NO_LOOKAHEAD, empty_memo, ending_cost, follow_arc
from graphkit.options.building import CtcTopology


def static_part(word_table: WordTable, ngrams: NgramTable, words: Sequence[str]) -> Graph:
    """It may have further paths, as a call stands wherever it could be long enough."""
    graph, facts = word_table.graph, word_table.graph.facts
    g = _make_g(graph, ngrams, [word_table.find(word) for word in words])
    if graph.pronunciations and graph.silence:
        return dataclasses.replace(
            with_lg(graph, g), ngrams=None, facts=dataclasses.replace(facts, new_word_states=None)
        )
    g.arcs["ilabel"][g.arcs["ilabel"] >= facts.first_call] = 0
    g = from_arcs(g.start, g.states["final"], sources(g), g.arcs)
    pronunciations = word_table.pronunciation_table(g.arcs["ilabel"].tolist())
    lg = compose_l(g, pronunciations, word_table.speller)
    topology, first_call = cast(CtcTopology, facts.topology), cast(int, facts.first_call)
    tlg = compose_t(lg.fst, facts.blank, topology, first_call=first_call)
    dead_end = int(tlg.first[DEAD_END]) if facts.separated else None
    facts = dataclasses.replace(facts, dead_end=dead_end, new_word_states=None)
    return dataclasses.replace(graph, fst=tlg.fst, ngrams=None, facts=facts)


def _make_g(graph: Graph, ngrams: NgramTable, labels: Sequence[int]) -> FlatFst:
    """A state is the count of the words so far, and a history."""
    outputs, memo = graph.fst.arcs["olabel"], empty_memo()
    arc_of = {label: number for number, label in enumerate(outputs.tolist()) if label}
    calls = [label for label in arc_of if label >= cast(int, graph.facts.first_call)]
    longest = max((len(phrase.words) for some in graph.facts.slots.values() for phrase in some), default=1)

    states = [(0, SENTENCE_START)]
    number_of = {states[0]: 0}
    rows = []
    for source, (done, history) in enumerate(states):  # It grows as it is read.
        ways = [(label, 1) for label in labels[done : done + 1] if label in arc_of and label not in calls]
        ways += [(call, n) for call in calls for n in range(1, min(longest, len(labels) - done) + 1)]
        for label, length in ways:
            step = follow_arc(ngrams, memo, history, NO_LOOKAHEAD, arc_of[label], True)
            target = done + length, int(step.history)
            if number_of.setdefault(target, len(states)) == len(states):
                states.append(target)
            rows.append((source, label, label, step.cost, number_of[target]))
    finals = [ending_cost(ngrams, history) if done == len(labels) else np.inf for done, history in states]
    starts, *columns = np.array(rows).reshape(-1, 5).T
    return from_arcs(0, finals, starts, make_arcs(*columns))
