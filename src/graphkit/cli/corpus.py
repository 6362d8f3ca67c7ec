"""What the commands that run over many utterances share: their options, progress and exit status.

    @click.command()
    @click.argument("graph_path", metavar="DIR")
    @corpus_options          # INPUT..., --model, --jobs, --shard ...: passed as `corpus: Corpus`
    @output_options          # --out and --frame-shift
    def command(graph_path, corpus, out, frame_shift):
        corpus.write(corpus.job(graph, setup, reopen), corpus.utterances(), out, frame_shift)

The job's results are the bytes to write; see `corpus.run.Job`.
"""

import functools
import hashlib
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import click

from graphkit.cli.options import group_of, pairs
from graphkit.errors import InputError
from graphkit.runtime.atomic import refuse_overwriting
from graphkit.runtime.report import examples, log

if TYPE_CHECKING:
    from graphkit.corpus.inputs import Utterance
    from graphkit.corpus.output import Layout, Output
    from graphkit.corpus.run import Job, Outcome
    from graphkit.graph.graph import Graph

Command = Callable[..., Any]
_PROGRESS_SECONDS = 30  # between lines, where standard error is not a terminal
_FREE_TO_CHANGE = ("jobs", "scheduler", "out", "graph_path")  # when a run resumes


def _frame_shift(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value <= 1:
        raise click.BadParameter(f"{value:g} is not above 0 and at most 1. It is in seconds, such as 0.02.")
    return value


segments_option = click.option("--segments", metavar="F", help="Only the utterances whose ids this lists.")
output_options = group_of(
    click.option(
        "--frame-shift", type=float, metavar="S", callback=_frame_shift, help="Seconds a frame, for times."
    ),
    click.option("--out", metavar="F", help="Write here. A run that was killed resumes where it stopped."),
)


def corpus_options(command: Command) -> Command:
    @functools.wraps(command)
    def gathered(**given: Any) -> Any:
        return command(corpus=Corpus(**{f.name: given.pop(f.name) for f in fields(Corpus)}), **given)

    return group_of(
        click.argument("inputs", metavar="INPUT...", nargs=-1, required=True),
        click.option("--model", metavar="TYPE:SOURCE", help="Score the inputs with this acoustic model."),
        click.option(
            "--model-option",
            metavar="KEY=VALUE",
            multiple=True,
            callback=pairs,
            help="A parameter of the model.",
        ),
        click.option(
            "--corpus", "bliss", metavar="F", help="Take the segments of this Bliss corpus, in order."
        ),
        segments_option,
        click.option("--shard", metavar="K/N", help="Only every Nth utterance, from the Kth."),
        click.option("--jobs", type=int, default=1, metavar="N", help="Processes to use. Default: 1."),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    )(gathered)


@dataclass(frozen=True)
class Corpus:
    inputs: tuple[str, ...]
    model: str | None
    model_option: dict[str, str]
    bliss: str | None
    segments: str | None
    shard: str | None
    jobs: int
    scheduler: str | None

    def utterances(self) -> Iterator["Utterance"]:
        from graphkit.corpus.inputs import read_utterances

        return read_utterances(self.inputs, corpus=self.bliss, segments=self.segments, shard=self.shard)

    def job(self, graph: "Graph", setup: Any, reopen: Callable[[], "Graph"] | None) -> "Job[Any]":
        from graphkit.corpus.run import Job

        return Job(graph, setup, reopen, self.model, self.model_option)

    def write(
        self,
        job: "Job[bytes]",
        utterances: Iterable["Utterance"],
        out: str | None,
        frame_shift: float | None,
        layout: "Layout | None" = None,
    ) -> None:
        """Run the job and write its results. The exit status is 1 if any utterance failed."""
        from graphkit.corpus.inputs import is_indexed
        from graphkit.corpus.output import Layout
        from graphkit.corpus.run import run

        total = None
        if sys.stderr.isatty() and all(map(is_indexed, self.inputs)):
            total = len(utterances := list(utterances))
        with ExitStack() as stack:
            output = _open(stack, out, layout or Layout(), job.graph)
            remaining = _skip_written(iter(utterances), output, out)
            outcomes = run(job, remaining, jobs=self.jobs, scheduler=self.scheduler)
            progress = _Progress(total and total - len(output.written), frame_shift)
            stack.callback(progress.close)
            for outcome in outcomes:
                if outcome.error is not None:
                    log.error(outcome.error)
                with progress.hidden(output.file):
                    output.add(outcome.id, outcome.result or b"", outcome.error)
                progress.add(outcome)
            if out in (None, "-"):
                output.finish()
        if progress.count:
            log.info(progress.describe())
        if failed := [entry.id for entry in output.written if entry.error is not None]:
            if len(output.written) > 1:
                log.error(
                    f"{len(failed)} of {len(output.written)} utterances were skipped: {examples(failed)}"
                )
            sys.exit(1)


def _open(stack: ExitStack, out: str | None, layout: "Layout", graph: "Graph") -> "Output":
    from graphkit.corpus.output import Output, open_output

    if out is None or out == "-":
        if layout.binary and sys.stdout.isatty():
            raise InputError("This format is binary, and standard output is a terminal. Give --out.")
        return Output(sys.stdout.buffer, layout)
    context = click.get_current_context()
    settings = {
        "command": context.info_name,
        "graph": _stamp((graph.identity or context.params.get("graph_path"), graph.defaults)),
    }
    inputs = [value for name, value in context.params.items() if name not in ("out", "format")]
    refuse_overwriting(out, *_files_in(inputs))
    for parameter in context.command.params:
        if parameter.name in context.params and parameter.name not in _FREE_TO_CHANGE:
            value = context.params[parameter.name]
            settings[parameter.opts[0].replace("inputs", "input")] = _stamp(value)
    return stack.enter_context(open_output(out, layout, settings))


def _files_in(value: Any) -> Iterator[str]:
    """The files that an option names, also as in `ark:F` or `onnx:F`."""
    if isinstance(value, str) and os.path.isdir(value):
        yield from (e.path for e in os.scandir(value) if e.name.endswith((".npy", ".wav")) and e.is_file())
    elif isinstance(value, str):
        yield from filter(os.path.isfile, {value, re.sub(r"^[\w,-]+:", "", value)})
    elif isinstance(value, tuple | list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _files_in(item)


def _stamp(value: Any) -> str:
    """It changes with an option's value, and with the size or the time of the files that it names."""
    files = sorted((status.st_size, status.st_mtime_ns) for status in map(os.stat, _files_in(value)))
    return hashlib.sha256(ascii((value, files)).encode()).hexdigest()[:16]


def _skip_written(
    utterances: Iterator["Utterance"], output: "Output", out: str | None
) -> Iterator["Utterance"]:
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


def warn_of_frame_shift(graph: "Graph", frame_shift: float | None) -> None:
    if frame_shift is None and graph.kind == "tlg":
        log.warning("Times are for frames of 0.01 s. Most CTC models have longer ones: give --frame-shift.")


class _Progress:
    """A bar on a terminal, and a line now and then elsewhere."""

    def __init__(self, total: int | None, frame_shift: float | None) -> None:
        self.frame_shift, self.count, self.frames, self.seconds = frame_shift, 0, 0, 0.0
        self.started = self.said = time.monotonic()
        self.bar: Any = None
        if sys.stderr.isatty():
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # No thread may run when the workers are forked.
            self.bar = tqdm(total=total, unit=" utterances", leave=False)

    def add(self, outcome: "Outcome[Any]") -> None:
        self.count += outcome.error is None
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
        from graphkit.formats.results import DEFAULT_FRAME_SHIFT

        audio = self.seconds + self.frames * (self.frame_shift or DEFAULT_FRAME_SHIFT)
        return (time.monotonic() - self.started) / audio if audio else math.inf

    def describe(self) -> str:
        amounts = [f"{self.count:,} utterance" + "s" * (self.count != 1)]
        amounts += [f"{self.frames:,} frames"] * bool(self.frames)
        amounts += [f"{self.seconds:,.1f} s of audio"] * bool(self.seconds)
        assumed = " at 10 ms a frame" if self.frames and not self.frame_shift else ""
        factor = f": real-time factor {self.factor():.2g}{assumed}" if len(amounts) > 1 else ""
        return f"{', '.join(amounts)} in {time.monotonic() - self.started:,.2f} s{factor}."

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
