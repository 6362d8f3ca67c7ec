"""Running a command's job and writing its results, with progress and an exit status."""

import math
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import Any, NamedTuple

import click

from graphkit.corpus.job import Outcome, Setup
from graphkit.corpus.output import Layout, Output
from graphkit.corpus.records import Records
from graphkit.corpus.resuming import open_resumable, skip_written
from graphkit.corpus.run import OpenGraph, run
from graphkit.errors import InputError
from graphkit.formats.results import DEFAULT_FRAME_SHIFT, MLF_HEADER
from graphkit.formats.subtitles import SUBTITLE_FORMATS
from graphkit.formats.utterances import NO_MODEL, Utterance, is_indexed, peek
from graphkit.graph.graph import Graph
from graphkit.options.decoding import CorpusOptions
from graphkit.runtime.report import examples, log

_PROGRESS_SECONDS = 30  # between lines, where standard error is not a terminal


class Destination(NamedTuple):
    out: str | None  # None or - for standard output
    layout: Layout
    frame_shift: float | None


def plan_output(
    format: str,
    level: str,
    frame_shift: float | None,
    out: str | None,
    utterances: Iterable[Utterance],
    options: CorpusOptions,
) -> tuple[Records, Destination, Iterator[Utterance]]:
    """From the flags. It may have to look at the first utterances, so it gives those back."""
    utterances, folder = iter(utterances), None
    needs_folder = format == "textgrid"
    if format in SUBTITLE_FORMATS:
        if level not in ("words", "lines"):
            raise InputError(f"Subtitles show words. Leave out --level {level}, or choose another --format.")
        first, utterances = peek(utterances, 2)
        needs_folder = len(first) > 1 or _names_folder(out, format, is_shard=options.shard is not None)
    if needs_folder:
        if out is None or out == "-" or os.path.isfile(out):
            raise InputError(f"--format {format} writes a file for each utterance. Give --out a folder.")
        folder = os.path.abspath(out)
        out = os.path.join(out, "textgrids.txt" if format == "textgrid" else "subtitles.txt")
    layout = Layout(MLF_HEADER.encode() if format == "mlf" else b"", binary=format == "ark")
    return Records(format, level, frame_shift, folder), Destination(out, layout, frame_shift), utterances


def _names_folder(out: str | None, format: str, *, is_shard: bool) -> bool:
    """A shard that happens to have one utterance writes a folder, as the other shards do."""
    if out is None or out == "-":
        return False
    return os.path.isdir(out) or out.endswith(("/", os.sep)) or (is_shard and not out.endswith(f".{format}"))


def write_results(
    opened: OpenGraph,
    setup: Setup[bytes],
    utterances: Iterable[Utterance],
    options: CorpusOptions,
    to: Destination,
) -> None:
    """The job's results are the bytes to write. The exit status is 1 if any utterance failed."""
    total, num_without_model = None, 0
    if sys.stderr.isatty() and all(map(is_indexed, click.get_current_context().params["inputs"])):
        total = len(utterances := list(utterances))
    with ExitStack() as stack:
        output = stack.enter_context(_open(to, opened.graph))
        outcomes = run(opened, setup, skip_written(iter(utterances), output, to.out), options)
        stack.callback(outcomes.close)
        progress = Progress(total and total - len(output.written), to.frame_shift)
        stack.callback(progress.close)
        for outcome in outcomes:
            lacks_model = (outcome.error or "").endswith(NO_MODEL)
            if outcome.error is not None and not (lacks_model and num_without_model):
                log.error(outcome.error)
            num_without_model += lacks_model
            with progress.hidden(output.file):
                output.add(outcome.id, outcome.result or b"", outcome.error)
            progress.add(outcome)
        if to.out in (None, "-"):
            output.finish()
    if progress.count:
        log.info(progress.describe())
    if failed := [entry.id for entry in output.written if entry.error is not None]:
        if len(output.written) > max(num_without_model, 1):
            log.error(f"{len(failed)} of {len(output.written)} utterances were skipped: {examples(failed)}")
        sys.exit(1)


def _open(to: Destination, graph: Graph) -> AbstractContextManager[Output]:
    if to.out is None or to.out == "-":
        if to.layout.binary and sys.stdout.isatty():
            raise InputError("This format is binary, and standard output is a terminal. Give --out.")
        return nullcontext(Output(sys.stdout.buffer, to.layout))
    context = click.get_current_context()
    arguments = {
        parameter.opts[0].replace("inputs", "input"): context.params[parameter.name]
        for parameter in context.command.params
        if parameter.name in context.params
    }
    return open_resumable(to.out, to.layout, context.info_name or "", arguments, graph)


class Progress:
    """A bar on a terminal, and a line now and then elsewhere."""

    def __init__(self, total: int | None, frame_shift: float | None) -> None:
        self.frame_shift, self.count, self.frames, self.seconds = frame_shift, 0, 0, 0.0
        self.started = self.said = time.monotonic()
        self.bar: Any = None
        if sys.stderr.isatty():
            from tqdm import tqdm

            self.bar = tqdm(total=total, unit=" utterances", leave=False)

    def add(self, outcome: Outcome[Any]) -> None:
        if outcome.error is None:
            self.count += 1
        self.frames += outcome.frames
        self.seconds += outcome.seconds
        if self.bar is not None:
            self.bar.set_postfix_str(f"real-time factor {self.factor():.2g}", refresh=False)
            self.bar.update()
        elif time.monotonic() - self.said > _PROGRESS_SECONDS:
            self.said = time.monotonic()
            log.info(self.describe() + " Going on.")

    def hidden(self, file: Any) -> Any:
        """A block in which results may be written to the terminal that the bar is on."""
        return self.bar.external_write_mode() if self.bar is not None and file.isatty() else nullcontext()

    def factor(self) -> float:
        audio = self.seconds + self.frames * (self.frame_shift or DEFAULT_FRAME_SHIFT)
        return (time.monotonic() - self.started) / audio if audio else math.inf

    def describe(self) -> str:
        amounts = [f"{self.count:,} utterance" + ("" if self.count == 1 else "s")]
        if self.frames:
            amounts.append(f"{self.frames:,} frames")
        if self.seconds:
            amounts.append(f"{self.seconds:,.1f} s of audio")
        assumed = " at 10 ms a frame" if self.frames and not self.frame_shift else ""
        factor = f": real-time factor {self.factor():.2g}{assumed}" if len(amounts) > 1 else ""
        return f"{', '.join(amounts)} in {time.monotonic() - self.started:,.2f} s{factor}."

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
