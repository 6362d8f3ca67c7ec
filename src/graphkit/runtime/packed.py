"""Handing a kernel a named tuple or a `kernel_class` by its address.

numba would take it apart at every call, and hand each part on by value to every function that the kernel
calls. With dozens of arrays, that is most of the time to compile, and longer than many kernels run. So the
parts are written once into a row of 64-bit words, and a kernel reads one where it names it.
"""

import functools
import hashlib
import struct
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

Value = TypeVar("Value")
_WORD = ir.IntType(64)
_NUMBERS = {bool: "?7x", int: "q", float: "d"}  # as `struct` writes each in a word


def packed(value: Value) -> Value:
    """A stand-in for a kernel's argument, to use for many calls. Python must not look into it.

    Arrays and records are shared, not copied, so what either side writes in them, the other reads.
    """
    return value if numba.config.DISABLE_JIT else cast(Value, _Packed(value))


class _Packed:
    def __init__(self, value: Any) -> None:
        words: list[bytes] = []
        self._value, self.layout = value, _write(value, words)
        self._numba_type_ = _type_of(self.layout)  # numba finds this sooner than by `typeof`.
        self.words = np.frombuffer(b"".join(words), np.int64).copy()
        self.address = self.words.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        """It holds addresses, so a copy is packed anew."""
        return packed, (self._value,)


def _write(value: Any, words: list[bytes]) -> Any:
    """Add the value's words. Gives its layout: all that its type depends on."""
    if value is None:
        return None
    if type(value) in _NUMBERS:
        words.append(struct.pack(_NUMBERS[type(value)], value))
        return type(value)
    if isinstance(value, np.ndarray):
        words.append(struct.pack(f"P{2 * value.ndim}q", value.ctypes.data, *value.shape, *value.strides))
        return np.ndarray, value.dtype, value.ndim, "C" if value.flags.c_contiguous else "A"
    if isinstance(value, _Packed):
        words.append(value.words.tobytes())
        return value.layout
    if isinstance(value, np.void):
        words.append(struct.pack("P", np.frombuffer(value.data, np.uint8).ctypes.data))
        return np.void, value.dtype
    if isinstance(value, np.generic):
        words.append(value.tobytes().ljust(8, b"\0"))
        return value.dtype
    fields = value._asdict() if isinstance(value, tuple) else vars(value)  # type: ignore[attr-defined]
    return type(value), *[(name, _write(part, words)) for name, part in fields.items()]


@functools.cache
def _type_of(layout: Any) -> Any:
    """Whether an array can be written is no part of its type here, since a copy would not keep that."""
    if not isinstance(layout, tuple):
        return numba.none if layout is None else numba.from_dtype(np.dtype(layout))
    kind, *details = layout
    if kind is np.ndarray:
        return numba.types.Array(numba.from_dtype(details[0]), *details[1:])
    if kind is np.void:
        return numba.from_dtype(details[0])
    return PackedType(kind, {name: _type_of(part) for name, part in details})


class PackedType(numba.types.Type):  # type: ignore[misc]
    def __init__(self, python_class: type, fields: dict[str, Any]) -> None:
        self.python_class, self.fields = python_class, fields
        # numba tells types apart by name, and writes that name into the name of every function.
        layout = f"{python_class.__module__} {[(name, str(kind)) for name, kind in fields.items()]}"
        super().__init__(f"{python_class.__name__}_{hashlib.sha256(layout.encode()).hexdigest()[:16]}")

    def classes(self) -> list[type]:
        """Its own, and those of all that it holds."""
        nested = (kind.classes() for kind in self.fields.values() if isinstance(kind, PackedType))
        return [self.python_class, *(one for some in nested for one in some)]


def _num_words(kind: Any) -> int:
    if isinstance(kind, PackedType):
        return sum(map(_num_words, kind.fields.values()))
    return 0 if kind == numba.none else 1 + 2 * getattr(kind, "ndim", 0)


register_model(PackedType)(models.OpaqueModel)


@unbox(PackedType)  # type: ignore[untyped-decorator]
def _address_of(kind: PackedType, stand_in: Any, call: Any) -> Any:
    number = call.pyapi.object_getattr_string(stand_in, "address")
    address = call.pyapi.long_as_voidptr(number)
    call.pyapi.decref(number)
    return NativeValue(address)


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = PackedType

    def generic_resolve(self, kind: PackedType, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(PackedType)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, kind: PackedType, address: Any, name: str) -> Any:
    """Writes the code for `value.name`."""
    field = kind.fields[name]
    first = sum(map(_num_words, list(kind.fields.values())[: list(kind.fields).index(name)]))
    words = builder.bitcast(address, _WORD.as_pointer())

    def read(number: int, llvm_type: Any) -> Any:
        word = builder.load(builder.bitcast(builder.gep(words, [_WORD(number)]), llvm_type.as_pointer()))
        word.set_metadata("invariant.load", builder.module.add_metadata([]))  # So it need be read only once.
        return word

    if isinstance(field, PackedType):
        return builder.bitcast(builder.gep(words, [_WORD(first)]), address.type)
    if field == numba.none:
        return context.get_dummy_value()
    if not isinstance(field, numba.types.Array):
        return read(first, context.get_value_type(field))
    element, model = context.get_data_type(field.dtype), context.data_model_manager[field]
    array = context.get_constant_null(field)
    array = builder.insert_value(array, read(first, element.as_pointer()), model.get_field_position("data"))
    item_size, num_items = _WORD(context.get_abi_sizeof(element)), _WORD(1)
    for axis in range(field.ndim):
        size, stride = read(first + 1 + axis, _WORD), read(first + 1 + field.ndim + axis, _WORD)
        array = builder.insert_value(array, size, [model.get_field_position("shape"), axis])
        array = builder.insert_value(array, stride, [model.get_field_position("strides"), axis])
        num_items = builder.mul(num_items, size)
    array = builder.insert_value(array, num_items, model.get_field_position("nitems"))
    return builder.insert_value(array, item_size, model.get_field_position("itemsize"))
