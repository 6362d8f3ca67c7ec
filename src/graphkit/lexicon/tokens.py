"""A CTC model's tokens: what each column is, and how its blank and its separator are found."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from graphkit.errors import InputError
from graphkit.lexicon.conventions import WORD_START, Text, is_special, name_of_token, texts_of
from graphkit.lexicon.entries import SymbolIndex
from graphkit.options.building import TokenOptions
from graphkit.runtime.report import examples

SPACE = "<space>"
UNUSED = "<unused-"  # The name of a column that has none of its own starts so.
_BLANKS = ("<blk>", "<blank>", "[blank]", "<ctc_blank>", "<ctc>", "<eps>", "<epsilon>")
_PADS = ("<pad>", "[pad]")
SEPARATORS = ("<wb>", SPACE, "|", WORD_START)
_ADDED = ("<s>", "</s>", "<unk>", "<pad>")
_MOST_COLUMNS = 1 << 24
_TRY_SCORES = "Give --scores a sample of the model's output, which shows it."


def unused_name(column: int) -> str:
    return f"{UNUSED}{column}>"


def are_added_tokens(symbols: Sequence[str], width: int, blank: int = 0) -> bool:
    """Whether a model of this width lacks only tokens that transformers adds. `symbols` are by label."""
    return blank <= width < len(symbols) - 1 and all(symbol in _ADDED for symbol in symbols[width + 1 :])


class TokenList(NamedTuple):
    """What a token file says."""

    name: str
    symbols: list[str]  # by column
    blank: str | None = None  # where the file itself names them
    separator: str | None = None
    pad_is_blank: bool = True
    appends_blank: bool = False  # the format's blank is an unlisted last column
    encode: Callable[[str], list[str]] | None = None  # a SentencePiece model's own cut of a text
    notes: tuple[str, ...] = ()
    lm_weight: float | None = None  # that suits the model, if its folder shows that it is no CTC model


class Tokens(NamedTuple):
    """The one description of a model's columns. A label is a column + 1, and label 0 is epsilon.

    A column is the blank, or is passed over, or writes some bytes that may begin or end a word.
    """

    name: str
    symbols: list[str]  # by label: its name in the graph; no two alike, and none holds a space
    # By label, as `conventions` has them. An empty text is passed over. So is None, which a special token
    # has, unless a word is pronounced with it.
    texts: list[Text]
    blank: int
    separator: int  # 0 for none
    separator_named: bool
    encode: Callable[[str], list[str]] | None
    listed: list[int]  # the label of each of the file's tokens, in its order
    notes: list[str]
    warnings: tuple[str, ...] = ()
    lm_weight: float | None = None


def choose_tokens(listed: TokenList, options: TokenOptions) -> Tokens:
    """Settle the columns, by the options where they say, and else by convention."""
    listed_texts, convention = texts_of(tuple(listed.symbols))
    names = (name_of_token(*token, convention) for token in zip(listed.symbols, listed_texts, strict=True))
    symbols, texts = _printable(list(names)), [None, *listed_texts]
    as_listed = symbols[1:]
    blank = _place_blank(symbols, texts, listed, options)
    for symbol in [options.ignore_token] if isinstance(options.ignore_token, str) else options.ignore_token:
        is_listed = symbol in listed.symbols  # The graph may call it something else.
        text = listed_texts[listed.symbols.index(symbol)] if is_listed else None
        name = name_of_token(symbol, text, convention) if is_listed else symbol
        texts[_named(symbols, name, "--ignore-token", listed.name)] = b""

    has_marks = any(text and text != b" " and b" " in text for text in texts)
    separator = _choose_separator(symbols, texts, blank, listed, options.separator, has_marks=has_marks)
    if separator == blank:
        raise InputError(f"{symbols[blank]!r} cannot be both --blank and --separator. Change one.")
    if separator:
        texts[separator] = b" "
    elif not has_marks:  # With --separator none, a space parts no words.
        texts = [None if text == b" " else text for text in texts]
    texts[blank] = None

    taken = [f"{symbols[label]!r} (column {label - 1})" if label else "none" for label in (blank, separator)]
    notes = [*listed.notes, f"Tokens: {len(symbols) - 1:,}; blank {taken[0]}; separator {taken[1]}"]
    if convention not in ("", WORD_START):
        notes.append(f"Subwords: {convention}")
    is_named = options.separator is not None
    labels = {symbol: label for label, symbol in enumerate(symbols)}
    listed_labels = [labels.get(symbol, blank) for symbol in as_listed]  # A moved blank may be renamed.
    return Tokens(
        listed.name,
        symbols,
        texts,
        blank,
        separator,
        is_named,
        listed.encode,
        listed_labels,
        notes,
        (),
        listed.lm_weight,
    )


def _place_blank(symbols: list[str], texts: list[Text], listed: TokenList, options: TokenOptions) -> int:
    """Add the unlisted columns to both lists, and give the blank's label."""
    blank, column = listed.blank if options.blank is None else options.blank, options.blank_column
    if options.append_blank and options.blank is not None:
        raise InputError("--blank names a listed token, and --append-blank an unlisted one. Give one.")
    if options.append_blank and column is not None:
        raise InputError("--append-blank and --blank-column both say where the blank is. Give one.")
    is_inserted = options.append_blank or column is not None or (listed.appends_blank and blank is None)
    name = "<blk>"
    if column is not None:
        moved = (
            _usual_blank(symbols, _BLANKS)
            if blank is None
            else _named(symbols, blank, "--blank", listed.name)
        )
        if moved:
            name = symbols.pop(moved)
            del texts[moved]

    if options.columns and not is_inserted and are_added_tokens(symbols, options.columns):
        del symbols[options.columns + 1 :], texts[options.columns + 1 :]
    least = len(symbols) if is_inserted else len(symbols) - 1
    width = least if options.columns is None else options.columns
    if not least <= width <= _MOST_COLUMNS:
        raise InputError(f"--columns is {width}, and {listed.name} has {least} tokens. Give at least that.")
    for _ in range(width - least):
        symbols.append(unused_name(len(symbols) - 1))
        texts.append(None)
    if is_inserted:
        if column is not None and not 0 <= column < width:
            raise InputError(f"--blank-column is {column}, and there are {width} columns. Count them from 0.")
        label = width if column is None else column + 1
        symbols.insert(label, f"<blk-{label - 1}>" if name in symbols else name)
        texts.insert(label, None)
        return label
    if blank is not None:
        return _named(symbols, blank, "--blank", listed.name)
    if label := _usual_blank(symbols, _BLANKS + _PADS if listed.pad_is_blank else _BLANKS):
        return label
    if symbols[1] in ("-", "_") and ("|" in symbols or SPACE in symbols):  # torchaudio, DeepSpeech
        return 1
    raise InputError(
        f"{listed.name}: no token looks like the CTC blank. {_TRY_SCORES} If you know it, name it with "
        f"--blank (the tokens include {_candidates(symbols)}), or use --append-blank if it is an extra last "
        "column."
    )


