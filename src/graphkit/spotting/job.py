"""Spotting as a job for `corpus.run`: to hits, or to the records of an output format."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from graphkit.corpus.decoding import portable_slots
from graphkit.corpus.job import Work
from graphkit.corpus.records import Records
from graphkit.decode.model import AcousticModel
from graphkit.formats.phrases import line_of
from graphkit.formats.results import format_hits_json
from graphkit.formats.utterances import Utterance
from graphkit.graph.graph import Graph
from graphkit.options.decoding import SpotOptions, SpotterOptions
from graphkit.result import Hypothesis, Word
from graphkit.runtime.arrays import Array
from graphkit.spotting.spotter import Spotter, read_keywords


@dataclass(frozen=True)
class Spotting:
    options: Mapping[str, Any]  # of Spotter

    def __call__(self, graph: Graph, model: AcousticModel | None) -> Work[list[Word]]:
        spotter = Spotter(graph, model=model, **self.options)
        return lambda utterance, scores: spotter.spot(scores, name=utterance.id)

    def suits_threads(self, graph: Graph) -> bool:
        return False


def spotting_of(options: SpotOptions) -> Spotting:
    """With the lists' files read, so that the job can carry them to its workers."""
    slots = portable_slots(options.slots)
    keywords = list(map(line_of, read_keywords(options.keywords)))
    return Spotting(options.values_of(SpotterOptions) | {"slots": slots, "keywords": keywords})


@dataclass(frozen=True)
class PrintingHits:
    spotting: Spotting
    records: Records

    def __call__(self, graph: Graph, model: AcousticModel | None) -> Work[bytes]:
        records, spot = self.records.for_model(graph, model), self.spotting(graph, model)

        def print_hits(utterance: Utterance, scores: Array) -> bytes:
            hits = spot(utterance, scores)
            if records.format == "json":
                return format_hits_json(utterance.id, hits, records.frame_shift).encode()
            fields = [dataclasses.replace(hit, word=hit.word.replace(" ", "_")) for hit in hits]
            return records.record(utterance, [Hypothesis("", 0, 0, 0, True, fields)])

        return print_hits

    def suits_threads(self, graph: Graph) -> bool:
        return False
