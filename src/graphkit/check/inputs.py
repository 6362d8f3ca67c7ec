"""What a build would make of its inputs, without building."""

from collections.abc import Iterator, Sequence

import numpy as np

from graphkit.builders.ctc.inputs import choose_words, read_tlg_inputs
from graphkit.builders.ctc.size import LARGE_GRAPH, estimate_size
from graphkit.builders.hmm.families import read_system_and_words
from graphkit.builders.hmm.size import estimate_memory
from graphkit.builders.language import Language
from graphkit.check.finding import Finding
from graphkit.errors import BuildError
from graphkit.lexicon.conventions import is_special
from graphkit.lm.ngram import NgramModel
from graphkit.options.building import HclgOptions, TlgOptions
from graphkit.runtime.arrays import Array
from graphkit.runtime.memory import format_size, memory_limit
from graphkit.runtime.report import examples

_MUCH = 0.2  # of the running words


def check_hclg_inputs(options: HclgOptions) -> Iterator[Finding]:
    try:
        system, _, language, vocabulary, _, notes = read_system_and_words(options)
        g = language.make_g(vocabulary.labels)
    except BuildError as error:
        yield Finding(str(error), True)
        return
    yield from map(Finding, notes)
    yield from _coverage(language, vocabulary.labels, vocabulary.words[1 + int(vocabulary.labels.max()) :])
    memory = estimate_memory(system, vocabulary.pronunciations, g, simulate_hmms=options.simulate_hmms)
    yield _size_finding(memory, options.max_memory)


def check_tlg_inputs(options: TlgOptions) -> Iterator[Finding]:
    inputs = read_tlg_inputs(options)
    yield from map(Finding, inputs.tokens.notes)
    try:
        language, vocabulary = choose_words(inputs, options)
    except BuildError as error:
        yield Finding(str(error), True)
        return
    yield from map(Finding, vocabulary.notes)
    yield from (Finding(warning, True) for warning in vocabulary.warnings)
    unheard = vocabulary.words[1 + int(vocabulary.labels.max()) :]
    yield from _coverage(language, vocabulary.labels, unheard if inputs.lexicon else None)
    if not any(note.startswith("Letter case") for note in vocabulary.notes):
        yield Finding("Letter case: it agrees")
    speller, pronunciations = vocabulary.speller, vocabulary.pronunciations
    in_graph = np.count_nonzero(pronunciations.label < vocabulary.first_call)
    used = set(np.unique(pronunciations.units[: pronunciations.offsets[in_graph]]).tolist())
    unused = [
        speller.symbols[token] for token in speller.texts if not used.issuperset(speller.letters_of([token]))
    ]
    yield Finding(f"Tokens that no word uses: {_counted(unused)}")
    estimate = estimate_size(language, vocabulary, options)
    graph, memory = estimate.asked
    yield (
        finding := _size_finding(memory, options.max_memory, f"a graph of about {format_size(graph)}, and ")
    )
    if estimate.dynamic and (finding.is_problem or graph > LARGE_GRAPH):
        yield Finding(estimate.other_method().strip())


def _coverage(language: Language, labels: Array, unheard: Sequence[str] | None) -> Iterator[Finding]:
    """Both ways: the language's words that have no label, and the lexicon's that the language lacks."""
    if isinstance(model := language.source, NgramModel):
        is_word = np.array([not is_special(word) for word in model.words])
        shares = is_word * 10.0 ** np.minimum(model.orders[0].logprob, 0).astype(float)
        lost = np.flatnonzero(is_word & (labels[: len(shares)] == 0))
        share = shares[lost].sum() / shares.sum() if len(lost) else 0
        likeliest = examples(model.words[i] for i in lost[np.argsort(-shares[lost])])
        fix = "Give them pronunciations. " if share > _MUCH else ""
        if len(lost):
            text = f"The words left out are {share:.2%} of running text. {fix}The likeliest: {likeliest}"
            yield Finding(text, bool(fix))
    if unheard is not None:
        yield Finding(
            f"Lexicon words that {language.name} lacks, and so are never given: {_counted(unheard)}"
        )


def _size_finding(memory: float, max_memory: str | float | None, graph: str = "") -> Finding:
    text, limit = f"Size: {graph}about {format_size(memory)} of memory to build", memory_limit(max_memory)
    if memory > limit:
        return Finding(f"{text}, over the limit of {format_size(limit)}. Use graphkit prune.", True)
    return Finding(text)


def _counted(items: Sequence[str]) -> str:
    return f"{len(items):,} ({examples(items, 8)})" if items else "none"
