"""Joining a path's stretches into runs: one for each token, phone or HMM state."""

from typing import NamedTuple

import numpy as np

from graphkit.graph.graph import Graph
from graphkit.runtime.arrays import Array, read_only
from graphkit.runtime.jit import kernel

RUN = np.dtype(
    [
        *((name, "i8") for name in ("unit", "state", "start", "end")),
        ("stretches", "i8"),  # up to its end
        ("words", "i8"),  # labels passed up to its end
        *((name, "f8") for name in ("acoustic_before", "acoustic_after", "graph_before", "graph_after")),
    ]
)


class _Rule(NamedTuple):
    is_ctc: bool
    blank: int
    repeats_are_new: bool  # CTC: one token may follow itself with no blank between
    by_state: bool
    keep_blanks: bool


def runs_of(graph: Graph, stretches: Array, start: int, *, by_state: bool, keep_blanks: bool) -> Array:
    """An array of RUN, for stretches that begin at frame `start`. Costs are running totals."""
    details, runs = graph.details, np.empty(len(stretches), RUN)
    repeats_are_new = details.get("topology", "full") != "full"
    rule = _Rule(graph.kind == "tlg", details.get("blank", 0), repeats_are_new, by_state, keep_blanks)
    return runs[: _join(stretches, start, read_only(graph.labels), rule, runs)]


@kernel
def _join(stretches: Array, frame: int, labels: Array, rule: _Rule, runs: Array) -> int:
    """A stretch with no frames only adds its costs, to the run before it."""
    count, words, acoustic, graph = 0, 0, 0.0, 0.0
    last, has_ended, left_phone, is_kept = -1, False, False, False
    for i in range(len(stretches)):
        stretch = stretches[i]
        if stretch.frame > frame:
            number = max(stretch.label, ~stretch.label)
            label = labels[number]
            if rule.is_ctc:
                is_new = number != last or (has_ended and rule.repeats_are_new and number != rule.blank)
            else:
                is_new = last < 0 or (has_ended and not label.loop and (rule.by_state or left_phone))
            if is_new:
                is_kept = rule.keep_blanks or not (rule.is_ctc and number == rule.blank)
                run, count = runs[count], count + is_kept
                run.unit, run.state, run.start = label.unit, label.state, frame
                run.acoustic_before, run.graph_before = acoustic, graph if last >= 0 else 0.0
            last, has_ended, left_phone = number, False, left_phone if label.loop else label.final
        frame, words = stretch.frame, words + (stretch.word > 0)
        acoustic, graph = acoustic + stretch.acoustic, graph + stretch.graph
        has_ended |= stretch.label >= 0
        if is_kept:
            run = runs[count - 1]
            run.end, run.stretches, run.words = frame, i + 1, words
            run.acoustic_after, run.graph_after = acoustic, graph
    return count
