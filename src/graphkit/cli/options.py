"""A command's flags, made from the declarations in `graphkit.options`."""

from collections.abc import Callable, Collection
from functools import reduce
from typing import Any, TypeVar

import click

from graphkit.options.building import EncodingOption
from graphkit.options.declare import REQUIRED, Choice, Options, declaration_of, flag_of, help_of

Decorator = Callable[[Any], Any]
Group = TypeVar("Group", bound=Options)


def group_of(*options: Decorator) -> Decorator:
    """One decorator that adds all of these, in this order."""
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


def flags(options: type[Options], *only: str, without: Collection[str] = ()) -> Decorator:
    """The flags of these options, or of all in the class. One that is not given has the value None.

    The encoding is never among them: `encoding_option` holds for the whole command.
    """
    fields = options.__dataclass_fields__
    names = only or [name for name, field in fields.items() if not declaration_of(field).python_only]
    return group_of(*(declared_flag(options, name) for name in names if name not in (*without, "encoding")))


def declared_flag(options: type[Options], name: str, *aliases: str, **changes: Any) -> Decorator:
    """`aliases` are further names of the flag, and `changes` further arguments of `click.option`."""
    field = options.__dataclass_fields__[name]
    declaration, text = declaration_of(field), help_of(field)
    flag, metavar = declaration.flag or flag_of(name), declaration.metavar
    details: dict[str, Any] = {"help": text, "metavar": metavar, "required": field.default is REQUIRED}
    if isinstance(declaration.rule, Choice):
        details["type"] = click.Choice(declaration.rule.values)
    elif metavar in ("N", "X"):
        details["type"] = int if metavar == "N" else float
    elif metavar == "X|auto":
        details["type"] = _number_or_auto
    elif metavar and "=" in metavar:
        details |= {"multiple": True, "callback": _pairs}
    elif declaration.repeated:
        details["multiple"] = True
    elif metavar is None and field.default is True:
        flag = flag_of(f"no_{name}")
        details |= {"flag_value": False, "default": True, "help": f"Do not {text[0].lower()}{text[1:]}"}
    elif metavar is None:
        details["is_flag"] = True
    return click.option(flag, *aliases, name, **(details | changes))


def gather(options: type[Group], values: dict[str, Any]) -> Group:
    """Take the values of a class's options out of a command's."""
    return options(**{name: values.pop(name) for name in options.__dataclass_fields__ if name in values})


def _number_or_auto(value: str) -> float | str:
    try:
        return value if value == "auto" else float(value)
    except ValueError:
        raise click.BadParameter(f"{value!r} is neither a number nor auto.") from None


def _pairs(_: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    for value in values:
        if "=" not in value[1:]:
            raise click.BadParameter(f"{value!r} is not {parameter.metavar}.")
    return dict(value.split("=", 1) for value in values)


def _use_encoding(ctx: click.Context, _: click.Parameter, encoding: str | None) -> None:
    if encoding is not None:
        from graphkit.formats.text import using_encoding

        ctx.with_resource(using_encoding(encoding))


encoding_option = declared_flag(
    EncodingOption, "encoding", expose_value=False, is_eager=True, callback=_use_encoding
)
