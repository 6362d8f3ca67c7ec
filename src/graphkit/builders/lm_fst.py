"""G as OpenGrm's `ngramread` and Kaldi's `arpa2fst` lay it out."""

import numpy as np

from graphkit.builders.g import make_g
from graphkit.errors import InputError
from graphkit.formats.lm.reader import read_lm
from graphkit.formats.openfst.text import read_table
from graphkit.formats.text import Source, name_of
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs, sources
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.lm.ngram import BEGIN, END, UNKNOWN, NgramModel
from graphkit.lm.prune import subset
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, log


def _read_model(arpa: Source, begin: str, end: str) -> NgramModel:
    """The model, with its sentence marks under their usual names."""
    model, usual = read_lm(arpa), {begin: BEGIN, end: END}
    for mark, name in usual.items():
        if mark != name and (mark not in model.words or name in model.words):
            raise InputError(f"{name_of(arpa)}: {mark!r} cannot stand for {name}. Check the model's marks.")
    return NgramModel([usual.get(word, word) for word in model.words], model.orders)


def _new_table(name: str, symbols: list[str]) -> Symbols:
    return Symbols(name, {symbol: number for number, symbol in enumerate(dict.fromkeys(symbols))})


def _labels(model: NgramModel, table: Symbols, reserved: set[int], stand_in: str | None = None) -> Array:
    numbers = {UNKNOWN: table.numbers["<UNK>"]} | table.numbers if "<UNK>" in table.numbers else table.numbers
    words = [word for word in model.words if word not in (BEGIN, END)]
    if clashing := [word for word in words if numbers.get(word) in reserved]:
        raise InputError(f"The model's word {clashing[0]!r} has the label of epsilon or back-off. Rename it.")
    missing = [word for word in words if word not in numbers]
    if len(missing) == len(words):
        raise InputError(
            f"{table.name} has {examples(table.numbers)}, and none of the model's words: {examples(words)}. "
            "Check the files, and their letter case."
        )
    otherwise = table.numbers.get(stand_in or "", 0)
    if missing:
        fate = f"become {stand_in}" if otherwise else "are left out"
        log.warning(
            f"{len(missing):,} of the model's words are not in {table.name}, and {fate}: {examples(missing)}."
        )
    return np.array([numbers.get(word, otherwise) for word in model.words], np.int32)


def ngramread(
    arpa: Source,
    *,
    symbols: str | None,
    epsilon_symbol: str,
    oov_symbol: str,
    start_symbol: str,
    end_symbol: str,
) -> StoredFst:
    """An acceptor with epsilon back-off arcs, which holds its symbols."""
    table, model = read_table(symbols), _read_model(arpa, start_symbol, end_symbol)
    table = table or _new_table(
        "NGramSymbols", [epsilon_symbol, *(w for w in model.words if w not in (BEGIN, END))]
    )
    g = make_g(model, _labels(model, table, {0}, oov_symbol))
    return StoredFst.of(g).changed(isymbols=table, osymbols=table)


def arpa2fst(
    arpa: Source,
    *,
    read_symbol_table: str | None,
    disambig_symbol: str | None,
    bos_symbol: str,
    eos_symbol: str,
    max_order: int = -1,
) -> StoredFst:
    """With a disambiguation symbol, back-off arcs read it. With none, the sentence marks are real arcs."""
    table, model = read_table(read_symbol_table), _read_model(arpa, bos_symbol, eos_symbol)
    if max_order > 0:
        model = subset(model, [np.ones(len(ngrams.word), bool) for ngrams in model.orders[:max_order]])
    needed = [disambig_symbol] if disambig_symbol else [bos_symbol, eos_symbol]
    words = [word for word in model.words if word not in (BEGIN, END)]
    table = table or _new_table("ArpaSymbols", ["<eps>", *needed, bos_symbol, eos_symbol, *words])
    if absent := [symbol for symbol in needed if symbol not in table.numbers]:
        raise InputError(f"{table.name} lacks {examples(absent)}. Add them, with new numbers.")
    backoff = table.numbers[disambig_symbol] if disambig_symbol else 0
    g = make_g(model, _labels(model, table, {0, backoff}), backoff_label=backoff)
    if not disambig_symbol:
        g = _between_marks(g, table.numbers[bos_symbol], table.numbers[eos_symbol])
    return StoredFst.of(g).changed(isymbols=table, osymbols=table)


def _between_marks(g: FlatFst, begin: int, end: int) -> FlatFst:
    start, ending = len(g.states), np.flatnonzero(g.states["final"] < np.inf)
    marks = make_arcs(begin, begin, 0, g.start), make_arcs(end, end, g.states["final"][ending], start + 1)
    finals = np.append(np.full(start + 1, np.inf), 0)
    return from_arcs(
        start, finals, np.concatenate([sources(g), [start], ending]), join_arcs([g.arcs, *marks])
    )
