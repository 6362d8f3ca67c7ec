"""The `graphkit` command. Each area's module is imported only when one of its commands runs."""

import atexit
import gc
import importlib
import io
import os
import signal
import sys
from typing import NoReturn

import click

from graphkit.cli.areas import AREAS
from graphkit.cli.console import show_messages
from graphkit.errors import GraphkitError

_STATUS_OF_CLOSED_PIPE = 141  # as a shell reports a program that SIGPIPE ended
_MODULES = {
    name: module for area in AREAS.values() for module, names in area.items() for name in names.split()
}


def _discard_output() -> None:
    """Or Python tries to flush it again at exit, and complains."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _leave_closed_pipe() -> NoReturn:
    _discard_output()
    sys.exit(_STATUS_OF_CLOSED_PIPE)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        name = cmd_name.replace("_", "-")
        if name not in _MODULES:
            return None
        module = importlib.import_module(f"graphkit.cli.{_MODULES[name]}")
        command: click.Command = getattr(module, name.replace("-", "_") + "_command")
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # click would exit with 1, as for a failure.
            _leave_closed_pipe()
        except KeyboardInterrupt:
            sys.exit(128 + signal.SIGINT)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for task, area in AREAS.items():
            commands = {name: self.get_command(ctx, name) for name in " ".join(area.values()).split()}
            with formatter.section(task):
                formatter.write_dl([(n, c.get_short_help_str(70)) for n, c in commands.items() if c])


@click.group("graphkit", cls=_Commands, context_settings={"max_content_width": 100})
@click.version_option(package_name="graphkit")
def graphkit_command() -> None:
    """Build speech decoding graphs, and decode with them.

    \b
    Example:
      graphkit transcribe talk.mp3 --model hf:facebook/wav2vec2-base-960h --lm lm.arpa
      graphkit tlg --tokens tokens.txt --arpa lm.arpa --out exp/tlg
      graphkit decode exp/tlg scores.npz
    """


def main() -> None:
    # Python cannot interrupt a kernel or OpenFst, so Ctrl-C kills the process. Whatever is written
    # is made to survive that.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Nothing here multiplies large matrices on threads, and starting BLAS's takes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(1_000_000)  # Lexicons and imports make many objects, and few cycles.
    atexit.register(gc.freeze)  # The collection at exit is a good part of a short run.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    try:
        with show_messages():
            try:
                graphkit_command(prog_name="graphkit")
            finally:
                sys.stdout.flush()
    except GraphkitError as error:
        sys.exit(f"error: {error}")
    except MemoryError:
        sys.exit("error: out of memory. Use a smaller input (see graphkit prune), or a larger machine.")
    except BrokenPipeError:
        _leave_closed_pipe()
    except OSError as error:
        _discard_output()
        sys.exit(f"error: {error.filename or 'standard output'}: {error.strerror or error}.")


# CPython keeps its frames in small chunks, and maps a new one each time a call crosses an edge. Where a loop
# in an import does so, that takes a fifth of the start. A large frame here gets one chunk with room for all.
main.__code__ = main.__code__.replace(co_stacksize=1 << 14)
