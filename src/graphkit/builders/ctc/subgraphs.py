"""The sub-graphs of a TLG, which are made at decode time: a slot's entries, new words, and unknown words.

The graph *calls* a sub-graph by an epsilon arc that outputs its word, such as $CONTACT or <unk>.
"""

import dataclasses
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from graphkit.builders.ctc.l import compose_l
from graphkit.builders.ctc.t import compose_t
from graphkit.errors import InputError
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs
from graphkit.fst.splice import splice
from graphkit.graph.facts import Facts, UnknownWord
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.phrases import PHRASE_END, Phrase, phrase_tree, refuse_nesting
from graphkit.options.building import CtcTopology
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, log

# With more, the full topology shares an unknown word's arcs in blocks, and a path enters each of those.
_MOST_TOKENS_IN_FULL = 256


class Subgraph(NamedTuple):
    fst: FlatFst  # from frames to words
    first_entry: int  # its start state where it has the utterance's first word, which may lack its mark
    exits: Array  # the final states that return to the caller; in the others, only the input may end


def called_subgraphs(
    word_table: WordTable, slots: Mapping[str, Sequence[Phrase]], *, for_search: bool = True
) -> dict[int, Subgraph]:
    """The sub-graph of each call, by its label. `slots` replace the entries that the graph was built with.

    Those `for_search` may leave it to the search that a token needs a blank to be read anew.
    """
    facts, subgraphs = word_table.graph.facts, {}
    for name, phrases in {**facts.slots, **slots}.items():
        if not phrases:
            log.warning(
                f"The slot {name} is empty, so nothing can be said in its place. Fill it with --slot."
            )
        refuse_nesting(name, phrases, facts.slots)
        label_of = _admit(word_table, phrases, name)
        subgraphs[word_table.find(name)] = _word_subgraph(
            word_table, phrase_tree(phrases, label_of.__getitem__)
        )
    if facts.unknown:
        subgraphs[facts.unknown.label] = _unknown_subgraph(word_table, facts.unknown, for_search)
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
        label_of = _admit(word_table, phrases, "--boost")
        return label_of, sorted({label for word, label in label_of.items() if label and is_new(word, label)})
    label_of = {word: word_table.find(word) for phrase in phrases for word in phrase.words}
    if lacking := [word for word, label in label_of.items() if is_new(word, label)]:
        raise InputError(
            f"--boost: the graph lacks {examples(lacking)}, and only the usual TLG of a language model takes "
            "new words or pronunciations at decode time. Rebuild the graph with --add-words."
        )
    return label_of, []


def spelled_labels(word_table: WordTable, phrases: Sequence[Phrase]) -> dict[str, int]:
    """As `boosted_labels`, for a language model of tokens. That needs only the words' pronunciations."""
    return _admit(word_table, phrases, "--boost")


def new_word_subgraph(word_table: WordTable, labels: Sequence[int]) -> Subgraph:
    """Any one of these words."""
    arcs = make_arcs(labels, labels, 0, PHRASE_END)
    return _word_subgraph(word_table, from_arcs(0, [np.inf, 0], np.zeros(len(labels)), arcs))


def _admit(word_table: WordTable, phrases: Sequence[Phrase], name: str) -> dict[str, int]:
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
    return _with_t(word_table.graph.facts, lg.fst, lg.roots[g.start], lg.roots[PHRASE_END])


def _unknown_subgraph(word_table: WordTable, unknown: UnknownWord, for_search: bool) -> Subgraph:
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
    facts = word_table.graph.facts
    if for_search and facts.topology == "full" and len(tokens) > _MOST_TOKENS_IN_FULL:
        facts = dataclasses.replace(facts, topology="compact")
    return _with_t(facts, lg, entry, after, *([] if needs_end else [inside]))


def _with_t(facts: Facts, lg: FlatFst, entry: int, *ends: int) -> Subgraph:
    """T ∘ LG. LG's own start is for a first word. The exits are the final ones among the states of `ends`."""
    fst, first = compose_t(lg, facts.blank, cast(CtcTopology, facts.topology))
    copies = np.concatenate([np.arange(first[end], first[end + 1]) for end in ends])
    return Subgraph(
        fst._replace(start=int(first[entry])), fst.start, copies[fst.states["final"][copies] < np.inf]
    )


def without_calls(graph: Graph) -> Graph:
    """The same words and costs in one FST, for a decoder that knows nothing of calls.

    An unknown word comes out as <unk>.
    """
    word_table, fst = WordTable(graph), graph.fst
    subgraphs = called_subgraphs(word_table, {}, for_search=False)
    if not subgraphs:
        return graph
    for label, subgraph in subgraphs.items():  # The unknown word's is last, as it outputs its own call.
        fst = splice(fst, label, subgraph.fst, subgraph.exits)
    words = [word_table[label] for label in range(len(word_table))]
    facts = dataclasses.replace(graph.facts, slots={}, unknown=None, first_call=None)
    return dataclasses.replace(graph, fst=fst, words=words, facts=facts, in_graph=None)
