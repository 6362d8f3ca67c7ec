"""The language model that pyctcdecode, or a Hugging Face processor, saves beside a CTC model's tokens."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from graphkit.errors import InputError
from graphkit.formats.model_folders import files_of_model
from graphkit.formats.text import is_path, parse_json, read_text
from graphkit.runtime.report import examples

_SUBFOLDER, _WEIGHTS_FILE, _WORDS_FILE = "language_model", "attrs.json", "unigrams.txt"
_MODEL_SUFFIXES = (".arpa", ".bin", ".binary", ".klm", ".lm", ".trie", ".scorer", ".gz", ".bz2", ".xz")
_LARGEST_WEIGHT = 1e4


class SavedLm(NamedTuple):
    path: Path
    settings: dict[str, float]  # lm_weight and word_penalty, as far as the folder gives them
    notes: list[str]
    unknown_offset: float | None  # what pyctcdecode adds to the logarithm of a word that is not listed
    listed: list[str]  # the words of unigrams.txt; none stands for all of the model's


def find_saved_lm(tokens: Any) -> SavedLm | None:
    """None unless `tokens` is a model's folder, and that has a language model."""
    tokens = files_of_model(tokens, with_lm=True)
    if not (is_path(tokens) and os.path.isdir(folder := Path(tokens, _SUBFOLDER))):
        return None
    files = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__")))
    models = [path for path in files if path.suffix.lower() in _MODEL_SUFFIXES]
    if len(models) != 1:
        found = (
            f"several language models ({examples(path.name for path in models)})" if models else "no model"
        )
        raise InputError(f"{folder}: it has {found}. Name the ARPA file or KenLM binary with --lm.")
    attributes = _read_attributes(folder / _WEIGHTS_FILE)
    settings = {}
    if "alpha" in attributes:
        settings["lm_weight"] = float(attributes["alpha"])
    if "beta" in attributes:  # It is a reward.
        settings["word_penalty"] = 0.0 - attributes["beta"]
    taken = "".join(f"; {name.replace('_', '-')} {value:g}" for name, value in settings.items())
    notes = [f"Language model: {models[0]}{taken}"]
    if attributes.get("score_boundary") is False:
        notes.append(
            f"{_WEIGHTS_FILE} turns score_boundary off, but the graph scores a sentence's start and end"
        )
    listed = read_text(folder / _WORDS_FILE).split() if (folder / _WORDS_FILE).is_file() else []
    return SavedLm(models[0], settings, notes, attributes.get("unk_score_offset"), listed)


def _read_attributes(path: Path) -> dict[str, Any]:
    if not os.path.lexists(path):
        return {}
    attributes = parse_json(read_text(path), str(path), "Mend it, or name the model with --lm.")
    if not isinstance(attributes, dict):
        raise InputError(f'{path}: expected an object like {{"alpha": 0.5, "beta": 1.5}}. Mend it.')
    for name, least in (("alpha", 0.0), ("beta", -_LARGEST_WEIGHT), ("unk_score_offset", -_LARGEST_WEIGHT)):
        value = attributes.get(name, 0)
        if type(value) not in (int, float) or not least <= value <= _LARGEST_WEIGHT:
            raise InputError(
                f"{path}: {name} is {value!r:.40}. Give a number from {least:g} to {_LARGEST_WEIGHT:g}."
            )
    return attributes
