"""How a GMM model's features are made, by its folder: a Kaldi experiment's, or Montreal Forced Aligner's."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from graphkit.errors import InputError, import_extra
from graphkit.formats.cursor import Cursor
from graphkit.formats.kaldi import feature_flags
from graphkit.formats.kaldi.archive import read_matrix
from graphkit.formats.kaldi.feature_flags import Flags, parse_value, read_flags
from graphkit.formats.text import open_bytes, read_bytes, read_settings, read_text
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, log

_GIVE_FEATURES = "Compute its features with Kaldi, and give those with --model kaldi-gmm:{}."
_MFA_DEFAULTS = {"use-energy": False, "high-freq": 7800.0, "left-context": 3, "right-context": 3}
_MFA_NAMES = {name.replace("-", "_"): name for name in feature_flags.MFCC} | {
    "low_frequency": "low-freq",
    "high_frequency": "high-freq",
    "num_coefficients": "num-ceps",
    "uses_cmvn": "norm-means",
    "splice_left_context": "left-context",
    "splice_right_context": "right-context",
}
_MFA_OTHER_NAMES = {
    *("type", "feature_type", "uses_deltas", "deltas", "uses_splices", "lda", "uses_voiced"),
    *("uses_speaker_adaptation", "fmllr", "fmllr_update_type", "silence_weight", "use_pitch", "pitch"),
    *("use_voicing", "use_delta_pitch", "min_f0", "max_f0", "delta_pitch", "penalty_factor"),
}


class FeatureSettings(NamedTuple):
    flags: Flags  # of all the programs
    lda: Array | None  # for spliced frames. Without it, they get deltas.
    source: Path  # the file with the flags of the MFCC
    is_adapted: bool  # whether the folder shows that the features were then transformed further


def read_model_folder(model: Path, mfcc_config: str | None) -> tuple[Path, FeatureSettings]:
    """The file of the GMMs that need no speaker's transform, and the settings of their features.

    Args:
        model: Such as `final.mdl`, in its folder.
        mfcc_config: A file to read in place of the folder's own settings of the MFCC.
    """
    folder = model.parent
    meta = _first_file(folder / "meta.json", folder / "meta.yaml")
    settings = _mfa_settings(meta, model) if meta else _kaldi_settings(folder, mfcc_config)
    if meta and mfcc_config:
        raise InputError(f"{meta} has the settings of this model's features. Leave out mfcc-config.")
    if independent := _first_file(model.with_suffix(".alimdl")):
        log.warning(
            f"graphkit adapts to no speaker (fMLLR), so it uses {independent}, which is less accurate."
        )
        return independent, settings
    if settings.is_adapted:
        raise InputError(
            f"{folder}: the model was trained on transformed features (fMLLR or fMPE), and has no "
            f"{model.stem}.alimdl for plain ones. {_GIVE_FEATURES.format(model)}"
        )
    return model, settings


def _first_file(*paths: Path) -> Path | None:
    """A broken link counts, so that reading it fails. Kaldi's `final.*` are links, easily broken."""
    return next(filter(os.path.lexists, paths), None)


def _read_lda(path: Path) -> Array:
    with open_bytes(path) as file:
        return read_matrix(Cursor(file, str(path)))


def _kaldi_settings(folder: Path, mfcc_config: str | None) -> FeatureSettings:
    """As `steps/decode.sh` reads them."""

    def optional_flags(name: str, known: Flags) -> Flags:
        return read_flags(folder / name, known) if _first_file(folder / name) else {}

    config = Path(mfcc_config) if mfcc_config else _find_mfcc_config(folder)
    splicing = optional_flags("splice_opts", feature_flags.SPLICING)
    flags = feature_flags.DEFAULTS | read_flags(config, feature_flags.MFCC) | splicing
    flags |= optional_flags("cmvn_opts", feature_flags.CMVN)
    flags |= optional_flags("delta_opts", feature_flags.DELTAS)
    if not _first_file(folder / "cmvn_opts"):
        log.warning(
            f"{folder} has no cmvn_opts, so only the features' means are normalized. If the model was "
            "trained otherwise, its results are wrong. Copy that file, or make an empty one."
        )
    lda = _read_lda(folder / "final.mat") if splicing or _first_file(folder / "final.mat") else None
    # After discriminative training, only the command at the top of a log shows the speakers' transforms.
    training_log = next(folder.glob("log/acc.*.log"), None)
    is_adapted = training_log is not None and b"transform-feats --utt2spk" in read_bytes(training_log)
    is_adapted |= _first_file(folder / "trans.1", folder / "final.fmpe") is not None
    return FeatureSettings(flags, lda, config, is_adapted)


def _find_mfcc_config(folder: Path) -> Path:
    """In the folder, or in the recipe whose `exp` folder it is under."""
    recipes = [above.parent for above in Path(os.path.abspath(folder)).parents if above.name == "exp"]
    config = _first_file(folder / "mfcc.conf", *(root / "conf/mfcc.conf" for root in [folder, *recipes[:1]]))
    if config is None:
        raise InputError(
            f"{folder}: it has no conf/mfcc.conf, meta.json or meta.yaml to say how its features are made. "
            "Name the file that it was trained with, as in --model-option mfcc-config=conf/mfcc.conf."
        )
    log.info(f"The features follow {config}.")
    return config


def _mfa_settings(meta: Path, model: Path) -> FeatureSettings:
    given = _mfa_features(meta)
    is_on = {key for key, text in given.items() if text.lower() == "true"}
    if is_on & {"use_pitch", "pitch"} or given.get("type", given.get("feature_type", "mfcc")) != "mfcc":
        raise InputError(f"{meta}: the model needs pitch, or other than MFCC. {_GIVE_FEATURES.format(model)}")
    if unknown := sorted(given.keys() - _MFA_NAMES.keys() - _MFA_OTHER_NAMES):
        raise InputError(
            f"{meta}: the settings {examples(unknown)} are unknown. {_GIVE_FEATURES.format(model)}"
        )
    flags = feature_flags.DEFAULTS | _MFA_DEFAULTS
    for key in given.keys() & _MFA_NAMES.keys():
        flags[_MFA_NAMES[key]] = parse_value(_MFA_NAMES[key], given[key], f"{meta}: {key}")
    # Models with LDA often say that they use deltas and no splices. MFA too goes by the file.
    matrix = meta.with_name("lda.mat")
    lda = _read_lda(matrix) if _first_file(matrix) or is_on & {"uses_splices", "lda"} else None
    return FeatureSettings(flags, lda, meta, bool(is_on & {"uses_speaker_adaptation", "fmllr"}))


def _mfa_features(meta: Path) -> dict[str, str]:
    """The settings that have a value, as text."""
    data = read_settings(meta) if meta.suffix == ".json" else _read_yaml(meta)
    features = data.get("features") if isinstance(data, dict) else None
    if not isinstance(features, dict):
        raise InputError(f"{meta}: it has no table of features. Give a model of MFA 2 or later.")
    return {key: str(value) for key, value in features.items() if value not in (None, "null")}


def _read_yaml(path: Path) -> Any:
    yaml = import_extra("yaml", "kaldi", needed_by=str(path))
    try:
        return yaml.load(read_text(path), yaml.BaseLoader)  # It makes only strings, lists and mappings.
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML ({' '.join(str(error).split())[:120]}). Mend it.") from None
