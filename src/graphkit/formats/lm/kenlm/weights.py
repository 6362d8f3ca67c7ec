"""The weights of a KenLM binary."""

import numpy as np

from graphkit.formats.cursor import Cursor
from graphkit.lm.ngram import ABSENT_UNKNOWN_LOGPROB
from graphkit.runtime.arrays import Array

_LARGEST = 1e4  # as in an ARPA file


def plain_weights(cursor: Cursor, logprob: Array, backoff: Array) -> tuple[Array, Array]:
    """As a model holds them. Minus infinity becomes what KenLM gives to an <unk> that the ARPA lacked."""
    with np.errstate(invalid="ignore"):
        if not (np.all(logprob < _LARGEST) and np.all(backoff < _LARGEST)):
            raise cursor.error("damaged, with a weight that is not a number")
    lowest, zero = np.float32(ABSENT_UNKNOWN_LOGPROB), np.float32(0)
    # KenLM has -0.0 for a flag. Adding zero makes it 0.0.
    return np.where(logprob > -_LARGEST, logprob, lowest) + zero, np.maximum(backoff, lowest) + zero
