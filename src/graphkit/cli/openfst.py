"""Flags in the manner of OpenFst, for the commands that stand in for other projects' programs."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])
_TRUTHS = {"true": True, "1": True, "": True, "false": False, "0": False}


class CompatibleCommand(click.Command):
    """Also takes `--keep_isymbols` for `--keep-isymbols`, and `--acceptor=true` or `=false` for a flag."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = {name: p for p in self.get_params(ctx) for name in (*p.opts, *p.secondary_opts)}
        rewritten: list[str] = []
        is_value = False
        for at, argument in enumerate(args):
            typed, equals, value = argument.partition("=")
            name = typed if typed in options else "--" + typed.lstrip("-").replace("_", "-")
            option = options.get(name)
            if argument == "--":
                rewritten += args[at:]
                break
            if is_value or not argument.startswith("-") or not isinstance(option, click.Option):
                if not is_value and argument.startswith("--"):
                    ctx.fail(f"{typed} is not supported.")
                rewritten.append(argument)
            elif not option.is_flag:
                rewritten.append(name + equals + value)
            elif value.lower() not in _TRUTHS:
                ctx.fail(f"{typed} takes true or false, not {value!r}.")
            elif _TRUTHS[value.lower()]:
                rewritten.append(name)
            else:
                rewritten = [earlier for earlier in rewritten if earlier != name] + option.secondary_opts
            is_value = rewritten[-1:] == [name] and isinstance(option, click.Option) and not option.is_flag
        return super().parse_args(ctx, rewritten)


def command(name: str) -> Callable[[Callable[..., Any]], click.Command]:
    return click.command(name, cls=CompatibleCommand)


def flag(name: str, text: str) -> Callable[[Command], Command]:
    """A flag that is off, or one that is on if it is given as `--name/--no-name`."""
    return click.option(name, is_flag=True, default="/" in name, help=text)


def file_option(name: str, text: str) -> Callable[[Command], Command]:
    return click.option(name, metavar="FILE", help=text)


def choice(name: str, choices: str, text: str) -> Callable[[Command], Command]:
    """One of these words. The first is the default."""
    words = choices.split()
    return click.option(name, type=click.Choice(words), default=words[0], show_default=True, help=text)


def number(name: str, default: float, text: str, least: float = 0) -> Callable[[Command], Command]:
    """A whole number if the default is one."""
    kind = (
        click.IntRange(int(least), 2**31 - 1) if isinstance(default, int) else click.FloatRange(least, 1e30)
    )
    metavar = "N" if isinstance(default, int) else "X"
    return click.option(name, type=kind, default=default, metavar=metavar, show_default=True, help=text)


input_argument = click.argument("source", metavar="[IN", default="-")
output_argument = click.argument("out", metavar="[OUT]]", default="-")


def in_and_out(function: Command) -> Command:
    return input_argument(output_argument(function))
