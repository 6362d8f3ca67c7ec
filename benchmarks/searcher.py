"""A decoder that loads once, in a process of its own, and then searches a set on request."""

import json
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import numpy as np

import graphs
from process import GRAPHKIT, HERE, TIME_LIMIT, python_of, seconds_to_first_line
from report import number


class Search(NamedTuple):
    wer: float
    seconds: float  # of CPU time, in the search alone
    texts: dict  # by utterance
    costs: dict  # by utterance
    peak_gb: float  # of the process so far, with the pages of files that it maps
    own_gb: float  # what it holds now, without those pages

    def __str__(self):
        return f"{self.wer:.2f}% in {number(self.seconds)} s"


class Searcher:
    """Use it in a `with`. `name` is one of decoders.py's, and `files` go in place of the set's usual ones."""

    def __init__(self, work, data, name, **files):
        if name in ("kaldi", *graphs.METHODS) and "graph" not in files:
            files["graph"] = graphs.kept(work, data, name)
        python = python_of(name) if name in ("kaldi", "pyctcdecode") else sys.executable
        files = json.dumps(work.tlg_options(data) | files, default=str)
        self.command = [*TIME_LIMIT, python, HERE / "decoders.py", name, files]
        self.name, self.data = name, data

    def __enter__(self):
        began, self.log = time.perf_counter(), tempfile.TemporaryFile("w+")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self.log}
        self.process = subprocess.Popen(self.command, **pipes, text=True)
        self.search(utterances=1)
        self.seconds_to_first_result = time.perf_counter() - began
        return self

    def __exit__(self, *_):
        self.process.communicate()
        self.log.close()

    def search(self, data=None, utterances=None, **settings):
        """Its set, or another with the same tokens: all of it, or so many utterances."""
        data = data or self.data
        request = {"scores": str(data.emissions), "utterances": utterances, "settings": settings}
        print(json.dumps(request), file=self.process.stdin, flush=True)
        if not (line := self.process.stdout.readline()):
            self.log.seek(0)
            sys.exit(f"{self.name} failed on {data.name}:\n{self.log.read()[-2000:]}")
        reply = json.loads(line)
        return Search(data.wer(reply["texts"]), **reply)


def command_start_seconds(work, data, graph):
    """Each run's time from the start of `graphkit decode` to its first result, by the clock."""
    with work.scratch() as scratch:
        np.save(scratch / "first.npy", next(iter(data.scores.values())))
        command = [*GRAPHKIT, "decode", graph, scratch / "first.npy"]
        seconds_to_first_line(*command)  # Compiles the kernels.
        return [seconds_to_first_line(*command) for _ in range(work.runs)]
