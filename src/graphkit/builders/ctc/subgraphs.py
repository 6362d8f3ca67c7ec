"""The parts of a TLG that are made at decode time: a slot's entries, new words, and unknown words.

The graph *calls* a part by an epsilon arc that outputs the part's word, such as $CONTACT or <unk>.
"""

import dataclasses
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.builders.ctc.l import compose_l
from graphkit.builders.ctc.t import compose_t
from graphkit.errors import InputError
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs
from graphkit.fst.splice import splice
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.phrases import PHRASE_END, Phrase, phrase_tree, refuse_nesting
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, log


class Part(NamedTuple):
    fst: FlatFst  # from frames to words
    exits: Array  # the final states that return to the caller; in the others, only the input may end


def called_parts(word_table: WordTable, slots: Mapping[str, Sequence[Phrase]]) -> dict[int, Part]:
    """Each call's part, by its label. `slots` replace the entries that the graph was built with."""
    details, parts = word_table.graph.details, {}
    for name, stored in details.get("slots", {}).items():
        phrases = slots[name] if name in slots else [Phrase(tuple(words), weight) for words, weight in stored]
        if not phrases:
            log.warning(
                f"The slot {name} is empty, so nothing can be said in its place. Fill it with --slot."
            )
        refuse_nesting(name, phrases, details["slots"])
        labels = _admit(word_table, phrases, name)
        parts[word_table.find(name)] = _word_part(word_table, phrase_tree(phrases, labels.__getitem__))
    if unknown := details.get("unknown"):
        parts[unknown["label"]] = _unknown_part(
            word_table, unknown["label"], unknown["cost"], unknown["spelled"]
        )
    return parts


def phrase_labels(
    word_table: WordTable, phrases: Sequence[Phrase], in_slots: Container[int]
) -> tuple[dict[str, int], list[int]]:
    """The label of each word of some boosted phrases, and the labels that need `new_word_part`."""

    def needs_part(word: str, label: int) -> bool:
        """A slot's word is boosted where the slot is."""
        return word in pronounced or not (word_table.is_in_graph(label) or (label and label in in_slots))

    pronounced = {word for phrase in phrases for word, _ in phrase.pronunciations}
    if "new_word_states" in word_table.graph.details:
        labels = _admit(word_table, phrases, "--boost")
        new = {n for word, n in labels.items() if n and needs_part(word, n)}
        return labels, sorted(new)
    labels = {word: word_table.find(word) for phrase in phrases for word in phrase.words}
    if lacking := [word for word, label in labels.items() if needs_part(word, label)]:
        raise InputError(
            f"--boost: the graph lacks {examples(lacking)}, and only the usual TLG of a language model takes "
            "new words or pronunciations at decode time. Rebuild the graph with --add-words."
        )
    return labels, []


def new_word_part(word_table: WordTable, labels: Sequence[int]) -> Part:
    """Any one of these words."""
    arcs = make_arcs(labels, labels, 0, PHRASE_END)
    return _word_part(word_table, from_arcs(0, [np.inf, 0], np.zeros(len(labels)), arcs))


def _admit(word_table: WordTable, phrases: Sequence[Phrase], name: str) -> dict[str, int]:
    """The label of each of their words; 0, with a warning, for one that cannot be spelled."""
    labels = {
        word: word_table.admit(word, [units]) for phrase in phrases for word, units in phrase.pronunciations
    }
    for word in dict.fromkeys(word for phrase in phrases for word in phrase.words):
        labels[word] = labels.get(word) or word_table.admit(word)
    if lacking := [word for word, label in labels.items() if not label]:
        log.warning(
            f"{name}: phrases are left out where a word has no pronunciation ({len(lacking):,}: "
            f"{examples(lacking)}). Give one after the word, in tokens between slashes."
        )
    return labels


def _word_part(word_table: WordTable, g: FlatFst) -> Part:
    """For an acceptor of words whose one final state is PHRASE_END."""
    lg = compose_l(g, word_table.pronunciations(g.arcs["ilabel"].tolist()), word_table.speller)
    return _expanded(word_table, lg.fst, lg.roots[PHRASE_END])


def _unknown_part(word_table: WordTable, label: int, cost: float, one_word: bool) -> Part:
    """Any tokens, each at a cost: those of one word, or else of any number."""
    speller = word_table.speller
    first = later = np.array(list(speller.texts), int)
    if one_word and speller.marks_starts:
        starts = np.array([speller.starts_word(token) for token in first])
        first, later = first[starts], first[~starts]
    source = [np.zeros(len(first)), np.ones(len(later))]
    arcs = [make_arcs(first, label, cost, 1), make_arcs(later, 0, cost, 1)]
    end = 2 if one_word and speller.separated else 1
    if speller.separator and (speller.separated or not one_word):
        source.append(np.ones(1))
        arcs.append(make_arcs(speller.separator, 0, 0, end))
    return _expanded(
        word_table, from_arcs(0, [np.inf] + [0] * end, np.concatenate(source), join_arcs(arcs)), end
    )


def _expanded(word_table: WordTable, lg: FlatFst, end: int) -> Part:
    fst, first = compose_t(lg, word_table.speller.blank, word_table.graph.details["topology"])
    copies = np.arange(first[end], first[end + 1])
    return Part(fst, copies[fst.states["final"][copies] < np.inf])


def freeze_slots(graph: Graph) -> Graph:
    """The same words and costs with no calls left. An unknown word comes out as <unk>."""
    word_table, fst = WordTable(graph), graph.fst
    parts = called_parts(word_table, {})
    # The unknown word's part goes last, since it outputs the label that calls it.
    for label, part in parts.items():
        fst = splice(fst, label, *part)
    kept = {
        key: value for key, value in graph.details.items() if key not in ("slots", "unknown", "first_call")
    }
    tables = {name: table for name, table in graph.tables.items() if name != "in_graph"}
    words = [word_table[label] for label in range(len(word_table))]
    return dataclasses.replace(graph, fst=fst, words=words, details=kept, tables=tables) if parts else graph
