"""Token lists in every usual shape, told by their content."""

import itertools
import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from graphkit.errors import InputError, import_extra
from graphkit.formats.openfst.symbols import parse_number, symbol_list
from graphkit.formats.text import Source, decode_text, is_path, name_of, read_bytes, read_text, split_fields
from graphkit.lexicon.tokens import WORD_START, TokenList, is_special
from graphkit.runtime.report import examples

_FAIRSEQ_SPECIALS = ["<s>", "<pad>", "</s>", "<unk>"]
_Lines = list[tuple[int, str]]


def read_tokens(source: Any, *, format: str | None = None, language: str | None = None) -> TokenList:
    """`language` picks one of the vocabularies of a file that has several, as MMS models do."""
    if isinstance(source, Mapping | Sequence) and not isinstance(source, str):
        listed = _from_json(
            dict(source) if isinstance(source, Mapping) else list(source), "the tokens", language
        )
    elif isinstance(source, str | os.PathLike) and is_path(source) and os.path.isdir(source):
        listed = _from_model_folder(Path(source), language)
    else:
        listed = _from_file(source, format, language)
    if not listed.symbols:
        raise InputError(f"{listed.name}: it has no tokens. Give the model's list of output tokens.")
    return listed._replace(symbols=_with_word_starts(listed.symbols))


def _from_file(source: Source, format: str | None, language: str | None) -> TokenList:
    name = name_of(source)
    data = read_bytes(source)
    # A SentencePiece model starts with its first piece: field 1, a length, field 1, a length, text, field 2.
    if format == "sentencepiece" or (format is None and re.match(rb"(?s)\n.\n.[^\n]{1,40}\x15", data)):
        return _from_sentencepiece(data, name)
    text = decode_text(data, name)
    if format == "json" or (
        format is None and re.match(r'\s*(\{\s*"[^\n]*"\s*:|\[\s*("[^\n]*"\s*[,\]]|\[))', text)
    ):
        return _from_json(_parse_json(text, name), name, language)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line]
    format = format or _shape_of(lines)
    if format == "list":
        return _from_list(lines, name)
    if format == "table":
        return _from_table(lines, name)
    symbols = [fields[0] for _, line in lines if (fields := split_fields(line))]
    if format == "counts":
        note = f"{name} is read as a fairseq dictionary, after its four special tokens"
        return TokenList(name, _FAIRSEQ_SPECIALS + symbols, blank="<s>", notes=(note,))
    return TokenList(name, symbols, pad_is_blank=False)


def _shape_of(lines: _Lines) -> str:
    rows = [fields for _, line in lines if (fields := split_fields(line))]
    if 2 * sum(len(fields) > 1 for fields in rows) <= len(rows):
        return "list"
    numbers = [parse_number(fields[-1]) for fields in rows]
    scores = [fields[-1] for fields in rows if re.fullmatch(r"-?0|-\d[\d.e+-]*|0\.0*", fields[-1], re.ASCII)]
    if len(scores) == len(rows) > 1:
        return "vocab"
    counts = [number for number in numbers if number]
    if len(counts) == len(rows) and counts == sorted(counts, reverse=True) and counts[0] > 2 * len(rows):
        return "counts"
    return "table"


def _from_list(lines: _Lines, name: str) -> TokenList:
    """A line of only blanks is the space token, if the list has no other separator."""
    has_separator = any(
        line.strip(" \t") in ("|", "<space>") or line.startswith(WORD_START) for _, line in lines
    )
    symbols: list[str] = []
    for number, line in lines:
        fields = split_fields(line)
        if len(fields) > 1:
            raise InputError(
                f"{name}, line {number}: {line[:40]!r} has several fields, and most lines have one token. "
                "Mend it, or name the file's shape with --tokens-format."
            )
        if fields or (line == " " and not has_separator and " " not in symbols):
            symbols.append(fields[0] if fields else " ")
    return TokenList(name, symbols)


def _from_table(lines: _Lines, name: str) -> TokenList:
    table: dict[str, int] = {}
    for number, line in lines:
        if not (fields := split_fields(line)):
            continue
        symbol, column = fields[0] if len(fields) > 1 else " ", parse_number(fields[-1])
        if len(fields) > 2 or column is None or symbol in table:
            problem = "repeats a token" if symbol in table else "is not a token and its column"
            raise InputError(
                f"{name}, line {number}: {line[:40]!r} {problem}. "
                "Mend it, or name the file's shape with --tokens-format."
            )
        table[symbol] = column
    symbols, notes = symbol_list(table, name), []
    tail = len(list(itertools.takewhile(lambda symbol: re.fullmatch(r"#\d+", symbol), reversed(symbols))))
    if "#0" in symbols[len(symbols) - tail :]:
        notes.append(
            f"Left out {len(symbols) - symbols.index('#0')} disambiguation symbols at the end of {name}"
        )
        symbols = symbols[: symbols.index("#0")]
    # An FST's symbol table has epsilon, and perhaps phi, before the model's own tokens.
    if {"<blk>", "<blank>"} & set(symbols):
        skipped = len(
            list(itertools.takewhile({"<eps>", "<epsilon>", "<phi>", "<unused-0>"}.__contains__, symbols))
        )
        if skipped:
            notes.append(f"{name} is read as an FST's symbol table: its number {skipped} is column 0")
            symbols = symbols[skipped:]
    return TokenList(name, symbols, notes=tuple(notes))


