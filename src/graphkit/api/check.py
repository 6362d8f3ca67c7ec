"""`graphkit check`: reading what it is given, and choosing the checks."""

import inspect
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from graphkit.api.hclg import build_hclg, read_hmm_inputs
from graphkit.api.language import read_language
from graphkit.api.tlg import build_tlg, load_lexicon, load_tokens
from graphkit.builders.ctc.tlg_options import TlgOptions
from graphkit.builders.hmm.hclg import estimate_memory
from graphkit.check.finding import Finding
from graphkit.check.inputs import check_tlg_inputs, coverage, size_finding
from graphkit.check.scores import check_scores
from graphkit.check.sentence import check_sentence
from graphkit.corpus.inputs import model_input, read_utterances
from graphkit.decode.scorer import all_scores
from graphkit.errors import BuildError, InputError
from graphkit.formats.text import split_fields
from graphkit.graph.graph import Graph
from graphkit.models.registry import load_model
from graphkit.runtime.arrays import Array

_MOST_UTTERANCES = 20
_TOKEN_OPTIONS = ("tokens", "blank", "separator", "append_blank", "columns", "language", "tokens_format")
_LANGUAGE_OPTIONS = ("arpa", "text", "grammar", "add_words", "slots")


def check_inputs(options: Mapping[str, Any]) -> Iterator[Finding]:
    """`options` are those of `build_tlg` or `build_hclg`; the other's are ignored."""
    if "tokens" not in options:
        return _check_hmm_inputs(options)

    def some(names: Sequence[str]) -> dict[str, Any]:
        return {name: options[name] for name in names if name in options}

    tokens = load_tokens(**some(_TOKEN_OPTIONS))
    lexicon = load_lexicon(options.get("lexicon"), tokens, options.get("lexicon_format"))
    language = read_language(**some(_LANGUAGE_OPTIONS))
    return check_tlg_inputs(
        tokens, lexicon, language, TlgOptions(**some(TlgOptions._fields)), options.get("max_memory")
    )


def _check_hmm_inputs(options: Mapping[str, Any]) -> Iterator[Finding]:
    try:
        system, _, language, vocabulary, _, notes = read_hmm_inputs(options)
        g = language.make_g(vocabulary.labels)
    except BuildError as error:
        yield Finding(str(error), True)
        return
    yield from map(Finding, notes)
    yield from coverage(language, vocabulary.labels, vocabulary.words[1 + int(vocabulary.labels.max()) :])
    memory = estimate_memory(
        system, vocabulary.pronunciations, g, simulate_hmms=options.get("simulate_hmms", False)
    )
    yield size_finding(memory, options.get("max_memory"))


def build(options: Mapping[str, Any]) -> Graph:
    builder: Callable[..., Graph] = build_tlg if "tokens" in options else build_hclg
    taken = inspect.signature(builder).parameters
    return builder(**{name: value for name, value in options.items() if name in taken})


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
