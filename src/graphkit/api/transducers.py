"""T, L and G alone, as pynini FSTs with symbol tables."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from graphkit.api.language import read_language
from graphkit.api.tlg import check_choices, load_lexicon, load_tokens
from graphkit.builders.ctc import l as lexicon_fst
from graphkit.builders.ctc.t import CtcTopology
from graphkit.builders.ctc.vocabulary import match_words
from graphkit.errors import BuildError, InputError
from graphkit.formats.lexicon import LexiconSource
from graphkit.formats.openfst.symbols import read_symbols
from graphkit.formats.text import Source, name_of, using_encoding
from graphkit.formats.tokens import TokenSource
from graphkit.fst.flat import FlatFst
from graphkit.fst.openfst.convert import to_pynini
from graphkit.lexicon.entries import NOT_WORDS
from graphkit.lexicon.pronunciations import make_pronunciations, units_of
from graphkit.runtime.memory import require_memory
from graphkit.runtime.report import examples, log

if TYPE_CHECKING:
    import pynini

_PHI = "<phi>"
_BYTES_PER_ARC_OF_T = 100


def make_t(
    *, tokens: TokenSource, topology: CtcTopology = "full", encoding: str | None = None, **token_options: Any
) -> "pynini.Fst":
    """T, from frames to tokens, sorted by output label.

    The further options are those of `build_tlg` about tokens: `blank`, `separator`, `append_blank`,
    `columns`, `language` and `tokens_format`.
    """
    from graphkit.builders.ctc import t

    check_choices(topology=topology)
    with using_encoding(encoding):
        chosen = load_tokens(tokens, **token_options)
    count, table = len(chosen.symbols), dict(enumerate(chosen.symbols))
    if topology == "full":
        job, fix = f"A full T of {count - 1:,} tokens", "Use --topology compact; graphkit tlg needs no T."
        require_memory(count**2 * _BYTES_PER_ARC_OF_T, None, job, fix)
    return _with_symbols(t.make_t(np.arange(count), chosen.blank, topology), table, table).arcsort("olabel")


def make_l(
    *, tokens: TokenSource | None = None, phones: Any = None, encoding: str | None = None, **options: Any
) -> "pynini.Fst":
    """L, from a CTC model's `tokens` or an HMM system's `phones` to words, sorted by output label.

    With `tokens`, the options are `lexicon`, `lexicon_format`, those of `make_t` about tokens, and:
    `words`, a symbol table that numbers the words; `arpa`, to number them as `make_g` does (with
    neither, they are in the lexicon's order); and `disambiguate`, which ends spellings in #1, #2...
    and lets #0 pass G's back-off symbol, so that L ∘ G can be determinized.

    With `phones`, they are `lexicon`, `lexicon_format`, `silence_phone`, `silence_prob`,
    `pronunciation_scale` and `unknown_word`, and L always has disambiguation symbols, as Kaldi's.
    """
    if (tokens is None) == (phones is None):
        raise InputError("Give either --tokens, for a CTC model, or --phones, for an HMM system.")
    with using_encoding(encoding):
        if tokens is not None:
            _check_options(options, "--tokens", _make_token_l, load_tokens)
            return _make_token_l(tokens=tokens, **options)
        from graphkit.api.hmm_transducers import make_phone_l

        _check_options(options, "--phones", make_phone_l)
        if "lexicon" not in options:
            raise InputError("--phones needs a --lexicon.")
        return make_phone_l(phones=phones, **options)


def _check_options(options: Mapping[str, Any], route: str, *takers: Callable[..., Any]) -> None:
    for name in options.keys() - {name for taker in takers for name in inspect.signature(taker).parameters}:
        raise InputError(f"--{name.replace('_', '-')} does not go with {route}. Leave it out.")


def _make_token_l(
    *,
    tokens: TokenSource,
    lexicon: LexiconSource | None = None,
    arpa: Source | None = None,
    words: "Source | Mapping[str, int] | pynini.SymbolTable | None" = None,
    disambiguate: bool = False,
    lexicon_format: str | None = None,
    **token_options: Any,
) -> "pynini.Fst":
    import pynini

    chosen = load_tokens(tokens, **token_options)
    entries = load_lexicon(lexicon, chosen, lexicon_format)
    if words is not None:
        table = _word_table(words)
    elif arpa is not None or entries is None:
        table = _numbered(read_language(arpa=arpa).words)
    else:
        table = _numbered(entry.word for entry in entries.entries)
    vocabulary = match_words(
        chosen, entries, list(table), name=name_of(arpa if words is None else words), is_table=True
    )
    log.info("\n".join(chosen.notes + vocabulary.notes))
    for warning in vocabulary.warnings:
        log.warning(warning)
    own, speller = vocabulary.pronunciations, vocabulary.speller
    rows = np.flatnonzero(own.label < vocabulary.first_call)
    labels = [table[vocabulary.words[label]] for label in own.label[rows]]
    pronunciations = make_pronunciations(
        labels, [units_of(own, row) for row in rows.tolist()], own.cost[rows]
    )
    first_disambig = max(len(chosen.symbols) - 1, int(own.units.max())) + 1 if disambiguate else 0
    backoff_label = table.get(_PHI, table.get("#0", 0))
    flat = lexicon_fst.make_l(
        pronunciations, speller, first_disambig=first_disambig, backoff_label=backoff_label
    )
    disambigs = range(first_disambig, int(flat.arcs["ilabel"].max()) + 1 if disambiguate else 0)
    fst = to_pynini(flat)
    if speller.any_cut:
        fst = pynini.compose(to_pynini(lexicon_fst.make_cuts(speller, disambigs)).arcsort("olabel"), fst)
    inputs = dict(enumerate(chosen.symbols)) | {disambig: f"#{i}" for i, disambig in enumerate(disambigs)}
    return _with_symbols(fst, inputs, {n: word for word, n in table.items()}).arcsort("olabel")


def make_g(
    *,
    arpa: Source | None = None,
    backoff: Literal["epsilon", "phi"] = "epsilon",
    words: "Source | Mapping[str, int] | pynini.SymbolTable | None" = None,
    encoding: str | None = None,
    **language_options: Any,
) -> "pynini.Fst":
    """G, an acceptor of words but for its back-off arcs, sorted by input label.

    Words are numbered by the symbol table `words`, which leaves out those it lacks, or else from 2
    in the model's order, after <eps> and <phi>. The further options are those of `build_tlg` about
    what may be said: `text`, `order`, `grammar`, `add_words` and `slots`.
    """
    check_choices(backoff=backoff)
    with using_encoding(encoding):
        language = read_language(arpa=arpa, **language_options)
        table = _numbered(language.words) if words is None else _word_table(words)
    labels = np.array([0 if word in NOT_WORDS else table.get(word, 0) for word in language.words])
    if not labels.any():
        raise BuildError(
            f"{name_of(words)} ({examples(table)}) has no word of {language.name} "
            f"({examples(language.words)}). Give the table of L's output labels."
        )
    backoff_label = table.get(_PHI, table.get("#0", 0)) if backoff == "phi" else 0
    if backoff == "phi" and not backoff_label:
        raise BuildError(f"{name_of(words)}: it has no {_PHI} or #0 for the back-off arcs. Add one.")
    symbols = {number: word for word, number in table.items()}
    return _with_symbols(language.make_g(labels, backoff_label=backoff_label), symbols, symbols)


def _numbered(words: Iterable[str]) -> dict[str, int]:
    distinct = dict.fromkeys(word for word in words if word not in NOT_WORDS)
    return {word: number for number, word in enumerate(["<eps>", _PHI, *distinct])}


def _word_table(words: Any) -> dict[str, int]:
    if isinstance(words, str | os.PathLike) or (hasattr(words, "read") and not hasattr(words, "find")):
        table = read_symbols(words)
    else:
        table = dict(words) if isinstance(words, Mapping) else {word: number for number, word in words}
    return {"<eps>": 0} | {word: number for word, number in table.items() if number}


def _with_symbols(
    fst: "FlatFst | pynini.Fst", inputs: Mapping[int, str], outputs: Mapping[int, str]
) -> "pynini.Fst":
    import pynini

    made = to_pynini(fst) if isinstance(fst, FlatFst) else fst
    for symbols, attach in ((inputs, made.set_input_symbols), (outputs, made.set_output_symbols)):
        table = pynini.SymbolTable()
        for number in sorted(symbols):
            table.add_symbol(symbols[number], number)
        attach(table)
    return made