def _parse_json(text: str, name: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid JSON ({error}). Mend it, or name its --tokens-format.") from None


def _from_json(data: Any, name: str, language: str | None, added: Any = None) -> TokenList:
    """A list, a vocab.json, one vocab.json for each language, or a tokenizer.json."""
    if isinstance(data, dict) and isinstance(data.get("model"), dict) and "vocab" in data["model"]:
        extra = data.get("added_tokens")
        extra = [item for item in extra if isinstance(item, dict)] if isinstance(extra, list) else []
        data, added = data["model"]["vocab"], {str(item.get("content")): item.get("id") for item in extra}
    elif isinstance(data, dict) and data and all(isinstance(value, dict) for value in data.values()):
        if (language := language or (next(iter(data)) if len(data) == 1 else None)) not in data:
            raise InputError(
                f"{name}: it has a vocabulary for each of {examples(data)}. Pick one with --language."
            )
        data = data[language]
    if isinstance(data, list):
        data = [item[0] if isinstance(item, list) and item else item for item in data]
        if all(isinstance(item, str) for item in data):
            later = _numbered(added or {}, name)[len(data) :] if added else []
            return TokenList(name, data + later)
    elif isinstance(data, dict):
        taken = {number for number in data.values() if isinstance(number, int)}
        extra = {
            s: n for s, n in (added or {}).items() if s not in data and isinstance(n, int) and n not in taken
        }
        return TokenList(name, _numbered(data | extra, name) if data else [])
    raise InputError(f"{name}: expected a list of tokens, or an object from token to column. Check the path.")


def _numbered(table: dict[Any, Any], name: str) -> list[str]:
    for symbol, number in table.items():
        if not isinstance(symbol, str) or not isinstance(number, int) or number < 0:
            raise InputError(
                f"{name}: token {symbol!r} has {number!r:.40} for its column. Give a number from 0."
            )
    return symbol_list(table, name)


def _from_model_folder(folder: Path, language: str | None) -> TokenList:
    """A Hugging Face model: its tokenizer names the blank and separator, and config.json the columns."""

    def settings(file: str) -> dict[str, Any]:
        data = _parse_json(read_text(folder / file), str(folder / file)) if (folder / file).is_file() else {}
        return data if isinstance(data, dict) else {}

    tokenizer, config = settings("tokenizer_config.json"), settings("config.json")
    path = next((p for p in (folder / "vocab.json", folder / "tokenizer.json") if p.is_file()), None)
    if path is None:
        raise InputError(
            f"{folder}: this folder has no vocab.json or tokenizer.json. Give the token file itself."
        )
    if isinstance(chosen := tokenizer.get("target_lang"), str):
        language = language or chosen
    listed = _from_json(
        _parse_json(read_text(path), str(path)), str(path), language, settings("added_tokens.json")
    )
    symbols, columns = listed.symbols, config.get("vocab_size")
    if language is None and isinstance(columns, int) and 0 < columns <= len(symbols) + 1024:
        symbols = (symbols + [f"<unused-{column}>" for column in range(len(symbols), columns)])[:columns]
    pad, separator = (
        value.get("content") if isinstance(value, dict) else value
        for value in (tokenizer.get("pad_token"), tokenizer.get("word_delimiter_token"))
    )
    names_blank = pad in symbols and not {"<blk>", "<blank>"} & set(symbols)
    return TokenList(
        str(path), symbols, pad if names_blank else None, separator if separator in symbols else None
    )


def _from_sentencepiece(data: bytes, name: str) -> TokenList:
    sentencepiece = import_extra("sentencepiece", "sentencepiece")
    try:
        model = sentencepiece.SentencePieceProcessor(model_proto=data)
        symbols = [model.id_to_piece(number) for number in range(model.get_piece_size())]
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{name}: a damaged SentencePiece model ({error!s:.80}). Copy it again.") from None
    return TokenList(
        name,
        symbols,
        pad_is_blank=False,
        encode=lambda word: [symbols[number] for number in model.encode(word)],
    )


def _with_word_starts(symbols: list[str]) -> list[str]:
    """Rewrite the other ways of marking subwords, WordPiece's ## and byte-level BPE's Ġ, as ▁."""
    if any(symbol.startswith(WORD_START) for symbol in symbols):
        return symbols
    if sum(re.match(r"##\w", symbol) is not None for symbol in symbols) > 1:
        return [
            s[2:] if len(s) > 2 and s.startswith("##") else s if is_special(s) else WORD_START + s
            for s in symbols
        ]
    if sum(re.match(r"Ġ\w", symbol) is not None for symbol in symbols) > 1:
        return [re.sub("^Ġ", WORD_START, symbol) for symbol in symbols]
    return symbols
