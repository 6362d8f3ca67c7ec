"""The graphs of transcripts, for a CTC model."""

import dataclasses
import string
from collections.abc import Sequence
from typing import cast

import numpy as np

from graphkit.alignment.graphs import WILDCARD, numerals, pronunciation_table
from graphkit.alignment.parts import Part, Pronounce, Pronunciation, Pronunciations
from graphkit.builders.ctc.l import compose_l
from graphkit.builders.ctc.t import compose_t
from graphkit.errors import BuildError
from graphkit.fst.flat import FlatFst, from_arcs, sources
from graphkit.graph.facts import Facts
from graphkit.graph.graph import Graph, pack_folds, pack_token_texts, token_texts
from graphkit.graph.word_table import WordTable
from graphkit.hmm.labels import ctc_labels
from graphkit.lexicon.conventions import is_special
from graphkit.lexicon.folding import is_letter
from graphkit.lexicon.pronunciations import table_of
from graphkit.lexicon.speller import Speller, SpellingRules
from graphkit.options.building import CtcTopology
from graphkit.runtime.arrays import Array


class CtcGraphs:
    """A `TranscriptGraphs`. Words that the graph lacks are spelled, unless its tokens are phones."""

    unknown_word: Pronunciations = ()

    def __init__(self, graph: Graph) -> None:
        if graph.pronunciations is None:
            raise BuildError("This graph has no lexicon, so it cannot align. Give --tokens in its place.")
        self._is_as_written = graph.facts.as_written
        self.graph = graph = _spelling_only(graph) if graph.facts.as_written else graph
        self._word_table = WordTable(graph)
        kept = (*SpellingRules._fields, "topology", "blank_loops")
        self._plain = dataclasses.replace(
            graph,
            ngrams=None,
            in_graph=None,
            facts=Facts(**{name: getattr(graph.facts, name) for name in kept}),
            inputs={"grammar": ""},  # So the decoder does not blame a misfit on a language model.
        )
        # The wildcard is one token that is held, which the minimal topology does not allow.
        topology = "compact" if graph.facts.topology == "minimal" else graph.facts.topology
        self._with_wildcard = dataclasses.replace(
            self._plain,
            facts=dataclasses.replace(self._plain.facts, topology=topology),
            units=[*graph.units, WILDCARD],
            labels=ctc_labels(graph.columns + 1),
            columns=graph.columns + 1,
            token_texts=pack_token_texts([*token_texts(graph), None]),
            pronunciations=None,
        )

    def look_up(self, text: str) -> Pronunciations:
        if self._is_as_written:  # Its model writes punctuation, so all that can be spelled is exact.
            return self._spell(text)
        listed = self._word_table.pronunciations_of(self._word_table.find(text))
        return tuple(Pronunciation(tuple(units), cost) for units, cost in listed)

    def spelling(self, heard: Sequence[int]) -> Pronounce:
        """Many tokenizers have marks and digits that their model never writes. Those count as lacking."""
        if self.graph.facts.phonetic:
            return lambda text: ()
        texts = self._word_table.speller.written
        marks = set(b"".join(texts[token] or b"" for token in heard).decode(errors="ignore")) | {"'"}
        if not marks.isdisjoint(string.digits):
            marks.update(string.digits)

        def spell(text: str) -> Pronunciations:
            is_writable = is_special(text) or all(is_letter(c) or c in marks for c in text)
            return self._spell(text) if is_writable else ()

        return spell

    def _spell(self, text: str) -> Pronunciations:
        return tuple(Pronunciation(tuple(cut)) for cut in self._word_table.speller.spell_in_any_case(text))

    def compose(self, g: FlatFst, vocabulary: Sequence[Part]) -> Graph:
        pronunciations = pronunciation_table(vocabulary)
        lg = compose_l(g, pronunciations, self._word_table.speller).fst
        words = ["<eps>", *(part.text for part in vocabulary)]
        return dataclasses.replace(
            self._plain, fst=_compose_t(lg, self._plain.facts), words=words, pronunciations=pronunciations
        )

    def compose_with_wildcard(self, g: FlatFst, vocabulary: Sequence[Part]) -> Graph:
        """The speller knows no wildcard, so its arcs pass through L as epsilons, and then get a token."""
        wildcards = [label for label, part in enumerate(vocabulary, 1) if not part.pronunciations]
        is_wildcard = np.isin(g.arcs["ilabel"], wildcards)
        lg = compose_l(
            _relabelled(g, is_wildcard, 0), pronunciation_table(vocabulary), self._word_table.speller
        )
        was_wildcard = np.isin(lg.fst.arcs["olabel"], g.arcs["olabel"][is_wildcard])
        lg_with_token = _relabelled(lg.fst, was_wildcard, len(self.graph.units))
        facts = self._with_wildcard.facts
        return dataclasses.replace(
            self._with_wildcard, fst=_compose_t(lg_with_token, facts), words=numerals(g)
        )


def _compose_t(lg: FlatFst, facts: Facts) -> FlatFst:
    return compose_t(lg, facts.blank, cast(CtcTopology, facts.topology)).fst


def _relabelled(fst: FlatFst, chosen: Array, ilabel: int) -> FlatFst:
    arcs = fst.arcs.copy()
    arcs["ilabel"][chosen] = ilabel
    return from_arcs(fst.start, fst.states["final"], sources(fst), arcs)


def _spelling_only(graph: Graph) -> Graph:
    """A transcript says where its digits and punctuation are, so they are spelled like any letter."""
    rules = graph.facts.spelling_rules._replace(fold="case", any_cut=True)
    speller = Speller(graph.units, token_texts(graph), rules)
    return dataclasses.replace(
        graph,
        words=["<eps>"],
        pronunciations=table_of([]),
        facts=dataclasses.replace(graph.facts, fold="case", any_cut=speller.any_cut, as_written=False),
        fillers=[label for label in (rules.blank, rules.separator) if label],
        folds=pack_folds(speller.folds(())),
    )
