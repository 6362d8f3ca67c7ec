"""Building a TLG from the user's files."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args, get_type_hints

from graphkit.api.language import read_language
from graphkit.builders.ctc.t import CtcTopology
from graphkit.builders.ctc.tlg import STEPS, make_tlg
from graphkit.builders.ctc.tlg_options import UNKNOWN_COST, TlgOptions
from graphkit.errors import InputError
from graphkit.formats.lexicon import LexiconSource, read_lexicon
from graphkit.formats.phrases import PhraseSource
from graphkit.formats.text import Source, using_encoding
from graphkit.formats.tokens import TokenSource, read_tokens
from graphkit.graph.folder import digest
from graphkit.graph.graph import Graph
from graphkit.lexicon.entries import Lexicon
from graphkit.lexicon.tokens import Tokens, choose_tokens
from graphkit.runtime.report import step


def build_tlg(
    *,
    tokens: TokenSource,
    arpa: Source | None = None,
    lexicon: LexiconSource | None = None,
    text: Source | Iterable[str] | None = None,
    order: int = 3,
    grammar: Any = None,
    blank: str | None = None,
    separator: str | None = None,
    topology: CtcTopology = "full",
    backoff: Literal["epsilon", "phi"] = "epsilon",
    method: Literal["direct", "pynini"] = "direct",
    add_words: PhraseSource | None = None,
    slots: Mapping[str, PhraseSource] | None = None,
    open_vocabulary: bool = False,
    allow_unknown: bool = False,
    unknown_cost: float = UNKNOWN_COST,
    append_blank: bool = False,
    columns: int | None = None,
    language: str | None = None,
    tokens_format: str | None = None,
    lexicon_format: str | None = None,
    encoding: str | None = None,
    max_memory: str | float | None = None,
) -> Graph:
    """The decoding graph of a CTC model. The arguments are the flags of `graphkit tlg`."""
    options = TlgOptions(topology, backoff, method, open_vocabulary, allow_unknown, unknown_cost)
    check_choices(topology=topology, backoff=backoff, method=method)
    step(1, STEPS, "Reading the inputs")
    with using_encoding(encoding):
        chosen = load_tokens(tokens, blank, separator, append_blank, columns, language, tokens_format)
        # No names are kept for these two, so that the builder can free them early.
        graph = make_tlg(
            chosen,
            load_lexicon(lexicon, chosen, lexicon_format),
            read_language(
                arpa=arpa, text=text, order=order, grammar=grammar, add_words=add_words, slots=slots
            ),
            options,
            max_memory,
        )
    files = {"tokens": tokens, "lexicon": lexicon, "arpa": arpa, "text": text, "grammar": grammar}
    files |= {"add_words": add_words, **{f"slot {name}": source for name, source in (slots or {}).items()}}
    return dataclasses.replace(graph, inputs={name: digest(f) for name, f in files.items() if f is not None})


def load_tokens(
    tokens: TokenSource,
    blank: str | None = None,
    separator: str | None = None,
    append_blank: bool = False,
    columns: int | None = None,
    language: str | None = None,
    tokens_format: str | None = None,
) -> Tokens:
    listed = read_tokens(tokens, format=tokens_format, language=language)
    return choose_tokens(listed, blank=blank, separator=separator, append_blank=append_blank, columns=columns)


def load_lexicon(lexicon: LexiconSource | None, tokens: Tokens, format: str | None) -> Lexicon | None:
    return None if lexicon is None else read_lexicon(lexicon, units=tokens.symbols, format=format)


def check_choices(**chosen: str) -> None:
    for name, value in chosen.items():
        if value not in (choices := get_args(get_type_hints(TlgOptions)[name])):
            raise InputError(f"--{name}: {value!r} is unknown. Choose from {', '.join(choices)}.")
