"""Another grammar for a dynamic HCLG, from the lexicon and the model that the graph keeps."""

import dataclasses

import numpy as np

from graphkit.builders.hmm.dynamic import with_g
from graphkit.builders.hmm.l import with_rows
from graphkit.builders.hmm.vocabulary import warn_of_unspoken
from graphkit.builders.inputs import read_language
from graphkit.builders.language import Language
from graphkit.builders.lists import with_lists_in_phones
from graphkit.errors import GraphError, InputError
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.entries import NOT_WORDS
from graphkit.lexicon.pronunciations import rows_of, table_of
from graphkit.options.building import GrammarOptions, LanguageOptions


def with_grammar(word_table: WordTable, grammar: object, options: GrammarOptions) -> Graph:
    """The graph with this grammar in place of its language. A slot that both have keeps its entries."""
    graph = word_table.graph
    if graph.context_table is None:
        raise GraphError(
            "Only a dynamic HCLG takes another grammar. Build one with graphkit hclg --method dynamic."
        )
    if grammar is None:
        raise InputError("with_grammar got None. Give a file, a list of phrases, or a pynini.Fst.")
    language = read_language(
        LanguageOptions(grammar=grammar, add_words=options.add_words, spoken_side=options.spoken_side)
    )
    guesser = word_table.guesser()
    language = with_lists_in_phones(language, word_table.typed_pronunciations, guesser, takes_unknown=True)
    if guesser:
        guesser.report(language.name)
    allows_unknown = options.allow_unknown or language.allows_unknown
    if allows_unknown:
        language = language.with_unknown(word_table.phone_speller.whole_words(), options.unknown_cost)
    slots = language.slots_beside(word_table.pronounces)
    language = dataclasses.replace(language, slots={slot: graph.facts.slots.get(slot, ()) for slot in slots})
    graph, labels = _with_words(word_table, language)
    spoken = {word for word, label in zip(language.words, labels, strict=True) if label}
    warn_of_unspoken(
        language,
        spoken,
        "the graph's lexicon",
        word_table.phone_speller,
        is_dynamic=True,
        has_g2p=bool(guesser),
    )
    facts = dataclasses.replace(graph.facts, new_word_states=None, unknown_phrases=allows_unknown)
    grammars = {slot: graph.grammars[slot] for slot in slots if slot in graph.grammars} | dict(
        language.grammars
    )
    graph = dataclasses.replace(graph, ngrams=None, grammars=grammars, facts=facts, notes=(), identity="")
    return with_g(graph, language, labels, slots)


def _with_words(word_table: WordTable, language: Language) -> tuple[Graph, list[int]]:
    """The graph without its calls, and with the language's words as they are typed; and their labels."""
    graph, first_call = word_table.graph, word_table.graph.facts.first_call
    lexicon = graph.pronunciations
    assert first_call is not None and lexicon is not None and graph.silence is not None
    given: dict[str, list[tuple[list[int], float]]] = {}
    for entry in language.own_entries:
        given.setdefault(entry.word, []).extend(word_table.in_labels(entry.word, entry.units))
    new_words: list[str] = []
    labels, rows = [], []  # A row also has the lexicon's row that it copies, or -1.
    for word in language.words:
        found = 0 if word in NOT_WORDS else word_table.find_alike(word)
        known = word_table.pronunciations_of(found)
        further = [one for one in given.get(word, ()) if one not in known]
        label = found if known or further else 0
        if (known or further) and word_table[found] != word:
            label = first_call + len(new_words)
            new_words.append(word)
            rows += [(label, *one, row) for one, row in zip(known, rows_of(lexicon, found), strict=True)]
        rows += [(label, *one, -1) for one in further]
        labels.append(label)
    if not rows and first_call == len(graph.words):
        return graph, labels
    rows.sort(key=lambda row: row[0])
    copied = np.array([row[3] for row in rows], int)
    lexicon, silence = with_rows(lexicon, graph.silence, table_of([row[:3] for row in rows]), copied)
    words = [*graph.words[:first_call], *new_words]
    return dataclasses.replace(graph, words=words, pronunciations=lexicon, silence=silence), labels
