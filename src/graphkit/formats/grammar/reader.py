"""A grammar in any of its forms, told by its content: phrases, JSGF, or an FST of words."""

import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.cursor import in_memory
from graphkit.formats.grammar.jsgf import read_jsgf
from graphkit.formats.list_entry import ListEntry
from graphkit.formats.openfst.binary import text_symbols
from graphkit.formats.openfst.symbols import parse_number
from graphkit.formats.openfst.text import Tables, read_text_fst
from graphkit.formats.phrases import entries_in, entries_of, fields_and_weight, refuse_workbook
from graphkit.formats.text import Source, name_of, read_bytes, read_text, split_fields, using_encoding
from graphkit.fst.binary import MAGIC, parse_fst
from graphkit.fst.connect import connect
from graphkit.fst.epsilons import without_epsilons
from graphkit.fst.flat import FlatFst, make_arcs
from graphkit.fst.inspect import connectivity, negative_cycle
from graphkit.fst.openfst.convert import is_pynini, stored_from_pynini
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.lexicon.entries import NOT_WORDS
from graphkit.lexicon.phrases import Phrase, phrase_grammar

if TYPE_CHECKING:
    import pynini

_JSGF = re.compile(
    r"\A\s*#JSGF|^[ \t]*(grammar[ \t]+\S+[ \t]*;|(public[ \t]+)?<[^<>\s]+>[ \t]*=)", re.I | re.M
)
_PHONES = re.compile(r" /[^/ ]+( [^/ ]+)+/(?= |$)")  # two or more, as other lists have them after a word
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+|inf|infinity)(e[-+]?[0-9]+)?", re.I)


class Grammar(NamedTuple):
    fst: FlatFst  # a trimmed acceptor with no cycle of epsilons
    words: list[str]  # by label; 0 is <eps>
    phrases: Sequence[Phrase] = ()  # if it is a list of them


def read_grammar(source: "Source | Iterable[str | Sequence[str]] | pynini.Fst") -> Grammar:
    name = name_of(source)
    found: StoredFst | list[ListEntry]
    if is_pynini(source):
        name = "the grammar FST"
        found = stored_from_pynini(source, name)
    elif isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        found = _parse(read_bytes(cast(Source, source)), name)
    else:
        name = "the list of phrases"
        found = entries_of(source if isinstance(source, Mapping) else _lines(source))
    return Grammar(*_acceptor(found, name)) if isinstance(found, StoredFst) else _of_phrases(found, name)


def _lines(phrases: Any) -> list[str]:
    try:
        return [item if isinstance(item, str) else " ".join(item) for item in phrases]
    except TypeError:
        raise InputError("A grammar is a file, a list of phrases as strings, or a pynini.Fst.") from None


def _parse(data: bytes, name: str) -> StoredFst | list[ListEntry]:
    refuse_workbook(data, name)
    if data.startswith(MAGIC):
        return parse_fst(data, name)
    try:
        text = read_text(in_memory(data, name))
    except InputError:
        if not (header := re.match(rb"#JSGF[ \t]+\S+[ \t]+([\w-]+)", data)):
            raise
        with using_encoding(header[1].decode()):
            text = read_text(in_memory(data, name))
    if _JSGF.search(text):
        return read_jsgf(text, name).fst()
    if re.search(r"(?m)^\\data\\[ \t]*$", text):
        raise InputError(f"{name}: this is an ARPA model, not a grammar. Give it with --arpa.")
    if re.match(r"\s*(<\?xml|<grammar\s|#ABNF)", text):
        raise InputError(f"{name}: SRGS and other XML grammars are not read. Write it in JSGF.")
    rows = [split_fields(line) for line in text.split("\n")]
    return _text_fst([row for row in rows if row], in_memory(data, name)) or entries_in(text, name)


