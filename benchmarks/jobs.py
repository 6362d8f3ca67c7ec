"""How much faster `graphkit decode --jobs 2` is than `--jobs 1`, and the memory that each takes.

    python benchmarks/jobs.py GRAPH SCORES.npz [--seconds 60] [--runs 3] [DECODE OPTIONS...]

The utterances are repeated until one job has that much work. Memory is the sum of the processes'
proportional set sizes, which counts a shared page once.
"""

import argparse
import contextlib
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def memory_of(pid):
    with contextlib.suppress(OSError, IndexError):
        own = int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) * 1024
        return own + sum(map(memory_of, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))
    return 0


def measure(command):
    """Wall seconds, CPU seconds, peak bytes and the output."""
    with tempfile.TemporaryFile() as out:
        started, before, peak = time.perf_counter(), sum(os.times()[2:4]), 0
        process = subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, memory_of(process.pid))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(2)
        if process.returncode:
            sys.exit(f"failed: {' '.join(command)}")
        out.seek(0)
        return time.perf_counter() - started, sum(os.times()[2:4]) - before, peak, out.read()


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("graph")
    parser.add_argument("scores")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--runs", type=int, default=3)
    given, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        scores, script = np.load(given.scores), Path(folder, "all.scp")
        for number, matrix in enumerate(scores.values()):
            np.save(f"{folder}/{number}.npy", matrix)

        def decode(count, jobs):
            script.write_text("".join(f"u{n} {folder}/{n % len(scores)}.npy\n" for n in range(count)))
            arguments = ["decode", given.graph, str(script), "--jobs", str(jobs), *options]
            return measure([sys.executable, "-m", "graphkit", *arguments])

        start, count = min(decode(1, 1)[1] for _ in range(2)), len(scores)
        while (work := decode(count, 1)[1] - start) < 1:
            count *= 4
        count = math.ceil(count * given.seconds / work)
        runs = [[decode(count, jobs) for jobs in (1, 2)] for _ in range(given.runs)]
    if len({result[3] for pair in runs for result in pair}) != 1:
        sys.exit("The outputs differ.")
    for jobs, results in enumerate(zip(*runs, strict=True), 1):
        wall, cpu, peak = (statistics.median(result[at] for result in results) for at in range(3))
        print(f"--jobs {jobs}: {count:,} utterances, {wall:.1f} s, {cpu:.1f} CPU s, {peak / 1e6:,.0f} MB")
    ratios = sorted(one[0] / two[0] for one, two in runs)
    print(f"Speed-up: {statistics.median(ratios):.2f} (from {ratios[0]:.2f} to {ratios[-1]:.2f})")


if __name__ == "__main__":
    main()
