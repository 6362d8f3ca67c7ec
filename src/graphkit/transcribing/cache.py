"""Keeping graphs in the user's cache, each under a digest of all that it was built from."""

import contextlib
import dataclasses
import hashlib
import logging
import os
import pickle
import shutil
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import platformdirs

from graphkit.builders.inputs import names_a_language
from graphkit.corpus.run import OpenGraph, open_graph
from graphkit.errors import GraphError, GraphkitError
from graphkit.formats.grammar.reader import files_behind
from graphkit.formats.lm.folder import find_saved_lm
from graphkit.formats.text import Content, digest, encoding_in_use, is_path, name_of, read_bytes
from graphkit.formats.tokens import read_token_lists
from graphkit.graph.folder import save
from graphkit.graph.graph import Graph
from graphkit.options.building import HclgOptions, TlgOptions
from graphkit.runtime.locks import Lock, try_lock
from graphkit.runtime.report import log

BuildOptions = TlgOptions | HclgOptions
_FILE_OPTIONS = ("tokens", "lexicon", "arpa", "text", "grammar", "add_words", "scores", "sphinx", "g2p")
_WARNING = "Warning: "  # It starts the notes that keep a build's warnings, which every later run repeats.


def cached_graph(options: BuildOptions, build: Callable[[BuildOptions], Graph], variant: object) -> OpenGraph:
    """`variant` is whatever else decides what `build` makes of the options."""
    options = _with_streams_read(options)
    folder = platformdirs.user_cache_path("graphkit", appauthor=False) / "graphs" / _key(options, variant)
    if opened := _found(folder):
        return opened
    with _only_builder(folder):
        if opened := _found(folder):
            return opened
        with _kept_warnings() as warnings:
            graph = build(options)
        log.info(graph.describe())
        try:
            if folder.exists():  # It is damaged.
                shutil.rmtree(folder)
            save(dataclasses.replace(graph, notes=[*graph.notes, *warnings]), folder)
        except (GraphkitError, OSError) as error:
            log.warning(f"The graph is not kept, so the next run builds it again. {error}")
            return OpenGraph(graph, None)
    log.info(f"The graph is kept in {folder}")
    return open_graph(folder)


def _found(folder: Path) -> OpenGraph | None:
    try:
        opened = open_graph(folder)
    except GraphError:
        return None
    log.info(f"Using the graph in {folder}")
    for note in opened.graph.notes:
        if note.startswith(_WARNING):
            log.warning(note.removeprefix(_WARNING))
    return opened


@contextlib.contextmanager
def _only_builder(folder: Path) -> Iterator[None]:
    lock_file = folder.with_suffix(".lock")
    with try_lock(lock_file) as lock:
        if lock is not Lock.TAKEN:
            yield
            return
    log.info("Another run is building the same graph. Waiting for it.")
    with try_lock(lock_file, seconds=-1):
        yield


@contextlib.contextmanager
def _kept_warnings() -> Iterator[list[str]]:
    warnings, thread = [], threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno == logging.WARNING and record.thread == thread:
            warnings.append(_WARNING + record.getMessage())
        return True

    log.addFilter(keep)
    try:
        yield warnings
    finally:
        log.removeFilter(keep)


def _with_streams_read(options: BuildOptions) -> BuildOptions:
    """A pipe or an iterator gives its content once, and here that is needed for the digest too."""

    def read(source: Any) -> Any:
        is_there = is_path(source) and os.path.exists(source)
        is_pipe = is_there and not os.path.isdir(source) and not os.path.isfile(source)
        if is_pipe or hasattr(source, "readline") or (isinstance(source, str) and source == "-"):
            return Content(read_bytes(source), name_of(source))
        return list(source) if isinstance(source, Iterator) else source

    changes = {name: read(getattr(options, name)) for name in _FILE_OPTIONS if hasattr(options, name)}
    slots = {name: read(source) for name, source in (options.slots or {}).items()}
    return dataclasses.replace(options, **changes, slots=slots)


def _key(options: BuildOptions, variant: object) -> str:
    """Files count by their content, and not by their names or times. So does graphkit's own source."""
    values = options.values_of(type(options)) | {"encoding": encoding_in_use(), "max_memory": None}
    values |= {name: _content(values[name]) for name in _FILE_OPTIONS if name in values and name != "tokens"}
    values["slots"] = {name: _content(source) for name, source in (options.slots or {}).items()}
    grammars = [options.grammar, *(options.slots or {}).values()]
    values["files"] = [digest(file) for grammar in grammars for file in files_behind(grammar)]
    if isinstance(options, TlgOptions):  # A model's folder also has its weights, which do not count.
        lists = read_token_lists(options, every_format=options.scores is not None).values()
        values["tokens"] = [one._replace(name="", notes=(), encode=None) for one in lists]
        values["tokenizer"] = any(one.encode for one in lists) and _content(options.tokens)
        if not names_a_language(options) and (saved := find_saved_lm(options.tokens)):
            values["arpa"] = (_content(saved.path), saved.settings, saved.unknown_offset, saved.listed)
    source = [digest(path) for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    return hashlib.sha256(ascii((values, variant, source)).encode()).hexdigest()[:24]


def _content(source: Any) -> object:
    if is_path(source) and os.path.isdir(source):
        return {path.name: digest(path) for path in sorted(Path(source).iterdir())}
    if is_path(source):
        with contextlib.suppress(OSError):  # The build says what is wrong with it.
            return digest(source) or str(source)
    return hashlib.sha256(source.data if isinstance(source, Content) else pickle.dumps(source)).hexdigest()
