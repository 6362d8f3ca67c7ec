"""The model type `kaldi-gmm`: the diagonal Gaussian mixtures of a Kaldi `final.mdl`."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from graphkit.decode.model import ModelOptions
from graphkit.errors import ModelError
from graphkit.formats.audio.reader import Audio
from graphkit.formats.kaldi.model import Gmms, read_gmms
from graphkit.formats.kaldi.model_folder import FeatureSettings, read_model_folder
from graphkit.models.kaldi_features import check_settings, features_of
from graphkit.runtime.arrays import Array, offsets_of, ranges

_BLOCK_VALUES = 1 << 22  # frames times Gaussians that are scored at once


def _rows_of(gmms: Gmms) -> Array:
    """A Gaussian's log-likelihood is its row times (1, x, x²)."""
    means, inv_vars = gmms.means_invvars.astype(np.float64), gmms.inv_vars.astype(np.float64)
    with np.errstate(divide="ignore"):
        constant = np.log(gmms.weights) + (np.log(inv_vars / (2 * np.pi)) - means**2 / inv_vars).sum(1) / 2
    return np.column_stack([np.maximum(constant, -1e30), means, -inv_vars / 2])


def _mixed(scores: Array, sizes: Array) -> Array:
    """The log-likelihoods of mixtures of these sizes, from those of their Gaussians on the last axis."""
    starts = offsets_of(sizes)[:-1]
    best = np.maximum.reduceat(scores, starts, axis=-1)
    shares = np.exp(scores - np.repeat(best, sizes, axis=-1))
    mixed: Array = best + np.log(np.add.reduceat(shares, starts, axis=-1))
    return mixed


class KaldiGmm:
    """It takes the features that the model was trained on, and scores only the pdfs asked for."""

    lookahead = 0
    advice_on_audio = "Give those, or name the model's folder in place of its file."

    def __init__(self, gmms: Gmms) -> None:
        self.feature_size: int = gmms.inv_vars.shape[1]
        self._first, self._sizes = gmms.first, np.diff(gmms.first)
        self._rows = _rows_of(gmms)
        self._frame = np.ones(self._rows.shape[1])

    def reset(self, options: ModelOptions | None = None) -> None:
        """Nothing carries over from one utterance to the next."""

    def next_frame(self, features: Array) -> None:
        self._frame = np.concatenate([[1.0], features[0], np.square(features[0], dtype=np.float64)])

    def state_costs(self, states: Array) -> Array:
        if not len(states):
            return np.empty(0)
        if states.max() >= len(self._sizes):
            raise ModelError(
                f"It has {len(self._sizes)} pdfs, and the graph asks for pdf {states.max()}. "
                "Use the model that the graph was built from."
            )
        sizes = self._sizes[states]
        return -_mixed(self._rows[ranges(self._first[states], sizes)] @ self._frame, sizes)


class KaldiGmmOfAudio:
    """It makes the features of a waveform, and scores every pdf."""

    name = "kaldi-gmm"
    stream_delay = math.inf  # Its features have their mean over the whole utterance taken away.

    def __init__(self, gmms: Gmms, settings: FeatureSettings) -> None:
        check_settings(settings, gmms.inv_vars.shape[1])
        self._settings, self._sizes = settings, np.diff(gmms.first)
        self._rows = _rows_of(gmms).astype(np.float32)
        self.sample_rate = round(settings.flags["sample-frequency"])
        # Kaldi rounds the shift down to whole samples.
        stride = int(self.sample_rate * 0.001 * settings.flags["frame-shift"])
        self.frame_shift = stride / self.sample_rate

    def scores(self, features: Array) -> Array:
        """Log-likelihoods of samples within ±1."""
        return np.concatenate([np.empty((0, len(self._sizes)), np.float32), *self.scores_of_blocks(features)])

    def scores_of_blocks(self, audio: Audio | Array) -> Iterator[Array]:
        """A few frames at a time, so that the search of a long recording need not hold all its scores."""
        features = features_of(np.asarray(audio), self._settings)
        step = _BLOCK_VALUES // len(self._rows) + 1
        for start in range(0, len(features), step):
            block = features[start : start + step]
            powers = np.hstack([np.ones_like(block[:, :1]), block, np.square(block)])
            yield _mixed(powers @ self._rows.T, self._sizes)


def load(source: str, options: ModelOptions) -> KaldiGmm | KaldiGmmOfAudio:
    """A model's file takes features. Its folder takes audio, as does the file with `mfcc-config`."""
    mfcc_config, is_folder = options.get("mfcc-config"), os.path.isdir(source)
    if not is_folder and mfcc_config is None:
        return KaldiGmm(read_gmms(source))
    model = Path(source, "final.mdl") if is_folder else Path(source)
    if not model.exists():
        raise ModelError(f"{model}: there is no such file. Check the path.")
    model, settings = read_model_folder(model, mfcc_config)
    return KaldiGmmOfAudio(read_gmms(model), settings)
