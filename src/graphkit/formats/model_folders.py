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
_TRANSDUCER_LM_WEIGHT, _WHISPER_LM_WEIGHT = 0.35, 0.05
_QUANTIZED = re.compile(r"[._-](u?int8|fp16|q4|q4f16|bnb4|quantized|quant)\.onnx$")


def files_of_model(source: Any, *, with_lm: bool = False) -> Any:
    """The folder that has a model's tokens and settings. Anything but a model's name is given back."""
    if not isinstance(source, str) or os.path.exists(source):
        return source
    if source.startswith(hugging_face.PREFIX):
        return hugging_face.folder_of(source, with_lm=with_lm)
    return folder_of_network(network_file(source.removeprefix(_ONNX))) if source.startswith(_ONNX) else source


def network_file(source: str) -> Path:
    """The ONNX file itself; or a folder's network or encoder, which is not quantized if it has both kinds."""
    path, name = Path(source), f"The model {_ONNX}{source}"
    if not path.is_dir():
        if not path.is_file():
            raise ModelError(f"{name}: there is no such file or folder. Check the path.")
        return path
    files = sorted(path.glob("[!.]*.onnx")) or sorted(path.glob(f"{_ONNX_SUBFOLDER}/[!.]*.onnx"))
    if _is_only_transducer(files):
        files = [file for file in files if "encoder" in file.name]
    files = _unquantized(files)
    if usual := [file for file in files if file.name.partition(".")[0] == "model"]:
        files = usual
    if any("joiner" in file.name for file in files):
        files = list(filter(_is_ctc, files))
    if len(files) != 1:
        found = f"several networks ({examples(file.name for file in files)})" if files else "no .onnx file"
        raise ModelError(f"{name}: it has {found}. Name the file, as in {_ONNX}{path / 'model.onnx'}.")
    return files[0]


def lm_weight_for(folder: Path) -> float | None:
    """A transducer and Whisper know more of the language than a CTC model, so they want less of an LM."""
    if _is_only_transducer(list(folder.glob("[!.]*.onnx"))):
        return _TRANSDUCER_LM_WEIGHT
    return _WHISPER_LM_WEIGHT if hugging_face.is_whisper(folder) else None


def _is_only_transducer(files: list[Path]) -> bool:
    return any("joiner" in file.name for file in files) and not any(map(_is_ctc, files))


def _is_ctc(file: Path) -> bool:
    """Of the files beside a transducer's."""
    is_named = "ctc" in file.name or file.name.partition(".")[0] == "model"
    return is_named and not re.search("encoder|decoder|joiner", file.name)


def _unquantized(files: list[Path]) -> list[Path]:
    return [file for file in files if not _QUANTIZED.search(file.name)] or files


def transducer_files(encoder: Path) -> list[Path]:
    """The decoder and the joiner that go with this file; none if it is no transducer's encoder."""
    parts = []
    for part in ("decoder", "joiner") if "encoder" in encoder.name else ():
        twin = encoder.with_name(encoder.name.replace("encoder", part))
        files = sorted(file for file in encoder.parent.glob("[!.]*.onnx") if part in file.name)
        plain = twin.with_name(_QUANTIZED.sub(".onnx", twin.name))
        parts.append(next(([one] for one in (twin, plain) if one in files), _unquantized(files)))
    if not (parts and parts[1]):
        return []
    if any(len(files) != 1 for files in parts):
        raise ModelError(
            f"{encoder}: no single decoder and joiner lie beside it. Name the three files alike."
        )
    return [files[0] for files in parts]


def folder_of_network(file: Path) -> Path:
    folder = file.parent
    if folder.name == _ONNX_SUBFOLDER and not any(folder.glob("*.json")) and not any(folder.glob("*.txt")):
        return folder.parent
    return folder


def preprocessor_settings(folder: Path) -> dict[str, Any]:
    """Those of a Hugging Face feature extractor, in either of the files that it is saved in."""
    nested = read_settings(folder / "processor_config.json").get("feature_extractor")
    return nested if isinstance(nested, dict) else read_settings(folder / "preprocessor_config.json")
