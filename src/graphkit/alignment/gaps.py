"""Gaps: the stretches of a recording that the transcript's words are not forced through.

They are found by a search in which a wildcard, scored as the free path is, competes with the words.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from graphkit.alignment.anchors import Piece
from graphkit.alignment.free_path import FreePath
from graphkit.alignment.grammars import next_states, with_wildcards
from graphkit.alignment.graphs import GAP_COST, WILDCARD, TranscriptGraphs
from graphkit.alignment.parts import Part, vocabulary_of
from graphkit.alignment.recording import Recording

# The loose search costs frames times words, so it gets short pieces. Of a piece with many words, in which no
# anchor was found, only this many at each end are sought.
_PARTS_SOUGHT = 100
# Other speech may sound like later words, and a beam would then drop the path that waits for its own.
_MOST_UNPRUNED = 1_000_000  # frames times parts
_LOOSE_BEAM = 8 * GAP_COST  # of a larger piece
_MOST_UNITS_A_CHARACTER = 10  # of an unknown word: 7 is "seven", and 777 "seven hundred and seventy-seven"
_ANY_SPEECH = Part(-1, WILDCARD, (), unknown=True)


class Gap(NamedTuple):
    frames: range
    parts: range  # of the transcript; empty where it only lacks this speech
    spoken: bool  # whether those are unknown parts that take these frames, and not parts that were skipped


class GapFinder:
    def __init__(
        self, recording: Recording, graphs: TranscriptGraphs, parts: Sequence[Part], free: FreePath
    ) -> None:
        self._recording, self._graphs, self._parts, self._free = recording, graphs, parts, free
        self._wildcard_scores = free.wildcard_scores(recording.acoustic_scale)

    def of_unknown_words(self, piece: Piece, beam: float) -> list[Gap] | None:
        """With every word forced in. None if the beam does not reach the end."""
        return self._search(piece.frames, piece.parts, None, beam)

    def loosely(self, pieces: Iterable[Piece]) -> list[Gap]:
        """Those of unknown words, of speech that the transcript lacks, and of words that were not said."""
        gaps = []
        for frames, parts, agrees in pieces:
            beam = math.inf if len(frames) * len(parts) <= _MOST_UNPRUNED else _LOOSE_BEAM
            found = [] if agrees else self._search(frames, parts, GAP_COST, beam)
            gaps += [Gap(frames, parts, spoken=False)] if found is None else found
        return [gap._replace(spoken=gap.spoken and self._is_plausible(gap)) for gap in gaps]

    def size_of(self, gap: Gap) -> int:
        """Its units of speech and its characters."""
        return self._free.count_speech(gap.frames) + self._characters(gap.parts)

    def is_too_long(self, frames: range, parts: Iterable[int]) -> bool:
        """Whether the frames have more speech than these unknown parts could stand for."""
        return self._free.count_speech(frames) > _MOST_UNITS_A_CHARACTER * (self._characters(parts) + 1)

    def _is_plausible(self, gap: Gap) -> bool:
        return self._free.count_speech(gap.frames) > 0 and not self.is_too_long(gap.frames, gap.parts)

    def _characters(self, parts: Iterable[int]) -> int:
        return sum(len(self._parts[index].text) for index in parts)

    def _search(self, frames: range, parts: range, gap_cost: float | None, beam: float) -> list[Gap] | None:
        """None if no path reaches the end. With no `gap_cost`, no part is skipped."""
        sought = list(parts)
        is_abridged = gap_cost is not None and len(parts) > 2 * _PARTS_SOUGHT
        if is_abridged:
            del sought[_PARTS_SOUGHT:-_PARTS_SOUGHT]
        vocabulary, (*labels, wildcard) = vocabulary_of([*(self._parts[at] for at in sought), _ANY_SPEECH])
        if is_abridged:  # One word that cannot be read stands for the middle.
            sought.insert(_PARTS_SOUGHT, parts[_PARTS_SOUGHT])
            labels.insert(_PARTS_SOUGHT, 0)
        graph = self._graphs.compose_with_wildcard(with_wildcards(labels, wildcard, gap_cost), vocabulary)
        best = self._recording.search(
            graph,
            frames,
            "gaps",
            self._wildcard_scores,
            level="tokens",
            beam=beam,
            lm_weight=1,
            word_penalty=0,
        )
        if not best.reached_final:
            return None

        part_at = [*sought, parts.stop]  # by state of G
        targets = next_states(labels, wildcard)
        # G's arc from each state outputs that state + 1. The output after those means a gap.
        states = [int(output) - 1 for output in best.text.split()]
        wildcards = (frames[unit.start : unit.end] for unit in best.units if unit.symbol == WILDCARD)
        gaps, reached = [], 0
        for number, state in enumerate(states):
            if state == len(labels):
                resumed = next((later for later in states[number:] if later < len(labels)), len(labels))
                gaps.append(Gap(next(wildcards), range(part_at[reached], part_at[resumed]), spoken=False))
                reached = resumed
                continue
            reached = targets[state]
            if labels[state] == wildcard:
                gaps.append(Gap(next(wildcards), range(part_at[state], part_at[reached]), spoken=True))
        return gaps
