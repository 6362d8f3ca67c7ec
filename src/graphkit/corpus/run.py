"""Running one job over many utterances, whose results keep their order. A bad one costs only itself.

Model                  With several jobs, the workers are
none                   threads where the job suits them, since they start at once; else processes
TYPE:SOURCE            processes, each with its own model, since a model may hold the GIL
a MatrixModel object   threads, which take turns at the model
a FrameModel object    just the caller, since it is in one utterance at a time
a transducer object    just the caller, since its search holds the GIL
"""

import functools
import os
from collections.abc import Callable, Iterable
from typing import NamedTuple

from graphkit.corpus.job import Job, Outcomes, Result, Setup, Worker
from graphkit.decode.model import FrameModel, is_tokenwise
from graphkit.errors import InputError
from graphkit.formats.utterances import Utterance
from graphkit.graph.folder import load
from graphkit.graph.graph import Graph
from graphkit.options.declare import Folder
from graphkit.options.decoding import CorpusOptions


class OpenGraph(NamedTuple):
    graph: Graph
    reopen: Callable[[], Graph] | None  # opens it on another machine, by absolute paths
    folder: str | None = None  # that it is mapped from


def open_graph(source: Graph | Folder) -> OpenGraph:
    if isinstance(source, Graph):
        return OpenGraph(source, None)
    folder = os.path.abspath(source)
    return OpenGraph(load(source), functools.partial(load, folder), folder)


def run(
    opened: OpenGraph, setup: Setup[Result], utterances: Iterable[Utterance], options: CorpusOptions
) -> Outcomes[Result]:
    """Each utterance's outcome, in order. Closing the generator stops the workers."""
    if options.scheduler is not None and options.jobs > 1:
        raise InputError("--jobs and --scheduler exclude each other: the cluster has its own workers.")
    if options.model_options and not isinstance(options.model, str):
        raise InputError("--model-option needs --model TYPE:SOURCE. Give both, or neither.")
    job = Job(opened.graph, setup, options.model, options.model_options)
    if options.scheduler is not None:
        from graphkit.corpus.cluster import run_on_dask

        return run_on_dask(job, opened.reopen, iter(utterances), options.scheduler)
    if options.jobs == 1 or isinstance(job.model, FrameModel) or is_tokenwise(job.model):
        worker = Worker(job)
        return (worker(utterance) for utterance in utterances)
    if isinstance(job.model, str) or (job.model is None and not setup.suits_threads(job.graph)):
        from graphkit.corpus.processes import run_in_processes

        return run_in_processes(job, opened.folder, iter(utterances), options.jobs)
    from graphkit.corpus.threads import run_on_threads

    return run_on_threads(job, iter(utterances), options.jobs)
