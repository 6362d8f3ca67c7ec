"""`build_hclg`: reading a Kaldi, Sphinx or RASR system, and building its graph."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from graphkit.api.hmm_inputs import (
    Phones,
    PhoneSource,
    Vocabulary,
    check_numbers,
    flag,
    is_chain,
    kaldi_pauses,
    read_phones,
    read_vocabulary,
    self_loop_scale_of,
)
from graphkit.api.language import read_language
from graphkit.builders.ctc.tlg_options import UNKNOWN_COST
from graphkit.builders.hmm import hclg
from graphkit.builders.hmm.sphinx import SILENCE_PROB, SPHINX_DEFAULTS, sphinx_pauses, sphinx_system
from graphkit.builders.language import Language
from graphkit.errors import InputError
from graphkit.formats.kaldi.lang import read_lang
from graphkit.formats.kaldi.model import read_transition_model
from graphkit.formats.kaldi.tree import read_tree
from graphkit.formats.lexicon import LexiconSource
from graphkit.formats.phrases import PhraseSource
from graphkit.formats.sphinx.model import read_sphinx_model
from graphkit.formats.text import Source, is_path, using_encoding
from graphkit.graph.folder import digest
from graphkit.graph.graph import CHAIN_DEFAULTS, HMM_DEFAULTS, Defaults, Graph, omitted_table
from graphkit.hmm.silence import OptionalSilence
from graphkit.hmm.system import HmmSystem, kaldi_system
from graphkit.hmm.transition_model import TransitionModel
from graphkit.hmm.tree import Tree
from graphkit.runtime.memory import memory_limit
from graphkit.runtime.report import log, step

Folder = str | os.PathLike[str]
_LANGUAGE = ("arpa", "text", "order", "grammar", "add_words", "slots")
_FILES = ("model", "tree", "phones", "lexicon", "arpa", "text", "grammar", "add_words")
_KALDI_SILENCE_PROB = 0.5


def build_hclg(
    *,
    model: Source | TransitionModel | None = None,
    tree: Source | Tree | None = None,
    phones: PhoneSource | None = None,
    lang: Folder | None = None,
    sphinx: Folder | None = None,
    lexicon: LexiconSource | None = None,
    lexicon_format: str | None = None,
    arpa: Any = None,
    text: Source | Iterable[str] | None = None,
    order: int = 3,
    grammar: Any = None,
    add_words: PhraseSource | None = None,
    slots: Mapping[str, PhraseSource] | None = None,
    silence_phone: str | None = None,
    silence_prob: float | None = None,
    unknown_word: str | None = None,
    allow_unknown: bool = False,
    unknown_cost: float = UNKNOWN_COST,
    pronunciation_scale: float = 1.0,
    transition_scale: float = 1.0,
    self_loop_scale: float | None = None,
    simulate_hmms: bool = False,
    encoding: str | None = None,
    max_memory: str | float | None = None,
    **rasr: Any,
) -> Graph:
    """The graph of an HMM system, as `graphkit hclg` builds it.

    Kaldi takes `model` and `tree`, and either `phones`, `lexicon` and a language, or `lang`. Sphinx takes
    `sphinx`, `lexicon` and a language. RASR takes `state_tying`, a Bliss `lexicon`, a language and its
    own further keywords. The language is one of `arpa`, `text` and `grammar`.
    """
    given = {name: value for name, value in locals().items() if name != "rasr"}
    with using_encoding(encoding):
        graph = _build(given, rasr)
    inputs = {name: digest(given[name]) for name in _FILES if given[name] is not None}
    inputs |= {f"slot {name}": digest(source) for name, source in (slots or {}).items()}
    if sphinx is not None or lang is not None:
        names = ("L_disambig.fst", "G.fst") if sphinx is None else ("mdef", "transition_matrices")
        inputs |= {name: digest(Path(sphinx or lang or "", name)) for name in names}
    options = {
        name: str(value) if is_path(value) else value
        for name, value in given.items()
        if is_path(value) or isinstance(value, int | float)
    }
    details = {**graph.details, "unknown_word": unknown_word} if unknown_word else graph.details
    return dataclasses.replace(
        graph, inputs={**graph.inputs, **inputs}, options={**graph.options, **options}, details=details
    )


def _build(given: dict[str, Any], rasr: dict[str, Any]) -> Graph:
    check_numbers(
        given["silence_prob"], **{name: given[name] for name in given if name.endswith(("_scale", "_cost"))}
    )
    memory_limit(given["max_memory"])
    if given["allow_unknown"] and (given["grammar"] is None or rasr):
        raise InputError("--allow-unknown is for a --grammar, with a Kaldi or Sphinx model. Leave it out.")
    if rasr.get("state_tying") is not None:
        return _build_rasr(given, rasr)
    if rasr:
        raise InputError(f"{flag(min(rasr))} is no option of this build. RASR's options need --state-tying.")
    if given["lang"] is not None:
        unused = "sphinx phones lexicon lexicon_format arpa text grammar add_words slots"
        _check_given(given, "--lang", "model tree", unused)
        if given["pronunciation_scale"] != 1:
            raise InputError("--lang has its pronunciations' costs in L. Leave out --pronunciation-scale.")
    step(1, hclg.STEPS, "Reading the model and the words")
    return _from_lexicon(given) if given["lang"] is None else _from_lang(Path(given["lang"]), given)


def _check_given(given: dict[str, Any], route: str, needed: str, unused: str = "") -> None:
    if missing := [flag(name) for name in needed.split() if given[name] is None]:
        raise InputError(f"{route} needs {' and '.join(missing)}. See graphkit hclg --help.")
    if extra := [flag(name) for name in unused.split() if given[name] not in (None, {})]:
        raise InputError(f"{route} does not go with {' or '.join(extra)}. Leave one of them out.")


def _read_kaldi(given: dict[str, Any], table: PhoneSource) -> tuple[HmmSystem, Phones, Defaults, str]:
    model, tree = read_transition_model(given["model"]), read_tree(given["tree"])
    phones, loop_scale = read_phones(table, model), self_loop_scale_of(model, given["self_loop_scale"])
    system = kaldi_system(model, tree, phones.symbols, given["transition_scale"], loop_scale)
    defaults = CHAIN_DEFAULTS if is_chain(model) else HMM_DEFAULTS
    note = (
        f"Model: Kaldi{' chain' if is_chain(model) else ''}, {len(phones.usable)} phones, context width "
        f"{system.width}, {system.columns:,} pdfs; self-loop scale {loop_scale:g}, "
        f"acoustic scale {defaults.acoustic_scale:g}"
    )
    return system, phones, defaults, note


def _silence_prob(given: dict[str, Any], default: float) -> float:
    return default if given["silence_prob"] is None else float(given["silence_prob"])


class HmmInputs(NamedTuple):
    system: HmmSystem
    defaults: Defaults
    language: Language
    vocabulary: Vocabulary
    pauses: OptionalSilence
    notes: list[str]


def read_hmm_inputs(options: Mapping[str, Any]) -> HmmInputs:
    """What a Kaldi or Sphinx build starts from. `options` are some of `build_hclg`'s."""
    given = {**(build_hclg.__kwdefaults__ or {}), **options}
    if given["sphinx"] is not None:
        _check_given(given, "--sphinx", "lexicon", "model tree phones lang silence_phone self_loop_scale")
    else:
        _check_given(given, "Without --sphinx, --lang or --state-tying, a build", "model tree phones lexicon")
    if given["sphinx"] is None:
        system, phones, defaults, note = _read_kaldi(given, given["phones"])
    else:
        model, defaults = read_sphinx_model(given["sphinx"]), SPHINX_DEFAULTS
        system = sphinx_system(model, given["transition_scale"])
        phones = Phones(system.phones, range(1, len(system.phones)), str(Path(given["sphinx"], "mdef")))
        note = f"Model: Sphinx, {len(model.mdef.phones)} phones, {system.columns:,} senones"
    language = read_language(**{name: given[name] for name in _LANGUAGE})
    if given["allow_unknown"]:
        language = language.with_unknown(phones.whole_words(), given["unknown_cost"])
    vocabulary = read_vocabulary(
        given["lexicon"],
        phones,
        language,
        format=given["lexicon_format"],
        pronunciation_scale=given["pronunciation_scale"],
        unknown_word=given["unknown_word"],
    )
    if given["sphinx"] is None:
        probability = _silence_prob(given, _KALDI_SILENCE_PROB)
        pauses, silence = kaldi_pauses(
            phones, given["silence_phone"], probability, vocabulary.silence_numbers
        )
    else:
        pauses = sphinx_pauses(model, system, _silence_prob(given, SILENCE_PROB))
        silence = (
            f"Fillers: {' '.join(system.phones[unit] for unit in pauses.pronunciations.units) or 'none'}"
        )
    return HmmInputs(system, defaults, language, vocabulary, pauses, [note, *vocabulary.notes, silence])


