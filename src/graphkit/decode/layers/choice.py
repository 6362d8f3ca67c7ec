"""Which LG and which layer a graph is searched with."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from graphkit.decode.layers.context import context_layer
from graphkit.decode.layers.ctc import CtcLayer
from graphkit.decode.layers.hmm import HmmLayer, count_hmms
from graphkit.decode.layers.layer import EMPTY_STATE, Layer, State
from graphkit.decode.lg.calls import calls_of
from graphkit.decode.lg.dynamic import dynamic_lg
from graphkit.decode.lg.fst import NO_STATE, fst_lg, lg_state
from graphkit.decode.lg.own_words import Lg, OwnWordsLg
from graphkit.fst.flat import arcs_of
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.ctc_rule import NO_TOKEN, ctc_rule
from graphkit.lm.table import EMPTY_HISTORY, SENTENCE_START, empty_table
from graphkit.runtime.arrays import Array

if TYPE_CHECKING:
    from graphkit.builders.subgraphs import Subgraph


def layer_of(
    word_table: WordTable, called: Sequence["Subgraph"], new_words: "Subgraph | None" = None
) -> Layer:
    """`called` has a sub-graph for each label from the graph's first call on."""
    graph, facts = word_table.graph, word_table.graph.facts
    fst, root, free_token = fst_lg(graph.fst, facts.dead_end), NO_STATE, NO_TOKEN
    if graph.context_table:  # A grammar gets a G that costs nothing, so that one compiled search serves both.
        ngrams = graph.ngrams or empty_table(len(graph.fst.arcs))
        fst = dynamic_lg(graph.fst, ngrams, graph.fst.start, None, peeks_in_g=True)
    elif graph.ngrams and facts.new_word_states:
        root = int(facts.new_word_states[0])
        fst = dynamic_lg(graph.fst, graph.ngrams, root, facts.dead_end)
        at_root = graph.fst.arcs[slice(*fst.arcs_of(lg_state(root))[2:])]
        if at_root[at_root["ilabel"] == facts.separator].tolist() == [(facts.separator, 0, 0.0, root)]:
            free_token = int(facts.separator)
    subgraphs = [*called, new_words] if new_words else called
    lg: Lg = OwnWordsLg(fst, calls_of(graph, called, new_words)) if subgraphs else fst

    if graph.context_table:
        return context_layer(lg, graph.context_table)
    if graph.hmms:
        num_hmms = count_hmms(graph.hmms)
        most_entries = int(graph.hmms.states["count"][:num_hmms].max(initial=1))
        return HmmLayer(lg, True, fst_lg(graph.hmms), num_hmms, (most_entries - 1).bit_length())
    if not (graph.ngrams or subgraphs):
        return Layer(lg, True)
    rule = ctc_rule(facts.blank, facts.topology)
    starts_word = _starts_word(word_table, subgraphs) & rule.repeats_need_blank
    return CtcLayer(lg, fst.has_inner_epsilons or bool(subgraphs), rule, root, free_token, starts_word)


def start_state(graph: Graph) -> State:
    history = SENTENCE_START if graph.ngrams else EMPTY_HISTORY
    context = int(graph.context_table.after[0, 0]) if graph.context_table else 0
    return EMPTY_STATE._replace(lg=lg_state(graph.fst.start)._replace(history=history), context=context)


def _starts_word(word_table: WordTable, subgraphs: Sequence["Subgraph"]) -> Array:
    """By token: whether a word of the graph or of a sub-graph can start with it. Only calls need to know."""
    graph = word_table.graph
    starts_word = np.zeros(len(graph.units), bool)
    for subgraph in subgraphs:
        starts_word[subgraph.fst.arcs["ilabel"][arcs_of(subgraph.fst, np.array([subgraph.fst.start]))]] = True
    starts_word[[0, graph.facts.separator]] = False  # There it only loops.
    if subgraphs and (table := graph.pronunciations):
        first_letters = set(np.flatnonzero(np.bincount(table.units[table.offsets[:-1]])).tolist())
        pieces = word_table.speller.pieces
        starts_word[[token for letters, token in pieces.items() if letters[0] in first_letters]] = True
    return starts_word
