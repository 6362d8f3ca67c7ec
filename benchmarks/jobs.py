"""`graphkit decode --jobs 2` beside `--jobs 1`: time by the clock, and memory.

A set's utterances are repeated until one job has enough work. Recordings are scored by PocketSphinx.
Memory is the sum of the processes' proportional set sizes, which counts a shared page once.
"""

import contextlib
import math
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import psutil

import graphkit
import graphs
import workload
from inputs import english, write_lines
from process import GRAPHKIT
from report import ratio, say
from searcher import Searcher

SECONDS, QUICK_SECONDS = 20, 1  # of work, for one job
RECORDINGS = 6  # that are repeated


class Decoding(NamedTuple):
    seconds: float
    peak_mb: float
    output: bytes


def memory_mb(pid):
    """Of a process and its descendants."""
    with contextlib.suppress(psutil.Error):  # It may have ended.
        process = psutil.Process(pid)
        return sum(one.memory_full_info().pss for one in [process, *process.children(recursive=True)]) / 1e6
    return 0


def decode(arguments, script, jobs):
    out, began, peak = script.with_name("out"), time.perf_counter(), 0
    with open(out, "wb") as file:
        command = [*GRAPHKIT, "decode", *arguments, script, "--jobs", str(jobs)]
        process = subprocess.Popen(command, stdout=file, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, memory_mb(process.pid))
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(2)
    if process.returncode:
        sys.exit(f"graphkit decode --jobs {jobs} failed")
    return Decoding(time.perf_counter() - began, peak, out.read_bytes())


def write_script(path, files):
    write_lines(path, (f"{place} {file}" for place, file in enumerate(files)))
    return path


def compare(work, name, arguments, files, folder):
    """`arguments` are those of `decode`, less the inputs."""
    few, every = write_script(folder / "few.scp", files[:2]), write_script(folder / "all.scp", files)
    start_of_one, start_of_two = (decode(arguments, few, jobs).seconds for jobs in (1, 2))
    ones, twos = zip(
        *([decode(arguments, every, jobs) for jobs in (1, 2)] for _ in range(work.runs)), strict=True
    )
    if len({run.output for run in (*ones, *twos)}) > 1:
        sys.exit("The outputs differ.")
    one, two = (np.array([run.seconds for run in runs]) for runs in (ones, twos))
    say(name, f"time for {len(files):,} utterances, 1 job / 2 jobs", ratio(one, two, "s"))
    say(name, "the same, less the time for 2 utterances", ratio(one - start_of_one, two - start_of_two, "s"))
    peaks = ([run.peak_mb for run in runs] for runs in (twos, ones))
    say(name, "memory, 2 jobs / 1 job", ratio(*peaks, "MB"))


def repeated(work, files, seconds_for_all):
    return files * math.ceil((QUICK_SECONDS if work.quick else SECONDS) / seconds_for_all)


def compare_on_scores(work, data, folder):
    with Searcher(work, data, "static") as searcher:
        seconds = min(searcher.search().seconds for _ in range(3))  # The first may read the disk.
    for key, matrix in data.scores.items():
        np.save(folder / f"{key}.npy", matrix)
    files = repeated(work, [folder / f"{key}.npy" for key in data.scores], seconds)
    compare(work, data.name, [graphs.kept(work, data, "static")], files, folder)


def compare_on_audio(work, folder):
    model = english.ACOUSTIC_MODEL
    recordings = sorted((work.speech.resolve() / "audio").iterdir())[:RECORDINGS]
    graphkit.build_hclg(sphinx=model, lexicon=english.DICTIONARY, arpa=work.arpa).save(folder / "hclg")
    arguments = [folder / "hclg", "--model", f"sphinx:{model}"]
    once = write_script(folder / "once.scp", recordings)
    seconds = min(decode(arguments, once, 1).seconds for _ in range(2))  # The first may compile.
    compare(work, "sphinx", arguments, repeated(work, recordings, seconds), folder)


def main(work):
    for data in graphs.one_for_each_graph(work, work.narrow_sets):
        with work.scratch() as scratch:
            compare_on_scores(work, data, scratch.resolve())
    with work.scratch() as scratch:
        compare_on_audio(work, scratch.resolve())


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
