"""Alignments on a RASR graph as RASR has them: an allophone state for each frame."""

import itertools
import os
from collections.abc import Callable, Sequence

import numpy as np

from graphkit.builders.hmm.rasr import sides_seen
from graphkit.corpus.output import Layout
from graphkit.errors import InputError
from graphkit.formats.rasr.alignment import (
    AlignedFrame,
    format_alignment,
    format_allophones,
    format_end,
    read_allophones,
)
from graphkit.formats.rasr.archive import ARCHIVE_HEADER
from graphkit.graph.facts import RasrPhone
from graphkit.graph.graph import Graph
from graphkit.hmm.allophones import NO_CONTEXT, Allophone
from graphkit.runtime.atomic import atomic_file
from graphkit.runtime.report import log

LAYOUT = Layout(ARCHIVE_HEADER, format_end, binary=True)


class Allophones:
    """Names the phones of a graph in their contexts."""

    def __init__(self, graph: Graph) -> None:
        if not graph.facts.rasr_phones or not (graph.hmm_system and graph.silence and graph.pronunciations):
            raise InputError("--format rasr needs a graph built with --state-tying. Choose another format.")
        if graph.facts.skippable:
            raise InputError(
                "--format rasr names each phoneme's neighbours, and this graph can skip whole phonemes. "
                "Choose another format, or build it with inf for the skip penalties."
            )
        self.labels, self.system = graph.labels, graph.hmm_system
        self.tables = graph.pronunciations, graph.silence.pronunciations
        self.phones = [RasrPhone("", False, 0), *graph.facts.rasr_phones]
        self.within_word = graph.facts.within_word
        self.neighbours = [symbol if in_context else NO_CONTEXT for symbol, in_context, _ in self.phones]

    def name(self, left: str, phone: int, right: str) -> str:
        symbol, in_context, boundary = self.phones[phone]
        sees = sides_seen(in_context, boundary, self.within_word)
        return str(
            Allophone(symbol, left if sees[0] else NO_CONTEXT, right if sees[1] else NO_CONTEXT, boundary)
        )

    def of_lexicon(self) -> list[str]:
        """All that the pronunciations have, alone and side by side."""
        rows = []
        for pronunciations in self.tables:
            spaced = np.insert(pronunciations.units, pronunciations.offsets, 0)
            rows.append(np.column_stack([spaced[:-2], spaced[1:-1], spaced[2:]]))
        windows = [window for window in np.unique(np.vstack(rows), axis=0).tolist() if window[1]]
        before = {NO_CONTEXT} | {self.neighbours[phone] for _, phone, right in windows if not right}
        after = {NO_CONTEXT} | {self.neighbours[phone] for left, phone, _ in windows if not left}
        contexts = {
            (one, phone, other)
            for left, phone, right in windows
            for one in ([self.neighbours[left]] if left else before)
            for other in ([self.neighbours[right]] if right else after)
        }
        return sorted(set(itertools.starmap(self.name, contexts)))

    def frames(self, labels: Sequence[int]) -> list[AlignedFrame]:
        """From each frame's input label."""
        meanings = self.labels[np.asarray(labels, np.intp)]
        entered = np.flatnonzero(~meanings["loop"])  # A state's loops follow its forward label.
        starts = entered[np.append(True, meanings["final"][entered])[:-1]]
        phones = meanings["unit"][starts].tolist()
        around = [NO_CONTEXT, *(self.neighbours[phone] for phone in phones), NO_CONTEXT]
        names = [self.name(around[at], phone, around[at + 2]) for at, phone in enumerate(phones)]
        owners = np.searchsorted(starts, np.arange(len(labels)), "right") - 1
        states = self.system.classes[meanings["unit"], meanings["state"], 0]
        return [
            AlignedFrame(t, names[o], s) for t, (o, s) in enumerate(zip(owners, states.tolist(), strict=True))
        ]


def prepare_allophones(graph: Graph, allophones: str | None, out: str | None) -> str:
    """The path of the allophone file: the one given, or the lexicon's, written beside the archive."""
    names = Allophones(graph)
    if allophones is None:
        if out in (None, "-"):
            raise InputError(
                "--format rasr writes an archive and its allophone file. Give --out, or --allophones."
            )
        with atomic_file(allophones := f"{out}.allophones") as file:
            file.write(format_allophones(names.of_lexicon()))
        log.info(f"Wrote the allophone file {allophones}.")
    return os.path.abspath(allophones)


def alignment_formatter(graph: Graph, allophones: str) -> Callable[[str, Sequence[int]], bytes]:
    """A function from an id and each frame's input label to that segment's record, for `LAYOUT`."""
    names = Allophones(graph)
    numbers = {symbol: number for number, symbol in enumerate(read_allophones(allophones))}
    return lambda id, labels: format_alignment(id, names.frames(labels), numbers)
