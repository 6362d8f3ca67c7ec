"""Launchers under the names of OpenFst's, OpenGrm's, Kaldi's and KenLM's programs."""

import os
import shlex
import sys
from pathlib import Path

import click

from graphkit.cli.areas import AREAS
from graphkit.errors import GraphkitError
from graphkit.runtime.report import examples, log

_HEAD = b"#!/bin/sh\n# Written by `graphkit shims`, which may replace it.\n"


def _launchers() -> dict[str, str]:
    area = AREAS["OpenFst's commands"]
    commands = f"{area['fst_files']} {area['fst_algebra']}".split()
    launchers = {f"fst{name}": name for name in commands if name != "phi-compose"}
    return launchers | {
        "phi_compose": "phi-compose",
        "ngramread": "ngramread",
        "arpa2fst": "arpa2fst",
        "lmplz": "lm",
    }


def _is_foreign(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return os.path.lexists(path)
    with path.open("rb") as file:
        return file.read(len(_HEAD)) != _HEAD


@click.command("shims")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def shims_command(folder: Path) -> None:
    """Write launchers named fstcompile, phi_compose, lmplz and so on.

    They run this installation of graphkit. A file that this command did not write is never replaced.

    \b
    Example:
      graphkit shims bin && export PATH="$PWD/bin:$PATH"
    """
    from graphkit.runtime.atomic import atomic_file

    launchers = _launchers()
    if foreign := [name for name in launchers if _is_foreign(folder / name)]:
        raise GraphkitError(
            f"{folder} already has {examples(foreign)}, which graphkit did not write. "
            "Nothing was changed. Choose another folder."
        )
    for name, command in launchers.items():
        # -P keeps Python from importing files of the folder that the launcher is run in.
        line = f'exec {shlex.quote(sys.executable)} -P -m graphkit {command} "$@"\n'
        with atomic_file(folder / name) as file:
            file.write(_HEAD + os.fsencode(line))
            mode = os.fstat(file.fileno()).st_mode
            os.chmod(file.name, mode | (mode & 0o444) >> 2)
    log.info(f"Wrote {len(launchers)} launchers. Now: export PATH={shlex.quote(str(folder.resolve()))}:$PATH")
