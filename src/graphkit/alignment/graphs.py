"""What alignment needs of a graph: its lexicon and its tokens or HMMs, but not its language model.

The *wildcard* is a unit that stands for any speech. It reads one further column, after the model's own.
"""

from collections.abc import Sequence
from typing import Protocol

from graphkit.alignment.parts import Part, Pronounce, Pronunciations
from graphkit.fst.flat import FlatFst
from graphkit.graph.graph import Graph
from graphkit.lexicon.pronunciations import PronunciationTable, table_of

WILDCARD = "<any speech>"  # No token or phone has a space.

# What speech outside the transcript costs, on the scale of the search. With less, words that the model hears
# badly count as not said. With more, a word is stretched over such speech.
UNIT_COST = 3.0  # each of its tokens or phones
GAP_COST = 20.0  # leaving the transcript, for such speech or to skip words


class TranscriptGraphs(Protocol):
    """`ctc.CtcGraphs` and `hmm.HmmGraphs` are the two kinds."""

    graph: Graph
    unknown_word: Pronunciations  # empty if the graph has none

    def look_up(self, text: str) -> Pronunciations:
        """In whichever letter case it has any."""

    def spelling(self, heard: Sequence[int]) -> Pronounce:
        """For the words that it lacks, in a recording whose free path has these units."""

    def compose(self, g: FlatFst, vocabulary: Sequence[Part]) -> Graph:
        """The graph of an acceptor, whose label i is `vocabulary[i - 1]`."""

    def compose_with_wildcard(self, g: FlatFst, vocabulary: Sequence[Part]) -> Graph:
        """Here a part with no pronunciation is the wildcard, and the words are G's output labels, in digits.

        No output label may stand both on a wildcard's arc and on another.
        """


def pronunciation_table(vocabulary: Sequence[Part]) -> PronunciationTable:
    labelled = enumerate(vocabulary, 1)
    return table_of([(label, one.units, one.cost) for label, part in labelled for one in part.pronunciations])


def numerals(g: FlatFst) -> list[str]:
    """A word table that names each output label by its number."""
    return list(map(str, range(g.arcs["olabel"].max(initial=0) + 1)))