def _usual_blank(symbols: list[str], names: tuple[str, ...]) -> int:
    """0 if there is none."""
    lowered = [symbol.lower() for symbol in symbols[1:]]
    return next((lowered.index(name) + 1 for name in names if name in lowered), 0)


def _choose_separator(
    symbols: list[str],
    texts: list[Text],
    blank: int,
    listed: TokenList,
    named: str | None,
    *,
    has_marks: bool,
) -> int:
    if named == "none" and named not in symbols:
        return 0
    if named is not None or listed.separator in symbols:
        return _named(symbols, named or listed.separator or " ", "--separator", listed.name)
    if has_marks:
        return 0
    lowered = [symbol.lower() for symbol in symbols]
    spaces = [label for label, text in enumerate(texts) if text == b" "]
    by_name = {name: [lowered.index(name)] if name in lowered else [] for name in SEPARATORS}
    candidates = [*by_name["<wb>"], *by_name[SPACE], *spaces, *by_name["|"], *by_name[WORD_START]]
    return next((label for label in candidates if label != blank and texts[label] != b""), 0)


def _printable(listed: list[str]) -> list[str]:
    """Symbols that an OpenFst table can hold, after its own <eps>."""
    symbols = {"<eps>": None}
    for column, raw in enumerate(listed):
        symbol = _renamed(raw)
        if symbol in symbols or re.search("[ \t\r\n\0\ud800-\udfff]", symbol):
            symbol = unused_name(column)
        while symbol in symbols:
            symbol = symbol[:-1] + "'>"
        symbols[symbol] = None
    return list(symbols)


def _renamed(symbol: str) -> str:
    return {" ": SPACE, "": "<blk>", "<eps>": "<epsilon>"}.get(symbol, symbol)


def _named(symbols: list[str], symbol: str, flag: str, name: str) -> int:
    if not isinstance(symbol, str):
        raise InputError(f"{flag} is {symbol!r}. Give the token itself: {_candidates(symbols)}.")
    if (label := SymbolIndex(symbols)[_renamed(symbol)]) > 0:
        return label
    hint = f" The blank may be an unlisted column. {_TRY_SCORES}" if flag == "--blank" else ""
    raise InputError(
        f"{name}: it has no token {symbol!r}. Give {flag} one of its own: {_candidates(symbols)}.{hint}"
    )


def _candidates(symbols: list[str]) -> str:
    return examples(sorted(symbols[1:], key=lambda symbol: (not is_special(symbol), symbol.isalnum())), 8)
