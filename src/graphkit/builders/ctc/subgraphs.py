"""The sub-graphs of a TLG, which are made at decode time: a slot's entries, new words, and unknown words.

The graph *calls* a sub-graph by an epsilon arc that outputs its word, such as $CONTACT or <unk>. A sub-graph
reads tokens, as LG does. The search supplies T.
"""

import dataclasses
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from graphkit.builders.ctc.l import compose_l
from graphkit.builders.ctc.t import NO_LOOPS, Loops, compose_t
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs, sources
from graphkit.fst.splice import splice
from graphkit.graph.facts import UnknownWord
from graphkit.graph.given_phrases import slot_phrases
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.phrases import PHRASE_END, Phrase, phrase_tree, refuse_nesting
from graphkit.options.building import CtcTopology
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, log


class Subgraph(NamedTuple):
    fst: FlatFst  # from tokens to words
    first_entry: int  # its start state where it has the utterance's first word, which may lack its mark
    exits: Array  # the final states that return to the caller; in the others, only the input may end


def called_subgraphs(word_table: WordTable, slots: Mapping[str, Sequence[Phrase]]) -> dict[int, Subgraph]:
    """The sub-graph of each call, by its label. `slots` replace the entries that the graph was built with."""
    facts, subgraphs = word_table.graph.facts, {}
    for name, phrases in {**facts.slots, **slots}.items():
        if not phrases:
            log.warning(
                f"The slot {name} is empty, so nothing can be said in its place. Fill it with --slot."
            )
        refuse_nesting(name, phrases, facts.slots)
        phrases = slot_phrases(word_table, phrases, name)
        label_of = admit_words(word_table, phrases, name)
        subgraphs[word_table.find(name)] = _word_subgraph(
            word_table, phrase_tree(phrases, label_of.__getitem__)
        )
    if facts.unknown:
        subgraphs[facts.unknown.label] = _unknown_subgraph(word_table, facts.unknown)
    return subgraphs


def boosted_labels(
    word_table: WordTable, phrases: Sequence[Phrase], slot_words: Container[int]
) -> tuple[dict[str, int], list[int]]:
    """The label of each word of some boosted phrases, and the labels that need `new_word_subgraph`."""
    pronounced = {word for phrase in phrases for word, _ in phrase.pronunciations}

    def is_new(word: str, label: int) -> bool:
        """A slot's word is not: it is boosted where the slot is."""
        return word in pronounced or not (word_table.is_in_graph(label) or (label and label in slot_words))

    if word_table.graph.facts.new_word_states:
        label_of = admit_words(word_table, phrases, "--boost")
        return label_of, sorted({label for word, label in label_of.items() if label and is_new(word, label)})
    label_of = {word: word_table.find(word) for phrase in phrases for word in phrase.words}
    if lacking := [word for word, label in label_of.items() if is_new(word, label)]:
        log.warning(
            f"--boost: phrases are left out where the graph lacks a word ({examples(lacking)}). Only the "
            "usual TLG of a language model takes new words or pronunciations at decode time. "
            "Rebuild the graph with --add-words."
        )
    return label_of | dict.fromkeys(lacking, 0), []


def new_word_subgraph(word_table: WordTable, labels: Sequence[int]) -> Subgraph:
    """Any one of these words. Beside a language model of tokens, each is a token and takes no separator."""
    if word_table.graph.facts.token_words:
        tokens = [units[0] for label in labels for units, _ in word_table.pronunciations_of(label)]
        arcs = make_arcs(tokens, labels, 0, PHRASE_END)
        return _subgraph(from_arcs(0, [np.inf, 0], np.zeros(len(labels)), arcs), 0, PHRASE_END)
    arcs = make_arcs(labels, labels, 0, PHRASE_END)
    return _word_subgraph(word_table, from_arcs(0, [np.inf, 0], np.zeros(len(labels)), arcs))


def admit_words(word_table: WordTable, phrases: Sequence[Phrase], name: str) -> dict[str, int]:
    """The label of each of their words; 0, with a warning, for one that has no pronunciation."""
    label_of = {
        word: word_table.admit(word, [units]) for phrase in phrases for word, units in phrase.pronunciations
    }
    for word in dict.fromkeys(word for phrase in phrases for word in phrase.words):
        label_of[word] = label_of.get(word) or word_table.admit(word)
    if lacking := [word for word, label in label_of.items() if not label]:
        log.warning(
            f"{name}: phrases are left out where a word has no pronunciation ({len(lacking):,}: "
            f"{examples(lacking)}). Give one after the word, in tokens between slashes."
        )
    return label_of


