"""The time and memory of `graphkit lm`, and how soon an FST command is done."""

import os
import subprocess
import sys
import time

import numpy as np

import workload
from inputs import write_lines
from process import GRAPHKIT, measure
from report import number, say

WORDS, QUICK_WORDS = 10_000_000, 200_000
VOCABULARY, SENTENCE_WORDS = 200_000, 20


def write_zipf_text(path, words):
    """Independent words repeat fewer n-grams than real text does, so this is a hard case."""
    weights = 1 / np.arange(1, VOCABULARY + 1)
    shape = words // SENTENCE_WORDS, SENTENCE_WORDS
    sentences = np.random.default_rng(1).choice(VOCABULARY, shape, p=weights / weights.sum())
    write_lines(path, ("w" + " w".join(map(str, sentence.tolist())) for sentence in sentences))


def seconds_by_the_clock(command):
    began = time.perf_counter()
    subprocess.run(command, check=True)
    return time.perf_counter() - began


def main(work):
    with work.scratch() as scratch:
        words = QUICK_WORDS if work.quick else WORDS
        write_zipf_text(scratch / "text", words)
        run = measure(*GRAPHKIT, "lm", "--order", 3, scratch / "text", "--out", os.devnull)
        say("lm", f"{words:,} words at order 3", run)

        subprocess.run([*GRAPHKIT, "compile", "-", scratch / "a"], input=b"0 0 1 1\n0\n", check=True)
        commands = {
            "compose": [*GRAPHKIT, "compose", scratch / "a", scratch / "a", scratch / "b"],
            "import pynini": [sys.executable, "-c", "import pynini"],
        }
        for name, command in commands.items():
            least = min(seconds_by_the_clock(command) for _ in range(5 * work.runs))
            say(name, "least time by the clock", f"{number(least)} s")


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
