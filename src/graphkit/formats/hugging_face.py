"""`hf:NAME` and `hf:FOLDER`: a model's files from the Hugging Face Hub, and loading it with transformers.

A repository's own code is never run, and weights are read only from safetensors, since the older files are
pickles.
"""

import contextlib
import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from graphkit.errors import GraphkitError, ModelError, import_extra
from graphkit.formats.text import read_settings
from graphkit.runtime.report import examples

PREFIX = "hf:"
_SMALL_FILES = {
    "allow_patterns": ["*.json", "*.model", "vocab.txt", "merges.txt"],
    "ignore_patterns": ["*/*"],
}
_LM_FILES = {"allow_patterns": ["config.json", "language_model/*"]}
_UNUSED_WEIGHTS = ("masked_spec_embed",)  # Only training reads it, and many models lack it.


def folder_of(name: str, *, with_lm: bool = False) -> Path:
    """With its settings and tokens, or with its language model. Those of the Hub are downloaded once."""
    source = name.removeprefix(PREFIX)
    return Path(source) if os.path.isdir(source) else _downloaded(source, with_lm)


@functools.cache
def _downloaded(repository: str, with_lm: bool) -> Path:
    hub, utilities = (import_extra(module, "hf") for module in ("huggingface_hub", "huggingface_hub.utils"))
    try:
        with contextlib.nullcontext() if with_lm and os.isatty(2) else utilities.disable_progress_bars():
            return Path(hub.snapshot_download(repository, **_LM_FILES if with_lm else _SMALL_FILES))
    except Exception as error:
        raise ModelError(
            f"The model {PREFIX}{repository}: it is no folder here, and the Hub does not give it "
            f"({_first_line(error)}). Check its name and your connection; for a gated one, log in with "
            "`hf auth login`."
        ) from None


def load_network(name: str, loader: str, kind: str, device: str, **settings: Any) -> Any:
    """`loader` is a class of transformers, such as AutoModelForCTC, and `kind` says what that loads."""
    torch, transformers = import_extra("torch", "hf"), import_extra("transformers", "hf")
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ModelError(
            f"The model {name}: it cannot run on the device {device!r} ({_first_line(error)}). Try cpu."
        ) from None
    if (
        "auto_map" in (config := config_of(name))
        and config.get("model_type") not in transformers.CONFIG_MAPPING
    ):
        raise ModelError(
            f"The model {name}: it needs its repository's own code, which graphkit never runs. "
            "Load it yourself, and give it in Python."
        )
    with _explaining(name, f"Give {kind}, with its weights as safetensors."):
        network, report = getattr(transformers, loader).from_pretrained(
            name.removeprefix(PREFIX),
            trust_remote_code=False,
            use_safetensors=True,
            output_loading_info=True,
            dtype=torch.float32,
            **settings,
        )
    if missing := sorted(key for key in report["missing_keys"] if not key.endswith(_UNUSED_WEIGHTS)):
        raise ModelError(
            f"The model {name}: it has no weights for {examples(missing, 2)}, which would be random. "
            f"Give one that was trained as {kind}."
        )
    return network.to(device).eval()


def load_preprocessor(name: str, loader: str) -> Any:
    """`loader` is AutoTokenizer or AutoFeatureExtractor."""
    with _explaining(name, "Save its processor into its folder too."):
        transformers = import_extra("transformers", "hf")
        return getattr(transformers, loader).from_pretrained(folder_of(name), trust_remote_code=False)


def is_whisper(folder: Path) -> bool:
    return read_settings(folder / "config.json").get("model_type") == "whisper"


def config_of(name: str) -> dict[str, Any]:
    if not (config := read_settings(folder_of(name) / "config.json")):
        raise ModelError(f"The model {name}: it has no config.json. Give a model of transformers.")
    return config


@contextlib.contextmanager
def _explaining(name: str, fix: str) -> Iterator[None]:
    """Within the block transformers says nothing, and its errors become one line."""
    try:
        with quiet_transformers():
            yield
    except GraphkitError:
        raise
    except Exception as error:
        raise ModelError(f"The model {name} failed to load ({_first_line(error)}). {fix}") from None


@contextlib.contextmanager
def quiet_transformers() -> Iterator[None]:
    """On a terminal its bars stay, as a download can take minutes."""
    logging = import_extra("transformers", "hf").utils.logging
    verbosity, hides_bars = logging.get_verbosity(), logging.is_progress_bar_enabled() and not os.isatty(2)
    logging.set_verbosity_error()
    if hides_bars:
        logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(verbosity)
        if hides_bars:
            logging.enable_progress_bar()


def _first_line(error: BaseException) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200].rstrip(". ")
