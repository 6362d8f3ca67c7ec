"""The tokens in a `.nemo` archive. Only its settings are read, and never its weights."""

import functools
import tarfile
import zlib
from typing import Any

from graphkit.errors import InputError, import_extra
from graphkit.lexicon.tokens import TokenList

_SETTINGS = "model_config.yaml"
_MOST_BYTES = 1 << 24
# A hybrid model's CTC head comes first. `labels` can be left over from the model that it was tuned from.
_PLACES = ("aux_ctc.decoder.vocabulary", "decoder.vocabulary", "joint.vocabulary", "labels")


def read_nemo_tokens(path: str) -> TokenList:
    settings = _read_settings(path)
    for place in _PLACES:
        symbols = functools.reduce(_member, place.split("."), settings)
        if symbols and isinstance(symbols, list) and all(isinstance(symbol, str) for symbol in symbols):
            return TokenList(path, symbols, pad_is_blank=False, appends_blank=True)
    raise InputError(
        f"{path}: its {_SETTINGS} lists no vocabulary. Give a CTC model, or its tokenizer's file."
    )


def _member(settings: Any, key: str) -> Any:
    return settings.get(key) if isinstance(settings, dict) else None


def _read_settings(path: str) -> Any:
    yaml = import_extra("yaml", "nemo", needed_by=f"{path}: a .nemo archive")
    try:
        with tarfile.open(path) as archive:
            member = next((one for one in archive if one.name.rpartition("/")[2] == _SETTINGS), None)
            file = archive.extractfile(member) if member and member.isfile() else None
            if file is None:
                raise InputError(f"{path}: it has no {_SETTINGS}. Give a model that NeMo saved.")
            # This loader makes only strings, lists and mappings. So a token such as `no` stays text.
            return yaml.load(file.read(_MOST_BYTES), yaml.BaseLoader)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Check the path.") from None
    except (tarfile.TarError, EOFError, zlib.error, yaml.YAMLError, RecursionError) as error:
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{path}: a damaged .nemo archive ({cause}). Copy it again.") from None
