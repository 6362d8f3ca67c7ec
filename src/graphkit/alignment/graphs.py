"""The graph of one transcript: a graph's own lexicon and HMMs or tokens, with no language model."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import cast

from graphkit.builders.ctc.l import compose_l
from graphkit.builders.ctc.t import compose_t
from graphkit.builders.hmm.h import expand_hmms
from graphkit.builders.hmm.hclg import compose_c
from graphkit.builders.hmm.l import compose_lexicon
from graphkit.builders.hmm.self_loops import add_self_loops
from graphkit.errors import BuildError, GraphError, InputError
from graphkit.fst.flat import linear
from graphkit.graph.facts import Facts
from graphkit.graph.graph import Graph, pack_folds, token_texts
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.entries import SymbolIndex
from graphkit.lexicon.matching import case_forms
from graphkit.lexicon.pronunciations import rows_of, table_of, units_of
from graphkit.lexicon.speller import Speller, SpellingRules
from graphkit.options.building import CtcTopology
from graphkit.runtime.report import examples, log


def transcript_graphs(graph: Graph) -> Callable[[Sequence[str]], Graph]:
    """A function from a transcript's words, which the language model need not have, to its graph."""
    if graph.kind == "hclg":
        return _TranscriptHclgs(graph)
    if graph.facts.as_written:
        return functools.partial(_transcript_tlg, WordTable(_spelling_only(graph)), keeps_case=True)
    return functools.partial(_transcript_tlg, WordTable(graph), keeps_case=False)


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


def _transcript_tlg(word_table: WordTable, words: Sequence[str], *, keeps_case: bool) -> Graph:
    graph, facts = word_table.graph, word_table.graph.facts
    if graph.pronunciations is None:
        raise BuildError("This graph has no lexicon, so it cannot align. Build one with graphkit tlg.")
    word_table = word_table.copy()
    labels = [word_table.admit(word) for word in words]
    if lacking := [
        w for w, label in zip(words, labels, strict=True) if not word_table.pronunciations_of(label)
    ]:
        raise BuildError(f"The graph has no pronunciation of {examples(lacking)}. Add them to its lexicon.")
    printed = words if keeps_case else [word_table[label] for label in labels]
    distinct = sorted(set(zip(labels, printed, strict=True)))
    number_of = {word: number for number, (_, word) in enumerate(distinct, 1)}
    pronunciations = table_of(
        [(number_of[word], *one) for label, word in distinct for one in word_table.pronunciations_of(label)]
    )
    lg = compose_l(linear([number_of[word] for word in printed]), pronunciations, word_table.speller)
    kept = (*SpellingRules._fields, "topology", "blank_loops")
    return dataclasses.replace(
        graph,
        fst=compose_t(lg.fst, facts.blank, cast(CtcTopology, facts.topology)).fst,
        ngrams=None,
        words=["<eps>", *number_of],
        pronunciations=pronunciations,
        facts=Facts(**{name: getattr(facts, name) for name in kept}),
        in_graph=None,
    )


class _TranscriptHclgs:
    def __init__(self, graph: Graph) -> None:
        if graph.pronunciations is None or graph.hmm_system is None or graph.silence is None:
            raise GraphError(
                "This graph has no lexicon to align with. Build it with graphkit hclg, from --lexicon or "
                "from a --lang folder that has phones/align_lexicon.int."
            )
        self._graph, self._index = graph, SymbolIndex(graph.words)
        self._lexicon, self._system, self._silence = graph.pronunciations, graph.hmm_system, graph.silence

    def __call__(self, words: Sequence[str]) -> Graph:
        rows_by_word, lexicon = self._rows_by_word(words), self._lexicon
        label_of = {word: label for label, word in enumerate(rows_by_word, 1)}
        rows = [(label_of[word], row) for word, some in rows_by_word.items() for row in some]
        pronunciations = table_of([(label, units_of(lexicon, row), lexicon.cost[row]) for label, row in rows])
        silence, system = self._silence, self._system
        if silence.by_pronunciation is not None:
            silence = silence._replace(by_pronunciation=silence.by_pronunciation[[row for _, row in rows]])
        lg = compose_lexicon(linear([label_of[word] for word in words]), pronunciations, silence)
        hclg = add_self_loops(expand_hmms(*compose_c(system, lg)), system.loops, system.cost)
        return dataclasses.replace(
            self._graph,
            fst=hclg,
            words=["<eps>", *label_of],
            pronunciations=pronunciations,
            hmms=None,
            in_graph=None,
        )

    def _rows_by_word(self, words: Sequence[str]) -> dict[str, range]:
        """The rows of the lexicon that pronounce each word, or else the unknown word."""
        rows = {word: self._rows(word) for word in words}
        if lacking := [word for word, some in rows.items() if not some]:
            unknown = self._graph.facts.unknown_word
            if not (unknown and self._rows(unknown)):
                raise InputError(
                    f"The lexicon lacks {examples(lacking)}. Add such words to it, or build the graph with "
                    "--unknown-word to align them as that word."
                )
            log.warning(f"The lexicon lacks {examples(lacking)}: aligned as {unknown}.")
            rows |= dict.fromkeys(lacking, self._rows(unknown))
        return rows

    def _rows(self, word: str) -> range:
        found = (rows_of(self._lexicon, self._index[form]) for form in case_forms(word))
        return next(filter(None, found), range(0))
