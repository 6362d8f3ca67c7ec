"""Decoding as a job for `run`: to hypotheses, to the records of an output format, or greedily."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from graphkit.corpus.job import Work
from graphkit.corpus.records import Records
from graphkit.decode.decoder import Decoder
from graphkit.decode.greedy import GreedyDecoder
from graphkit.decode.model import AcousticModel, MatrixModel, is_tokenwise
from graphkit.decode.scorer import blaming
from graphkit.decode.writing.rewriting import read_rewrites
from graphkit.errors import InputError
from graphkit.formats.arrays import as_array
from graphkit.formats.grammar.reader import read_slots
from graphkit.formats.phrases import line_of, read_phrases
from graphkit.formats.text import Source, name_of, read_rows
from graphkit.formats.transcripts import ById, as_id
from graphkit.formats.utterances import Utterance
from graphkit.graph.graph import Graph
from graphkit.lexicon.rules import GrammarSlot
from graphkit.options.building import SpokenSide
from graphkit.options.decoding import DecodeOptions, SearchOptions
from graphkit.result import Hypothesis
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, log


@dataclass(frozen=True)
class Decoding:
    """The `setup` of a job. An utterance's `extra` holds phrases to boost beside those of `boost`."""

    options: Mapping[str, Any]  # of Decoder
    nbest: int | None = None
    boost: Sequence[str] = ()

    def __call__(self, graph: Graph, model: AcousticModel | None) -> Work[list[Hypothesis]]:
        decoder = Decoder(graph, model=model, **self.options)
        if self.boost:
            decoder.prepare(list(self.boost))  # A bad list ends the run, not each utterance.
        if self.nbest and is_tokenwise(model):
            decoder.stream(self.nbest)  # So does a model that gives no lists.

        def decode(utterance: Utterance, scores: Array) -> list[Hypothesis]:
            boost = [*self.boost, *(utterance.extra or ())] or None
            if self.nbest is None:
                return [decoder.decode(scores, boost=boost, name=utterance.id)]
            return decoder.nbest(scores, self.nbest, boost=boost, name=utterance.id)

        return decode

    def suits_threads(self, graph: Graph) -> bool:
        has_details = (
            self.options["confidence"]
            or self.options["as_listed"]
            or self.options["rescore"] is not None
            or self.options["rewrite"]
            or self.options["level"] not in ("text", "words")
        )
        return not (has_details or self.nbest or graph.facts.joins_tokens)


def decoding_of(options: DecodeOptions) -> Decoding:
    boost = [line_of(phrase) for phrase in read_phrases(options.boost or [])]
    if options.boost and not boost:
        log.warning(f"--boost: {name_of(options.boost)} has no phrases, so nothing is boosted.")
    return Decoding(decoder_keywords(options), options.nbest, boost)


def decoder_keywords(options: SearchOptions) -> dict[str, Any]:
    """With the files of slots and rules read, so that a job can carry them to its workers."""
    read = {
        "slots": portable_slots(options.slots, options.spoken_side),
        "rewrite": read_rewrites(options.rewrite),
    }
    return options.values_of(SearchOptions) | read


def portable_slots(slots: Mapping[str, Any] | None, side: SpokenSide | None = None) -> dict[str, Any]:
    fillings = read_slots(slots, side).items()
    return {
        name: some if isinstance(some, GrammarSlot) else list(map(line_of, some)) for name, some in fillings
    }


@dataclass(frozen=True)
class Printing:
    """The `setup` of a job whose results are the output's records."""

    decoding: Decoding
    records: Records

    def __call__(self, graph: Graph, model: AcousticModel | None) -> Work[bytes]:
        records, nbest = self.records.for_model(graph, model), self.decoding.nbest is not None
        shown = {"level": "text" if records.format == "text" else records.level}
        confidence = records.format == "json" or (records.format, records.level) == ("ctm", "words")
        decoding = replace(
            self.decoding, options={**self.decoding.options, **shown, "confidence": confidence}
        )
        decode = decoding(graph, model)
        return lambda utterance, scores: records.record(utterance, decode(utterance, scores), nbest=nbest)

    def suits_threads(self, graph: Graph) -> bool:
        return self.records.format == "text" and self.decoding.suits_threads(graph)


def scores_of(model: AcousticModel | None, features: Array, id: str) -> Array:
    """The scores that a `MatrixModel` gives, for a job that uses them other than in one search."""
    if not isinstance(model, MatrixModel):
        return features
    values = as_array(features, id)
    with blaming(model, id):
        return model.scores(values)


@dataclass(frozen=True)
class PrintingGreedily:
    """The `setup` of a job whose results are lines with the greedy reading."""

    right_to_left: bool

    def __call__(self, graph: Graph, model: AcousticModel | None) -> Work[bytes]:
        if is_tokenwise(model):
            raise InputError("--greedy is for a CTC model. For this one give --hypotheses 1, and no LM.")
        if not graph.facts.blank or not (model is None or isinstance(model, MatrixModel)):
            raise InputError("--greedy reads a matrix of CTC scores, with a TLG's tokens. Leave it out.")
        decoder = GreedyDecoder(graph, right_to_left=self.right_to_left)

        def read(utterance: Utterance, features: Array) -> bytes:
            text = decoder.decode(scores_of(model, features, utterance.id), utterance.id)
            return f"{utterance.id} {text}".rstrip(" ").encode() + b"\n"

        return read

    def suits_threads(self, graph: Graph) -> bool:
        return False


def with_boosts(
    utterances: Iterable[Utterance], source: Source | Mapping[str, Sequence[str]] | None
) -> Iterable[Utterance]:
    """Give each utterance its phrases, from lines of `id phrase`."""
    if source is None:
        return utterances
    phrases: dict[str, list[str]] = {}
    if isinstance(source, Mapping):
        phrases = {as_id(id): [some] if isinstance(some, str) else list(some) for id, some in source.items()}
    else:
        for _, (id, *words) in read_rows(source):
            phrases.setdefault(id, []).append(" ".join(words))

    def boosted() -> Iterator[Utterance]:
        used, by_id = False, ById(phrases)
        for utterance in utterances:
            used |= utterance.id in by_id
            yield utterance._replace(extra=by_id.get(utterance.id))
        if phrases and not used:
            log.warning(f"{name_of(source)}: no utterance has any of its ids, {examples(phrases)}.")

    return boosted()
