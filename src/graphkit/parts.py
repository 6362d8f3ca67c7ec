"""The parts of a TLG that are made at decode time: a slot's entries, new words, and unknown words.

The graph *calls* a part by an epsilon arc that outputs the part's word, such as $CONTACT or <unk>.
"""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.arrays import Array
from graphkit.errors import InputError
from graphkit.fst.ctc import expand_ctc
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs
from graphkit.report import examples, log
from graphkit.wordbook import Wordbook
from graphkit.words.expand import spell_in_tokens
from graphkit.words.phrases import PHRASE_END, Phrase, phrase_tree, refuse_nesting


class Part(NamedTuple):
    fst: FlatFst  # from frames to words
    exits: Array  # the final states that return to the caller; in the others, only the input may end


def called_parts(book: Wordbook, slots: Mapping[str, Sequence[Phrase]]) -> dict[int, Part]:
    """Each call's part, by its label. `slots` replace the entries that the graph was built with."""
    details, parts = book.graph.details, {}
    for name, stored in details.get("slots", {}).items():
        phrases = slots[name] if name in slots else [Phrase(tuple(words), weight) for words, weight in stored]
        if not phrases:
            log.warning(
                f"The slot {name} is empty, so nothing can be said in its place. Fill it with --slot."
            )
        refuse_nesting(name, phrases, details["slots"])
        labels = _admit(book, phrases, name)
        parts[book.find(name)] = _word_part(book, phrase_tree(phrases, labels.__getitem__))
    if unknown := details.get("unknown"):
        parts[unknown["label"]] = _unknown_part(book, unknown["label"], unknown["cost"], unknown["spelled"])
    return parts


def phrase_labels(
    book: Wordbook, phrases: Sequence[Phrase], in_slots: Container[int]
) -> tuple[dict[str, int], list[int]]:
    """The label of each word of some boosted phrases, and the labels that need `new_word_part`."""

    def needs_part(word: str, label: int) -> bool:
        """A slot's word is boosted where the slot is."""
        return word in pronounced or not (book.is_in_graph(label) or (label and label in in_slots))

    pronounced = {word for phrase in phrases for word, _ in phrase.pronunciations}
    if "new_word_states" in book.graph.details:
        labels = _admit(book, phrases, "--boost")
        new = {n for word, n in labels.items() if n and needs_part(word, n)}
        return labels, sorted(new)
    labels = {word: book.find(word) for phrase in phrases for word in phrase.words}
    if lacking := [word for word, label in labels.items() if needs_part(word, label)]:
        raise InputError(
            f"--boost: the graph lacks {examples(lacking)}, and only the usual TLG of a language model takes "
            "new words or pronunciations at decode time. Rebuild the graph with --add-words."
        )
    return labels, []


def new_word_part(book: Wordbook, labels: Sequence[int]) -> Part:
    """Any one of these words."""
    arcs = make_arcs(labels, labels, 0, PHRASE_END)
    return _word_part(book, from_arcs(0, [np.inf, 0], np.zeros(len(labels)), arcs))


def _admit(book: Wordbook, phrases: Sequence[Phrase], name: str) -> dict[str, int]:
    """The label of each of their words; 0, with a warning, for one that cannot be spelled."""
    labels = {word: book.admit(word, [units]) for phrase in phrases for word, units in phrase.pronunciations}
    for word in dict.fromkeys(word for phrase in phrases for word in phrase.words):
        labels[word] = labels.get(word) or book.admit(word)
    if lacking := [word for word, label in labels.items() if not label]:
        log.warning(
            f"{name}: phrases are left out where a word has no pronunciation ({len(lacking):,}: "
            f"{examples(lacking)}). Give one after the word, in tokens between slashes."
        )
    return labels


def _word_part(book: Wordbook, g: FlatFst) -> Part:
    """For an acceptor of words whose one final state is PHRASE_END."""
    lg = spell_in_tokens(g, book.spellings(g.arcs["ilabel"].tolist()), book.speller)
    return _expanded(book, lg.fst, lg.roots[PHRASE_END])


def _unknown_part(book: Wordbook, label: int, cost: float, one_word: bool) -> Part:
    """Any tokens, each at a cost: those of one word, or else of any number."""
    speller = book.speller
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
    return _expanded(book, from_arcs(0, [np.inf] + [0] * end, np.concatenate(source), join_arcs(arcs)), end)


def _expanded(book: Wordbook, lg: FlatFst, end: int) -> Part:
    fst, first = expand_ctc(lg, book.speller.blank, book.graph.details["topology"])
    copies = np.arange(first[end], first[end + 1])
    return Part(fst, copies[fst.states["final"][copies] < np.inf])
