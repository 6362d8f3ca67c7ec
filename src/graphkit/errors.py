"""The errors that graphkit raises.

A message names the file, the line or item, the cause and the fix. The command line prints it alone.
"""

import importlib
from typing import Any


class GraphkitError(Exception):
    """Base of every error that bad input or a bad option causes."""


class InputError(GraphkitError):
    """A file, or data given in its place, cannot be used."""


class WrongType(InputError, TypeError):
    """An argument is of a type that cannot be used. `value` is that, if the message does not yet name it."""

    value: object = None


class BuildError(GraphkitError):
    """The inputs were read, but make no graph together."""


class GraphError(GraphkitError):
    """A saved graph is missing, damaged or of a newer format."""


class ModelError(GraphkitError):
    """An acoustic model failed, or gave scores that cannot be used."""


def import_extra(module: str, extra: str, needed_by: str = "This") -> Any:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise GraphkitError(
            f"{needed_by} needs the package {module}, which failed to import ({error}). "
            f"Install graphkit's '{extra}' extra: pip install '.[{extra}]' in its source folder."
        ) from None
