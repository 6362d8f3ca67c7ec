"""Where the search ends a segment, and joining a path's segments into tokens, phones or HMM states."""

import functools
from typing import NamedTuple

import numpy as np

from graphkit.decode.search.data import CONTINUES, IGNORED, STARTS, STARTS_UNLESS_REPEATED
from graphkit.graph.graph import Graph
from graphkit.lexicon.ctc_rule import CtcRule, ctc_rule
from graphkit.options.decoding import Level
from graphkit.runtime.arrays import Array, read_only, record
from graphkit.runtime.jit import brief_kernel, kernel
from graphkit.runtime.packed import packed

RUN = record(
    [
        ("unit", "i8"),
        ("state", "i8"),  # of the HMM
        ("start", "i8"),  # frames
        ("end", "i8"),
        ("num_segments", "i8"),  # of the path, up to the run's end
        ("num_words", "i8"),  # likewise, of the word labels
        ("acoustic_before", "f8"),  # the path's running totals
        ("acoustic_after", "f8"),
        ("graph_before", "f8"),
        ("graph_after", "f8"),
    ]
)
"""The frames of one token, phone or HMM state."""


def segment_rules(graph: Graph, level: Level) -> tuple[Array, Array]:
    """`Labels.segment_rule` and `leaves_phone`, which end a segment no more often than the level needs."""
    labels = graph.labels
    rule = np.full(len(labels), CONTINUES, np.int8)
    leaves_phone = np.zeros(len(labels), bool)
    if level == "text":
        return rule, leaves_phone
    if graph.kind == "tlg":
        rule[:] = (
            STARTS_UNLESS_REPEATED
            if ctc_rule(graph.facts.blank, graph.facts.topology).holds_tokens
            else STARTS
        )
        rule[graph.facts.blank] = STARTS_UNLESS_REPEATED
    elif level == "states":
        rule[:] = np.where(labels["loop"], STARTS_UNLESS_REPEATED, STARTS)
    else:
        rule[labels["loop"]] = IGNORED
        leaves_phone[:] = labels["final"]
        leaves_phone[0] = True  # The costs before the first frame are a segment of their own at every level.
    return rule, leaves_phone


def spoken_until(graph: Graph, segments: Array, default: int) -> int:
    """The frame at which the last segment ends that is neither blank nor silence."""
    is_spoken = ~np.isin(graph.labels["unit"][segments["label"]], [0, *graph.fillers])
    return int(segments["end"][is_spoken].max(initial=default))


def tally(segments: Array, acoustic: float, graph: float) -> tuple[list[int], float, float]:
    """The labels of the segments' words, and these two running costs after them."""
    words = np.empty(len(segments), np.int32)
    num_words, acoustic, graph = _tally(segments, acoustic, graph, words)
    return words[:num_words].tolist(), float(acoustic), float(graph)


@brief_kernel
def _tally(segments: Array, acoustic: float, graph: float, words: Array) -> tuple[int, float, float]:
    num_words = 0
    for index in range(len(segments)):
        acoustic += segments[index].acoustic
        graph += segments[index].graph
        if segments[index].word > 0:
            words[num_words] = segments[index].word
            num_words += 1
    return num_words, acoustic, graph


class _Joining(NamedTuple):
    rule: CtcRule  # Its blank is 0 in an HCLG.
    by_state: bool
    keep_blanks: bool


@functools.cache
def _joining(blank: int, topology: str, by_state: bool, keep_blanks: bool) -> _Joining:
    return packed(_Joining(ctc_rule(blank, topology), by_state, keep_blanks))


def runs_of(graph: Graph, segments: Array, start: int, *, by_state: bool, keep_blanks: bool) -> Array:
    """An array of RUN, for segments that begin at frame `start`."""
    runs = np.empty(len(segments), RUN)
    joining = _joining(graph.facts.blank, graph.facts.topology, by_state, keep_blanks)
    return runs[: _join(segments, start, read_only(graph.labels), joining, runs)]


@kernel
def _join(segments: Array, frame: int, labels: Array, joining: _Joining, runs: Array) -> int:
    """Gives the number of runs. A segment with no frames only adds its costs, to the run before it."""
    blank, repeats_are_new = joining.rule.blank, not joining.rule.repeats_need_blank
    is_ctc = blank != 0
    num_runs = num_words = 0
    acoustic = graph = 0.0
    last_label = -1
    has_ended = False  # A segment has ended, and was not just cut, since that label was first read.
    left_phone = False  # The last forward label left its phone.
    after_split = False  # A blank that took no time has come since.
    is_kept = False
    for index in range(len(segments)):
        segment = segments[index]
        if segment.end > frame:
            label = labels[segment.label]
            is_blank = is_ctc and segment.label == blank
            if is_ctc:
                is_new = segment.label != last_label or (has_ended and repeats_are_new and not is_blank)
            else:
                is_new = last_label < 0 or (
                    has_ended and not label["loop"] and (joining.by_state or left_phone)
                )
            is_new = is_new or after_split
            if is_new:
                is_kept = joining.keep_blanks or not is_blank
            if is_new and is_kept:
                run = runs[num_runs]
                num_runs += 1
                run.unit = label["unit"]
                run.state = label["state"]
                run.start = frame
                run.acoustic_before = acoustic
                run.graph_before = graph if last_label >= 0 else 0.0
            last_label = segment.label
            has_ended = after_split = False
            if not label["loop"]:
                left_phone = label["final"]
        elif is_ctc and segment.label == blank != last_label:
            after_split = True
        frame = segment.end
        acoustic += segment.acoustic
        graph += segment.graph
        if segment.word > 0:
            num_words += 1
        if not segment.is_cut:
            has_ended = True
        if is_kept:
            run = runs[num_runs - 1]
            run.end = frame
            run.num_segments = index + 1
            run.num_words = num_words
            run.acoustic_after = acoustic
            run.graph_after = graph
    return num_runs
