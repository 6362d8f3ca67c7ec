"""Running a command in a process of its own, and measuring it."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from report import number

HERE = Path(__file__).resolve().parent
GRAPHKIT = [sys.executable, "-m", "graphkit"]
TIME_LIMIT = ["timeout", "--foreground", "30m"]  # A peer may hang.

# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import json, os, sys
_, status, usage = os.wait4(os.spawnvp(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print("\\n" + json.dumps([usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9]))
sys.exit(bool(status))
"""


class Run(NamedTuple):
    cpu_seconds: float
    peak_gb: float
    output: str

    def __str__(self):
        return f"{number(self.cpu_seconds)} s, peak {number(self.peak_gb)} GB"


def python_of(peer):
    """The interpreter of the environment that the Makefile sets up for a peer."""
    return HERE.parent / f".venv-{peer}" / "bin" / "python"


def measure(*command):
    command = list(map(str, command))
    launcher = [sys.executable, "-Sc", _LAUNCHER, *TIME_LIMIT]
    done = subprocess.run([*launcher, *command], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr[-2000:]}")
    output, _, usage = done.stdout.rstrip().rpartition("\n")
    return Run(*json.loads(usage), output)


def seconds_to_first_line(*command):
    command, began = list(map(str, command)), time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        line, seconds = child.stdout.readline(), time.perf_counter() - began
    if child.returncode or not line:
        sys.exit(f"{' '.join(command)} failed")
    return seconds


def timed(work):
    """The CPU seconds that a function takes in this process, and its result."""
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def least_seconds(work, runs):
    return min(timed(work)[0] for _ in range(runs))


def flags(options):
    """The command line for the API's arguments. True is a flag with no value."""
    arguments = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        arguments += [flag] if value is True else [flag, value]
    return arguments
