"""A grammar or a slot's filling in any of its forms, told by its content: phrases, JSGF, FSG, or an FST."""

import io
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.cursor import in_memory
from graphkit.formats.grammar.acceptor import acceptor_of, slot_acceptor, trimmed
from graphkit.formats.grammar.forms import JSGF, refuse_unread_grammar
from graphkit.formats.grammar.fsg import FSG, read_fsg
from graphkit.formats.grammar.jsgf import imported_files, jsgf_text, read_jsgf
from graphkit.formats.grammar.sides import Which, table_of
from graphkit.formats.grammar.spoken import rules_of, sides_differ, spoken_side
from graphkit.formats.list_entry import ListEntry
from graphkit.formats.openfst.binary import text_symbols
from graphkit.formats.openfst.far import fsts_in, is_far, read_fsts, split_rule
from graphkit.formats.openfst.symbols import parse_number
from graphkit.formats.openfst.text import Tables, read_text_fst
from graphkit.formats.phrases import entries_in, entries_of, fields_and_weight, refuse_workbook, slot_phrase
from graphkit.formats.text import is_path, is_source, name_of, read_bytes, split_fields
from graphkit.fst.binary import MAGIC
from graphkit.fst.flat import FlatFst
from graphkit.fst.openfst.convert import is_pynini
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.lexicon.entries import NOT_WORDS
from graphkit.lexicon.phrases import Phrase, phrase_grammar
from graphkit.lexicon.rules import GrammarSlot, Rules
from graphkit.runtime.report import examples, log

_PHONES = re.compile(r" /[^/ ]+( [^/ ]+)+/(?= |$)")  # two or more, as other lists have them after a word
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+|inf|infinity)(e[-+]?[0-9]+)?", re.I)
WHOLE = "$GRAMMAR"  # the slot that stands for a grammar whose words cannot be listed
_Found = StoredFst | tuple[Rules, Rules] | list[ListEntry]  # Rules come without their tags, and with them.


class Grammar(NamedTuple):
    fst: FlatFst  # a trimmed acceptor with no cycle of epsilons
    words: list[str]  # by label; 0 is <eps>
    phrases: Sequence[Phrase] = ()  # if it is a list of them
    rules: Rules | None = None  # if the result must be read again by them


def read_grammar(source: Any, side: Which | None = None, *, keeps_symbols: bool = False) -> Grammar:
    """`side` is the spoken one of an FST. With `keeps_symbols`, any that it has are words, even letters."""
    found, name = _read(source, "--grammar")
    if isinstance(found, list):
        return _of_phrases(found, name)
    if isinstance(found, StoredFst):
        differs = sides_differ(found)
        if side is None and differs:
            log.warning(
                f"{name}: its two sides differ, and the output side is taken for what is said. "
                "If the input is said and the output written, give --spoken-side input."
            )
        has_words = table_of(found, "output") and keeps_symbols
        if not (differs and side == "input") and (
            has_words or spoken_side(found, "output", name).kind == "words"
        ):
            return Grammar(*_output_words(found, name))
        rules = rules_of(found, side or "output", name)
        found = rules, rules
    plain, rules = found
    if rules.reads_bytes:
        return Grammar(*phrase_grammar([Phrase((WHOLE,))]), rules=rules)
    return Grammar(*acceptor_of(plain.arcs, name), rules=rules if rules.is_read_again else None)


def read_slots(slots: Mapping[str, Any] | None, side: Which | None = None) -> dict[str, list[Phrase]]:
    """The filling of each slot, by its word: $NAME. That of a grammar is a `GrammarSlot`."""
    fillings: dict[str, list[Phrase]] = {}
    for key, source in (slots or {}).items():
        if not isinstance(key, str):
            raise InputError(f"--slot: {key!r:.40} is no name of a slot. Give a string, such as CONTACT.")
        slot = "$" + key.removeprefix("$")
        if isinstance(source, GrammarSlot):
            fillings[slot] = source
            continue
        found, name = _read(source, f"--slot {key}")
        if isinstance(found, list):
            fillings[slot] = list(map(slot_phrase, found))
            continue
        rules = rules_of(found, side or "input", name) if isinstance(found, StoredFst) else found[1]
        words = slot_acceptor(rules, slot)[1][1:]
        fillings[slot] = GrammarSlot([] if rules.reads_bytes else (Phrase((word,)) for word in words), rules)
    return fillings


