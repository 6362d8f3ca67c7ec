import numba
import numpy as np

from graphkit.lm.table import BLOCK_SIZE, LM_ARC
from graphkit.lm.table_scan import scan


def compiled_scan(arcs, first, count, low, high):
    return scan(arcs, first, count, low, high)


def test_the_vector_code_does_what_the_python_says():
    rng, compiled = np.random.default_rng(0), numba.njit(compiled_scan)
    for _ in range(500):
        arcs = np.zeros(BLOCK_SIZE + 3, LM_ARC)
        arcs["key"] = np.sort(rng.integers(2**32, size=len(arcs)))
        arcs["cost"] = rng.normal(1, 3, len(arcs))
        low, high = sorted(rng.choice(arcs["key"], 2).tolist())
        arguments = arcs, int(rng.integers(4)), int(rng.integers(BLOCK_SIZE + 1)), low, high
        assert compiled(*arguments) == scan(*arguments)
