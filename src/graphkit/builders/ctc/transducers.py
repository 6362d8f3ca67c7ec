"""T and L with symbol tables, for those who compose by hand."""

import numpy as np

from graphkit.builders.ctc import l as l_factor, t as t_factor
from graphkit.builders.ctc.inputs import load_lexicon, load_tokens
from graphkit.builders.ctc.lm_units import settle_units
from graphkit.builders.ctc.vocabulary import make_vocabulary
from graphkit.builders.inputs import read_language
from graphkit.builders.word_symbols import backoff_label_in, number_words, read_word_symbols
from graphkit.errors import InputError
from graphkit.formats.text import name_of
from graphkit.fst.compose import compose
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.lexicon.entries import Lexicon
from graphkit.lexicon.pronunciations import table_of, units_of
from graphkit.options.building import LanguageOptions, LOptions, PhoneLexiconOptions, TOptions
from graphkit.runtime.memory import require_memory
from graphkit.runtime.report import log

_BYTES_PER_ARC_OF_T = 100


def make_t(options: TOptions) -> StoredFst:
    tokens = load_tokens(options)
    count, symbols = len(tokens.symbols), Symbols.listing(enumerate(tokens.symbols))
    if options.topology == "full":
        job, fix = f"A full T of {count - 1:,} tokens", "Use --topology compact; graphkit tlg needs no T."
        require_memory(count**2 * _BYTES_PER_ARC_OF_T, None, job, fix)
    t = t_factor.make_t(np.arange(count), tokens.blank, options.topology)
    return StoredFst.of(t, symbols, symbols).sorted_by_output()


def make_l(options: LOptions) -> StoredFst:
    for flag in options.given(PhoneLexiconOptions.__dataclass_fields__):
        raise InputError(f"{flag} does not go with --tokens. Leave it out.")
    tokens = load_tokens(options)
    lexicon = load_lexicon(options, tokens.symbols)
    table = _word_symbols(options, lexicon)
    name = name_of(options.arpa if options.words is None else options.words)
    units = settle_units(list(table), tokens, lexicon, options.lm_units, name)
    labels = {units.names.get(word, word): label for word, label in table.items()}
    vocabulary = make_vocabulary(
        tokens, units.lexicon, list(labels), name=name, token_words=units.are_tokens, is_table=True
    )
    log.info("\n".join(tokens.notes + vocabulary.notes + units.notes))
    for warning in vocabulary.warnings + units.warnings:
        log.warning(warning)

    found, speller = vocabulary.pronunciations, vocabulary.speller
    rows = np.flatnonzero(found.label < vocabulary.first_call).tolist()
    pronunciations = table_of(
        [(labels[vocabulary.words[found.label[row]]], units_of(found, row), found.cost[row]) for row in rows]
    )
    first_disambig = max(len(tokens.symbols) - 1, int(found.units.max())) + 1 if options.disambiguate else 0
    fst = l_factor.make_l(
        pronunciations, speller, first_disambig=first_disambig, backoff_label=backoff_label_in(table)
    )
    disambig = range(first_disambig, int(fst.arcs["ilabel"].max()) + 1 if options.disambiguate else 0)
    if speller.any_cut:
        fst = compose(l_factor.make_cuts(speller, disambig), fst)
    inputs = dict(enumerate(tokens.symbols)) | {label: f"#{number}" for number, label in enumerate(disambig)}
    outputs = {number: word for word, number in table.items()}
    return StoredFst.of(
        fst, Symbols.listing(inputs.items()), Symbols.listing(outputs.items())
    ).sorted_by_output()


def _word_symbols(options: LOptions, lexicon: Lexicon | None) -> dict[str, int]:
    if options.words is not None:
        return read_word_symbols(options.words)
    if options.arpa is not None or lexicon is None:
        return number_words(read_language(LanguageOptions(arpa=options.arpa)).words)
    return number_words(lexicon.words)