def files_behind(source: Any) -> list[Any]:
    """Those that a grammar is read from, besides the source as it is named: an archive, or JSGF's imports."""
    file, rule = split_rule(source)
    if rule is not None or not (is_path(file) and os.path.isfile(file)):
        return [file] * (rule is not None)
    data = read_bytes(file)
    if data.startswith(MAGIC) or is_far(data) or not JSGF.search(text := jsgf_text(data, str(file))):
        return []
    return list(imported_files(text, str(file), Path(file).parent))


def _read(source: Any, flag: str) -> tuple[_Found, str]:
    if isinstance(source, str) and JSGF.search(source) and not os.path.exists(source):
        source += "\n"  # So it is text, and no path.
    if is_pynini(source):
        return _only_one(read_fsts(source))
    if not is_source(source):
        return entries_of(
            source if isinstance(source, Mapping) else _lines(source, flag)
        ), "the list of phrases"
    file, rule = split_rule(source)
    data, name = read_bytes(file), name_of(file)
    refuse_workbook(data, name)
    if data.startswith(MAGIC) or is_far(data) or rule is not None:
        return _only_one(fsts_in(data, name, rule))
    text = jsgf_text(data, name)
    if JSGF.search(text):
        return read_jsgf(text, name, Path(file).parent if is_path(file) else None), name
    if FSG.search(text):
        return (rules := read_fsg(text, name), rules), name
    refuse_unread_grammar(text, name)
    rows = [row for row in map(split_fields, text.split("\n")) if row]
    return _text_fst(rows, in_memory(data, name), is_slot=flag != "--grammar") or entries_in(text, name), name


def _only_one(fsts: dict[str, StoredFst]) -> tuple[StoredFst, str]:
    (name, fst), *others = fsts.items()
    if others:
        rules = examples((key.rpartition(":")[2] for key in fsts), 20)
        raise InputError(f"{name.rpartition(':')[0]} has several rules: {rules}. Name one, as in {name}.")
    return fst, name


def _lines(phrases: Any, flag: str) -> list[str]:
    try:
        return [item if isinstance(item, str) else " ".join(item) for item in phrases]
    except TypeError:
        raise InputError(
            f"{flag}: a grammar is a file, a list of phrases as strings, or a pynini.Fst."
        ) from None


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


def _text_fst(rows: list[list[str]], file: io.BytesIO, *, is_slot: bool) -> StoredFst | None:
    """The FST, if most lines look like OpenFst's text with words for labels.

    A slot's entries often start with numbers, so there a doubtful file is a list.
    """
    numbered = [row for row in rows if parse_number(row[0]) is not None]
    arcs = [row for row in numbered if len(row) > 2 and parse_number(row[1]) is not None]
    finals = [row for row in numbered if len(row) <= 2 and _NUMBER.fullmatch(row[-1])]
    if not arcs or 2 * (len(arcs) + len(finals)) <= len(rows):
        return None
    widths = {len(row) for row in arcs}
    acceptor = 5 not in widths and (3 in widths or all(_NUMBER.fullmatch(row[3]) for row in arcs))
    symbols = [symbol for row in rows for symbol in row[2 : 3 if acceptor else 4]]
    has_end = {row[0] for row in finals} & {row[1] for row in arcs}
    if is_slot and (not has_end or all(map(_NUMBER.fullmatch, symbols))):
        return None
    if all(map(_NUMBER.fullmatch, symbols)):
        if len(arcs) + len(finals) < len(rows) or not has_end:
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
    return read_text_fst(file, Tables(table, table), acceptor=acceptor).changed(
        isymbols=table, osymbols=table
    )


def _output_words(fst: StoredFst, name: str) -> tuple[FlatFst, list[str]]:
    """It takes no Python loop over the arcs, as a G of Kaldi's has millions."""
    used, inverse = np.unique(fst.arcs["olabel"], return_inverse=True)
    table = table_of(fst, "output")
    names = (table.by_number() if table else {}) | {0: "<eps>"}
    if unnamed := [label for label in used.tolist() if label not in names]:
        raise InputError(
            f"{name}: its symbol table has no word for label {unnamed[0]}. Attach the right table."
        )
    text_symbols(Symbols(name, {names[label]: label for label in used.tolist()}), name)
    return trimmed(
        fst, np.where([names[label] in NOT_WORDS for label in used.tolist()], 0, used)[inverse], names, name
    )
