"""Time and memory of `lm` and `prune`, graph size against WER, and how fast an FST command starts.

usage: lm_tools.py WORKLOAD_DIR [--sets DIR] [--only start|estimate|prune]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import graphkit
from process import GRAPHKIT, measure
from workload import SETS, add_arguments, build_options, read_set, wer

PRUNINGS = [
    "",
    "--ngrams 1000000",
    "--ngrams 300000",
    "--ngrams 100000",
    "--order 1",
    "--words 20000 --ngrams 100000",
]


def start(_, folder):
    subprocess.run([*GRAPHKIT, "compile", "-", folder / "a"], input=b"0 0 1 1\n0\n", check=True)
    commands = {
        "import pynini": [sys.executable, "-c", "import pynini"],
        "compose": [*GRAPHKIT, "compose", folder / "a", folder / "a", folder / "b"],
    }
    seconds = {name: [] for name in commands}
    for name in [*commands] * 15:
        began = time.perf_counter()
        subprocess.run(commands[name], check=True)
        seconds[name].append(time.perf_counter() - began)
    yield {name: round(min(times), 3) for name, times in seconds.items()}


def estimate(_, folder):
    """Independent words of a Zipf law repeat fewer n-grams than real text, so this is a hard case."""
    rng, ranks = np.random.default_rng(1), np.arange(1, 200_001)
    with open(folder / "text", "w") as file:
        for _ in range(50):
            rows = rng.choice(ranks, (10_000, 20), p=1 / ranks / (1 / ranks).sum()).tolist()
            file.writelines("w" + " w".join(map(str, row)) + "\n" for row in rows)
    yield {"words": 10_000_000} | measure(
        *GRAPHKIT, "lm", "--order", 3, folder / "text", "--out", os.devnull
    ).figures()


def prune(args, folder):
    for flags in PRUNINGS:
        arpa, row = args.workload.resolve() / "en-us.arpa", {"prune": flags}
        if flags:
            row |= measure(*GRAPHKIT, "prune", arpa, *flags.split(), "--out", folder / "small.arpa").figures()
        for name in SETS:
            graph = graphkit.build_tlg(**build_options(args, name, folder / "small.arpa" if flags else arpa))
            (scores, references), decoder = read_set(args, name), graphkit.Decoder(graph, level="text")
            found = {key: decoder.decode(frames).text for key, frames in scores.items()}
            row[name] = {
                "graph_mb": round((graph.fst.states.nbytes + graph.fst.arcs.nbytes) / 1e6),
                "wer": wer(references, found),
            }
        yield row


def main():
    parts = {part.__name__: part for part in (start, estimate, prune)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_arguments(parser)
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in [args.only] if args.only else parts:
            for row in parts[name](args, Path(folder)):
                print(json.dumps({"part": name} | row), flush=True)


if __name__ == "__main__":
    main()