def _from_lexicon(given: dict[str, Any]) -> Graph:
    system, defaults, language, vocabulary, pauses, notes = read_hmm_inputs(given)
    step(2, hclg.STEPS, "Making G")
    g = language.make_g(vocabulary.labels)
    left_out = [word for word, label in zip(language.words, vocabulary.labels, strict=True) if not label]
    del language
    options = {name: given[name] for name in ("simulate_hmms", "max_memory")}
    graph = hclg.make_hclg(
        system, vocabulary.words, vocabulary.pronunciations, pauses, g, defaults, **options
    )
    tables = {**graph.tables, **omitted_table(dict.fromkeys(left_out, (True, [])))}
    return dataclasses.replace(
        graph, notes=notes, tables=tables, details={"unknown_phrases": given["allow_unknown"]}
    )


def _from_lang(folder: Path, given: dict[str, Any]) -> Graph:
    system, phones, defaults, note = _read_kaldi(given, folder / "phones.txt")
    lang = read_lang(folder)
    if lang.pronunciations is None:
        log.warning(
            f"{folder} has no phones/align_lexicon.int, so word times are rough, and align won't work."
        )
    elif (last := lang.pronunciations.units.max(initial=0)) >= len(system.phones):
        raise InputError(f"{folder}'s lexicon has phone {last}, which {phones.name} lacks. Use its own lang.")
    silence_phone = given["silence_phone"] or lang.silence_phone
    pauses, _ = kaldi_pauses(phones, silence_phone, _silence_prob(given, _KALDI_SILENCE_PROB), None)
    options = {name: given[name] for name in ("simulate_hmms", "max_memory")}
    hclg.check_memory(system, lang.pronunciations, lang.g, **options)
    step(2, hclg.STEPS, "Composing and determinizing L and G")
    first_disambig = len(read_phones(folder / "phones.txt").symbols)
    lg = hclg.determinized_lg(lang.l_disambig, lang.g, first_disambig, str(folder), given["max_memory"])
    graph = hclg.from_lg(
        system, lang.words, lang.pronunciations, pauses, lg, defaults, simulate_hmms=given["simulate_hmms"]
    )
    return dataclasses.replace(graph, notes=[note], details={"unknown_word": lang.unknown_word})


def _build_rasr(given: dict[str, Any], rasr: dict[str, Any]) -> Graph:
    from graphkit.api.rasr import build_rasr

    unused = "model tree phones lang sphinx lexicon_format silence_phone silence_prob self_loop_scale"
    _check_given(given, "--state-tying", "lexicon", unused)
    shared = ("lexicon", "transition_scale", "pronunciation_scale", "simulate_hmms", "max_memory")
    graph = build_rasr(**rasr, **{name: given[name] for name in (*shared, *_LANGUAGE)})
    if (unknown := given["unknown_word"]) is not None and unknown not in graph.words:
        raise InputError(
            f"--unknown-word: the lexicon has no lemma {unknown!r} with a pronunciation. Add one."
        )
    return graph
