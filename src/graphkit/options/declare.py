"""How an option is declared, and how a public function takes a class of them.

    class SearchOptions(Options):
        beam: float = option(default=12.0, help="Keep paths within this cost.", rule=Range(0, 100))

    @takes(SearchOptions)
    def search(scores, options): ...    # Users call search(scores, beam=8), and help() explains beam.

`cli.options.flags` makes a command's flags of the same class.
"""

import dataclasses
import functools
import inspect
import numbers
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import (
    IO,
    Any,
    ClassVar,
    Concatenate,
    NamedTuple,
    ParamSpec,
    Protocol,
    TypeVar,
    dataclass_transform,
    overload,
)

from graphkit.errors import GraphkitError, InputError
from graphkit.options.wrong_types import names_wrong_types

Source = str | os.PathLike[str] | IO[bytes] | IO[str]
"""A path, `-` for standard input, an open file, or the text itself if it holds a line end."""
PhraseSource = Source | Iterable[str] | Mapping[str, float]
Lines = Source | Iterable[str | Sequence[str]]
Folder = str | os.PathLike[str]


class Range(NamedTuple):
    """The numbers that an option takes, both ends included."""

    least: float
    most: float = 1e6
    message: str = "{flag} is {value!r}. Give a number from {least:g} to {most:g}."
    whole: bool = False
    word: str | None = None  # that it takes in place of a number
    error: type[GraphkitError] = InputError

    def check(self, flag: str, value: Any) -> None:
        if isinstance(value, str) and value == self.word:
            return
        is_number = isinstance(value, numbers.Integral if self.whole else numbers.Real)
        if not (is_number and self.least <= value <= self.most):
            raise self.error(self.message.format(flag=flag, value=value, least=self.least, most=self.most))


class Choice(NamedTuple):
    values: tuple[str, ...]
    message: str = "{flag}: {value!r} is unknown. Choose from {values}."

    def check(self, flag: str, value: Any) -> None:
        if value not in self.values:
            raise InputError(self.message.format(flag=flag, value=value, values=", ".join(self.values)))


class Declaration(NamedTuple):
    help: str
    rule: Range | Choice | None = None
    metavar: str | None = None  # N is a whole number, X any number, and A=B a pair that may be repeated
    flag: str | None = None  # where it is not made of the option's name
    repeated: bool = False  # the flag may be given several times, and the keyword takes a list
    python_only: bool = False
    stands_for: str | None = None  # the option of which it is another name, and which gets its value


def option(*, help: str, default: Any = dataclasses.MISSING, **details: Any) -> Any:
    """A field of an `Options` class. It is required if it has no default. `details` are `Declaration`'s."""
    return dataclasses.field(default=default, metadata={"declaration": Declaration(help, **details)})


def like(other: "type[Options]", name: str, **changes: Any) -> Any:
    """The option of this name in another class, perhaps with another default, help or rule."""
    field = other.__dataclass_fields__[name]
    return option(**{"default": field.default, **declaration_of(field)._asdict(), **changes})


REQUIRED: Any = dataclasses.MISSING
"""The default of a required option, for `like`."""