def _of_phrases(entries: list[ListEntry], name: str) -> Grammar:
    """A tree, so that no phrase blends with another. A phrase's probability is its share of the weights."""
    phrases = []
    for entry in entries:
        words, weight = fields_and_weight(entry, is_share=True)
        for word in NOT_WORDS.intersection(words):
            raise InputError(f"{entry.place}: {word} is a special symbol, not a word. Remove it.")
        if entry.pronunciation or _PHONES.search(" ".join(words)):
            raise InputError(f"{entry.place}: a grammar has no pronunciations. Give those with --add-words.")
        phrases.append(Phrase(tuple(words), weight))
    if not phrases:
        raise InputError(f"{name}: the grammar allows no sentence with a word in it. Add a phrase.")
    return Grammar(*phrase_grammar(phrases), phrases)


def _text_fst(rows: list[list[str]], file: io.BytesIO) -> StoredFst | None:
    """The FST, if most lines look like OpenFst's text with words for labels."""
    numbered = [row for row in rows if parse_number(row[0]) is not None]
    arcs = [row for row in numbered if len(row) > 2 and parse_number(row[1]) is not None]
    finals = [row for row in numbered if len(row) <= 2 and _NUMBER.fullmatch(row[-1])]
    if not arcs or 2 * (len(arcs) + len(finals)) <= len(rows):
        return None
    widths = {len(row) for row in arcs}
    acceptor = 5 not in widths and (3 in widths or all(_NUMBER.fullmatch(row[3]) for row in arcs))
    symbols = [symbol for row in rows for symbol in row[2 : 3 if acceptor else 4]]
    if all(map(_NUMBER.fullmatch, symbols)):
        if len(arcs) + len(finals) < len(rows) or not {row[0] for row in finals} & {row[1] for row in arcs}:
            return None
        raise InputError(
            f"{file.name} holds only numbers. If it is an FST, compile it with --osymbols and "
            "--keep_osymbols. If these are phrases, write them as a JSGF rule."
        )
    table = Symbols(file.name, {symbol: n for n, symbol in enumerate(dict.fromkeys(["<eps>", *symbols]))})
    if not finals:
        raise InputError(
            f"{file.name} looks like an FST in text, but has no final state. Add one, or, if these are "
            "phrases, write them as a JSGF rule."
        )
    return read_text_fst(file, Tables(table, table), acceptor=acceptor).changed(osymbols=table)


def _acceptor(fst: StoredFst, name: str) -> tuple[FlatFst, list[str]]:
    """The output side, with its words numbered from 1 and the special symbols made epsilons."""
    table = fst.osymbols or (fst.isymbols if fst.is_acceptor() else None)
    if table is None:
        raise InputError(
            f"{name} has no output symbols, so its labels name no words. Attach them with graphkit symbols "
            "--osymbols=words.txt, or with set_output_symbols."
        )
    used, inverse = np.unique(fst.arcs["olabel"], return_inverse=True)
    names = table.by_number() | {0: "<eps>"}
    if unnamed := [label for label in used.tolist() if label not in names]:
        raise InputError(
            f"{name}: its symbol table has no word for label {unnamed[0]}. Attach the right table."
        )
    text_symbols(Symbols(name, {names[label]: label for label in used.tolist()}), name)
    labels = np.where([names[label] in NOT_WORDS for label in used.tolist()], 0, used)[inverse]
    arcs = make_arcs(labels, labels, fst.arcs["weight"], fst.arcs["next"])
    fst = StoredFst.of(connect(fst.changed(arcs=arcs).flat()))
    epsilons = fst.arcs["ilabel"] == 0
    if epsilons.all():
        raise InputError(f"{name}: the grammar allows no sentence with a word in it. Check that it can end.")
    if negative_cycle(fst, epsilons) is not None:
        raise InputError(f"{name}: a cycle of epsilon arcs has a negative cost. Remove that cycle.")
    loops = np.any(epsilons & (fst.arcs["next"] == fst.sources()))
    if loops or connectivity(fst, epsilons).strong_components < len(fst.finals):
        fst = StoredFst.of(without_epsilons(fst.flat(), name, "Avoid cycles of epsilon arcs."))
    used, inverse = np.unique(np.append(0, fst.arcs["olabel"]), return_inverse=True)
    fst.arcs["ilabel"] = fst.arcs["olabel"] = inverse[1:]
    return fst.flat(), [names[label] for label in used.tolist()]
