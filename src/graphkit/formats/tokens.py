"""Token lists in every usual shape, told by their content."""

import contextlib
import itertools
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from graphkit.errors import InputError, import_extra
from graphkit.formats.model_folders import files_of_model, lm_weight_for
from graphkit.formats.named_columns import find_columns, read_columns
from graphkit.formats.openfst.symbols import parse_number, symbol_list
from graphkit.formats.text import (
    decode_text,
    is_path,
    name_of,
    parse_json,
    read_bytes,
    read_settings,
    read_text,
    split_fields,
)
from graphkit.formats.token_settings import (
    LABEL_ENCODER,
    YAML,
    kraken_tokens,
    read_label_encoder,
    read_nemo_tokens,
    read_yaml_tokens,
)
from graphkit.lexicon.conventions import UNKNOWN_BETWEEN_WORDS, WORD_START, is_special
from graphkit.lexicon.tokens import TokenList, unused_name
from graphkit.options.building import TokenOptions
from graphkit.runtime.report import examples

_FAIRSEQ_SPECIALS = ["<s>", "<pad>", "</s>", "<unk>"]
# One file may make sense in several of these. Scores can tell which is meant.
_AMBIGUOUS_FORMATS = ("list", "lines", "characters", "paddleocr", "nemo", "counts")
_VOCABULARY_FILES = (
    *("vocab.json", "tokenizer.json", "alphabet.json"),
    *("tokens.txt", "units.txt", "alphabet.txt", "inference.yml", "label_encoder.txt"),
)
_NUMBER_HEADS = ("id", "index", "idx", "column")
_TOKEN_HEADS = (
    *("char", "character", "grpm", "grapheme", "phoneme"),
    *("token", "label", "symbol", "unit", "piece"),
)
_PYCTCDECODE_NAMES = {"⁇": "<unk>", "▁⁇▁": UNKNOWN_BETWEEN_WORDS}
_LEAST_ALPHABET = 8
_Lines = list[tuple[int, str]]


def read_tokens(options: TokenOptions) -> TokenList:
    """The tokens in the format that is named, or else in that which their content shows."""
    return read_token_lists(options, every_format=False)[None]


def read_token_lists(options: TokenOptions, *, every_format: bool) -> dict[str | None, TokenList]:
    """What `read_tokens` gives, under None. With `every_format`, also each other way that a file can be read.

    A file that only some other format makes sense of has no entry for None.
    """
    source = files_of_model(options.tokens)
    language, lists = options.language, dict[str | None, TokenList]()
    if isinstance(source, Mapping | Sequence) and not isinstance(source, str):
        lists[None] = _from_json(
            dict(source) if isinstance(source, Mapping) else list(source), "the tokens", language
        )
    elif is_path(source) and os.path.isdir(source):
        lists[None] = _from_model_folder(Path(source), language)._replace(
            lm_weight=lm_weight_for(Path(source))
        )
    elif is_path(source) and str(source).endswith(".nemo"):
        lists[None] = read_nemo_tokens(str(source))
    else:
        data, name = read_bytes(source), name_of(source)
        others = {}
        for format in _AMBIGUOUS_FORMATS if every_format and options.tokens_format is None else ():
            with contextlib.suppress(InputError):
                others[format] = _from_file(data, name, format, language)
        try:
            lists[None] = _from_file(data, name, options.tokens_format, language)
        except InputError:
            if not others:
                raise
        lists.update(others.items())
    if not (first := next(iter(lists.values()))).symbols:
        raise InputError(f"{first.name}: it has no tokens. Give the model's list of output tokens.")
    return lists


