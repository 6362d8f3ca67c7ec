"""Reading a block's worth of an `NgramTable`'s arcs at once, which is the dynamic search's commonest work.

`scan` says what is done. The rest is the same in LLVM's vectors, which it fits to any processor. Left to
itself it keeps so short a loop scalar, and the search then takes a tenth longer.
"""

from collections.abc import Iterable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from graphkit.lm.table import BLOCK_SIZE
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import compiles
from graphkit.runtime.vector import from_rank

_WORD = ir.IntType(32)
_WORDS = ir.VectorType(_WORD, BLOCK_SIZE)
_RANK_OF_INFINITY = int(np.float32(np.inf).view(np.int32))


def scan(arcs: Array, first: int, count: int, low: int, high: int) -> tuple[int, int, float]:
    """Of up to BLOCK_SIZE arcs: how many keys are below `low` and below `high`, and the least cost between.

    The array must have BLOCK_SIZE rows from `first` on.
    """
    keys, costs = arcs["key"][first : first + count], arcs["cost"][first : first + count]
    least = costs[(low <= keys) & (keys < high)].min(initial=np.inf)
    return int(np.count_nonzero(keys < low)), int(np.count_nonzero(keys < high)), float(least)


@compiles(scan)
def _compile_scan(arcs: Any, first: Any, count: Any, low: Any, high: Any) -> Any:
    def in_vectors(arcs: Any, first: Any, count: Any, low: Any, high: Any) -> Any:
        below_low, below_high, least_rank = _llvm_scan(arcs, first, count, low, high)
        return below_low, below_high, from_rank(least_rank)

    return in_vectors


@intrinsic  # type: ignore[untyped-decorator]
def _llvm_scan(_: Any, arcs: Any, first: Any, count: Any, low: Any, high: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, first, *limits = arguments
        count, low, high = (_in_every_lane(builder, limit) for limit in limits)
        keys, costs = _load(
            builder, builder.gep(context.make_array(arcs)(context, builder, array).data, [first])
        )
        is_wanted = builder.icmp_signed("<", _constant(range(BLOCK_SIZE)), count)
        is_below_low = builder.and_(is_wanted, builder.icmp_unsigned("<", keys, low))
        is_below_high = builder.and_(is_wanted, builder.icmp_unsigned("<", keys, high))
        is_between = builder.and_(is_below_high, builder.not_(is_below_low))
        ranks = builder.select(
            is_between, _ranks(builder, costs), _constant([_RANK_OF_INFINITY] * BLOCK_SIZE)
        )
        found = _how_many(builder, is_below_low), _how_many(builder, is_below_high), _least(builder, ranks)
        return context.make_tuple(builder, signature.return_type, found)

    result = numba.types.Tuple([numba.int64, numba.int64, numba.int32])
    return result(arcs, numba.int64, numba.int32, numba.uint32, numba.uint32), generate


def _constant(values: Iterable[int]) -> Any:
    return ir.Constant(_WORDS, list(values))


def _in_every_lane(builder: Any, value: Any) -> Any:
    zeros = _constant([0] * BLOCK_SIZE)
    return builder.shuffle_vector(builder.insert_element(zeros, value, _WORD(0)), zeros, zeros)


def _load(builder: Any, address: Any) -> list[Any]:
    """The keys, and the bits of the costs."""
    both = builder.load(builder.bitcast(address, ir.VectorType(_WORD, 2 * BLOCK_SIZE).as_pointer()), align=4)
    return [
        builder.shuffle_vector(both, both, _constant(range(field, 2 * BLOCK_SIZE, 2))) for field in (0, 1)
    ]


def _ranks(builder: Any, bits: Any) -> Any:
    """As `runtime.vector.rank_of`."""
    ones_if_negative = builder.ashr(bits, _constant([31] * BLOCK_SIZE))
    return builder.xor(bits, builder.lshr(ones_if_negative, _constant([1] * BLOCK_SIZE)))


def _how_many(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.ctpop(builder.bitcast(flags, ir.IntType(BLOCK_SIZE))), ir.IntType(64))


def _least(builder: Any, values: Any) -> Any:
    name = f"llvm.vector.reduce.smin.v{BLOCK_SIZE}i32"
    function = builder.module.declare_intrinsic(name, (), ir.FunctionType(_WORD, [_WORDS]))
    return builder.call(function, [values])
