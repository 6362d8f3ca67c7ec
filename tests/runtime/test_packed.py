import copy
import gc
import weakref
from typing import NamedTuple

import numba
import numpy as np

from graphkit.runtime.arrays import record
from graphkit.runtime.jit import kernel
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

    other = copy.deepcopy(stand_in)
    values[-1] = 1000
    assert add_up(other) == state["total"] + 0.5 * 10  # It has arrays of its own.

    alive = weakref.ref(values)
    del values
    gc.collect()
    assert alive() is not None
    del stand_in
    gc.collect()
    assert alive() is None


def test_a_kernel_takes_a_named_tuple_with_a_strided_array_as_it_is():
    state = np.zeros(1, record([("total", "f8")]))
    assert kernel(add_up.py_func)(Outer(Inner(np.arange(9.0)[::-4], True), 2.0, state[0])) == 2 * 0
    assert kernel(add_up.py_func)(Outer(Inner(np.arange(9.0)[1::3], True), 2.0, state[0])) == 2 * 7


def test_tuples_of_one_class_keep_their_own_types():
    for values in (np.arange(8.0), np.arange(8.0)[::2], np.arange(8, dtype=np.int16)):
        state = np.zeros(1, record([("total", "f8")]))
        assert add_up(packed(Outer(Inner(values, True), 2.0, state[0]))) == 2 * values[-1]
