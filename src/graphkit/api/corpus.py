"""Decoding many utterances, and tuning a graph's scales on them."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from graphkit.corpus import tuning
from graphkit.corpus.decoding import Decoding, phrase_lines, with_boosts
from graphkit.corpus.inputs import Inputs, read_utterances
from graphkit.corpus.run import Job, run
from graphkit.decode.model import AcousticModel
from graphkit.errors import InputError
from graphkit.formats.phrases import PhraseSource
from graphkit.formats.text import Source
from graphkit.formats.transcripts import Transcripts, read_transcripts
from graphkit.graph.folder import load, save_defaults
from graphkit.graph.graph import Graph
from graphkit.result import Hypothesis

GraphOrFolder = Graph | str | os.PathLike[str]


class Decoded(NamedTuple):
    id: str
    best: Hypothesis | None  # None for an utterance that was skipped
    nbest: list[Hypothesis]  # best first
    error: str | None  # why it was skipped


def open_graph(graph: GraphOrFolder) -> tuple[Graph, Callable[[], Graph] | None]:
    if isinstance(graph, Graph):
        return graph, None
    return load(graph), functools.partial(load, os.path.abspath(graph))


def decode_corpus(
    graph: GraphOrFolder,
    inputs: Inputs,
    *,
    nbest: int | None = None,
    boost: PhraseSource | None = None,
    boost_per_utterance: Source | Mapping[str, Sequence[str]] | None = None,
    model: str | AcousticModel | None = None,
    model_options: Mapping[str, str] | None = None,
    corpus: Source | None = None,
    segments: Source | None = None,
    shard: str | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    **options: Any,
) -> Iterator[Decoded]:
    """Yield `(id, best, nbest, error)` for each utterance, in order, as `graphkit decode` would.

    `inputs` is a file, a mapping from id to scores, or a sequence of files and (id, scores) pairs.
    `scheduler` is a Dask client or address, and needs the graph as a folder. Other keywords are `Decoder`'s.
    """
    opened, reopen = open_graph(graph)
    job = Job(opened, Decoding(options, nbest, phrase_lines(boost)), reopen, model, model_options)
    utterances = read_utterances(inputs, corpus=corpus, segments=segments, shard=shard)
    outcomes = run(job, with_boosts(utterances, boost_per_utterance), jobs=jobs, scheduler=scheduler)
    return (Decoded(o.id, o.result[0] if o.result else None, o.result or [], o.error) for o in outcomes)


def tune(
    graph: GraphOrFolder,
    inputs: Inputs,
    *,
    text: Transcripts,
    hold_out: float = 0.25,
    save: bool = False,
    model: str | AcousticModel | None = None,
    model_options: Mapping[str, str] | None = None,
    corpus: Source | None = None,
    segments: Source | None = None,
    shard: str | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    **options: Any,
) -> tuning.Tuning:
    """Find the `.lm_weight` and `.word_penalty` with the fewest word errors against `text`.

    The share `hold_out` of the utterances is not tuned on, and gives `.held_out_wer`. `save` makes
    the result the defaults of the graph's folder. The other keywords are as in `decode_corpus`.
    """
    if save and isinstance(graph, Graph):
        raise InputError("save=True writes to the graph's folder. Give the folder in place of the graph.")
    if searched := options.keys() & {"lm_weight", "word_penalty"}:
        raise InputError(f"{min(searched)} is what tune searches for. Leave it out.")
    opened, reopen = open_graph(graph)
    result = tuning.search(
        opened,
        read_utterances(inputs, corpus=corpus, segments=segments, shard=shard),
        read_transcripts(text),
        hold_out,
        options,
        lambda setup, some: run(
            Job(opened, setup, reopen, model, model_options), some, jobs=jobs, scheduler=scheduler
        ),
    )
    if save and not isinstance(graph, Graph):
        # The best weights hold only together with the scale and the pruning that they were found under.
        given = {key: options[key] for key in opened.defaults._fields if options.get(key) is not None}
        found: dict[str, Any] = {"lm_weight": result.lm_weight, "word_penalty": result.word_penalty}
        save_defaults(graph, opened.defaults._replace(**given, **found))
    return result
