"""Whether some scores and a graph belong together."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from graphkit.check.finding import Finding
from graphkit.decode.decoder import Decoder
from graphkit.decode.fit import REBUILD, cause_of_misfit, doubt_blank, doubt_unlisted, shifted_orders
from graphkit.decode.greedy import GreedyDecoder
from graphkit.decode.scores import are_probabilities, prepare, with_all_columns
from graphkit.errors import InputError
from graphkit.graph.graph import Graph
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import log

_SHOWN, _TRIAL_FRAMES = 3, 400
_POOR_FIT = 3.0  # acoustic cost above the greedy path's, for each frame in which that has a token


def check_scores(
    graph: Graph, utterances: Mapping[str, Array], settings: Mapping[str, Any]
) -> Iterator[Finding]:
    usable = {}
    for name, matrix in utterances.items():
        try:
            matrix = with_all_columns(graph, matrix, name)
            if len(matrix):
                usable[name] = prepare(graph, matrix, name)
        except InputError as error:
            yield Finding(str(error), True)
            return
    if not usable:
        yield Finding("The scores have no frames. Check the model's input.", True)
        return
    yield Finding(f"Width: {graph.columns} columns, as the graph expects")
    yield _kind(
        graph, np.concatenate([utterances[name][:_TRIAL_FRAMES] for name in usable]).astype(np.float32)
    )
    level = log.level
    log.setLevel(logging.ERROR)  # The trials are meant to fail.
    try:
        decoder, findings = Decoder(graph, **settings), []
        if graph.facts.blank:
            findings.append(_blank(graph, np.concatenate(list(usable.values()))))
        findings.append(
            _fit(graph, decoder, [scores[:_TRIAL_FRAMES] for scores in list(usable.values())[:_SHOWN]])
        )
        if graph.facts.blank and not any(finding.is_problem for finding in findings):
            winners = [scores.argmax(axis=1) + 1 for scores in usable.values()]
            if cause := doubt_unlisted(graph, np.concatenate(winners)) or cause_of_misfit(graph, winners):
                findings.append(Finding(f"Fit: the scores do not fit the graph. {cause}", True))
        for name, scores in list(usable.items())[:_SHOWN]:
            best = decoder.decode(scores)
            if graph.facts.blank:
                findings.append(Finding(f"{name} greedy: {GreedyDecoder(graph).decode(scores)}"))
            remark = "" if best.reached_final else "  (no final state)"
            findings.append(Finding(f"{name} graph:  {best.text}{remark}"))
    finally:
        log.setLevel(level)
    yield from findings


def _kind(graph: Graph, rows: Array) -> Finding:
    def are_normalised(logs: Array) -> bool:
        return bool(np.mean(np.abs(np.logaddexp.reduce(logs, axis=1)) < 0.5) > 0.9)

    if are_probabilities(rows).mean() > 0.9:
        if graph.kind != "tlg":
            return Finding("Values: probabilities. An HCLG takes their logarithms: apply log first.", True)
        return Finding("Values: probabilities")
    if are_normalised(rows):
        return Finding("Values: log-probabilities")
    if rows.min() >= 0 and are_normalised(-rows):
        return Finding(
            "Values: costs, lower for likelier. Scores are higher for likelier: negate them.", True
        )
    return Finding(
        "Values: logits, which are normalised" if graph.kind == "tlg" else "Values: log-likelihoods"
    )


def _blank(graph: Graph, scores: Array) -> Finding:
    if doubt := doubt_blank(graph, scores.argmax(axis=1) + 1):
        return Finding(f"Blank: {doubt}", True)
    blank = graph.facts.blank
    share = np.mean(scores.argmax(axis=1) == blank - 1)
    return Finding(f"Blank: {graph.units[blank]!r} (column {blank - 1}) wins {share:.0%} of the frames")


def _fit(graph: Graph, decoder: Decoder, utterances: list[Array]) -> Finding:
    """Decode with the columns as they are, and moved by one: all of them, or all but the blank's."""

    def misfit(order: Array) -> float:
        return sum(decoder.decode(s[:, order]).acoustic_cost + float(s.max(axis=1).sum()) for s in utterances)

    columns, blank = np.arange(graph.columns), graph.facts.blank - 1
    trials = {}
    for step, way in ((-1, "after"), (1, "before")):
        subjects = "each token's column", "each column but the blank's"
        for subject, order in zip(subjects, shifted_orders(graph, step), strict=False):
            trials[f"{subject} is one {way} the graph's"] = order
    own, misfits = misfit(columns), {cause: misfit(order) for cause, order in trials.items()}
    cause = min(misfits, key=misfits.__getitem__)
    if misfits[cause] < 0.5 * own - 1:
        return Finding(
            f"Shift: the scores fit far better if {cause} (a misfit of {abs(misfits[cause]):.0f} against "
            f"{own:.0f}). {REBUILD if graph.kind == 'tlg' else 'Check where the columns count from.'}",
            True,
        )
    spoken = sum(np.count_nonzero(s.argmax(axis=1) != blank) for s in utterances)
    if blank >= 0 and own > _POOR_FIT * spoken + 1:
        return Finding(
            f"Fit: the graph's hypothesis is far from the scores ({own / max(spoken, 1):.1f} a token). "
            "Check that the tokens are this model's, and the lexicon and language model of this speech.",
            True,
        )
    return Finding("Shift: none; the columns fit best as they are")
