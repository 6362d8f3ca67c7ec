"""The features of the networks that are exported for sherpa-onnx, by their metadata."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from graphkit.errors import ModelError, import_extra
from graphkit.runtime.arrays import Array

USUAL_BINS = 80
_FRAMES_A_SECOND = 100


class Fbank(NamedTuple):
    """Log mel filter banks, from kaldi-native-fbank. The defaults are icefall's.

    Frame i is centred on the middle of the i-th 10 ms, and the signal is mirrored at its ends.
    """

    rate: int
    bins: int
    scale: float = 1.0  # of the samples
    low_frequency: float = 20.0
    high_frequency: float = -400.0  # If it is not above 0, it counts from half the rate.
    window: str = "povey"
    removes_offset: bool = True
    preemphasis: float = 0.97
    pads_window: bool = True  # to a power of two
    is_librosa: bool = False  # whose mel scale and areas differ from Kaldi's
    log_guard: float = 0.0  # If above 0, it is added before the logarithm, in place of Kaldi's floor.
    is_whisper: bool = False  # Then only the rate and the bins count.
    normalizes: bool = False  # each bin, to zero mean and unit variance over the input

    @property
    def hop(self) -> int:
        """The samples from one frame to the next."""
        return self.rate // _FRAMES_A_SECOND

    def __call__(self, samples: Array) -> Array:
        library = import_extra("kaldi_native_fbank", "onnx")
        computer = self._computer(library)
        computer.accept_waveform(self.rate, (samples * np.float32(self.scale)).tolist())
        computer.input_finished()
        frames = [computer.get_frame(frame) for frame in range(computer.num_frames_ready)]
        features: Array = np.array(frames, np.float32).reshape(-1, self.bins)
        if self.log_guard:
            features = np.log(features + np.float32(self.log_guard))
        if self.normalizes and len(features):
            features = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-5)
        return features

    def window_of(self, features: Array) -> Array:
        """As a streaming network takes it. Whisper's are logarithms down to 80 dB below the window's peak."""
        if not self.is_whisper:
            return features
        logarithms = np.log10(np.maximum(features, 1e-10))
        scaled: Array = np.maximum(logarithms, logarithms.max() - 8) / 4 + 1
        return scaled

    def _computer(self, library: Any) -> Any:
        if self.is_whisper:
            options = library.WhisperFeatureOptions()
            options.dim = self.bins
            return library.OnlineWhisperFbank(options)
        options = library.FbankOptions()
        frame, mel = options.frame_opts, options.mel_opts
        frame.samp_freq, frame.dither, frame.snip_edges = self.rate, 0.0, False
        frame.window_type, frame.remove_dc_offset = self.window, self.removes_offset
        frame.preemph_coeff, frame.round_to_power_of_two = self.preemphasis, self.pads_window
        options.use_log_fbank = not self.log_guard
        mel.num_bins, mel.is_librosa = self.bins, self.is_librosa
        mel.low_freq, mel.high_freq = self.low_frequency, self.high_frequency
        return library.OnlineFbank(options)


def family_of(metadata: Mapping[str, str]) -> str | None:
    """icefall, wenet or nemo; None for a network whose features are not known."""
    kind = metadata.get("model_type", "")
    if kind in ("zipformer2_ctc", "zipformer2"):
        return "icefall"
    return "wenet" if kind == "wenet_ctc" else "nemo" if kind.startswith("EncDec") else None


def fbank_of(metadata: Mapping[str, str], rate: int, bins: int, *, is_streaming: bool) -> Fbank:
    """For a network of a known family."""
    fbank, family = Fbank(rate, bins), family_of(metadata)
    if family == "wenet":
        return fbank._replace(scale=32768.0)
    if family == "icefall":
        return fbank._replace(is_whisper=is_streaming and metadata.get("feature") == "whisper")
    if (normalization := metadata.get("normalize_type", "")) not in ("", "NA", "per_feature"):
        raise ModelError(f"Its features are normalized by {normalization!r}, which is unknown. Give those.")
    fbank = fbank._replace(
        low_frequency=0.0,
        high_frequency=0.0,
        window="hann",
        removes_offset=False,
        normalizes=normalization == "per_feature" and not is_streaming,
    )
    if metadata.get("is_giga_am", "0") != "0":
        return fbank._replace(preemphasis=0.0, pads_window=False)
    if (
        metadata.get("is_encoder") and not is_streaming
    ):  # Here sherpa-onnx keeps these two as icefall has them.
        fbank = fbank._replace(high_frequency=-400.0, window="povey")
    return fbank._replace(is_librosa=True, log_guard=2**-24 if is_streaming or fbank.normalizes else 0)
