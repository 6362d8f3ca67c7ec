"""The table of words that an L and a G share when they are made apart, and that G."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from graphkit.builders.inputs import read_language
from graphkit.builders.language import Language
from graphkit.builders.lists import UNKNOWN_PHRASE
from graphkit.errors import BuildError
from graphkit.formats.openfst.symbols import read_symbols
from graphkit.formats.text import name_of
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.lexicon.entries import NOT_WORDS
from graphkit.lexicon.matching import match_words
from graphkit.lm.ngram import UNKNOWN, NgramModel
from graphkit.options.building import GOptions
from graphkit.runtime.report import examples, log

_PHI = "<phi>"
_MOST_WORDS_NAMED = 100


def number_words(words: Iterable[str]) -> dict[str, int]:
    distinct = dict.fromkeys(word for word in words if word not in NOT_WORDS)
    return {word: number for number, word in enumerate(["<eps>", _PHI, *distinct])}


def read_word_symbols(words: Any) -> dict[str, int]:
    """From a file, a mapping or a `pynini.SymbolTable`."""
    if isinstance(words, str | os.PathLike) or (hasattr(words, "read") and not hasattr(words, "find")):
        table = read_symbols(words)
    else:
        table = dict(words) if isinstance(words, Mapping) else {word: number for number, word in words}
    return {"<eps>": 0} | {word: number for word, number in table.items() if number}


def backoff_label_in(table: Mapping[str, int]) -> int:
    """0 if it has none."""
    return table.get(_PHI, table.get("#0", 0))


def make_symbolic_g(options: GOptions) -> StoredFst:
    """Sorted by input label."""
    language, name = read_language(options), name_of(options.words)
    table = number_words(language.words) if options.words is None else read_word_symbols(options.words)
    # A list's [unk] is the table's own word for other speech, however that is written.
    unknown = next((table[word] for word in (UNKNOWN_PHRASE, UNKNOWN, UNKNOWN.upper()) if word in table), 0)
    numbers = table | {UNKNOWN_PHRASE: unknown} if unknown and language.phrases else table
    labels = np.array([0 if word in NOT_WORDS else numbers.get(word, 0) for word in language.words])
    if not labels.any():
        raise BuildError(
            f"{name} ({examples(table)}) has no word of {language.name} "
            f"({examples(language.words)}). Give the table of L's output labels."
        )
    backoff_label = backoff_label_in(table) if options.backoff == "phi" else 0
    if options.backoff == "phi" and not backoff_label:
        raise BuildError(f"{name}: it has no {_PHI} or #0 for the back-off arcs. Add one.")
    _name_words_left_out(language, numbers, name)
    symbols = Symbols.of(table)
    return StoredFst.of(language.make_g(labels, backoff_label=backoff_label), symbols, symbols)


def _name_words_left_out(language: Language, table: Mapping[str, int], name: str) -> None:
    """A language model has <unk> unasked, and a slot that is filled needs no number."""
    unneeded = {*NOT_WORDS, *language.slots, *([UNKNOWN] if isinstance(language.source, NgramModel) else [])}
    if not (lacking := [word for word in language.words if word not in table and word not in unneeded]):
        return
    fate = "n-grams" if isinstance(language.source, NgramModel) else "phrases"
    message = f"{name} lacks {len(lacking):,} words of {language.name}, so their {fate} are left out: "
    message += examples(lacking, _MOST_WORDS_NAMED) + "."
    if alike := match_words(lacking, table):
        message += f" It writes {len(alike):,} of them in another way, as in {examples(alike.values())}."
    log.warning(message)
