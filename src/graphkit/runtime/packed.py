"""Handing a named tuple to kernels at a cost that does not grow with what it holds.

At every call, numba finds the type of each part of a tuple, and converts that part to machine form. For a
tuple of dozens of arrays this takes longer than many kernels run. A packed tuple knows its type, and keeps
the machine form that its first call makes.
"""

from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import NativeValue, models, register_model, unbox

from graphkit.runtime.arrays import read_only

Tuple = TypeVar("Tuple", bound=tuple[Any, ...])
Value = TypeVar("Value")


def packed(value: Tuple) -> Tuple:
    """A stand-in for a named tuple, as a kernel's argument. The kernel sees the tuple; Python must not look.

    Its arrays and records are shared, not copied, so what either side writes in them, the other reads.
    """
    return value if numba.config.DISABLE_JIT else cast(Tuple, _Packed(value))


def with_read_only_arrays(value: Value) -> Value:
    """Named tuples within named tuples, with views in place of their arrays.

    Whether an array can be written is part of its type to numba, and a copy or a pickle does not keep it.
    """
    if isinstance(value, tuple):
        return cast(Value, type(value)(*map(with_read_only_arrays, value)))
    return cast(Value, read_only(value)) if isinstance(value, np.ndarray) else value


class _Packed:
    def __init__(self, value: tuple[Any, ...]) -> None:
        self.value = value  # It keeps alive all that the machine form points to.
        self.machine_form: bytes | None = None
        self._numba_type_ = _type_of(value)  # numba's dispatcher looks for this attribute.

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("A packed tuple holds addresses, so it cannot be copied. Pack a copy of the tuple.")


class _PackedType(numba.types.NamedTuple):  # type: ignore[misc]
    """Within a kernel it is the tuple's own type. Only the way from Python to the kernel differs."""

    def __init__(self, plain: Any) -> None:
        super().__init__(plain.types, plain.instance_class)
        self.plain = plain
        self.name = f"packed {plain.name}"


register_model(_PackedType)(models.TupleModel)
_types_by_layout: dict[object, _PackedType] = {}


def _type_of(value: tuple[Any, ...]) -> _PackedType:
    """`numba.typeof` takes as long as a short utterance, so it is asked once for each layout."""
    layout = _layout_of(value)
    if layout not in _types_by_layout:
        _types_by_layout[layout] = _PackedType(numba.typeof(value))
    return _types_by_layout[layout]


def _layout_of(value: Any) -> object:
    """All that numba's type depends on."""
    if isinstance(value, tuple):
        return type(value), *map(_layout_of, value)
    if isinstance(value, np.ndarray | np.generic):
        return type(value), value.dtype, value.ndim, value.flags.num
    return type(value)


@unbox(_PackedType)  # type: ignore[untyped-decorator]
def _to_machine_form(kind: _PackedType, stand_in: Any, call: Any) -> Any:
    """Writes the code that runs on the way into a kernel."""
    python, builder = call.pyapi, call.builder
    result = cgutils.alloca_once(builder, call.context.get_value_type(kind))
    kept = python.object_getattr_string(stand_in, "machine_form")
    with builder.if_else(builder.icmp_unsigned("==", kept, python.borrow_none())) as (first_call, later_call):
        with first_call:
            _convert_and_keep(kind, stand_in, call, result)
        with later_call:
            address = builder.bitcast(python.bytes_as_string(kept), result.type)
            builder.store(builder.load(address, align=1), result)
    python.decref(kept)
    return NativeValue(builder.load(result), is_error=python.c_api_error())


def _convert_and_keep(kind: _PackedType, stand_in: Any, call: Any, result: Any) -> None:
    python, builder = call.pyapi, call.builder
    value = python.object_getattr_string(stand_in, "value")
    converted = call.unbox(kind.plain, value)
    python.decref(value)
    with builder.if_then(builder.not_(converted.is_error)):
        builder.store(converted.value, result)
        if converted.cleanup:  # It lets go of the records' buffers, which the stand-in keeps alive.
            converted.cleanup()
        size = ir.Constant(python.py_ssize_t, call.context.get_abi_sizeof(converted.value.type))
        machine_form = python.bytes_from_string_and_size(builder.bitcast(result, python.cstring), size)
        with builder.if_then(cgutils.is_not_null(builder, machine_form)):
            python.object_setattr_string(stand_in, "machine_form", machine_form)
            python.decref(machine_form)
