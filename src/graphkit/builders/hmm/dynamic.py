"""A dynamic HCLG: L and the n-gram table, or a grammar's LG, under the tables of C and H.

A slot is a call. Here it is a word whose one phone is 0, so that silence may follow it like any word.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from graphkit.builders.hmm.c import compose_c
from graphkit.builders.hmm.context_table import make_context_table
from graphkit.builders.hmm.families import read_hclg_inputs
from graphkit.builders.hmm.inputs import NOT_ONE_TOKEN, Lemmata, check_route
from graphkit.builders.hmm.l import compose_lexicon, with_rows
from graphkit.builders.hmm.size import require_dynamic_memory
from graphkit.builders.language import Language
from graphkit.builders.ngram_table import make_table
from graphkit.builders.prefix_tree import any_entry, entries_of, make_subtrees
from graphkit.errors import BuildError
from graphkit.fst.flat import FlatFst, from_arcs, sources
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.hmm.context_table import NO_HMM
from graphkit.hmm.silence import OptionalSilence
from graphkit.lexicon.phrases import Phrase
from graphkit.lexicon.pronunciations import PronunciationTable, make_pronunciations, taken
from graphkit.lm.ngram import NgramModel
from graphkit.options.building import HclgOptions
from graphkit.runtime.arrays import Array, ranges
from graphkit.runtime.report import examples, step

STEPS = 4


def make_dynamic_hclg(options: HclgOptions) -> Graph:
    check_route(options, "--method dynamic", "", "lang words simulate_hmms")
    graph, system, silence, lexicon, _, lemmata = read_hclg_inputs(options)
    assert lemmata is not None and isinstance(lexicon, PronunciationTable)
    require_dynamic_memory(lemmata.language.size, options)
    step(2, STEPS, "Making the tables of C and H")
    graph = dataclasses.replace(graph, context_table=make_context_table(system))
    word_table, language = WordTable(graph), lemmata.language
    slots = language.slots_beside(word_table.pronounces)
    if pronounced := [slot for slot in slots if slot in graph.words]:
        raise BuildError(
            f"--slot fills {examples(pronounced)}, which the lexicon has too. Remove it from that."
        )
    if isinstance(language.source, NgramModel):
        return _with_ngrams(_with_slots(graph, language, slots), lemmata, lexicon, silence, slots)
    step(3, STEPS, "Composing L with G")
    return with_g(graph, language, [word_table.find_alike(word) for word in language.words], slots)


def _with_slots(graph: Graph, language: Language, slots: Sequence[str]) -> Graph:
    """The graph, which has no calls yet, with one for each of these slots of the language."""
    entries = {slot: [Phrase(p.words, p.weight) for p in language.slots.get(slot, ())] for slot in slots}
    facts = dataclasses.replace(graph.facts, first_call=len(graph.words), slots=entries)
    empty = [
        f"Slot {slot} is empty: fill it with --slot, here or when decoding"
        for slot in slots
        if not entries[slot]
    ]
    words = [*graph.words, *slots] if slots else graph.words
    return dataclasses.replace(graph, words=words, facts=facts, notes=[*graph.notes, *empty])


def with_g(graph: Graph, language: Language, labels: Sequence[int], slots: Sequence[str]) -> Graph:
    """The graph of a grammar. `labels` has the graph's word for each of the language's, or 0."""
    label_of = np.array(labels, np.int32)
    label_of[[language.words.index(slot) for slot in slots]] = len(graph.words) + np.arange(len(slots))
    g = language.make_g(label_of, fill_slots=False)
    g.arcs["weight"] *= graph.facts.lm_scale
    g.states["final"] *= graph.facts.lm_scale
    return with_lg(_with_slots(graph, language, slots), g)


def with_lg(graph: Graph, g: FlatFst) -> Graph:
    """With L ∘ G for its FST. G reads the graph's words and calls."""
    assert graph.pronunciations is not None and graph.silence is not None
    labels = np.unique(g.arcs["ilabel"])
    first, end = (np.searchsorted(graph.pronunciations.label, labels, side) for side in ("left", "right"))
    calls = _calls(labels[labels >= graph.facts.first_call])
    rows = ranges(first, end - first)
    lexicon, silence = with_rows(taken(graph.pronunciations, rows), graph.silence.of_rows(rows), calls)
    return _with_fst(graph, compose_lexicon(g, lexicon, silence))


