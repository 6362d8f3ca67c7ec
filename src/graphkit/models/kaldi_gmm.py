"""The model type `kaldi-gmm`: the diagonal Gaussian mixtures of a Kaldi `final.mdl`."""

import numpy as np

from graphkit.decode.model import ModelOptions
from graphkit.errors import ModelError
from graphkit.formats.kaldi.model import Gmms, read_gmms
from graphkit.runtime.arrays import Array, offsets_of, ranges


class KaldiGmm:
    """It takes the features that the model was trained on, and scores only the pdfs asked for."""

    lookahead = 0

    def __init__(self, gmms: Gmms) -> None:
        self.feature_size: int = gmms.inv_vars.shape[1]
        self._first, self._sizes = gmms.first, np.diff(gmms.first)
        means, inv_vars = gmms.means_invvars.astype(np.float64), gmms.inv_vars.astype(np.float64)
        with np.errstate(divide="ignore"):
            constant = (
                np.log(gmms.weights) + (np.log(inv_vars / (2 * np.pi)) - means**2 / inv_vars).sum(1) / 2
            )
        # A Gaussian's log-likelihood is its row times (1, x, x²).
        self._rows = np.column_stack([np.maximum(constant, -1e30), means, -inv_vars / 2])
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
        starts = offsets_of(sizes)[:-1]
        scores = self._rows[ranges(self._first[states], sizes)] @ self._frame
        best = np.maximum.reduceat(scores, starts)
        costs: Array = -best - np.log(np.add.reduceat(np.exp(scores - np.repeat(best, sizes)), starts))
        return costs


def load(source: str, options: ModelOptions) -> KaldiGmm:
    return KaldiGmm(read_gmms(source))
