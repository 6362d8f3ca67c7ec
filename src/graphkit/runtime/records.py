"""Keeping a named tuple in a record that has only those of its fields which the kernel at hand needs.

A field within a field is named with a dot, as in `lookahead.cost`. One that the record lacks costs nothing:
it is not stored, and is read as a constant, which the compiler then folds away.
"""

from typing import Any, TypeVar

import numba
from llvmlite import ir

from graphkit.runtime.arrays import Record
from graphkit.runtime.jit import in_llvm

Fields = TypeVar("Fields", bound=tuple[Any, ...])
_INDEX = ir.IntType(32)


def load_fields(record: Record, defaults: Fields) -> Fields:
    """The defaults, with the record's value for each field that it has."""
    stored = dict(zip(record.dtype.names, record.item(), strict=True))

    def load(default: Any, name: str) -> Any:
        if not isinstance(default, tuple):
            return stored.get(name[:-1], default)
        return type(default)(*map(load, default, [f"{name}{field}." for field in default._fields]))  # type: ignore[attr-defined]

    loaded: Fields = load(defaults, "")
    return loaded


def store_fields(record: Record, values: Any, prefix: str = "") -> None:
    for field, value in zip(values._fields, values, strict=True):
        if isinstance(value, tuple):
            store_fields(record, value, f"{prefix}{field}.")
        elif prefix + field in record.dtype.fields:
            record[prefix + field] = value


@in_llvm(load_fields, lambda record, defaults: defaults)
def _write_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    loaded = arguments[1]
    for position, kind, address, stored_kind in _shared_fields(context, builder, signature, arguments[0]):
        value = context.cast(builder, builder.load(address), stored_kind, kind)
        loaded = builder.insert_value(loaded, value, position)
    return loaded


@in_llvm(store_fields, lambda record, values: numba.none)
def _write_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    for position, kind, address, stored_kind in _shared_fields(context, builder, signature, arguments[0]):
        value = builder.extract_value(arguments[1], position)
        builder.store(context.cast(builder, value, kind, stored_kind), address)
    return context.get_dummy_value()


def _shared_fields(context: Any, builder: Any, signature: Any, record: Any) -> list[tuple[Any, ...]]:
    """Each one's position and type in the tuple, and its address and type in the record."""
    record_kind, shared = signature.args[0], []
    parts: list[tuple[str, list[int], Any]] = [("", [], signature.args[1])]
    for name, position, kind in parts:  # It grows as it is read.
        if isinstance(kind, numba.types.BaseNamedTuple):
            inner = enumerate(zip(kind.fields, kind.types, strict=True))
            parts += [(f"{name}.{field}".lstrip("."), [*position, at], one) for at, (field, one) in inner]
        elif name in record_kind.fields:
            stored_kind = record_kind.typeof(name)
            first_byte = builder.gep(record, [_INDEX(0), _INDEX(record_kind.offset(name))], inbounds=True)
            address = builder.bitcast(first_byte, context.get_data_type(stored_kind).as_pointer())
            shared.append((position, kind, address, stored_kind))
    return shared
