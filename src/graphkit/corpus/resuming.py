"""Telling whether an unfinished output is this run's, and passing over the utterances that it has."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

from graphkit.corpus.output import Layout, Output, open_output
from graphkit.errors import InputError
from graphkit.formats.openfst.far import split_rule
from graphkit.formats.utterances import Utterance, is_single
from graphkit.graph.graph import Graph
from graphkit.runtime.atomic import refuse_overwriting
from graphkit.runtime.report import log

_FREE_TO_CHANGE = ("--jobs", "--scheduler", "--out", "graph_path")


def open_resumable(
    out: str, layout: Layout, command: str, arguments: Mapping[str, Any], graph: Graph
) -> AbstractContextManager[Output]:
    """`arguments` has the value of each of the command's flags and arguments, by its name."""
    files = _files_in([value for name, value in arguments.items() if name not in ("--out", "--format")])
    refuse_overwriting(out, *files)
    settings = {name: _stamp(value) for name, value in arguments.items() if name not in _FREE_TO_CHANGE}
    graph_stamp = _stamp(
        (graph.identity or arguments.get("graph_path"), graph.defaults, *graph.rescoring.items())
    )
    return open_output(out, layout, {"command": command, "graph": graph_stamp, **settings})


def _files_in(value: Any) -> Iterator[str]:
    """The files that an option names, also as in `ark:F`, `onnx:F` or `F:RULE`."""
    if isinstance(value, str) and os.path.isdir(value):
        yield from (e.path for e in os.scandir(value) if is_single(e.name) and e.is_file())
    elif isinstance(value, str):
        yield from filter(os.path.isfile, {value, re.sub(r"^[\w,-]+:", "", value), split_rule(value)[0]})
    elif isinstance(value, tuple | list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _files_in(item)


def _stamp(value: Any) -> str:
    """It changes with an option's value, and with the size or the time of the files that it names."""
    files = sorted((status.st_size, status.st_mtime_ns) for status in map(os.stat, _files_in(value)))
    return hashlib.sha256(ascii((value, files)).encode()).hexdigest()[:16]


def skip_written(utterances: Iterator[Utterance], output: Output, out: str | None) -> Iterator[Utterance]:
    for entry in output.written:
        if (utterance := next(utterances, None)) is None or utterance.id != entry.id:
            raise InputError(
                f"{out}: an unfinished run wrote it from other inputs, with {entry.id!r} where these have "
                f"{repr(utterance.id) if utterance else 'ended'}. Remove {out} to start again."
            )
        if entry.error is not None:
            log.error(entry.error)
    if output.written:
        log.info(f"Resuming {out} after {len(output.written):,} utterances.")
    return utterances
