"""Choosing the family of an HMM system from the options, and noting what its graph was built from."""

import dataclasses
from pathlib import Path

from graphkit.builders.hmm.inputs import HclgInputs, SystemAndWords
from graphkit.builders.hmm.kaldi import read_kaldi, read_kaldi_lang
from graphkit.builders.hmm.rasr_inputs import read_rasr
from graphkit.builders.hmm.sphinx import read_sphinx
from graphkit.builders.hmm.word_numbers import with_word_numbers
from graphkit.builders.inputs import input_digests
from graphkit.errors import InputError
from graphkit.formats.text import digest, is_path
from graphkit.graph.graph import Graph
from graphkit.options.building import HclgOptions, RasrOptions
from graphkit.runtime.memory import memory_limit


def read_hclg_inputs(options: HclgOptions) -> HclgInputs:
    memory_limit(options.max_memory)  # A bad size is refused before any work.
    rasr_flags = options.given(RasrOptions.__dataclass_fields__)
    if options.allow_unknown and (options.grammar is None or rasr_flags):
        raise InputError("--allow-unknown is for a --grammar, with a Kaldi or Sphinx model. Leave it out.")
    if options.state_tying is not None:
        inputs = read_rasr(options)
    elif rasr_flags:
        raise InputError(f"{min(rasr_flags)} is no option of this build. RASR's options need --state-tying.")
    elif options.lang is not None:
        inputs = read_kaldi_lang(Path(options.lang), options)
    else:
        inputs = read_system_and_words(options).hclg_inputs(options)
    if inputs.lemmata:
        inputs = inputs._replace(
            graph=dataclasses.replace(inputs.graph, grammars=inputs.lemmata.language.grammars)
        )
    if options.words is not None:
        inputs = with_word_numbers(inputs, options.words)
    return inputs._replace(graph=_with_provenance(inputs.graph, options))


def read_system_and_words(options: HclgOptions) -> SystemAndWords:
    return read_kaldi(options) if options.sphinx is None else read_sphinx(options.sphinx, options)


def _with_provenance(graph: Graph, options: HclgOptions) -> Graph:
    inputs = {**graph.inputs, **input_digests(options, "model", "tree", "phones", "lexicon", "words")}
    if options.sphinx is not None:
        inputs |= {name: digest(Path(options.sphinx, name)) for name in ("mdef", "transition_matrices")}
    if options.lang is not None:
        inputs |= {name: digest(Path(options.lang, name)) for name in ("L_disambig.fst", "G.fst")}
    saved = {
        name: str(value) if is_path(value) else value
        for name, value in options.values_of(HclgOptions).items()
        if name not in RasrOptions.__dataclass_fields__ and (is_path(value) or isinstance(value, int | float))
    }
    facts = dataclasses.replace(graph.facts, unknown_word=options.unknown_word or graph.facts.unknown_word)
    return dataclasses.replace(graph, inputs=inputs, options={**graph.options, **saved}, facts=facts)