def declaration_of(field: dataclasses.Field[Any]) -> Declaration:
    declaration: Declaration = field.metadata["declaration"]
    return declaration


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def help_of(field: dataclasses.Field[Any]) -> str:
    """With the default, where that is a value."""
    text, default = declaration_of(field).help, field.default
    if default in (None, REQUIRED, ()) or isinstance(default, bool):
        return text
    values = default if isinstance(default, tuple) else [default]
    return f"{text} Default: {','.join(v if isinstance(v, str) else f'{v:g}' for v in values)}."


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(option,))
class Options:
    """Each subclass is a frozen dataclass, whose values are checked when it is made.

    None stands for an option's default. numpy's numbers become Python's, so that JSON can hold them.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def __init_subclass__(cls) -> None:
        # All share the methods below. Generating them for each class would slow every command's start.
        cls.__doc__ = cls.__doc__ or cls.__name__
        dataclasses.dataclass(kw_only=True, init=False, eq=False, repr=False, match_args=False)(cls)

    def __init__(self, **values: Any) -> None:
        for name, field in self.__dataclass_fields__.items():
            value = values.pop(name) if field.default is REQUIRED else values.pop(name, field.default)
            vars(self)[name] = value if value is field.default else _checked(field, value)
        if values:
            raise TypeError(f"{type(self).__name__} has no option {', '.join(values)}")
        for name, field in self.__dataclass_fields__.items():
            if (other := declaration_of(field).stands_for) and vars(self)[name] is not None:
                if vars(self)[other] is not None:
                    raise InputError(f"{flag_of(name)} is another name for {flag_of(other)}. Give one.")
                vars(self)[other], vars(self)[name] = vars(self)[name], None

    def __setattr__(self, name: str, value: Any) -> None:
        raise dataclasses.FrozenInstanceError(name)

    def values_of(self, group: "type[Options]") -> dict[str, Any]:
        """The values of those options that `group` has."""
        return {name: getattr(self, name) for name in group.__dataclass_fields__}

    def given(self, names: Iterable[str]) -> list[str]:
        """The flags of those of these options that do not have their default."""
        fields = [self.__dataclass_fields__[name] for name in names]
        return [flag_of(field.name) for field in fields if not _is_default(field, getattr(self, field.name))]


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    declaration = declaration_of(field)
    flag = declaration.flag or flag_of(field.name)
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(field.default, bool) and declaration.metavar is None:
        return bool(value)
    if value is None and field.default is not REQUIRED:
        return field.default
    if declaration.rule:
        declaration.rule.check(flag, value)
    if declaration.metavar in ("N", "X", "X|auto") and not (
        isinstance(value, int | float) or value == "auto" == declaration.metavar[2:]
    ):
        if not isinstance(value, numbers.Real):
            raise InputError(f"{flag} is {value!r}. Give a number.")
        value = float(value)
    return value


def _is_default(field: dataclasses.Field[Any], value: Any) -> bool:
    if isinstance(value, dict):
        return not value
    return value is field.default or (isinstance(value, int | float | str | tuple) and value == field.default)


Keywords = ParamSpec("Keywords")
Taken = TypeVar("Taken")
First = TypeVar("First")
Second = TypeVar("Second")
Result = TypeVar("Result")
TakenOut = TypeVar("TakenOut", covariant=True)


class _Decorator(Protocol[Keywords, TakenOut]):
    """It tells type checkers which keywords the decorated function takes."""

    @overload
    def __call__(self, function: Callable[[TakenOut], Result], /) -> Callable[Keywords, Result]: ...
    @overload
    def __call__(
        self, function: Callable[[First, TakenOut], Result], /
    ) -> Callable[Concatenate[First, Keywords], Result]: ...
    @overload
    def __call__(
        self, function: Callable[[First, Second, TakenOut], Result], /
    ) -> Callable[Concatenate[First, Second, Keywords], Result]: ...


def takes(options: Callable[Keywords, Taken], *, hidden: Collection[str] = ()) -> _Decorator[Keywords, Taken]:
    """Make a function whose last parameter is an `Options` take each of its fields as a keyword.

    Their help replaces `{options}` in the docstring. The `hidden` ones are left out of that and of the
    signature, for a function that has a message of its own to refuse them with.
    """
    fields: dict[str, dataclasses.Field[Any]] = options.__dataclass_fields__  # type: ignore[attr-defined]
    shown = [field for name, field in fields.items() if name not in hidden]

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        leading = list(signature.parameters.values())[:-1]
        everything = signature.replace(parameters=[*leading, *map(_parameter, fields.values())])
        public_name = function.__qualname__.removesuffix(".__init__")

        @functools.wraps(function)
        def public(*arguments: Any, **keywords: Any) -> Any:
            try:
                for name in keywords.keys() - everything.parameters.keys():
                    raise TypeError(f"got an unexpected keyword argument {name!r}{_suggestion(name, shown)}")
                given = everything.bind(*arguments, **keywords).arguments
            except TypeError as error:
                raise TypeError(f"{public_name}() {error}") from None
            arguments = tuple(given.pop(parameter.name) for parameter in leading)
            return function(*arguments, options(**given))  # type: ignore[call-arg]

        lines = "\n    ".join(f"{field.name}: {help_of(field)}" for field in shown)
        public.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{options}", lines)
        public.__signature__ = signature.replace(parameters=[*leading, *map(_parameter, shown)])  # type: ignore[attr-defined]
        return names_wrong_types(public)

    return decorate


def _parameter(field: dataclasses.Field[Any]) -> inspect.Parameter:
    default = inspect.Parameter.empty if field.default is REQUIRED else field.default
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=field.type
    )


def _suggestion(name: str, fields: Iterable[dataclasses.Field[Any]]) -> str:
    import difflib

    close = difflib.get_close_matches(name, [field.name for field in fields], 1)
    return f". Did you mean {close[0]!r}?" if close else ""