def _word_subgraph(word_table: WordTable, g: FlatFst) -> Subgraph:
    """For an acceptor of words whose one final state is PHRASE_END."""
    lg = compose_l(g, word_table.pronunciation_table(g.arcs["ilabel"].tolist()), word_table.speller)
    return _subgraph(lg.fst, lg.roots[g.start], lg.roots[PHRASE_END])


def _unknown_subgraph(word_table: WordTable, unknown: UnknownWord) -> Subgraph:
    """Any tokens, each at a cost: those of one word if it is to be spelled, and else of any number."""
    speller, is_one_word = word_table.speller, unknown.spelled
    entry, inside, after, first_entry, after_mark = range(5)
    tokens = np.array(list(speller.texts), int)
    has_edge = np.array([is_one_word and speller.has_edge(token) for token in speller.texts], bool)
    starts, ends = has_edge & speller.marks_starts, has_edge & speller.marks_ends
    is_lone_mark = has_edge & (tokens == speller.boundary)  # which is no word by itself
    needs_start = is_one_word and speller.marks_starts and not speller.rules.unspaced
    needs_end = is_one_word and (speller.separated or (speller.marks_ends and not speller.rules.unspaced))
    targets = np.select([ends, is_lone_mark], [after, after_mark], inside)
    may_be_first = ~(is_lone_mark & ends)

    source, arcs = [], []
    for state, is_taken, word in (
        (entry, starts if needs_start else may_be_first, unknown.label),
        (first_entry, may_be_first & needs_start, unknown.label),
        (inside, ~starts, 0),
        (after_mark, ~starts & speller.marks_starts, 0),
    ):
        source.append(np.full(np.count_nonzero(is_taken), state))
        arcs.append(make_arcs(tokens[is_taken], word, unknown.cost, targets[is_taken]))
    if speller.separator and (speller.separated or not is_one_word):
        source.append(np.array([inside]))
        arcs.append(make_arcs(speller.separator, 0, 0, after if needs_end else inside))
    finals = [np.inf, 0, 0, np.inf, np.inf]
    lg = from_arcs(first_entry if needs_start else entry, finals, np.concatenate(source), join_arcs(arcs))
    return _subgraph(lg, entry, after, *([] if needs_end else [inside]))


def _subgraph(lg: FlatFst, entry: int, *exits: int) -> Subgraph:
    """LG's own start is for a first word."""
    return Subgraph(lg._replace(start=int(entry)), lg.start, np.array(exits))


def without_calls(graph: Graph) -> Graph:
    """The same words and costs in one FST, for a decoder that knows nothing of calls.

    An unknown word comes out as <unk>.
    """
    word_table, facts = WordTable(graph), graph.facts
    subgraphs = called_subgraphs(word_table, {})
    if not subgraphs:
        return graph
    lg = _without_t(graph.fst, facts.blank)  # T is composed anew, so that its rule holds across the calls.
    for label, subgraph in subgraphs.items():  # The unknown word's is last, as it outputs its own call.
        lg = splice(lg, label, subgraph.fst, subgraph.exits)
    loops = _free_loops(lg, facts.separator)
    fst, _ = compose_t(lg, facts.blank, cast(CtcTopology, facts.topology), loops=loops)
    words = [word_table[label] for label in range(len(word_table))]
    facts = dataclasses.replace(facts, slots={}, unknown=None, first_call=None, new_word_states=None)
    return dataclasses.replace(graph, fst=fst, words=words, facts=facts, in_graph=None)


def _without_t(tlg: FlatFst, blank: int) -> FlatFst:
    """The LG that `compose_t` was given. A state's first copy has all its arcs, and loops on any blank."""
    source, reads_blank = sources(tlg), tlg.arcs["ilabel"] == blank
    is_first_copy = tlg.states["count"] == 0
    is_first_copy[source[reads_blank & (tlg.arcs["next"] == source)]] = True
    state_of = np.cumsum(is_first_copy, dtype=np.int32) - 1
    kept = np.flatnonzero(is_first_copy[source] & ~reads_blank)
    arcs = tlg.arcs.take(kept)
    arcs["next"] = state_of[arcs["next"]]
    return from_arcs(state_of[tlg.start], tlg.states["final"][is_first_copy], state_of[source[kept]], arcs)


def _free_loops(lg: FlatFst, separator: int) -> Loops:
    """The states between words, where the separator only loops; none if some word starts with it."""
    at = np.flatnonzero(lg.arcs["ilabel"] == separator)
    source = sources(lg)[at]
    is_loop = lg.arcs["next"][at] == source
    if not separator or np.isin(source[~is_loop], source[is_loop]).any():
        return NO_LOOPS
    return Loops(source[is_loop], separator)
