"""The sub-graphs that are made at decode time: a slot's entries, new words, and a TLG's unknown words.

The graph *calls* a sub-graph by an epsilon arc that outputs its word, such as $CONTACT or <unk>. A sub-graph
reads tokens or phones, as LG does. The search supplies T, or C and H.
"""

import dataclasses
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graphkit.builders.ctc.calls import composed_anew, unknown_lg, without_t
from graphkit.builders.ctc.l import compose_l
from graphkit.builders.ctc.spelled import spelled_lg
from graphkit.builders.hmm.dynamic import require_hmms
from graphkit.builders.hmm.l import compose_lexicon
from graphkit.builders.language import slot_g
from graphkit.fst.flat import FlatFst, from_arcs, make_arcs
from graphkit.fst.splice import splice
from graphkit.graph.given_phrases import slot_phrases, warn_of_unpronounced
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.phrases import PHRASE_END, Phrase, refuse_nesting, with_letters_only, words_of
from graphkit.lexicon.rules import grammars_with
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, log


class Subgraph(NamedTuple):
    fst: FlatFst  # from tokens or phones to words
    first_entry: int  # its start state where it has the utterance's first word, which may lack its mark
    exits: Array  # the final states that return to the caller; in the others, only the input may end
    deferred: float = 0.0  # of the cost of calling it, which its arcs that output a word have instead


def called_subgraphs(word_table: WordTable, slots: Mapping[str, Sequence[Phrase]]) -> dict[int, Subgraph]:
    """The sub-graph of each call, by its label. `slots` replace the entries that the graph was built with."""
    facts, subgraphs = word_table.graph.facts, {}
    grammars = grammars_with(word_table.graph.grammars, slots)
    for name, phrases in {**facts.slots, **slots}.items():
        call, rules = word_table.find(name), grammars.get(name)
        if rules and rules.reads_bytes:
            subgraphs[call] = _subgraph(*spelled_lg(word_table, rules, name))
            continue
        if not phrases:
            log.warning(
                f"The slot {name} is empty, so nothing can be said in its place. Fill it with --slot."
            )
        refuse_nesting(name, phrases, facts.slots)
        if facts.ignores_marks and name in slots:
            phrases = with_letters_only(phrases)
        phrases = slot_phrases(word_table, phrases, name)
        labels = admit_words(word_table, phrases, name)
        label_of = word_table.find_alike if rules else labels.__getitem__
        subgraphs[call] = _word_subgraph(word_table, slot_g(name, phrases, rules, label_of))
    if facts.unknown:
        subgraphs[facts.unknown.label] = _subgraph(*unknown_lg(word_table.speller, facts.unknown))
    return subgraphs


def boosted_labels(
    word_table: WordTable, phrases: Sequence[Phrase], slot_words: Container[int]
) -> tuple[dict[str, int], list[int]]:
    """The label of each word of some boosted phrases, and the labels that need `new_word_subgraph`."""
    pronounced = {
        word
        for phrase in phrases
        for word, units in phrase.pronunciations
        if not word_table.has_pronunciation(word, units)
    }

    def is_new(word: str, label: int) -> bool:
        """A slot's word is not: it is boosted where the slot is."""
        return word in pronounced or not (word_table.is_in_graph(label) or (label and label in slot_words))

    if word_table.graph.facts.new_word_states:
        label_of = admit_words(word_table, phrases, "--boost")
        return label_of, sorted({label for word, label in label_of.items() if label and is_new(word, label)})
    label_of = {word: word_table.find(word) for word in words_of(phrases)}
    if lacking := [word for word, label in label_of.items() if is_new(word, label)]:
        log.warning(
            f"--boost: phrases are left out where the graph lacks a word ({examples(lacking)}). Only the "
            "usual TLG or a dynamic HCLG of a language model takes new words or pronunciations at decode "
            "time. Rebuild the graph with --add-words."
        )
    return label_of | dict.fromkeys(lacking, 0), []


def new_word_subgraph(word_table: WordTable, labels: Sequence[int], bonus: float) -> Subgraph:
    """Any one of these words. Beside a language model of tokens, each is a token and takes no separator.

    `bonus` is the most that a word earns, as a cost of the graph. In an HCLG a new word costs about as much
    as the beam, so that much of its cost waits for the bonus.
    """
    if word_table.graph.facts.token_words:
        tokens = [units[0] for label in labels for units, _ in word_table.pronunciations_of(label)]
        arcs = make_arcs(tokens, labels, 0, PHRASE_END)
        return _subgraph(from_arcs(0, [np.inf, 0], np.zeros(len(labels)), arcs), 0, [PHRASE_END])
    arcs = make_arcs(labels, labels, 0, PHRASE_END)
    subgraph = _word_subgraph(word_table, from_arcs(0, [np.inf, 0], np.zeros(len(labels)), arcs))
    deferred = min(bonus, word_table.graph.facts.new_word_cost) if word_table.graph.kind == "hclg" else 0.0
    subgraph.fst.arcs["weight"][subgraph.fst.arcs["olabel"] > 0] += deferred
    return subgraph._replace(deferred=deferred)


def admit_words(word_table: WordTable, phrases: Sequence[Phrase], name: str) -> dict[str, int]:
    """The label of each of their words; 0, with a warning, for one that has no pronunciation."""
    label_of = {
        word: word_table.admit(word, [units]) for phrase in phrases for word, units in phrase.pronunciations
    }
    for word in words_of(phrases):
        label_of[word] = label_of.get(word) or word_table.admit(word)
    warn_of_unpronounced(word_table, [word for word, label in label_of.items() if not label], name)
    return label_of


def _word_subgraph(word_table: WordTable, g: FlatFst) -> Subgraph:
    """For an acceptor of words whose one final state is PHRASE_END."""
    graph, pronunciations = word_table.graph, word_table.pronunciation_table(g.arcs["ilabel"].tolist())
    if graph.silence is None:
        lg = compose_l(g, pronunciations, word_table.speller)
        return _subgraph(lg.fst, lg.roots[g.start], [lg.roots[PHRASE_END]])
    g.arcs["weight"] *= graph.facts.lm_scale
    fst = compose_lexicon(g, pronunciations, graph.silence, is_called=True)
    require_hmms(graph, fst)
    return _subgraph(fst, fst.start, np.flatnonzero(fst.states["final"] < np.inf))


def _subgraph(lg: FlatFst, entry: int, exits: ArrayLike) -> Subgraph:
    """LG's own start is for a first word."""
    return Subgraph(lg._replace(start=int(entry)), lg.start, np.array(exits))


def without_calls(graph: Graph) -> Graph:
    """The same words and costs in one FST, for a decoder that knows nothing of calls.

    An unknown word comes out as <unk>.
    """
    word_table, is_tlg = WordTable(graph), graph.kind == "tlg"
    subgraphs = called_subgraphs(word_table, {})
    if not subgraphs:
        return graph
    lg = without_t(graph.fst, graph.facts.blank) if is_tlg else graph.fst
    for label, subgraph in subgraphs.items():  # The unknown word's is last, as it outputs its own call.
        lg = splice(lg, label, subgraph.fst, subgraph.exits)
    return dataclasses.replace(
        graph,
        fst=composed_anew(lg, graph.facts) if is_tlg else lg,
        words=[word_table[label] for label in range(len(word_table))],
        facts=graph.facts.without_calls(),
        in_graph=None,
    )
