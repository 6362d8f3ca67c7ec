"""`graphkit lm` beside KenLM's lmplz, `score` beside jiwer, and how soon an FST command is done.

lmplz runs only if it is on the path.
"""

import os
import random
import shutil
import subprocess
import sys
import time

import jiwer
import numpy as np

import graphkit
import workload
from inputs import english, write_lines
from process import GRAPHKIT, measure, timed
from report import number, ratio, say

WORDS, QUICK_WORDS = 10_000_000, 200_000
SCORED_WORDS = 10_000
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


def scoring(work):
    """One utterance, in which one word in ten is wrong. Both count the errors in words and in characters."""
    rng, words = random.Random(0), english.ranked_words()[:5000]
    said = rng.choices(words, k=SCORED_WORDS)
    heard = [
        new
        for word in said
        for new in ([word] if rng.random() < 0.9 else rng.sample(words, rng.randrange(3)))
    ]
    texts = " ".join(said), " ".join(heard)
    jobs = (
        lambda: graphkit.score(*({"u": text} for text in texts)).words.rate,
        lambda: 100 * [jiwer.wer(*texts), jiwer.cer(*texts)][0],
    )
    rates = " and ".join(f"{job():.2f}%" for job in jobs)
    ours, theirs = zip(*([timed(job)[0] for job in jobs] for _ in range(work.runs)), strict=True)
    say(
        "score",
        f"{SCORED_WORDS:,} words",
        f"WER {rates}",
        f"time, graphkit / jiwer: {ratio(ours, theirs, 's')}",
    )


def main(work):
    scoring(work)
    with work.scratch() as scratch:
        words = QUICK_WORDS if work.quick else WORDS
        write_zipf_text(scratch / "text", words)
        run = measure(*GRAPHKIT, "lm", "--order", 3, scratch / "text", "--out", os.devnull)
        say("lm", f"{words:,} words at order 3", run)
        if shutil.which("lmplz"):
            options = ["-o", 3, "-S", "1G", "-T", scratch, "--discount_fallback", "--text", scratch / "text"]
            say("lmplz", "the same", measure("lmplz", *options, "--arpa", os.devnull))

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
