"""Running a command in a process of its own, and measuring it."""

import json
import statistics
import subprocess
import sys
import time
from typing import NamedTuple

GRAPHKIT = [sys.executable, "-m", "graphkit"]

# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import json, os, sys
_, status, usage = os.wait4(os.spawnvp(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print("\\n" + json.dumps([usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024]))
sys.exit(bool(status))
"""


class Run(NamedTuple):
    cpu_seconds: float
    peak_bytes: int
    output: str

    def figures(self):
        return {"cpu_seconds": round(self.cpu_seconds, 2), "peak_gb": round(self.peak_bytes / 1e9, 2)}


def measure(*command):
    done = subprocess.run(
        [sys.executable, "-Sc", _LAUNCHER, *map(str, command)], capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
    output, _, usage = done.stdout.rstrip().rpartition("\n")
    return Run(*json.loads(usage), output)


def seconds_to_first_line(*command):
    began = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        line, seconds = child.stdout.readline(), time.perf_counter() - began
    if child.returncode or not line:
        sys.exit(f"{' '.join(map(str, command))} failed")
    return seconds


def flags(options):
    return [part for name, value in options.items() for part in ("--" + name.replace("_", "-"), value)]


def spread(values):
    """The median, with the least and the greatest."""
    values = sorted(values)
    return f"{statistics.median(values):.3g}" + (
        f" ({values[0]:.3g} to {values[-1]:.3g})" if values[1:] else ""
    )
