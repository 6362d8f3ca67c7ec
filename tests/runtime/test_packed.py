import copy
import gc
import weakref
from typing import NamedTuple

import numba
import numpy as np
import pytest

from graphkit.runtime.arrays import record
from graphkit.runtime.packed import packed


class Inner(NamedTuple):
    values: np.ndarray
    is_on: bool


class Outer(NamedTuple):
    inner: Inner
    scale: float
    state: np.record


@numba.njit(_nrt=False)
def add_up(outer):
    if outer.inner.is_on:
        outer.state.total += outer.scale * outer.inner.values[-1]
    return outer.state.total


def test_a_kernel_reads_and_writes_the_arrays_of_a_packed_tuple():
    values, state = np.arange(4.0), np.zeros(1, record([("total", "f8")]))
    stand_in = packed(Outer(Inner(values, True), 0.5, state[0]))
    add_up(stand_in)
    values[-1] = 10
    add_up(stand_in)
    assert state["total"] == 0.5 * 3 + 0.5 * 10

    with pytest.raises(TypeError, match="addresses"):
        copy.deepcopy(stand_in)

    alive = weakref.ref(values)
    del values
    gc.collect()
    assert alive() is not None
    del stand_in
    gc.collect()
    assert alive() is None


def test_tuples_of_one_class_keep_their_own_types():
    for values in (np.arange(8.0), np.arange(8.0)[::2], np.arange(8, dtype=np.int16)):
        state = np.zeros(1, record([("total", "f8")]))
        assert add_up(packed(Outer(Inner(values, True), 2.0, state[0]))) == 2 * values[-1]