def _from_file(data: bytes, name: str, format: str | None, language: str | None) -> TokenList:
    # A SentencePiece model starts with its first piece: field 1, a length, field 1, a length, text, field 2.
    if format == "sentencepiece" or (format is None and re.match(rb"(?s)\n.\n.[^\n]{1,40}\x15", data)):
        return _from_sentencepiece(data, name)
    if format is None and (codec := kraken_tokens(data, name)):
        return codec
    text = decode_text(data, name)
    if format is None and LABEL_ENCODER.match(text):
        return read_label_encoder(text, name)
    if format == "json" or (
        format is None and re.match(r'\s*(\{\s*"[^\n]*"\s*:|\[\s*("[^\n]*"\s*[,\]]|\[))', text)
    ):
        return _from_json(parse_json(text, name, "Mend it, or name its --tokens-format."), name, language)
    if format == "yaml" or (format is None and YAML.search(text)):
        return read_yaml_tokens(text, name)
    if text.isascii() and text.count("\\u2581") > 1:  # as a list has it that was copied from JSON or YAML
        text = re.sub(r"\\u(?![dD][89a-fA-F])([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), text)
    every_line = list(enumerate(text.removesuffix("\n").split("\n"), 1)) if text else []
    lines = [(number, line) for number, line in every_line if line]
    match format or _shape_of(lines):
        case "list":
            return TokenList(name, _one_a_line(lines, name))
        case "lines":
            return TokenList(name, _one_a_line(every_line, name))
        case "characters":
            return _from_characters(lines, name)
        case "paddleocr":
            if 2 * sum(len(split_fields(line)) > 1 for _, line in lines) > len(lines):
                raise InputError(f"{name}: most lines have several fields. Leave out --tokens-format.")
            symbols = [line.strip(" \t") or line or "<unused>" for _, line in every_line]
            return TokenList(name, ["<blk>", *symbols, " "] if lines else [], blank="<blk>")
        case "nemo":
            note = f"{name} is read as NeMo's vocab.txt: <unk> is column 0, and the blank is last"
            return TokenList(name, ["<unk>", *_one_a_line(lines, name)], appends_blank=True, notes=(note,))
        case "deepspeech":
            kept = [(number, "#" if line == "\\#" else line) for number, line in lines if line[0] != "#"]
            return TokenList(name, _one_a_line(kept, name), appends_blank=True)
        case "csv":
            return _from_csv(text, name)
        case "table":
            return _from_table(lines, name)
        case shape:
            symbols = [fields[0] for _, line in lines if (fields := split_fields(line))]
            if shape == "vocab":
                return TokenList(name, symbols, pad_is_blank=False)
            note = f"{name} is read as a fairseq dictionary, after its four special tokens"
            return TokenList(name, _FAIRSEQ_SPECIALS + symbols, blank="<s>", notes=(note,))


def _shape_of(lines: _Lines) -> str:
    rows = [fields for _, line in lines if (fields := split_fields(line))]
    if len(lines) == 1 and len(set(lines[0][1])) == len(lines[0][1]) >= _LEAST_ALPHABET:
        return "characters"
    if find_columns("\n".join(line for _, line in lines[:2]), _NUMBER_HEADS, _TOKEN_HEADS):
        return "csv"
    has_comments = any(re.match(r"#.* .* |# ?[^\d ]{2,}$", line) and line[:2] != "##" for _, line in lines)
    if has_comments and all(len(split_fields(line)) < 2 for _, line in lines if line[0] != "#"):
        return "deepspeech"
    if 2 * sum(len(fields) > 1 for fields in rows) <= len(rows):
        tokens = [fields[0] for fields in rows]
        is_nemo = WORD_START in tokens and sum(token.startswith("##") for token in tokens) > 1
        return "nemo" if is_nemo and not any(map(is_special, tokens)) else "list"
    numbers = [parse_number(fields[-1]) for fields in rows]
    scores = [fields[-1] for fields in rows if re.fullmatch(r"-?0|-\d[\d.e+-]*|0\.0*", fields[-1], re.ASCII)]
    if len(scores) == len(rows) > 1:
        return "vocab"
    counts = [number for number in numbers if number]
    if len(counts) == len(rows) and counts == sorted(counts, reverse=True) and counts[0] > 2 * len(rows):
        return "counts"
    are_dummy_counts = len(counts) == len(rows) > 2 and len(set(counts)) == 1
    return "counts" if are_dummy_counts else "table"


def _one_a_line(lines: _Lines, name: str) -> list[str]:
    """A line of one space is the space. One of other white space is no token."""
    symbols: list[str] = []
    for number, line in lines:
        fields = split_fields(line)
        if len(fields) > 1:
            raise InputError(
                f"{name}, line {number}: {line[:40]!r} has several fields, and most lines have one token. "
                "Mend it, or name the file's shape with --tokens-format."
            )
        if fields or line in ("", " "):
            symbols.append(fields[0] if fields else line)
    return symbols


def _from_characters(lines: _Lines, name: str) -> TokenList:
    if len(lines) != 1:
        raise InputError(
            f"{name}: it has {len(lines)} lines, and not an alphabet on one. Check --tokens-format."
        )
    return TokenList(name, list(lines[0][1]))


def _from_csv(text: str, name: str) -> TokenList:
    table: dict[str, int] = {}
    for place, (field, symbol) in read_columns(text, name, _NUMBER_HEADS, _TOKEN_HEADS):
        if (column := parse_number(field.strip())) is None or symbol in table:
            raise InputError(f"{place}: it is not a new token and its column. Mend it.")
        table[symbol] = column
    return TokenList(name, symbol_list(table, name) if table else [])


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
            list(itertools.takewhile({"<eps>", "<epsilon>", "<phi>", unused_name(0)}.__contains__, symbols))
        )
        if skipped:
            notes.append(f"{name} is read as an FST's symbol table: its number {skipped} is column 0")
            symbols = symbols[skipped:]
    return TokenList(name, symbols, notes=tuple(notes))


