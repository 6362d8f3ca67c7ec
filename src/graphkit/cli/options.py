"""Options that several commands share."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def group_of(*options: Decorator) -> Decorator:
    """One decorator that adds all of these, in this order."""
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


def _use_encoding(ctx: click.Context, _: click.Parameter, encoding: str | None) -> None:
    if encoding is not None:
        from graphkit.formats.text import using_encoding

        ctx.with_resource(using_encoding(encoding))


encoding_option = click.option(
    "--encoding",
    metavar="NAME",
    expose_value=False,
    is_eager=True,
    callback=_use_encoding,
    help="Encoding of the text files, if not UTF-8 or UTF-16.",
)
max_memory_option = click.option(
    "--max-memory", metavar="SIZE", help="Refuse a build that would need more, such as 16G."
)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that have a value, so that the library's defaults stand for the rest."""
    return {name: value for name, value in options.items() if value is not None}


def pairs(_: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    """The callback of a repeated KEY=VALUE option."""
    for value in values:
        if "=" not in value[1:]:
            raise click.BadParameter(f"{value!r} is not {parameter.metavar}.")
    return dict(value.split("=", 1) for value in values)
