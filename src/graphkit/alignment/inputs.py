"""What `align` is given: utterances with their transcripts, and a graph or only the tokens."""

import contextlib
import dataclasses
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from graphkit.alignment.parts import pieces_of
from graphkit.corpus.run import OpenGraph, open_graph
from graphkit.decode.scorer import blaming
from graphkit.errors import BuildError, GraphkitError, InputError
from graphkit.formats.arrays import as_matrix
from graphkit.formats.audio.reader import Audio
from graphkit.formats.cursor import in_memory
from graphkit.formats.plain_text import Lines, is_plain_text, lines_in, read_plain_text
from graphkit.formats.text import is_path, name_of, read_bytes
from graphkit.formats.transcripts import ById, as_id, read_transcripts
from graphkit.formats.utterances import Inputs, Utterance, is_broken_input, model_input, peek, utterances_of
from graphkit.graph.graph import Graph
from graphkit.lexicon.folding import has_letters, is_turkish, lower
from graphkit.lexicon.listed_words import clitic_readings
from graphkit.models.registry import load_model
from graphkit.options.building import LexiconOptions, TlgOptions, TokenOptions
from graphkit.options.declare import Folder
from graphkit.options.decoding import AlignOptions
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, held_messages, log

_SAMPLE_SECONDS = 120  # of the first recording, which show the layout of the columns
_ONLY_UTTERANCE = "utterance"  # the id of an array that is given alone


def open_inputs(
    graph: Graph | Folder | None, inputs: Inputs | Array, options: AlignOptions
) -> tuple[OpenGraph, Iterator[Utterance]]:
    """Each utterance's `extra` becomes its lines of words or, if it has none, what to say of that."""
    token_flags = options.given([*TokenOptions.__dataclass_fields__, *LexiconOptions.__dataclass_fields__])
    if graph is None and options.tokens is None:
        raise InputError("There is nothing to spell the words with. Give a graph, or --tokens.")
    if graph is not None and token_flags:
        raise InputError(
            f"{token_flags[0]} is for aligning with --tokens and no graph. Give one or the other."
        )
    opened = None if graph is None else open_graph(graph)

    given: Any = {_ONLY_UTTERANCE: inputs} if hasattr(inputs, "shape") else inputs
    utterances = utterances_of(given, options)
    transcripts, utterances = _read_transcripts(utterances, options)
    by_id = ById(transcripts)
    if opened is None:
        first, utterances = peek(utterances, 1)
        words = (word for lines in transcripts.values() for line in lines for word in line)
        opened = OpenGraph(_graph_of_tokens(options, words, first), None)
    lacking = f"it has no transcript. The transcripts' ids are {examples(transcripts, 3)}."
    return opened, (u._replace(extra=by_id.get(u.id, lacking)) for u in utterances)


def _read_transcripts(
    utterances: Iterator[Utterance], options: AlignOptions
) -> tuple[dict[str, Lines], Iterator[Utterance]]:
    """The lines of each id. It may have to look at the first utterances, so it gives those back."""
    text: Any = options.text
    if isinstance(text, Mapping):
        return {
            as_id(id): lines_in(t) if isinstance(t, str) else [list(t)] for id, t in text.items()
        }, utterances
    if isinstance(text, Sequence) and not isinstance(text, str):
        first, utterances = peek(utterances, 2)
        if len(first) > 1:
            raise InputError(
                "text is one list of words, and there are several utterances. Map each id to its own."
            )
        return {utterance.id: _lines_of_list(text) for utterance in first}, utterances

    data, name = read_bytes(text), name_of(text)
    first, utterances = peek(utterances, 1)
    if first and options.shard is None and is_plain_text(data, name, first[0].id):
        first, utterances = peek(utterances, 2)
        if len(first) == 1:
            lines = read_plain_text(data, name)
            if not is_broken_input(first[0]):
                log.info(
                    f"{name}: no line starts with {first[0].id!r}, so all of it is that utterance's text."
                )
            return {first[0].id: lines}, utterances
    # A Bliss corpus finds the files that it includes by its own path.
    source = text if is_path(text) and os.path.isfile(text) else in_memory(data, name)
    return {id: [words] for id, words in read_transcripts(source).items()}, utterances


def _lines_of_list(items: Sequence[Any]) -> Lines:
    """A list of words is one line. If some have spaces, it is a list of lines."""
    if not all(isinstance(item, str) for item in items):
        raise InputError(
            "text: give a list of words, each a string; or a file, or a mapping from id to words."
        )
    lines = lines_in("\n".join(items))
    return lines if any(len(line) > 1 for line in lines) else [[line[0] for line in lines]]


def _graph_of_tokens(options: AlignOptions, words: Iterable[str], first: Sequence[Utterance]) -> Graph:
    """The TLG of the transcripts' own words. Those words also show which layout of the columns is right."""
    pieces = [piece for word in dict.fromkeys(words) for piece in pieces_of(word) if has_letters(piece[0])]
    if not pieces:
        raise InputError(f"{name_of(options.text)}: it has no words of letters. Check the path.")
    turkish = is_turkish(pieces)
    pieces += [part for piece in pieces for reading in clitic_readings(piece) for part in reading]
    plain = TlgOptions(
        **options.values_of(TokenOptions),
        **options.values_of(LexiconOptions),
        text=sorted({lower(piece, turkish) for piece in pieces}),
        order=1,
        lm_units="words",
    )
    with held_messages():
        sample = _sample_scores(first[0], options) if first else None
    with held_messages() as messages:
        graph = _with_settled_layout(plain, sample)
    for note in graph.notes:
        if note.startswith(("Tokens:", "Layout")):
            log.info(note)
    for message in dict.fromkeys(messages):
        if message.level >= logging.WARNING:  # The rest are the steps of the build.
            log.warning(message.text)
    return graph


def _with_settled_layout(options: TlgOptions, sample: Array | None) -> Graph:
    """A transcript may lack the words that its recording starts with. Convention must then do."""
    from graphkit.builders.ctc.tlg import make_tlg

    if sample is None:
        return make_tlg(options)
    with contextlib.suppress(BuildError):
        return make_tlg(dataclasses.replace(options, scores=sample))
    with contextlib.suppress(InputError):  # No token looks like the blank.
        if (graph := make_tlg(options)).columns == sample.shape[1]:
            log.warning(
                "The start of the first input has too few of the transcript's words to show the layout of "
                "the columns, so the tokens are read as by convention."
            )
            return graph
    raise InputError(
        f"{name_of(options.tokens)}: no layout of its tokens makes the transcript's words out of the "
        f"{sample.shape[1]:,} columns of the first input. Check that the tokens are this model's, and if "
        "they are phones give a --lexicon. Or name the layout, as with --blank or --append-blank."
    )


def _sample_scores(utterance: Utterance, options: AlignOptions) -> Array | None:
    """None for a bad utterance, which is reported when its turn comes."""
    model = options.model
    if isinstance(model, str):
        model = load_model(model, options.model_options)
    with contextlib.suppress(GraphkitError):
        data = utterance.read()
        if isinstance(data, Audio):
            data = dataclasses.replace(data, end=min(data.end, data.start + _SAMPLE_SECONDS))
        scores = model_input(utterance, data, model)
        if model is not None:
            with blaming(model, utterance.id):
                scores = model.scores(np.asarray(scores))
        matrix = as_matrix(scores, utterance.id)
        return matrix if matrix.size else None
    return None
