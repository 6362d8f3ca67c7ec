"""Decoding, aligning or spotting words in many utterances, and tuning a graph's scales on them."""

from collections.abc import Iterator
from typing import NamedTuple

from graphkit.api.graph import Graph
from graphkit.corpus.decoding import decoding_of, with_boosts
from graphkit.corpus.run import open_graph, run
from graphkit.corpus.tuning import RescoredTuning, Tuning, tune_graph
from graphkit.formats.utterances import Inputs, utterances_of
from graphkit.options.declare import Folder, takes
from graphkit.options.decoding import TUNED, AlignOptions, DecodeOptions, SpotOptions, TuneOptions
from graphkit.result import Hypothesis, Word
from graphkit.runtime.arrays import Array


class Decoded(NamedTuple):
    id: str
    best: Hypothesis | None  # None for an utterance that was skipped
    nbest: list[Hypothesis]  # best first
    error: str | None  # why it was skipped


class Spotted(NamedTuple):
    id: str
    hits: list[Word]  # in the order of their starts; each one's `confidence` is its probability
    error: str | None  # why the utterance was skipped


class Aligned(NamedTuple):
    id: str
    best: Hypothesis | None  # with words, units, states and labels; None for an utterance that was skipped
    error: str | None  # why it was skipped


@takes(DecodeOptions)
def decode_corpus(graph: Graph | Folder, inputs: Inputs, options: DecodeOptions) -> Iterator[Decoded]:
    """Yield `(id, best, nbest, error)` for each utterance, in order, as `graphkit decode` would.

    Args:
        graph: A graph, or its folder.
        inputs: A file, a mapping from id to scores, or a sequence of files and (id, scores) pairs.
        {options}
    """
    opened, decoding = open_graph(graph), decoding_of(options)
    utterances = with_boosts(utterances_of(inputs, options), options.boost_per_utterance)
    outcomes = run(opened, decoding, utterances, options)
    return (Decoded(o.id, o.result[0] if o.result else None, o.result or [], o.error) for o in outcomes)


@takes(SpotOptions)
def spot(graph: Graph | Folder, inputs: Inputs, options: SpotOptions) -> Iterator[Spotted]:
    """Yield `(id, hits, error)` for each utterance, in order, as `graphkit spot` would.

    Args:
        graph: A graph, or its folder.
        inputs: A file, a mapping from id to scores, or a sequence of files and (id, scores) pairs.
        {options}
    """
    from graphkit.spotting.job import spotting_of

    outcomes = run(open_graph(graph), spotting_of(options), utterances_of(inputs, options), options)
    return (Spotted(o.id, o.result or [], o.error) for o in outcomes)


@takes(AlignOptions)
def align(graph: Graph | Folder | None, inputs: Inputs | Array, options: AlignOptions) -> Iterator[Aligned]:
    """Yield `(id, best, error)` for each utterance, in order, as `graphkit align` would.

    `text` may also be a mapping from id to words; or for one utterance, a list of its words or of its lines.

    Args:
        graph: A graph or its folder, whose language model is not used; or None, with `tokens`.
        inputs: One array, a file, a mapping from id to scores, or a sequence of files and (id, scores) pairs.
        {options}
    """
    from graphkit.alignment.inputs import open_inputs
    from graphkit.alignment.job import aligning_of

    opened, utterances = open_inputs(graph, inputs, options)
    return (Aligned(o.id, o.result, o.error) for o in run(opened, aligning_of(options), utterances, options))


@takes(TuneOptions, hidden=TUNED)
def tune(graph: Graph | Folder, inputs: Inputs, options: TuneOptions) -> Tuning | RescoredTuning:
    """Find the LM weight and the word penalty that give the fewest word errors.

    Args:
        graph: A graph, or its folder.
        inputs: A file, a mapping from id to scores, or a sequence of files and (id, scores) pairs.
        {options}

    Returns:
        `lm_weight` and `word_penalty`, and the pairs `wer` and `held_out_wer` of before and after. With
        `rescore`, also `rescore_weight`, `rescore_lm_weight` and `rescore_word_penalty`.
    """
    return tune_graph(graph, inputs, options)
