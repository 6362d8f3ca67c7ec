"""Kaldi's `lang` folder, as `prepare_lang.sh` and `format_lm.sh` leave it."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from graphkit.errors import InputError
from graphkit.formats.openfst.binary import read_flat
from graphkit.formats.openfst.symbols import parse_number, read_symbols, symbol_list
from graphkit.formats.text import Source, name_of, read_rows
from graphkit.fst.flat import FlatFst
from graphkit.hmm.transition_model import TransitionModel
from graphkit.lexicon.pronunciations import PronunciationTable, make_pronunciations


class Lang(NamedTuple):
    words: list[str]
    l_disambig: FlatFst
    g: FlatFst
    # The rest is for word times and alignment, and may be absent.
    pronunciations: PronunciationTable | None
    silence_phone: str | None
    unknown_word: str | None


def read_table(source: Source) -> list[str]:
    """A `phones.txt` or `words.txt`, by number."""
    return symbol_list(read_symbols(source), name_of(source))


def read_phone_names(source: Source | Sequence[str], model: TransitionModel | None = None) -> list[str]:
    """The phones by number, without the disambiguation symbols after them."""
    symbols = list(source) if isinstance(source, list | tuple) else read_table(source)  # type: ignore[arg-type]
    last = model.topology.phones[-1] if model else 0
    while len(symbols) > 1 and re.fullmatch(r"#(\d+|nonterm.*)", symbols[-1]):
        symbols.pop()
    if model and last >= len(symbols):
        raise InputError(
            f"{model.name} has phones up to number {last}, and {name_of(source)} ends at "
            f"{len(symbols) - 1}. Give the phones.txt that the model was trained with."
        )
    return symbols


def read_lang(folder: str | os.PathLike[str]) -> Lang:
    folder = Path(folder)
    words = read_table(folder / "words.txt")
    l_disambig, g = (read_flat(folder / name)[0] for name in ("L_disambig.fst", "G.fst"))
    if (label := g.arcs["olabel"].max(initial=0)) >= len(words):
        raise InputError(
            f"{folder / 'G.fst'} has the word label {label}, and {folder / 'words.txt'} ends at "
            f"{len(words) - 1}. Take both from one lang folder."
        )
    lexicon = folder / "phones" / "align_lexicon.int"
    pronunciations = read_align_lexicon(lexicon, len(words)) if lexicon.exists() else None
    symbols = (_only_symbol(folder / name) for name in ("phones/optional_silence.txt", "oov.txt"))
    return Lang(words, l_disambig, g, pronunciations, *symbols)


def _only_symbol(path: Path) -> str | None:
    return next((fields[0] for _, fields in read_rows(path)), None) if path.exists() else None


def read_align_lexicon(source: Source, words: int) -> PronunciationTable:
    """Lines of a word's number, twice, and then its phones' numbers. Word 0 is the optional silence."""
    labels, units = [], []
    for line, fields in read_rows(source):
        numbers = [number for number in map(parse_number, fields) if number is not None]
        if len(numbers) < max(len(fields), 3) or numbers[0] >= words or 0 in numbers[2:]:
            raise InputError(
                f"{name_of(source)}, line {line}: expected a word's number twice, and then its phones' "
                "numbers. Make the lang folder again."
            )
        if numbers[0]:
            labels.append(numbers[0])
            units.append(numbers[2:])
    return make_pronunciations(labels, units)
