"""What the input labels of a graph stand for."""

import numpy as np

from graphkit.runtime.arrays import Array

LABEL = np.dtype(
    [
        ("column", "<i4"),  # of the scores
        ("unit", "<i4"),  # the token or phone, as an index into `Graph.units`
        ("state", "<i4"),  # the HMM state within the phone
        ("loop", "?"),  # it is a self-loop, which follows its state's forward label (Kaldi's "reordering")
        ("final", "?"),  # it leaves the phone
    ]
)


def ctc_labels(columns: int) -> Array:
    """A CTC label is its token, and its column + 1."""
    labels = np.zeros(columns + 1, LABEL)
    labels["unit"][1:] = np.arange(1, columns + 1)
    labels["column"][1:] = np.arange(columns)
    return labels
