"""The graph that suits a published model: which options of `tlg` or `hclg` it is built with."""

import dataclasses
from pathlib import Path
from typing import Any, TypeVar

from graphkit.builders.ctc.inputs import choose_lm_units, load_tokens
from graphkit.builders.ctc.tlg import make_tlg, read_inputs
from graphkit.builders.ctc.vocabulary import is_phonetic
from graphkit.builders.inputs import names_a_language
from graphkit.errors import InputError
from graphkit.formats.cursor import in_memory
from graphkit.formats.lm.folder import find_saved_lm
from graphkit.formats.lm.sentences import read_sentences
from graphkit.formats.model_folders import files_of_model
from graphkit.formats.text import name_of
from graphkit.formats.tokens import read_tokens
from graphkit.graph.graph import Graph
from graphkit.lexicon.folding import case_of
from graphkit.lexicon.prose import normalized_sentences
from graphkit.lexicon.rules import needs_graphs_words
from graphkit.lexicon.tokens import Tokens, choose_tokens
from graphkit.lm.ngram import uniform_model
from graphkit.options.building import HclgOptions, Method, TlgOptions
from graphkit.options.transcribing import ScorerOptions, TranscribeOptions
from graphkit.runtime.report import log

Build = TypeVar("Build", TlgOptions, HclgOptions)
_PUNCTUATION = set(".,?!。，、？！")


def build_options_of(options: TranscribeOptions) -> TlgOptions | HclgOptions:
    """With the files that the model ships, where the user names none."""
    kind, _, source = options.model.partition(":") if isinstance(options.model, str) else ("", "", "")
    if kind == "sphinx":
        return _sphinx_options(Path(source), options)
    if options.tokens is None and kind not in ("hf", "onnx"):
        raise InputError(
            f"--model is {options.model!r:.80}. Give hf:NAME, onnx:PATH or sphinx:FOLDER. "
            "Any other CTC model or transducer needs its --tokens too."
        )
    values = options.values_of(TlgOptions)
    values["tokens"] = options.model if options.tokens is None else options.tokens
    values["language"] = options.language or (options.model_options or {}).get("language")
    values["method"] = method_for(options)
    if kind == "hf":
        from graphkit.models.hf import require_known_kind

        require_known_kind(options.model)
    files_of_model(values["tokens"])  # A model that cannot be had is named before anything else is read.
    return TlgOptions(**values)


def method_for(options: TranscribeOptions | ScorerOptions) -> Method:
    return options.method or ("dynamic" if options.grammar is None else "direct")


def lacks_blank(options: TlgOptions) -> bool:
    if options.given(["blank", "append_blank", "blank_column"]):
        return False
    listed = read_tokens(options)
    try:
        choose_tokens(listed, options)
    except InputError:  # If it is for another cause, the build says so.
        return True
    return False


def _sphinx_options(folder: Path, options: TranscribeOptions) -> HclgOptions:
    """PocketSphinx keeps a model's dictionary and language model beside its folder."""
    shared = TlgOptions.__dataclass_fields__.keys() & HclgOptions.__dataclass_fields__.keys()
    if flags := options.given(TlgOptions.__dataclass_fields__.keys() - shared):
        raise InputError(f"{min(flags)} is for a CTC model, and this is a Sphinx model. Leave it out.")
    values: dict[str, Any] = {name: getattr(options, name) for name in shared}
    values["method"] = options.method or "dynamic"
    wanted = {"lexicon": "*.dic*"} if options.lexicon is None else {}
    wanted |= {} if names_a_language(options) else {"arpa": f"{folder.absolute().name}.lm*"}
    for name, pattern in wanted.items() if folder.is_dir() else ():
        found = list(folder.absolute().parent.glob(pattern))
        if len(found) != 1:
            flag = "--lm, --text or --grammar" if name == "arpa" else "--lexicon"
            raise InputError(f"{folder}: there is no single file {pattern} beside it. Give {flag}.")
        values[name] = found[0]
    return HclgOptions(sphinx=folder, **values)


def build(options: TlgOptions | HclgOptions, normalize: bool, is_tokenwise: bool = False) -> Graph:
    """A TLG's `open_vocabulary` and `as_written` are kept only where they suit the model."""
    if isinstance(options, HclgOptions):
        from graphkit.builders.hmm.hclg import make_hclg

        return make_hclg(_with_text_fitted(options, None) if normalize else options)
    if not (names_a_language(options) or options.lexicon or find_saved_lm(options.tokens)):
        return _without_lm(options)
    if normalize and options.lm_units in (None, "words"):
        is_spelled = options.lexicon is None and options.scores is None
        options = _with_text_fitted(options, load_tokens(options) if is_spelled else None)
    inputs = read_inputs(options)
    is_phones = inputs.lexicon is not None and is_phonetic(inputs.lexicon)
    spells_words = not (is_phones or choose_lm_units(inputs, options).are_tokens)
    may_be_open = spells_words and options.grammar is None and options.method != "pynini"
    # Held to a grammar that it does not hear, Whisper would fill the sentence with marks.
    is_held = options.grammar is not None and (is_tokenwise or inputs.tokens.lm_weight is not None)
    is_held |= needs_graphs_words(inputs.language.grammars)
    suited = dataclasses.replace(
        options,
        open_vocabulary=options.open_vocabulary and may_be_open,
        as_written=options.as_written and spells_words and _writes_text(inputs.tokens) and not is_held,
    )
    return make_tlg(suited, inputs)


def _with_text_fitted(options: Build, tokens: Tokens | None) -> Build:
    if options.text is None:
        return options
    sentences = normalized_sentences(read_sentences(options.text), tokens and tokens.texts)
    text = "".join(f"{' '.join(sentence)}\n" for sentence in sentences)
    return dataclasses.replace(options, text=in_memory(text.encode("utf-8-sig"), name_of(options.text)))


def _without_lm(options: TlgOptions) -> Graph:
    """Any token may follow any other at no cost. So with no list, the best path is the greedy one."""
    if flags := options.given(["add_words", "slots", "allow_unknown", "lm_units"]):
        raise InputError(f"{flags[0]} needs --lm, --text or --grammar. Without those, give words as --boost.")
    log.info("There is no language model. Give --lm or --text for fewer errors.")
    tokens = load_tokens(options)
    model = uniform_model([symbol for symbol, text in zip(tokens.symbols, tokens.texts, strict=True) if text])
    model.orders[0].logprob[:] = 0
    plain: dict[str, Any] = {"lm_units": "tokens", "open_vocabulary": False, "as_written": False}
    return make_tlg(dataclasses.replace(options, arpa=model, **plain))


def _writes_text(tokens: Tokens) -> bool:
    """Whether the model has both cases, or punctuation."""
    letters = "".join(text.decode(errors="ignore") for text in tokens.texts if text)
    return bool(_PUNCTUATION.intersection(letters)) or (letters.lower() != letters and not case_of([letters]))
