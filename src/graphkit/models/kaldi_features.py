"""The features of a Kaldi GMM model, from kaldi-native-fbank: MFCC, CMVN, and then deltas or LDA."""

from typing import Any

import numpy as np

from graphkit.errors import ModelError, import_extra
from graphkit.formats.audio.reader import as_waveform, is_at_integer_scale
from graphkit.formats.kaldi.feature_flags import Flags
from graphkit.formats.kaldi.model_folder import FeatureSettings
from graphkit.runtime.arrays import Array

_BLOCK_SAMPLES = 1 << 16


def check_settings(settings: FeatureSettings, size: int) -> None:
    """That the library takes the settings, and that they make the `size` features that the GMMs take."""
    library, flags, lda = import_extra("kaldi_native_fbank", "kaldi"), settings.flags, settings.lda
    try:
        library.OnlineMfcc(_mfcc_options(library, flags))
    except ValueError as error:
        raise ModelError(f"{settings.source}: its settings make no MFCC ({error}). Mend them.") from None
    if lda is None:
        made, how, wanted = flags["num-ceps"] * (flags["delta-order"] + 1), "with deltas", size
    else:
        made, how = flags["num-ceps"] * (flags["left-context"] + 1 + flags["right-context"]), "when spliced"
        wanted = made if lda.shape[1] == made + 1 else lda.shape[1]  # A further column is an offset.
        if len(lda) != size:
            raise ModelError(
                f"The model's LDA matrix makes {len(lda)} features, and its GMMs take {size}. "
                "Copy both from the folder that it was trained in."
            )
    if made != wanted:
        raise ModelError(
            f"{settings.source}: it gives {made} features {how}, and the model takes {wanted}. Check that "
            "its folder has all its files. If it needs pitch, give features with kaldi-gmm:FOLDER/final.mdl."
        )


def features_of(samples: Array, settings: FeatureSettings) -> Array:
    """[frames, features] of one utterance, whose samples are within ±1 or are integers."""
    if samples.ndim != 1:
        raise ModelError(
            f"It takes a waveform, and got an array of shape {samples.shape}. "
            "For features, name the model's file in place of its folder."
        )
    if is_at_integer_scale(waveform := as_waveform(samples)):
        raise ModelError("It got floats far beyond ±1. Divide 16-bit ones by 32768.")
    library, flags = import_extra("kaldi_native_fbank", "kaldi"), settings.flags
    features = _mfcc(library, waveform, flags)
    if not len(features):
        return features
    if flags["norm-means"]:
        statistics = library.compute_cmvn_stats(features)
        features = library.apply_cmvn(statistics, library.CmvnOptions(flags["norm-vars"]), features)
    if settings.lda is None:
        deltas = library.DeltaOptions(flags["delta-order"], flags["delta-window"])
        return np.asarray(library.compute_deltas(deltas, features))
    splicing = library.SpliceOptions(flags["left-context"], flags["right-context"])
    spliced = library.splice_frames(features, splicing)
    return np.asarray(library.FeatureTransform(settings.lda).apply(spliced))


def _mfcc(library: Any, waveform: Array, flags: Flags) -> Array:
    computer = library.OnlineMfcc(_mfcc_options(library, flags))
    # Without dither, digital silence is far from all that the model knows, and spoils the mean. The
    # library's has no seed, so results would not repeat.
    random = np.random.default_rng(0)
    for start in range(0, len(waveform), _BLOCK_SAMPLES):
        block = waveform[start : start + _BLOCK_SAMPLES] * 32768
        dithered = block + flags["dither"] * random.standard_normal(len(block))
        computer.accept_waveform(flags["sample-frequency"], dithered.tolist())
    computer.input_finished()
    return np.array([computer.get_frame(frame) for frame in range(computer.num_frames_ready)], np.float32)


def _mfcc_options(library: Any, flags: Flags) -> Any:
    options = library.MfccOptions()
    frame, mel = options.frame_opts, options.mel_opts
    frame.samp_freq, frame.dither, frame.snip_edges = flags["sample-frequency"], 0.0, flags["snip-edges"]
    frame.frame_length_ms, frame.frame_shift_ms = flags["frame-length"], flags["frame-shift"]
    frame.remove_dc_offset, frame.preemph_coeff = flags["remove-dc-offset"], flags["preemphasis-coefficient"]
    frame.window_type, frame.blackman_coeff = flags["window-type"], flags["blackman-coeff"]
    frame.round_to_power_of_two = flags["round-to-power-of-two"]
    mel.num_bins, mel.low_freq, mel.high_freq = flags["num-mel-bins"], flags["low-freq"], flags["high-freq"]
    for name in ("num-ceps", "cepstral-lifter", "use-energy", "raw-energy", "energy-floor", "htk-compat"):
        setattr(options, name.replace("-", "_"), flags[name])
    return options