def _calls(labels: Array) -> PronunciationTable:
    return make_pronunciations(labels, [[0]] * len(labels))


def _with_ngrams(
    graph: Graph,
    lemmata: Lemmata,
    lexicon: PronunciationTable,
    silence: OptionalSilence,
    slots: Sequence[str],
) -> Graph:
    language, token_of, word_of = lemmata
    model = language.source
    assert isinstance(model, NgramModel)
    if odd := [graph.words[word] for word in word_of[token_of == NOT_ONE_TOKEN].tolist()]:
        raise BuildError(
            f"--method dynamic needs one LM token for each lemma, and {examples(odd)} have none or several. "
            "Build it with --method direct."
        )
    step(3, STEPS, "Making L")
    is_in_model = (token_of >= 0) & (token_of < len(model.words))  # Slots have further words.
    calls = _calls(len(token_of) + np.arange(len(slots)))
    rows = np.flatnonzero(is_in_model[lexicon.label])
    lexicon, silence = with_rows(taken(lexicon, rows), silence.of_rows(rows), calls)
    token_of = np.append(token_of, np.array([model.words.index(slot) for slot in slots], int))
    word_of = np.append(word_of, np.arange(len(graph.words) - len(slots), len(graph.words)))
    rows, by_entry = entries_of(lexicon, lexicon.label)
    entries = by_entry.label
    tree = _with_roots_last(compose_lexicon(any_entry(entries, entries), by_entry, silence.of_rows(rows)))

    step(4, STEPS, "Making G and the look-ahead")
    entry_labels = token_of[lexicon.label[rows]] + 1
    labels = np.zeros(len(model.words), np.int32)
    labels[entry_labels - 1] = entry_labels
    table, entry_keys = make_table(model, labels, entry_labels)
    scale = graph.facts.lm_scale
    for costs in (table.arcs["cost"], table.blocks["cost"], table.minima, table.states["backoff"]):
        costs *= scale
    table = table._replace(subtrees=make_subtrees(tree, table, entry_keys))
    tree.arcs["olabel"] = np.append(0, word_of[lexicon.label[rows]])[tree.arcs["olabel"]]
    roots = len(tree.states) - int(np.isfinite(tree.states["final"]).sum()), len(tree.states)
    new_word_cost = float(-np.log(10) * scale * language.new_word_logprob)
    facts = dataclasses.replace(graph.facts, new_word_states=roots, new_word_cost=new_word_cost)
    return _with_fst(dataclasses.replace(graph, ngrams=table, facts=facts), tree)


def _with_roots_last(tree: FlatFst) -> FlatFst:
    """The states at which words start are the final ones. New words need them in a row."""
    order = np.argsort(np.isfinite(tree.states["final"]), kind="stable")
    number_of = np.argsort(order)
    arcs = tree.arcs.copy()
    arcs["next"] = number_of[arcs["next"]]
    return from_arcs(number_of[tree.start], tree.states["final"][order], number_of[sources(tree)], arcs)


def _with_fst(graph: Graph, fst: FlatFst) -> Graph:
    in_graph = np.zeros(len(graph.words), bool)
    in_graph[fst.arcs["olabel"]] = True
    in_graph[0] = in_graph[graph.facts.first_call :] = False
    require_hmms(graph, fst)
    return dataclasses.replace(graph, fst=fst, in_graph=in_graph)


def require_hmms(graph: Graph, lg: FlatFst) -> None:
    """Raise what a static build would, if the model lacks the HMM of a phone in some context of LG."""
    assert graph.context_table is not None and graph.hmm_system is not None
    table, phones = graph.context_table, np.unique(np.append(0, lg.arcs["ilabel"]))
    contexts = np.unique(table.after[np.ix_(phones, phones)])
    if np.any(table.hmm[np.ix_(contexts, phones)] == NO_HMM):
        compose_c(graph.hmm_system, lg)
