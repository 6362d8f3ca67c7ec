"""From the times of parts to the transcript's own words and lines."""

import dataclasses
import itertools
from collections.abc import Container, Mapping, Sequence

import numpy as np

from graphkit.alignment.fit import CONFIDENCE_OF_UNKNOWN
from graphkit.alignment.parts import Part
from graphkit.result import Segment, Word, text_of

_UNSAID = Word("", 0, 0, 0.0, spoken=False)


def share_speech(
    parts: Sequence[Part], units: Sequence[Segment], silent: Container[str], blank: str
) -> list[Word]:
    """Times for unknown parts in a row. They share the free path's units by the lengths of their texts.

    They are cut at silences or separators if there are enough, else between units, and else between frames.
    """
    grouped = itertools.groupby((u for u in units if u.symbol != blank), lambda unit: unit.symbol in silent)
    runs = [list(run) for is_silent, run in grouped if not is_silent]
    frames = range(runs[0][0].start, runs[-1][-1].end) if runs else range(units[0].start, units[-1].end)
    choices = (
        [(run[0].start, run[-1].end) for run in runs],
        [(unit.start, unit.end) for run in runs for unit in run],
        [(frame, frame + 1) for frame in frames[: len(parts)]] + [(frames.stop, frames.stop)] * len(parts),
    )
    spans = next(spans for spans in choices if len(spans) >= len(parts))
    lengths = np.cumsum([0, *(len(part.text) for part in parts)])
    bounds = np.arange(len(lengths)) + np.round(lengths / lengths[-1] * (len(spans) - len(parts))).astype(int)
    words = []
    for part, (first, stop) in zip(parts, itertools.pairwise(bounds.tolist()), strict=True):
        start, end = spans[first][0], spans[stop - 1][1]
        cost = sum(unit.acoustic_cost for unit in units if start <= unit.start < end)
        words.append(Word(part.text, start, end, acoustic_cost=cost))
    return words


def whole_words(
    lines: Sequence[Sequence[str]], parts: Sequence[Part], timed: Mapping[int, Word]
) -> list[Word]:
    """One for each word of the transcript. `timed` has the parts that were spoken, by their indices."""
    parts_of_word = {
        word: list(indices)
        for word, indices in itertools.groupby(range(len(parts)), lambda at: parts[at].word)
    }
    words: list[Word] = []
    for line in lines:
        first = len(words)
        for text in line:
            indices = parts_of_word.get(len(words), [])
            is_unknown = any(parts[index].unknown for index in indices)
            own = [timed.get(index, _UNSAID) for index in indices]
            words.append(_joined(text, own, words[-1].end if words else 0, unknown=is_unknown))
        _attach_marks(words, range(first, len(words)), parts_of_word)
    return words


def whole_lines(
    lines: Sequence[Sequence[str]], words: Sequence[Word], passed_over: Sequence[range]
) -> list[Word]:
    """Each line as one word. Its confidence falls by the share of its time that was passed over."""
    is_passed_over = np.zeros(max((frames.stop for frames in passed_over), default=0), bool)
    for frames in passed_over:
        is_passed_over[frames.start : frames.stop] = True
    joined, remaining = [], iter(words)
    for line in filter(None, lines):
        own = list(itertools.islice(remaining, len(line)))
        whole = _joined(text_of(own), own, own[0].start, unknown=any(word.unknown for word in own))
        if whole.confidence and whole.end > whole.start:
            share = is_passed_over[whole.start : whole.end].sum() / (whole.end - whole.start)
            whole = dataclasses.replace(whole, confidence=whole.confidence * (1 - float(share)))
        joined.append(whole)
    return joined


def _joined(text: str, pieces: Sequence[Word], otherwise: int, *, unknown: bool) -> Word:
    """It spans the pieces that were spoken. If none was, it stands at the frame `otherwise`."""
    spoken = [piece for piece in pieces if piece.spoken]
    if not spoken:
        return Word(text, otherwise, otherwise, 0.0, spoken=False, unknown=unknown)
    known = [piece.confidence for piece in pieces if piece.confidence is not None]
    return Word(
        text,
        spoken[0].start,
        spoken[-1].end,
        sum(known) / len(known) if known else None,
        sum(piece.acoustic_cost for piece in spoken),
        sum(piece.graph_cost for piece in spoken),
        unknown=unknown,
    )


def _attach_marks(words: list[Word], line: range, has_parts: Container[int]) -> None:
    """A lone mark takes no frames. It goes with the word before it, or at a line's start with the next."""
    host = next((words[index] for index in line if index in has_parts), None)
    frame = None if host is None else host.start
    for index in line:
        word = words[index]
        if index in has_parts:
            host, frame = word, word.end
        elif host is None or frame is None:  # The line has nothing but marks.
            words[index] = dataclasses.replace(word, confidence=CONFIDENCE_OF_UNKNOWN, spoken=True)
        else:
            words[index] = Word(word.word, frame, frame, host.confidence, spoken=host.spoken)