def _from_json(data: Any, name: str, language: str | None, added: Any = None) -> TokenList:
    """A list, a vocab.json (perhaps for each language), a tokenizer.json, or an alphabet.json."""
    if isinstance(data, dict) and isinstance(data.get("labels"), list):
        data = [
            _PYCTCDECODE_NAMES.get(label, label) if isinstance(label, str) else label
            for label in data["labels"]
        ]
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
    if " " in table and list(table.values()).count(table[" "]) > 1:  # Its maker renamed the space, as to |.
        table = {symbol: number for symbol, number in table.items() if symbol != " "}
    return symbol_list(table, name)


def _from_model_folder(folder: Path, language: str | None) -> TokenList:
    """In a Hugging Face model's, the tokenizer names the blank and separator, and config.json the columns."""
    path = next((folder / name for name in _VOCABULARY_FILES if (folder / name).is_file()), None)
    if path is None:
        raise InputError(
            f"{folder}: this folder has none of {', '.join(_VOCABULARY_FILES)}. Give --tokens the file."
        )
    if path.suffix != ".json":
        listed = _from_file(read_bytes(path), str(path), None, language)
        return listed._replace(blank="<s>") if listed.symbols[:4] == _FAIRSEQ_SPECIALS else listed
    tokenizer, config, added = (
        read_settings(folder / f"{name}.json") for name in ("tokenizer_config", "config", "added_tokens")
    )
    if isinstance(chosen := tokenizer.get("target_lang"), str):
        language = language or chosen
    listed = _from_json(parse_json(read_text(path), str(path)), str(path), language, added)
    symbols, columns = listed.symbols, config.get("vocab_size")
    if language is None and isinstance(columns, int) and 0 < columns <= len(symbols) + 1024:
        symbols = (symbols + [unused_name(column) for column in range(len(symbols), columns)])[:columns]
    pad, separator = (
        value.get("content") if isinstance(value, dict) else value
        for value in (tokenizer.get("pad_token"), tokenizer.get("word_delimiter_token"))
    )
    blank = pad if pad in symbols and not {"<blk>", "<blank>"} & set(symbols) else None
    if type(column := config.get("blank_token_id")) is int and 0 <= column <= len(symbols):
        is_named = (
            column < len(symbols) and is_special(symbols[column]) and symbols.count(symbols[column]) == 1
        )
        blank = symbols[column] if is_named else f"<blk-{column}>"
        symbols = [*symbols[:column], blank, *symbols[column + 1 :]]
    return TokenList(str(path), symbols, blank, separator if separator in symbols else None)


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
