"""A recording as stretches, each with a path of its own, and the one path that they make together."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from graphkit.alignment.anchors import Piece
from graphkit.alignment.gaps import Gap
from graphkit.result import Hypothesis, Segment


class Stretch(NamedTuple):
    frames: range
    parts: list[int]  # the indices of those that are spoken in it
    is_forced: bool  # If not, the free path reads it, and any parts are unknown ones.


def stretches_of(piece: Piece, gaps: Iterable[Gap], has_speech: Callable[[range], bool]) -> Iterator[Stretch]:
    """They cover every frame. A gap that only skips words needs none: its frames go to the words around."""
    frame, part = piece.frames.start, piece.parts.start
    waiting: list[int] = []  # the parts of the forced stretch that starts at `frame`
    for gap in gaps:
        waiting += range(part, gap.parts.start)
        part = gap.parts.stop
        if gap.spoken or has_speech(gap.frames):
            if waiting or frame < gap.frames.start:
                yield Stretch(range(frame, gap.frames.start), waiting, is_forced=bool(waiting))
            yield Stretch(gap.frames, list(gap.parts) if gap.spoken else [], is_forced=False)
            frame, waiting = gap.frames.stop, []
    waiting += range(part, piece.parts.stop)
    is_whole = frame == piece.frames.start  # An empty transcript is then forced too, as silence.
    if waiting or is_whole or frame < piece.frames.stop:
        yield Stretch(range(frame, piece.frames.stop), waiting, is_forced=bool(waiting) or is_whole)


def shifted(segments: list[Segment], frames: int) -> list[Segment]:
    if not frames:
        return segments
    return [
        Segment(s.symbol, s.start + frames, s.end + frames, s.acoustic_cost, s.graph_cost, s.state)
        for s in segments
    ]


def end_to_end(paths: Sequence[Hypothesis], *, has_states: bool) -> Hypothesis:
    """The paths of all stretches as one, with no words. Without HMMs, its states are its units."""
    offsets = itertools.accumulate((len(path.labels) for path in paths), initial=0)
    placed = list(zip(paths, offsets, strict=False))
    units = [unit for path, offset in placed for unit in shifted(path.units, offset)]
    states = (
        [state for path, offset in placed for state in shifted(path.states, offset)] if has_states else units
    )
    return Hypothesis(
        text="",
        cost=sum(path.cost for path in paths),
        graph_cost=sum(path.graph_cost for path in paths),
        acoustic_cost=sum(path.acoustic_cost for path in paths),
        reached_final=True,
        units=units,
        states=list(states),
        labels=[label for path in paths for label in path.labels],
    )
