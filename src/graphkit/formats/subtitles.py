"""Subtitles, as SubRip (SRT) or WebVTT."""

import dataclasses
import html
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from graphkit.lexicon.speller import UNSPACED_SCRIPT
from graphkit.result import Hypothesis, Word, text_of

SUBTITLE_FORMATS = ("srt", "vtt")
_ROW_CHARACTERS = 42  # A cue has at most two rows.
_LONGEST_CUE, _PAUSE = 7.0, 0.7  # seconds
_SENTENCE_END = re.compile(r"""[.!?…。！？]["'”’»)」』]*$""")
_WIDE = re.compile("[\u3000-\u30ff\u3400-\u9fff\uff01-\uff60\U00020000-\U0003ffff]")
_UNSPACED = re.compile(f"{UNSPACED_SCRIPT.pattern}|{_WIDE.pattern}")
# SRT has no escapes. So an invisible word joiner breaks what a player would take for markup or times.
_SRT_MARKUP = re.compile(r"<(?= */? *[A-Za-z])|\{(?=\\|[A-Za-z]:)|\\(?=[Nnh])|--(?=>)")


class Cue(NamedTuple):
    start: int  # frames
    end: int
    rows: list[str]


def format_subtitles(format: str, hypothesis: Hypothesis, frame_shift: float, offset: float = 0.0) -> str:
    """A whole file. Times are in seconds from `offset`."""
    blocks = ["WEBVTT\n\n"] if format == "vtt" else []
    for number, cue in enumerate(cues_of(hypothesis, frame_shift), 1):
        start, end = (_timestamp(offset + frame * frame_shift) for frame in (cue.start, cue.end))
        text = "\n".join(" ".join(row.splitlines()) for row in cue.rows)
        if format == "vtt":
            blocks.append(f"{start} --> {end}\n{html.escape(text, quote=False)}\n\n")
        else:
            times = f"{start} --> {end}".replace(".", ",")
            blocks.append(f"{number}\n{times}\n" + _SRT_MARKUP.sub("\\g<0>\u2060", text) + "\n\n")
    return "".join(blocks)


def cues_of(hypothesis: Hypothesis, frame_shift: float) -> list[Cue]:
    """One for each line of a transcript that has several. Otherwise they are cut to be read easily."""
    hypothesis = (
        dataclasses.replace(hypothesis, words=_attached(hypothesis)) if not hypothesis.lines else hypothesis
    )
    if len(hypothesis.lines) > 1:
        said = ([word for word in line if word.spoken] for line in _words_by_line(hypothesis))
        cues = [_cue(line, [text_of(line)]) for line in said if line]
    else:
        phrases = _phrases([word for word in hypothesis.words if word.spoken], _PAUSE / frame_shift)
        groups = [group for phrase in phrases for group in _shortened(phrase, _LONGEST_CUE / frame_shift)]
        cues = [_cue(group, list(map(text_of, _rows(group)))) for group in groups]
    return sorted(cue for cue in cues if cue.end > cue.start)


def _attached(hypothesis: Hypothesis) -> list[Word]:
    """A decoder parts its words by spaces even in a script that has none."""
    ends = ["", *(word.word[-1:] for word in hypothesis.words)]
    pairs = zip(ends, hypothesis.words, strict=False)
    return [
        dataclasses.replace(w, attached=bool(_UNSPACED.match(end) and _UNSPACED.match(w.word)))
        for end, w in pairs
    ]


def _words_by_line(hypothesis: Hypothesis) -> Iterator[list[Word]]:
    starts = [at for at, word in enumerate(hypothesis.words) if not word.attached] + [len(hypothesis.words)]
    counts = itertools.accumulate((line.word.count(" ") + 1 for line in hypothesis.lines), initial=0)
    return (hypothesis.words[starts[first] : starts[end]] for first, end in itertools.pairwise(counts))


def _cue(words: Sequence[Word], rows: list[str]) -> Cue:
    return Cue(min(word.start for word in words), max(word.end for word in words), rows)


def _width(words: Sequence[Word]) -> int:
    """A Chinese or Japanese character is as wide as two letters."""
    return len(text := text_of(words)) + len(_WIDE.findall(text))


def _phrases(words: Sequence[Word], pause: float) -> Iterator[Sequence[Word]]:
    """Cut at each pause, and after each sentence that fills half a row or is in wide characters."""
    first = 0
    for at in _breaks(words):
        before, after = words[at - 1], words[at]
        stop = _SENTENCE_END.search(before.word)
        ends_sentence = stop and (_WIDE.match(stop[0]) or 2 * _width(words[first:at]) >= _ROW_CHARACTERS)
        if after.start - before.end >= pause or ends_sentence:
            yield words[first:at]
            first = at
    if words:
        yield words[first:]


def _shortened(words: Sequence[Word], most_frames: float) -> Iterator[Sequence[Word]]:
    """Cut in two, at the longest pause near the middle, until each piece fits a cue."""
    breaks = _breaks(words)
    fits = _width(words) <= 2 * _ROW_CHARACTERS and max(map(_width, _rows(words))) <= _ROW_CHARACTERS
    if not breaks or (fits and words[-1].end - words[0].start <= most_frames):
        yield words
        return
    middle = breaks[len(breaks) // 4 : len(breaks) - len(breaks) // 4]
    at = max(middle, key=lambda at: (words[at].start - words[at - 1].end, -abs(2 * at - len(words))))
    yield from _shortened(words[:at], most_frames)
    yield from _shortened(words[at:], most_frames)


def _breaks(words: Sequence[Word]) -> list[int]:
    """The words that may start a cue. A mark, which takes no time, stays with the word that it follows."""
    return [at for at, word in enumerate(words) if word.end > word.start][1:]


def _rows(words: Sequence[Word]) -> list[Sequence[Word]]:
    """One, or two that are as even as can be."""
    if _width(words) <= _ROW_CHARACTERS or len(words) == 1:
        return [words]
    halves = ([words[:at], words[at:]] for at in range(1, len(words)))
    return min(halves, key=lambda rows: max(map(_width, rows)))


def _timestamp(seconds: float) -> str:
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}.{milliseconds:03}"
