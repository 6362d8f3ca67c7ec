"""The one way that graphkit compiles Python with numba.

    kernel        a function that Python calls
    brief_kernel  one that is over in microseconds
    inner         a function that only kernels call; it is inlined
    vector_loop   one whose loop must become vector code
    kernel_class  a class whose methods kernels call; which class's runs is settled when compiling

A kernel never allocates: its caller hands it numpy arrays. That lets numba leave out reference
counting, which otherwise costs more than the search itself in calls between small functions. A named tuple
reaches a kernel as `packed` describes, so the kernel can read its fields only by name.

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
from numba.core.compiler import Compiler
from numba.extending import lower_builtin, overload, overload_method, type_callable

from graphkit.runtime.kernel_cache import cached_dispatcher
from graphkit.runtime.packed import PackedType, packed

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

NUM_CORES: int = numba.config.NUMBA_NUM_THREADS
"""Those that this process may use, unless the environment's NUMBA_NUM_THREADS says fewer."""

_NEEDLESS_PASSES = "inline_closure_likes", "nopython_rewrites"  # for closures, and for array expressions
_NARROW_INTEGERS = numba.int8, numba.uint8, numba.int16, numba.uint16, numba.int32, numba.uint32
_method_names: set[str] = set()


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _NEEDLESS_PASSES]
        return pipelines


class _InnerCompiler(_KernelCompiler):
    """It leaves optimising, and making machine code, to the kernel that the function ends up in.

    numba would do both for each function, and again in each of its callers: a third of the time to compile.
    This replaces one private method. Where numba does not call it, compiling only takes longer.
    """

    def define_pipelines(self) -> Any:
        state = self.state
        library = state.library = state.targetctx.codegen().create_library(state.func_id.func_qualname)

        def leave_to_kernel() -> None:
            for function in library.get_defined_functions():
                if not function.name.startswith("_ZN5numba"):  # numba's own may not be inlined.
                    function.linkage = "available_externally"

        library._optimize_final_module = leave_to_kernel
        return super().define_pipelines()


_OPTIONS = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": _KernelCompiler,
}
_INLINED = {**_OPTIONS, "forceinline": True, "pipeline_class": _InnerCompiler}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    return _compiled(function, _OPTIONS)


def brief_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL, since winning it back from another thread would take longer."""
    return _compiled(function, {**_OPTIONS, "nogil": False})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    if numba.config.DISABLE_JIT:  # Hashes overflow on purpose, and compiled code warns of nothing.
        return np.errstate(all="ignore")(function)
    dispatcher = functools.cache(lambda: cached_dispatcher(function, options))

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        return dispatcher()(*[packed(one) if isinstance(one, tuple) else one for one in arguments], **named)

    return cast(Function, call)


def inner(function: Function) -> Function:
    """A part of a kernel. It is inlined, and cached with its callers. numba lets it return no record.

    An argument that is annotated `int` is widened to 64 bits, so the function is compiled once for all sizes.
    """
    return _inlined(function, _INLINED)


def vector_loop(function: Function) -> Function:
    """An `inner` function that is optimised before it is inlined, or LLVM might leave it scalar."""
    return _inlined(function, {**_INLINED, "pipeline_class": _KernelCompiler})


def _inlined(function: Function, options: dict[str, Any]) -> Function:
    dispatcher = functools.cache(lambda: numba.njit(**options, no_cpython_wrapper=True)(function))
    names = function.__code__.co_varnames

    @functools.wraps(function)  # numba reads the names of the arguments from this function.
    def signature_for(*kinds: Any) -> Any:
        widened = tuple(
            numba.int64 if function.__annotations__.get(name) is int and kind in _NARROW_INTEGERS else kind
            for name, kind in zip(names, map(numba.types.unliteral, kinds), strict=False)
        )
        dispatcher().compile(widened)
        return next(known for known in dispatcher().nopython_signatures if known.args == widened)

    def write_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        compiled = numba.typeof(dispatcher()).get_overload(signature)
        return context.get_function(compiled, signature)(builder, arguments)

    type_callable(function)(lambda _: signature_for)
    lower_builtin(function, numba.types.VarArg(numba.types.Any))(write_call)
    return function


def compiles(function: Any) -> Callable[[Function], Function]:
    """Marks what gives, from numba's types of the arguments, the code that kernels run for `function`."""

    def register(choose: Function) -> Function:
        function.compiled_as = choose
        return cast(Function, overload(function, jit_options=_INLINED, strict=False)(choose))

    return register


def in_llvm(function: Any, result_type: Callable[..., Any]) -> Callable[[Function], Function]:
    """Marks what writes the LLVM code for a call of `function`. numba then has no function to compile.

    `result_type` takes numba's types of the arguments.
    """

    def register(write: Function) -> Function:
        function.compiled_as = write
        type_callable(function)(lambda _: result_type)
        return cast(Function, lower_builtin(function, numba.types.VarArg(numba.types.Any))(write))

    return register


def kernel_class(cls: Class) -> Class:
    """Let kernels call the public methods of a class, once it is `packed`. They are inlined.

    A kernel is compiled once for each class that it is given, so choosing between classes costs it nothing.
    Methods of one name must take the same arguments in every class, and no field may have that name.
    """
    for name, member in vars(cls).items():
        if callable(member) and not name.startswith("_") and name not in _method_names:
            _method_names.add(name)
            _register_method(name, member)
    return cls


def _register_method(name: str, model: Any) -> None:
    @functools.wraps(model)  # numba reads the signature from this function.
    def choose(self: Any, *arguments: Any) -> Any:
        return getattr(self.python_class, name, None)

    overload_method(PackedType, name, jit_options=_INLINED, strict=False)(choose)


wide = cast(Callable[[Any], int], np.int64)
"""An integer of any type as a signed one of 64 bits."""


def unsigned(index: int) -> int:
    """An index for which numba need not allow for counting from the end.

    One below 0 becomes very large, so one comparison with an array's length checks both bounds.
    """
    return int(index) & 0xFFFFFFFF


@in_llvm(unsigned, lambda index: numba.uint32)
def _write_unsigned(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.cast(builder, arguments[0], signature.args[0], numba.uint32)


def lowest_bit(bits: int) -> int:
    """The position of the lowest 1, in a number above 0."""
    return int(bits & -bits).bit_length() - 1


@in_llvm(lowest_bit, lambda bits: bits)
def _write_lowest_bit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], ir.IntType(1)(1))


def prefetch(array: Any, index: int) -> None:
    """Start loading `array[index]` into the processor's cache. A bad index does no harm."""


@in_llvm(prefetch, lambda array, index: numba.none)
def _write_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], numba.int64)
    byte_pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
    address = builder.bitcast(builder.gep(data, [index]), byte_pointer)
    function = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
    builder.call(function, [address, word(0), word(3), word(1)])  # to read, to keep, as data
    return context.get_dummy_value()
