"""`graphkit decode --jobs 2` beside `--jobs 1`: time by the clock, and memory.

A set's utterances are repeated until one job has enough work. Memory is the sum of the processes'
proportional set sizes, which counts a shared page once.
"""

import contextlib
import math
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import graphs
import workload
from inputs import write_lines
from process import GRAPHKIT
from report import ratio, say
from searcher import Searcher

SECONDS, QUICK_SECONDS = 12, 1  # of search, for one job


class Decoding(NamedTuple):
    seconds: float
    peak_mb: float
    output: bytes


def memory_mb(pid):
    """Of a process and its descendants."""
    with contextlib.suppress(OSError, IndexError):  # It may have ended.
        own = int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) * 1024 / 1e6
        return own + sum(map(memory_mb, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))
    return 0


def decode(graph, script, jobs):
    out, began, peak = script.with_name("out"), time.perf_counter(), 0
    with open(out, "wb") as file:
        command = [*GRAPHKIT, "decode", graph, script, "--jobs", str(jobs)]
        process = subprocess.Popen(command, stdout=file, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, memory_mb(process.pid))
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(1)
    if process.returncode:
        sys.exit(f"graphkit decode --jobs {jobs} failed")
    return Decoding(time.perf_counter() - began, peak, out.read_bytes())


def write_script(path, keys):
    """A list of utterances, whose scores are .npy files beside it."""
    write_lines(path, (f"{place} {path.with_name(key)}.npy" for place, key in enumerate(keys)))
    return path


def compare(work, data, folder):
    with Searcher(work, data, "static") as searcher:
        repeats = math.ceil((QUICK_SECONDS if work.quick else SECONDS) / searcher.search().seconds)
    for key, matrix in data.scores.items():
        np.save(folder / f"{key}.npy", matrix)
    graph, keys = graphs.kept(work, data, "static"), list(data.scores) * repeats
    one, two = (decode(graph, write_script(folder / "all.scp", keys), jobs) for jobs in (1, 2))
    if one.output != two.output:
        sys.exit("The outputs differ.")
    start_of_one, start_of_two = (
        decode(graph, write_script(folder / "few.scp", keys[:2]), jobs) for jobs in (1, 2)
    )
    say(
        data.name,
        f"time for {len(keys):,} utterances, 1 job / 2 jobs",
        ratio([one.seconds], [two.seconds], "s"),
    )
    working = [one.seconds - start_of_one.seconds], [two.seconds - start_of_two.seconds]
    say(data.name, "the same, less the time for 2 utterances", ratio(*working, "s"))
    say(data.name, "memory, 2 jobs / 1 job", ratio([two.peak_mb], [one.peak_mb], "MB"))


def main(work):
    for data in graphs.one_for_each_graph(work, work.narrow_sets):
        with work.scratch() as scratch:
            compare(work, data, scratch.resolve())


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
