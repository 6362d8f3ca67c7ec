"""A digest of the code that a kernel uses: its own, and every function, constant and method that this names.

It is taken from the loaded code, so comments, line numbers and the times of files make no difference.
"""

import hashlib
import sys
from collections.abc import Iterator, Sequence
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy"}  # Their versions stand for their code.


def code_digest(function: Any, classes: Sequence[type] = ()) -> str:
    """`classes` are those of its arguments, whose methods it may call."""
    digest = hashlib.sha256()
    used, seen = [function], set()
    for value in used:  # It grows as it is read.
        if id(value) not in seen:
            seen.add(id(value))
            digest.update(_describe(value, classes, used).encode() + b"\0")
    return digest.hexdigest()[:16]


def _describe(value: Any, classes: Sequence[type], used: list[Any]) -> str:
    """What the value is by itself. What it uses is added to `used`."""
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, type):
        fields = getattr(value, "_fields", ""), getattr(value, "_field_defaults", "")
        return f"{value.__module__}.{value.__qualname__}{fields}"
    if isinstance(value, np.ndarray):
        return f"{value.dtype!r}{value.shape}{value.tobytes().hex()}"
    if not callable(value):
        return repr(value)
    function = getattr(value, "compiled_as", None) or getattr(value, "__wrapped__", value)
    if function is not value:
        used.append(function)
    elif isinstance(function, FunctionType) and not _is_of_library(function.__module__):
        return _describe_function(function, classes, used)
    return str(getattr(value, "__name__", type(value).__name__))


def _describe_function(function: FunctionType, classes: Sequence[type], used: list[Any]) -> str:
    codes = list(_with_nested(function.__code__))
    names = list(dict.fromkeys(name for code in codes for name in code.co_names))
    named = {name: function.__globals__[name] for name in names if name in function.__globals__}
    modules = [
        one for one in named.values() if isinstance(one, ModuleType) and not _is_of_library(one.__name__)
    ]
    owners: list[ModuleType | type] = [*modules, *classes]
    for owner in owners:
        members = ((name, getattr(owner, name)) for name in names if hasattr(owner, name))
        named |= {
            f"{owner.__name__}.{name}": member
            for name, member in members
            if owner in modules or isinstance(member, FunctionType)
        }
    named |= {f"cell {number}": cell.cell_contents for number, cell in enumerate(function.__closure__ or ())}

    bindings = []
    for name, value in named.items():
        if callable(value):
            used.append(value)
            bindings.append(f"{name}={getattr(value, '__module__', '')}.{getattr(value, '__qualname__', '')}")
        else:
            bindings.append(f"{name}={_describe(value, classes, used)}")
    bodies = [
        (code.co_code, code.co_names, code.co_varnames, list(_constants_of(code, function.__doc__)))
        for code in codes
    ]
    return f"{function.__qualname__}{function.__defaults__}{bodies}{bindings}"


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _constants_of(code: CodeType, docstring: str | None) -> Iterator[object]:
    for constant in code.co_consts:
        yield None if isinstance(constant, CodeType) or constant is docstring else constant


def _is_of_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
