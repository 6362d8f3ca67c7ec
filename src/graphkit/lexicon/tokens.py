"""A CTC model's tokens, and the conventions by which its blank and its separator are found."""

import re
from collections.abc import Callable
from typing import NamedTuple

from graphkit.errors import InputError
from graphkit.lexicon.entries import SymbolIndex
from graphkit.runtime.report import examples

SPACE, WORD_START = "<space>", "▁"
_BLANKS = ("<blk>", "<blank>", "[blank]", "<ctc_blank>", "<ctc>", "<eps>", "<epsilon>")
_PADS = ("<pad>", "[pad]")
_SEPARATORS = ("<wb>", SPACE, "[space]", "|")


class TokenList(NamedTuple):
    """What a token file says."""

    name: str
    symbols: list[str]  # by column
    blank: str | None = None  # where the file itself names them
    separator: str | None = None
    pad_is_blank: bool = True
    encode: Callable[[str], list[str]] | None = None  # a SentencePiece model's own spelling
    notes: tuple[str, ...] = ()


class Tokens(NamedTuple):
    name: str
    symbols: list[str]  # by label, which is column + 1; no two alike, and none holds a space
    blank: int
    separator: int  # 0 for none
    separator_named: bool
    encode: Callable[[str], list[str]] | None
    notes: list[str]


def is_special(symbol: str) -> bool:
    """Whether a token is a special one, such as <unk> or [PAD], and not text."""
    return re.fullmatch(r"<[^<>]+>|\[[^\[\]]+\]", symbol) is not None


def choose_tokens(
    listed: TokenList,
    *,
    blank: str | None = None,
    separator: str | None = None,
    append_blank: bool = False,
    columns: int | None = None,
) -> Tokens:
    symbols, notes = _printable(listed.symbols), list(listed.notes)
    wanted = len(symbols) - 1 + append_blank
    if columns is not None and not wanted <= columns <= 1 << 24:
        raise InputError(
            f"--columns is {columns}, and {listed.name} has {wanted} tokens. Give at least that."
        )
    symbols += [
        f"<unused-{column}>" for column in range(len(symbols) - 1, (columns or wanted) - append_blank)
    ]
    if append_blank:
        if blank is not None:
            raise InputError("--blank names a listed token, and --append-blank an unlisted one. Give one.")
        symbols.append("<blk>" if "<blk>" not in symbols else f"<blk-{len(symbols) - 1}>")
        blank_label = len(symbols) - 1
    elif (blank := listed.blank if blank is None else blank) is not None:
        blank_label = _named(symbols, blank, "--blank", listed.name)
    else:
        blank_label = _usual_blank(symbols, listed)

    if separator == "none" and separator not in symbols:
        separator_label = 0
    elif separator is not None or listed.separator in symbols:
        separator_label = _named(symbols, separator or listed.separator or " ", "--separator", listed.name)
    else:
        separator_label = _usual_separator(symbols, blank_label)
    if separator_label == blank_label:
        raise InputError(f"{symbols[blank_label]!r} cannot be both --blank and --separator. Change one.")

    taken = [
        f"{symbols[label]!r} (column {label - 1})" if label else "none"
        for label in (blank_label, separator_label)
    ]
    notes.append(f"Tokens: {len(symbols) - 1:,}; blank {taken[0]}; separator {taken[1]}")
    return Tokens(
        listed.name, symbols, blank_label, separator_label, separator is not None, listed.encode, notes
    )


def _printable(listed: list[str]) -> list[str]:
    """Symbols that an OpenFst table can hold, after its own <eps>."""
    symbols = {"<eps>": None}
    for column, raw in enumerate(listed):
        symbol = _renamed(raw)
        if symbol in symbols or re.search("[ \t\r\n\0\ud800-\udfff]", symbol):
            symbol = f"<unused-{column}>"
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
    hint = " If the blank is an extra last column, use --append-blank." if flag == "--blank" else ""
    raise InputError(
        f"{name}: it has no token {symbol!r}. Give {flag} one of its own: {_candidates(symbols)}.{hint}"
    )


def _candidates(symbols: list[str]) -> str:
    return examples(sorted(symbols[1:], key=lambda symbol: (not is_special(symbol), symbol.isalnum())), 8)


def _usual_blank(symbols: list[str], listed: TokenList) -> int:
    lowered = [symbol.lower() for symbol in symbols]
    for candidate in _BLANKS + (_PADS if listed.pad_is_blank else ()):
        if candidate in lowered[1:]:
            return lowered.index(candidate, 1)
    if symbols[1] in ("-", "_") and ("|" in symbols or SPACE in symbols):  # torchaudio, DeepSpeech
        return 1
    raise InputError(
        f"{listed.name}: no token looks like the CTC blank. Name it with --blank (the tokens include "
        f"{_candidates(symbols)}), or use --append-blank if it is an extra last column, as in NeMo."
    )


def _usual_separator(symbols: list[str], blank: int) -> int:
    if any(len(symbol) > 1 and symbol.startswith(WORD_START) for symbol in symbols):
        return 0
    lowered = [symbol.lower() for symbol in symbols]
    found = (lowered.index(candidate) for candidate in (*_SEPARATORS, WORD_START) if candidate in lowered)
    return next((label for label in found if label != blank), 0)
