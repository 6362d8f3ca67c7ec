"""A stretch of one path, frame by frame: its segments, and the tokens that the model wrote there.

Where several tokens are one to the graph, the path has their representative. The token that was *written* is
the one that gave it its score in that frame.
"""

from typing import NamedTuple

import numpy as np

from graphkit.decode.search.back_pointers import NO_SEGMENTS, join_records
from graphkit.decode.traceback.segments import runs_of
from graphkit.graph.graph import Graph
from graphkit.lexicon.speller import Speller
from graphkit.runtime.arrays import Array


class PathFrames(NamedTuple):
    graph: Graph
    start: int = 0  # the frame of the utterance at which the stretch starts
    segments: Array = NO_SEGMENTS
    variants: tuple[Array, ...] = ()  # of each frame from `start` on, in blocks; none if they are not printed

    def boundaries(self) -> Array:
        """The frame at which each segment starts, and that at which the last one ends."""
        return np.concatenate([[self.start], self.segments["end"]])

    def totals(self, cost: str) -> Array:
        """The running "acoustic" or "graph" cost at each boundary."""
        return np.append(0, np.cumsum(self.segments[cost]))

    def runs(self, *, by_state: bool = False, keep_blanks: bool = True) -> Array:
        return runs_of(self.graph, self.segments, self.start, by_state=by_state, keep_blanks=keep_blanks)

    def after(self, num_segments: int) -> "PathFrames":
        start = int(self.boundaries()[num_segments])
        variants = (join_records(self.variants)[start - self.start :].copy(),) if self.variants else ()
        return PathFrames(self.graph, start, self.segments[num_segments:].copy(), variants)

    def written(self, representatives: Array, frames: Array) -> Array:
        """The token that gave each of these its score in its frame."""
        if not self.variants:
            return representatives
        variants = join_records(self.variants).take(frames - self.start, axis=0)
        is_own = variants["representative"] == representatives[:, None]
        tokens = np.where(is_own, variants["token"], 0).sum(axis=1)
        return np.where(tokens > 0, tokens, representatives)

    def written_tokens(self, speller: Speller) -> tuple[list[int], Array]:
        """All of them, blanks and marks too; and the frames at which they start and the last ends."""
        runs = self.runs()
        lengths = runs["end"] - runs["start"]
        labels = runs["unit"].repeat(lengths)
        tokens = self.written(labels, np.arange(self.start, self.start + len(labels)))

        # A letter is one token however long it is held. Between letters, each change of token is a new one.
        firsts = runs["start"] - self.start
        is_letter = (runs["unit"] != speller.blank) & (runs["unit"] != speller.boundary)
        tokens = np.where(is_letter.repeat(lengths), tokens[firsts].repeat(lengths), tokens)
        is_start = np.diff(tokens, prepend=-1) != 0
        is_start[firsts[is_letter]] = True
        return tokens[is_start].tolist(), self.start + np.append(np.flatnonzero(is_start), len(tokens))
