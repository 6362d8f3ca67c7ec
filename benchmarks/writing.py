"""Rewriting a long result by the rules of recipes/numbers: whether the time grows in step with the text."""

import subprocess
import sys

import numpy as np

import graphkit
import workload
from process import HERE, least_seconds
from report import number, say

SENTENCE = "we paid twenty five dollars for one of them in nineteen eighty four"
TOKENS = ["<blk>", "|", *"abcdefghijklmnopqrstuvwxyz"]
REPEATS = (100, 1000)


def scores_of(text):
    """Each letter is sure, and a blank follows it."""
    columns = [column for letter in text.replace(" ", "|") for column in (TOKENS.index(letter), 0)]
    return 20 * (np.eye(len(TOKENS), dtype=np.float32)[columns] - 1)


def main(work):
    graph = graphkit.build_tlg(tokens=TOKENS, text=[SENTENCE])
    with work.scratch() as scratch:
        subprocess.run(
            [sys.executable, HERE.parent / "recipes/numbers/rules.py", scratch / "n.far"], check=True
        )
        decoders = graphkit.Decoder(graph, rewrite=f"{scratch}/n.far:WRITTEN"), graphkit.Decoder(graph)
    for repeats in REPEATS:
        scores = scores_of(text := " ".join([SENTENCE] * repeats))
        with_rules, without = (
            least_seconds(lambda d=d, s=scores: d.decode(s), 1 + work.runs) for d in decoders
        )
        say("rewriting", f"{len(text.split()):,} words", f"{number(with_rules - without)} s")


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
