"""The tokens in a model's settings: YAML, SpeechBrain's labels, or a kraken or NeMo model's own file.

No weights are read.
"""

import ast
import contextlib
import functools
import json
import re
import tarfile
import zlib
from typing import Any

from graphkit.errors import InputError, import_extra
from graphkit.formats.openfst.symbols import symbol_list
from graphkit.lexicon.tokens import TokenList

YAML = re.compile(
    r"^ *(character_dict|token_list|labels|vocabulary): *(&\w+ *)?(\[|\n *- )|^(character_list|lang_char): ",
    re.M,
)
_STRING = r"""(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""  # as Python prints one
LABEL_ENCODER = re.compile(rf"({_STRING}|\d+) => (\d+) *$", re.M)
_CODEC = re.compile(rf"\{{\s*(?:{_STRING}: ?\[[\d\s,]+\],?\s*)+\}}")
_SETTINGS = "model_config.yaml"
_MOST_BYTES = 1 << 24
_PADDLE, _ESPNET = "PostProcess.character_dict", "token_list"
_EASYOCR = (["character_list"], ["number", "symbol", "lang_char"])  # of a model, and of its training
# A hybrid model's CTC head comes first. `labels` can be left over from the model that it was tuned from.
_NEMO = ("aux_ctc.decoder.vocabulary", "decoder.vocabulary", "joint.vocabulary", "labels")


def read_nemo_tokens(path: str) -> TokenList:
    return read_yaml_tokens(_read_settings(path), path)


def read_yaml_tokens(text: str | bytes, name: str) -> TokenList:
    """PaddleOCR's, EasyOCR's, ESPnet's or NeMo's."""
    yaml = import_extra("yaml", "nemo", needed_by=f"{name}: a model's YAML settings")
    try:  # This loader makes only strings, lists and mappings. So a token such as `no` stays text.
        settings = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(
            f"{name}: damaged YAML ({' '.join(str(error).split())[:80]}). Copy it again."
        ) from None
    for place in (_PADDLE, _ESPNET, *_NEMO, *(f"model.{place}" for place in _NEMO)):
        symbols = functools.reduce(_member, place.split("."), settings)
        if symbols and isinstance(symbols, list) and all(isinstance(symbol, str) for symbol in symbols):
            if place == _PADDLE:
                return TokenList(name, ["<blk>", *symbols, " "], blank="<blk>")
            return TokenList(name, symbols, pad_is_blank=False, appends_blank=place != _ESPNET)
    for keys in _EASYOCR:
        if all(isinstance(part := _member(settings, key), str) and part != "None" for key in keys):
            return TokenList(name, ["<blk>", *"".join(settings[key] for key in keys)], blank="<blk>")
    raise InputError(f"{name}: it lists no vocabulary. Give a CTC model, or its tokenizer's file.")


def read_label_encoder(text: str, name: str) -> TokenList:
    """SpeechBrain's: lines of `'a' => 3`, then a rule, then settings that may name the blank."""
    labels, _, settings = text.partition("\n====")
    table = {}
    for number, line in enumerate(labels.split("\n"), 1):
        if match := LABEL_ENCODER.match(line):
            table[_string_of(match[1], f"{name}, line {number}")] = int(match[2][:12])
        elif line.strip():
            raise InputError(f"{name}, line {number}: {line[:40]!r} is not like 'a' => 3. Mend it.")
    named = re.search(rf"^'blank_label' => ({_STRING})", settings, re.M)
    blank = _string_of(named[1], name) if named else None
    return TokenList(name, symbol_list(table, name), blank if blank in table else None)


def _string_of(literal: str, place: str) -> str:
    """It is only digits or one quoted string, so there is nothing in it to run."""
    try:
        return literal if literal.isdigit() else str(ast.literal_eval(literal)).encode().decode()
    except (SyntaxError, ValueError):
        raise InputError(f"{place}: {literal[:40]} is no string. Mend it.") from None


def kraken_tokens(data: bytes, name: str) -> TokenList | None:
    """Its codec, which is JSON like {"a": [1]}: alone, in a CoreML model, or in the header of safetensors."""
    text = ""
    if re.match(rb'(?s).{4}\0{4}\{"', data):
        with contextlib.suppress(ValueError, LookupError, TypeError, RecursionError):
            header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
            text = " ".join(map(str, header["__metadata__"].values()))
    elif at := re.search(rb"(?s)\n\x05codec\x12.{1,3}?(?=\{)|\A\s*(?=\{\s*\"[^\n]{1,40}?\": ?\[\s*\d)", data):
        text = data[at.end() : at.end() + _MOST_BYTES].decode(errors="replace")
    if not (found := _CODEC.search(text)):
        return None
    try:
        codec = {symbol.encode().decode(): label for symbol, (label,) in json.loads(found[0]).items()}
    except ValueError:
        raise InputError(
            f"{name}: its kraken codec is damaged, or has a character of several labels. List the tokens."
        ) from None
    return TokenList(name, symbol_list({"<blk>": 0} | codec, name), blank="<blk>")


def _member(settings: Any, key: str) -> Any:
    return settings.get(key) if isinstance(settings, dict) else None


def _read_settings(path: str) -> bytes:
    try:
        with tarfile.open(path) as archive:
            member = next((one for one in archive if one.name.rpartition("/")[2] == _SETTINGS), None)
            file = archive.extractfile(member) if member and member.isfile() else None
            if file is None:
                raise InputError(f"{path}: it has no {_SETTINGS}. Give a model that NeMo saved.")
            return file.read(_MOST_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Check the path.") from None
    except (tarfile.TarError, EOFError, zlib.error) as error:
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{path}: a damaged .nemo archive ({cause}). Copy it again.") from None
