"""Finding the files of a published model: `hf:NAME`, `hf:FOLDER`, `onnx:FOLDER` or `onnx:FILE`."""

import os
import re
from pathlib import Path
from typing import Any

from graphkit.errors import ModelError
from graphkit.formats import hugging_face
from graphkit.formats.text import read_settings
from graphkit.runtime.report import examples

_ONNX = "onnx:"
_ONNX_SUBFOLDER = "onnx"  # where the Hub's repositories keep their exports
_QUANTIZED = re.compile(r"[._-](u?int8|fp16|q4|q4f16|bnb4|quantized|quant)\.onnx$")


def files_of_model(source: Any, *, with_lm: bool = False) -> Any:
    """The folder that has a model's tokens and settings. Anything but a model's name is given back."""
    if not isinstance(source, str) or os.path.exists(source):
        return source
    if source.startswith(hugging_face.PREFIX):
        return hugging_face.folder_of(source, with_lm=with_lm)
    return folder_of_network(network_file(source.removeprefix(_ONNX))) if source.startswith(_ONNX) else source


def network_file(source: str) -> Path:
    """The ONNX file itself; or a folder's, which is not quantized if it has both kinds."""
    path, name = Path(source), f"The model {_ONNX}{source}"
    if not path.is_dir():
        if not path.is_file():
            raise ModelError(f"{name}: there is no such file or folder. Check the path.")
        return path
    files = sorted(path.glob("[!.]*.onnx")) or sorted(path.glob(f"{_ONNX_SUBFOLDER}/[!.]*.onnx"))
    files = [file for file in files if not _QUANTIZED.search(file.name)] or files
    if usual := [file for file in files if file.name.partition(".")[0] == "model"]:
        files = usual
    if any("joiner" in file.name for file in files):
        files = [file for file in files if "ctc" in file.name]
        if not files:
            raise ModelError(f"{name}: it is a transducer, with a joiner. Give a CTC model.")
    if len(files) != 1:
        found = f"several networks ({examples(file.name for file in files)})" if files else "no .onnx file"
        raise ModelError(f"{name}: it has {found}. Name the file, as in {_ONNX}{path / 'model.onnx'}.")
    return files[0]


def folder_of_network(file: Path) -> Path:
    folder = file.parent
    if folder.name == _ONNX_SUBFOLDER and not any(folder.glob("*.json")) and not any(folder.glob("*.txt")):
        return folder.parent
    return folder


def preprocessor_settings(folder: Path) -> dict[str, Any]:
    """Those of a Hugging Face feature extractor, in either of the files that it is saved in."""
    nested = read_settings(folder / "processor_config.json").get("feature_extractor")
    return nested if isinstance(nested, dict) else read_settings(folder / "preprocessor_config.json")
