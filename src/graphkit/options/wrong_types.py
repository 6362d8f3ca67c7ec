"""Naming the argument of a public function whose type made it fail.

Types are looked at only after a failure. So whatever works is taken, even where an annotation leaves it out.
"""

import collections.abc
import contextlib
import functools
import inspect
import numbers
import os
import types
import typing
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

from graphkit.errors import WrongType

Function = TypeVar("Function", bound=Callable[..., Any])
_NAMES = {
    str: "a string",
    int: "a whole number",
    float: "a number",
    os.PathLike: "a path",
    typing.IO: "an open file",
}
_NAMES |= {
    collections.abc.Mapping: "a mapping",
    collections.abc.Iterable: "a list",
    collections.abc.Sequence: "a list",
}


def names_wrong_types(function: Function) -> Function:
    @contextlib.contextmanager
    def explained(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Iterator[None]:
        try:
            yield
        except (TypeError, AttributeError, KeyError) as error:
            signature = inspect.signature(function)
            try:
                given = signature.bind(*arguments, **keywords).arguments
            except TypeError:
                raise error from None
            for name, value in given.items():
                kind = signature.parameters[name].annotation
                is_blamed = isinstance(error, WrongType) and error.value is value is not None
                if is_blamed or not (value is None or _fits(value, kind)):
                    raise WrongType(
                        f"{name}: {value!r:.60} is of the wrong type. Give {_describe(kind)}."
                    ) from error
            raise

    def lazily(results: Any, *call: Any) -> Iterator[Any]:
        with explained(*call):
            yield from results

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        try:
            result = function(*arguments, **keywords)
        except (TypeError, AttributeError, KeyError):
            with explained(arguments, keywords):
                raise
        return lazily(result, arguments, keywords) if isinstance(result, types.GeneratorType) else result

    return cast(Function, checked)


def _choices(kind: Any) -> tuple[Any, ...]:
    return typing.get_args(kind) if typing.get_origin(kind) in (typing.Union, types.UnionType) else (kind,)


def _fits(value: Any, kind: Any) -> bool:
    if len(choices := _choices(kind)) > 1:
        return any(_fits(value, one) for one in choices)
    origin, parts = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin is typing.IO:
        return hasattr(value, "readline")
    if origin in (bool, int, float):
        return isinstance(value, numbers.Real)
    if origin in (Any, inspect.Parameter.empty) or not isinstance(origin, type):
        return True
    if not issubclass(type(value), origin):
        return False
    if origin is collections.abc.Mapping and parts:
        return all(_fits(key, parts[0]) and _fits(item, parts[1]) for key, item in value.items())
    has_items = origin in (collections.abc.Iterable, collections.abc.Sequence) and isinstance(
        value, collections.abc.Collection
    )
    return not (has_items and parts) or all(_fits(item, parts[0]) for item in value)


def _describe(kind: Any) -> str:
    def name_of(one: Any) -> str:
        origin = typing.get_origin(one) or one
        if origin in (collections.abc.Iterable, collections.abc.Sequence) and typing.get_args(one) == (str,):
            return "a list of strings"
        return _NAMES.get(origin) or (
            f"a {origin.__name__}" if isinstance(origin, type) and origin is not Any else ""
        )

    names = dict.fromkeys(filter(None, (name_of(one) for one in _choices(kind) if one is not types.NoneType)))
    return ", or ".join(names) or "a file, or what the help says"
