"""Arithmetic on float32 for loops that must become vector code.

LLVM leaves a loop scalar if it calls the C library's `exp` or `log`, seeks the largest of floats, or adds
them up in order. These functions do the same by integer operations, products and choices, which every
processor has for vectors. numba widens the result of 32-bit integer arithmetic, so each is narrowed again.
"""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import compiles, inner, vector_loop

Float32 = Any
Int32 = Any

_ZERO, _ONE, _TWO = np.float32(0), np.float32(1), np.float32(2)
_LN_2, _LOG2_E = np.float32(math.log(2)), np.float32(1 / math.log(2))
_FRACTION_BITS = 23  # of a float32, under its 8 bits of exponent and its sign
_ALL_BUT_SIGN = 0x7FFFFFFF

LOWEST_RANK, HIGHEST_RANK = np.int32(-(2**31)), np.int32(2**31 - 1)


@inner
def _bits_of(value: Float32) -> Int32:
    return np.float32(value).view(np.int32)


@inner
def _from_bits(bits: Int32) -> Float32:
    return np.int32(bits).view(np.float32)


@inner
def rank_of(value: Float32) -> Int32:
    """An integer that sorts as the float does. A NaN lies beyond the infinity of its sign."""
    return _turn_negatives(_bits_of(value))


@inner
def from_rank(rank: Int32) -> Float32:
    return _from_bits(_turn_negatives(rank))


@inner
def _turn_negatives(bits: Int32) -> Int32:
    """Reverse the order of the numbers below 0. With an `if`, LLVM may leave the caller's loop scalar."""
    ones_if_negative = np.int32(bits >> 31)
    return np.int32(bits ^ (ones_if_negative & _ALL_BUT_SIGN))


@vector_loop
def largest(values: Array) -> Float32:
    """Of values that hold no NaN; minus infinity if there are none."""
    top = rank_of(np.float32(-np.inf))
    for index in range(len(values)):
        top = max(top, rank_of(values[index]))
    return from_rank(top)


_LEAST_POWER = np.float32(-80)  # Its exponential is not yet a slow subnormal.
_ROUNDER = np.float32(1.5 * 2**_FRACTION_BITS)  # A sum with it is whole, and has that number in its low bits.
_EXP_SERIES = tuple(np.float32(math.log(2) ** n / math.factorial(n)) for n in range(6, -1, -1))


@inner
def exp(power: Float32) -> Float32:
    """As 2 ** whole * 2 ** rest. A power below -80 counts as that, and one above 80 gives nonsense."""
    power = power if power > _LEAST_POWER else _LEAST_POWER
    rounded = _multiply_add(power, _LOG2_E, _ROUNDER)
    rest = _multiply_add(power, _LOG2_E, _ROUNDER - rounded)
    whole_as_exponent = np.int32(_bits_of(rounded) << _FRACTION_BITS)
    return _from_bits(_bits_of(_polynomial(_EXP_SERIES, rest)) + whole_as_exponent)


_SCALE_POWER = 24  # Scaled by 2 to this power, no number is subnormal.
_SCALE = np.float32(2**_SCALE_POWER)
_BITS_OF_ROOT_OF_HALF = np.float32(math.sqrt(0.5)).view(np.int32)
_ATANH_SERIES = tuple(np.float32(1 / n) for n in (7, 5, 3, 1))


@inner
def log(value: Float32) -> Float32:
    """Of a number from 0 to 1e30, as that of 2 ** whole * rest, where the rest is near 1."""
    bits = _bits_of(value * _SCALE)
    whole = np.int32(np.int32(bits - _BITS_OF_ROOT_OF_HALF) >> _FRACTION_BITS)
    rest = _from_bits(bits - np.int32(whole << _FRACTION_BITS))
    ratio = (rest - _ONE) / (rest + _ONE)
    log_of_rest = _TWO * ratio * _polynomial(_ATANH_SERIES, ratio * ratio)
    found = np.float32(np.int32(whole - _SCALE_POWER)) * _LN_2 + log_of_rest
    return found if value > _ZERO else np.float32(-np.inf)


@inner
def _polynomial(coefficients: tuple[Float32, ...], x: Float32) -> Float32:
    """The coefficient of the highest power comes first."""
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = _multiply_add(total, x, coefficients[index])
    return total


def _multiply_add(first: Float32, second: Float32, added: Float32) -> Float32:
    """In one instruction where the processor has it, and else in two."""
    return first * second + added


@compiles(_multiply_add)
def _compile_multiply_add(first: Any, second: Any, added: Any) -> Any:
    return lambda first, second, added: _llvm_multiply_add(first, second, added)


@intrinsic  # type: ignore[untyped-decorator]
def _llvm_multiply_add(_: Any, first: Any, second: Any, added: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(*arguments[:2], flags=("contract",))
        return builder.fadd(product, arguments[2], flags=("contract",))

    return numba.float32(first, second, added), generate


def add_in_any_order(total: Any, value: Any) -> Any:
    """`total + value`, for floats of one type. A loop may keep several such totals, and add them last."""
    return total + value


@compiles(add_in_any_order)
def _compile_add_in_any_order(total: Any, value: Any) -> Any:
    return lambda total, value: _llvm_add(total, value)


@intrinsic  # type: ignore[untyped-decorator]
def _llvm_add(_: Any, total: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=("reassoc",))

    return total(total, total), generate


def as_float32(value: Any) -> Float32:
    """A float32 as it is, or a float16 from its bits in a uint16, since numba has no such float."""
    return _from_half(value) if isinstance(value, np.uint16) else value


@compiles(as_float32)
def _compile_as_float32(value: Any) -> Any:
    return (lambda value: _from_half(value)) if value == numba.uint16 else (lambda value: value)


_HALF_SIGN, _HALF_INFINITY, _LEAST_NORMAL_HALF = 0x8000, 0x7C00, 0x0400
_HALF_FRACTION_BITS = 10
_HALF_STEP = np.float32(2**-24)  # between subnormal ones
_MORE_BIAS = (127 - 15) << _FRACTION_BITS  # of a float32's exponent than of a float16's


@inner
def _from_half(half: Any) -> Float32:
    sign = np.int32(half & _HALF_SIGN)
    size = np.int32(half ^ sign)
    bits = np.int32((size << (_FRACTION_BITS - _HALF_FRACTION_BITS)) + _MORE_BIAS)
    if size >= _HALF_INFINITY:  # or NaN: the exponent must again be the highest
        bits = np.int32(bits + _MORE_BIAS)
    if size < _LEAST_NORMAL_HALF:
        bits = _bits_of(np.float32(size) * _HALF_STEP)
    return _from_bits(bits | np.int32(sign << 16))
