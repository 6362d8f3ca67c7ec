"""`hclg --words`: numbering a graph's words as an existing table does, for whatever rescores by number."""

import dataclasses

import numpy as np

from graphkit.builders.hmm.inputs import HclgInputs
from graphkit.errors import BuildError
from graphkit.formats.kaldi.lang import read_table
from graphkit.formats.text import Source, name_of
from graphkit.fst.flat import FlatFst
from graphkit.lexicon.entries import SymbolIndex
from graphkit.lexicon.pronunciations import taken
from graphkit.runtime.report import examples, log


def with_word_numbers(inputs: HclgInputs, source: Source) -> HclgInputs:
    """The words that the table lacks follow its last.

    Only the graph's tables and G's output labels change. L still reads the labels that G had.
    """
    graph, name, table = inputs.graph, name_of(source), read_table(source)
    own = set(graph.words)
    exact = {word: number for number, word in enumerate(table) if number}
    # Accents in another form match, unless the graph has the word in that form as well.
    index = SymbolIndex("" if word in own or not number else word for number, word in enumerate(table))
    numbers = np.array([0, *(exact.get(word) or index[word] for word in graph.words[1:])], np.int32)
    is_lacking = numbers < 0
    if is_lacking[1:].all():
        raise BuildError(
            f"{name} ({examples(table[1:])}) has no word of the graph ({examples(graph.words[1:])}). "
            "Give the words.txt of this model."
        )
    numbers[is_lacking] = len(table) + np.arange(np.count_nonzero(is_lacking))
    words = ["<eps>", *table[1:], *(graph.words[label] for label in np.flatnonzero(is_lacking).tolist())]

    def make_g() -> FlatFst:
        g = inputs.make_g()
        g.arcs["olabel"] = numbers[g.arcs["olabel"]]
        spoken = np.flatnonzero(np.bincount(g.arcs["olabel"]))
        if new := [words[number] for number in spoken[spoken >= len(table)]]:
            log.warning(
                f"{name} lacks {len(new):,} words, which get new numbers: {examples(new)}. "
                "A model that rescores by that table cannot score them."
            )
        return g

    assert graph.pronunciations is not None and graph.silence is not None
    relabelled = graph.pronunciations._replace(label=numbers[graph.pronunciations.label])
    rows = np.argsort(relabelled.label, kind="stable")
    pronunciations, silence = taken(relabelled, rows), graph.silence.of_rows(rows)
    graph = dataclasses.replace(graph, words=words, pronunciations=pronunciations, silence=silence)
    return inputs._replace(graph=graph, make_g=make_g, lemmata=None)
