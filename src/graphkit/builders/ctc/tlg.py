"""TLG = T ∘ min(det(L ∘ G)), the decoding graph of a CTC model."""

import dataclasses
from typing import cast

import numpy as np

from graphkit.builders import reference
from graphkit.builders.ctc.inputs import TlgInputs, choose_words, describe_tlg, read_tlg_inputs
from graphkit.builders.ctc.l import compose_l
from graphkit.builders.ctc.size import require_tlg_memory
from graphkit.builders.ctc.t import NO_LOOPS, TLG, Loops, compose_t
from graphkit.builders.ctc.vocabulary import TokenVocabulary
from graphkit.builders.g import expand_backoff
from graphkit.builders.language import Language
from graphkit.builders.lg import DEAD_END, LG
from graphkit.builders.ngram_table import make_table
from graphkit.builders.prefix_tree import any_entry, entries_of, make_subtrees
from graphkit.fst.flat import FlatFst, from_arcs, sources
from graphkit.fst.openfst.convert import require_pynini
from graphkit.graph.facts import Facts
from graphkit.graph.graph import Graph
from graphkit.lm.ngram import NgramModel
from graphkit.options.building import TlgOptions
from graphkit.runtime.report import log, step

STEPS = 5  # The last is saving, which is the caller's.


def make_tlg(options: TlgOptions, inputs: TlgInputs | None = None) -> Graph:
    """Each factor is let go once the next is made, since the peak of memory is at the end.

    `inputs` are those of the options, if the caller has read them.
    """
    if options.method == "pynini":
        require_pynini("--method pynini")
    language, vocabulary = choose_words(inputs or read_inputs(options), options)
    for warning in vocabulary.warnings:
        log.warning(warning)
    require_tlg_memory(language, vocabulary, options)
    graph = describe_tlg(language, vocabulary, options)

    if options.method == "dynamic":
        return _with_l_and_ngrams(graph, language, vocabulary)

    step(2, STEPS, "Making G")
    g = _make_g(language, vocabulary, options)
    del language
    if options.method == "pynini":
        return dataclasses.replace(graph, fst=_compose_by_pynini(g, vocabulary, options))

    step(3, STEPS, "Making LG")
    lg = compose_l(g, vocabulary.pronunciations, vocabulary.speller)
    del g

    step(4, STEPS, "Making TLG")
    loops = _separator_loops(lg, vocabulary)
    tlg = compose_t(
        lg.fst, graph.facts.blank, options.topology, first_call=vocabulary.first_call, loops=loops
    )
    return dataclasses.replace(graph, fst=tlg.fst, facts=_with_states(graph.facts, lg, tlg, options))


def read_inputs(options: TlgOptions) -> TlgInputs:
    step(1, STEPS, "Reading the inputs")
    return read_tlg_inputs(options)


def _with_l_and_ngrams(graph: Graph, language: Language, vocabulary: TokenVocabulary) -> Graph:
    model = cast(NgramModel, language.source)
    labels = vocabulary.labels[: len(model.words)]
    step(2, STEPS, "Making L")
    rows, by_entry = entries_of(vocabulary.pronunciations, labels)
    calls = np.unique(labels[labels >= vocabulary.first_call])
    entry_labels = np.append(vocabulary.pronunciations.label[rows], calls)
    inputs = np.append(by_entry.label, np.zeros_like(calls))  # A call reads nothing.
    lexicon, roots = compose_l(any_entry(inputs, np.arange(len(inputs)) + 1), by_entry, vocabulary.speller)
    step(3, STEPS, "Making G")
    table, entries = make_table(model, labels, entry_labels)
    step(4, STEPS, "Making the look-ahead")
    table = table._replace(subtrees=make_subtrees(lexicon, table, entries))
    lexicon.arcs["olabel"] = np.append(0, entry_labels)[lexicon.arcs["olabel"]]
    root, dead_end = int(roots[0]), DEAD_END if graph.facts.separated else None
    facts = dataclasses.replace(graph.facts, new_word_states=(root, root + 1), dead_end=dead_end)
    return dataclasses.replace(graph, fst=lexicon, ngrams=table, facts=facts)


def _compose_by_pynini(g: FlatFst, vocabulary: TokenVocabulary, options: TlgOptions) -> FlatFst:
    step(3, STEPS, "Making LG")
    lg = reference.compose_token_l(g, vocabulary.pronunciations, vocabulary.speller, len(vocabulary.words))
    step(4, STEPS, "Making TLG")
    return reference.compose_t(lg, vocabulary.speller.blank, options.topology)


def _make_g(language: Language, vocabulary: TokenVocabulary, options: TlgOptions) -> FlatFst:
    """The direct method leaves each slot as a call, which outputs its label and reads nothing."""
    phi = len(vocabulary.words) if options.backoff == "phi" else 0
    g = language.make_g(vocabulary.labels, backoff_label=phi, fill_slots=options.method == "pynini")
    if phi:
        g = expand_backoff(g, phi)
    if options.method == "pynini" or not np.any(is_call := g.arcs["ilabel"] >= vocabulary.first_call):
        return g
    arcs = g.arcs.copy()
    arcs["ilabel"][is_call] = 0
    return from_arcs(g.start, g.states["final"], sources(g), arcs)


def _separator_loops(lg: LG, vocabulary: TokenVocabulary) -> Loops:
    """Between words the separator only loops, unless some word starts with it."""
    pronunciations, separator = vocabulary.pronunciations, vocabulary.speller.separator
    first_units = pronunciations.units[pronunciations.offsets[:-1]]
    return NO_LOOPS if separator in first_units else Loops(lg.roots, separator)


def _with_states(facts: Facts, lg: LG, tlg: TLG, options: TlgOptions) -> Facts:
    """Add the states of the finished graph that the search must know."""
    if options.grammar is None and options.backoff == "epsilon":  # Any history backs off to G's state 0.
        first, end = tlg.first[lg.roots[0] : lg.roots[0] + 2].tolist()
        facts = dataclasses.replace(facts, new_word_states=(first, end))
    return dataclasses.replace(facts, dead_end=DEAD_END) if facts.separated else facts
