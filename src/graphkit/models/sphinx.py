"""The model type `sphinx`: the senone scores of a CMU Sphinx model, computed by PocketSphinx."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from graphkit.decode.model import ModelOptions
from graphkit.errors import ModelError, import_extra
from graphkit.formats.audio.reader import as_waveform
from graphkit.formats.sphinx.model import read_sphinx_model
from graphkit.runtime.arrays import Array

_NATS_PER_UNIT = 1024 * math.log(1.0001)
# PocketSphinx only scores while it searches, so it gets one word to search for. Without pl_window=0
# it would log each frame twice.
_SETTINGS = {"compallsen": True, "pl_window": 0, "fwdflat": False, "bestpath": False, "loglevel": "FATAL"}
_GRAMMAR = "#JSGF V1.0; grammar g; public <g> = word;"


class SphinxSenones:
    stream_delay = math.inf  # Its features have their mean over the whole utterance taken away.

    def __init__(self, folder: str) -> None:
        import_extra("pocketsphinx", "sphinx")
        mdef = read_sphinx_model(folder).mdef  # PocketSphinx ends the process on some damaged files.
        self._folder, self._phone, self._senones = folder, mdef.phones[-1], mdef.num_senones
        config = self._decoder(None).config
        self.sample_rate, self.frame_shift = int(config["samprate"]), 1 / config["frate"]

    def _decoder(self, log_folder: str | None) -> Any:
        try:
            return import_extra("pocketsphinx", "sphinx").Decoder(
                hmm=self._folder, lm=None, dict=None, senlogdir=log_folder, **_SETTINGS
            )
        except RuntimeError:
            raise ModelError(
                f"{self._folder}: PocketSphinx cannot load this model. "
                "It needs means, variances, feat.params, and sendump or mixture_weights."
            ) from None

    def scores(self, features: Array) -> Array:
        """Log-likelihoods, relative to each frame's best, of samples within ±1."""
        if np.ndim(features) != 1:
            raise ModelError(f"It takes a waveform, and got an array of shape {np.shape(features)}.")
        samples = np.clip(np.round(as_waveform(features) * 32768), -32768, 32767).astype(np.int16)
        if not len(samples):
            return np.empty((0, self._senones), np.float32)
        with tempfile.TemporaryDirectory(prefix="graphkit-sphinx-") as folder:
            decoder = self._decoder(folder)  # A used one remembers the noise of earlier utterances.
            decoder.add_word("word", self._phone, False)
            decoder.add_jsgf_string("word", _GRAMMAR)
            decoder.activate_search("word")
            decoder.start_utt()
            decoder.process_raw(samples.tobytes(), full_utt=True)
            decoder.end_utt()
            frames = decoder.n_frames() - 1
            del decoder
            data = b"".join(path.read_bytes() for path in Path(folder).glob("*.sen"))
        rows = data[data.find(b"endhdr\n") + 11 :]  # A marker follows the header; a count leads each row.
        if len(rows) != 2 * frames * (self._senones + 1):
            raise ModelError(
                f"PocketSphinx did not log all its scores. Make room in {tempfile.gettempdir()}."
            )
        return np.frombuffer(rows, np.int16).reshape(frames, self._senones + 1)[:, 1:] * np.float32(
            -_NATS_PER_UNIT
        )


def load(source: str, options: ModelOptions) -> SphinxSenones:
    return SphinxSenones(source)
