"""The one way that graphkit compiles Python with numba.

    kernel        a function that Python calls
    brief_kernel  one that is over in microseconds
    inner         a function that only kernels call; it is inlined
    kernel_class  a named tuple whose methods kernels call; which class's runs is settled when compiling

A kernel never allocates: its caller hands it numpy arrays. That lets numba leave out reference
counting, which otherwise costs more than the search itself in calls between small functions.

With NUMBA_DISABLE_JIT=1 all of these run as plain Python, for a debugger or for coverage. There a
number read from an array keeps its narrow type, where numba would widen it. So pass it through `wide`
before any arithmetic that may not fit in 32 bits.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload, overload_method, register_jitable

from graphkit.runtime.kernel_cache import cached_dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

NUM_CORES: int = numba.config.NUMBA_NUM_THREADS
"""Those that this process may use, unless the environment's NUMBA_NUM_THREADS says fewer."""

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = {**_OPTIONS, "forceinline": True}
_method_names: set[str] = set()


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    return _compiled(function, _OPTIONS)


def brief_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL, since winning it back from another thread would take longer."""
    return _compiled(function, {**_OPTIONS, "nogil": False})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    if numba.config.DISABLE_JIT:  # Hashes overflow on purpose, and compiled code warns of nothing.
        return np.errstate(all="ignore")(function)
    return cast(Function, cached_dispatcher(function, options))


def inner(function: Function) -> Function:
    """A part of a kernel. It is inlined, and cached with its callers. numba lets it return no record."""
    return cast(Function, register_jitable(**_INLINED)(function))


def compiles(function: Callable[..., Any]) -> Callable[[Function], Function]:
    """Marks what gives, from numba's types of the arguments, the code that kernels run for `function`."""
    return cast(Callable[[Function], Function], overload(function, jit_options=_INLINED, strict=False))


def kernel_class(cls: Class) -> Class:
    """Let kernels call the public methods of a named tuple. They are inlined like `inner` functions.

    A kernel is compiled once for each class that it is given, so choosing between classes costs it nothing.
    Methods of one name must take the same arguments in every class, and no field may have that name.
    The class needs a field, since numba loses an empty `self`.
    """
    for name, member in vars(cls).items():
        if callable(member) and not name.startswith("_") and name not in _method_names:
            _method_names.add(name)
            _register_method(name, member)
    return cls


def _register_method(name: str, model: Any) -> None:
    @functools.wraps(model)  # numba reads the signature from this function.
    def choose(self: Any, *arguments: Any) -> Any:
        return getattr(self.instance_class, name, None)

    overload_method(numba.types.BaseNamedTuple, name, jit_options=_INLINED, strict=False)(choose)


wide = cast(Callable[[Any], int], np.int64)
"""An integer of any type as a signed one of 64 bits."""


def unsigned(index: int) -> int:
    """An index for which numba need not allow for counting from the end.

    One below 0 becomes very large, so one comparison with an array's length checks both bounds.
    """
    return int(index) & 0xFFFFFFFF


@compiles(unsigned)
def _compile_unsigned(index: Any) -> Any:
    return lambda index: np.uint32(index)


def prefetch(array: Any, index: int) -> None:
    """Start loading `array[index]` into the processor's cache. A bad index does no harm."""


@compiles(prefetch)
def _compile_prefetch(array: Any, index: Any) -> Any:
    return lambda array, index: _llvm_prefetch(array, index)


@intrinsic  # type: ignore[untyped-decorator]
def _llvm_prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        byte_pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte_pointer)
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, to keep, as data

    return numba.void(array, numba.int64), generate
