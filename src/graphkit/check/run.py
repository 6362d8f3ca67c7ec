"""`graphkit check`: reading what it is given, and choosing the checks."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from graphkit.builders.ctc.tlg import make_tlg
from graphkit.builders.hmm.hclg import make_hclg
from graphkit.check.finding import Finding
from graphkit.check.inputs import check_hclg_inputs, check_tlg_inputs
from graphkit.check.scores import check_scores
from graphkit.check.sentence import check_sentence
from graphkit.decode.scorer import all_scores
from graphkit.errors import InputError
from graphkit.formats.text import split_fields
from graphkit.formats.utterances import model_input, read_utterances
from graphkit.graph.folder import load
from graphkit.graph.graph import Graph
from graphkit.models.registry import load_model
from graphkit.options.building import HclgOptions, TlgOptions
from graphkit.runtime.arrays import Array

_MOST_UTTERANCES = 20


def check_build(options: TlgOptions | HclgOptions, *, build: bool) -> tuple[list[Finding], Graph | None]:
    """What a build would make of its inputs; and, if they have no problem and it is asked for, the graph."""
    findings = list(
        check_tlg_inputs(options) if isinstance(options, TlgOptions) else check_hclg_inputs(options)
    )
    if not build or any(finding.is_problem for finding in findings):
        return findings, None
    return findings, make_tlg(options) if isinstance(options, TlgOptions) else make_hclg(options)


def check_folder(folder: str) -> tuple[list[Finding], Graph | None]:
    graph = load(folder, verify=True)
    return [Finding(graph.describe()), Finding("Files: whole")], graph


def check_graph(
    graph: Graph,
    inputs: Sequence[str],
    sentence: str | None,
    utterance: str | None,
    settings: Mapping[str, Any],
    model_name: str | None = None,
) -> Iterator[Finding]:
    """The sentence is taken to be that of `utterance`, or else of the only one."""
    scores: dict[str, Array] = {}
    model = load_model(model_name) if model_name else None
    wanted = (u for u in read_utterances(inputs) if utterance in (None, u.id)) if inputs else ()
    for one in itertools.islice(wanted, _MOST_UTTERANCES):
        scores[one.id] = all_scores(model, graph, model_input(one, one.read(), model), one.id)
    if utterance is not None and not scores:
        raise InputError(f"--utterance: the scores have no {utterance!r}. Give one of their ids.")
    if sentence is not None and len(scores) > 1:
        raise InputError(f"--text is for one utterance. Say which, as in --utterance {next(iter(scores))}.")
    findings = list(check_scores(graph, scores, settings)) if scores else []
    yield from findings
    if sentence is not None:
        usable = [matrix for matrix in scores.values() if len(findings) > 1]
        yield from check_sentence(graph, split_fields(sentence), usable[0] if usable else None, settings)
