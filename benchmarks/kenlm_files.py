"""Reading KenLM's binaries beside the ARPA that they were built from. It needs build_binary on the path."""

import shutil
import sys

import numpy as np

import graphkit
import workload
from process import HERE, measure
from report import ratio, say

KINDS = {"probing": ["probing"], "trie": ["trie"], "quantized trie": ["-a", "255", "-q", "8", "trie"]}
ZIPF_5GRAMS = ((50_000, 1_000_000), (100_000, 1_000_000), (200_000, 1_000_000), (200_000, 4_000_000))
WORDS_PER_SENTENCE = 20
READ = """
import sys
from graphkit.formats.lm.reader import read_lm
print(sum(len(ngrams.word) for ngrams in read_lm(sys.argv[1]).orders))
"""


def read(path):
    return measure(sys.executable, "-c", READ, path)


def zipf_sentences(vocabulary, num_words):
    """Every word stands once, and the rest are drawn by Zipf's law."""
    rng, shares = np.random.default_rng(0), 1 / np.arange(1, vocabulary + 1)
    drawn = rng.choice(vocabulary, num_words - vocabulary, p=shares / shares.sum())
    ids = rng.permutation(np.append(np.arange(vocabulary), drawn))
    return [[f"w{number}" for number in row] for row in ids.reshape(-1, WORDS_PER_SENTENCE).tolist()]


def compare(title, arpa, kinds, scratch, runs):
    once = read(arpa)
    say(title, "ARPA", f"{int(once.output):,} n-grams", once)
    for kind in kinds:
        measure("build_binary", *KINDS[kind], arpa, scratch / "lm.bin")
        from_binary, from_arpa = zip(
            *((read(scratch / "lm.bin"), read(arpa)) for _ in range(runs)), strict=True
        )
        seconds = ([run.cpu_seconds for run in some] for some in (from_binary, from_arpa))
        say(title, kind, f"{int(from_binary[0].output):,} n-grams", from_binary[0])
        say(title, f"time, {kind} / ARPA", ratio(*seconds, "s"))


def main(work):
    if not shutil.which("build_binary"):
        say("kenlm", "left out, as KenLM's build_binary is not on the path")
        return
    for name in ("whole.arpa", "whole.probing.bin", "whole.trie.bin"):  # Compiles the kernels.
        read(HERE.parent / "tests" / "kenlm" / name)
    with work.scratch() as scratch:
        compare(work.arpa.stem, work.arpa, KINDS, scratch, work.runs)
        for vocabulary, num_words in ZIPF_5GRAMS[:1] if work.quick else ZIPF_5GRAMS:
            graphkit.estimate_lm(zipf_sentences(vocabulary, num_words), order=5, out=scratch / "lm.arpa")
            compare(f"{vocabulary:,} words", scratch / "lm.arpa", ["probing"], scratch, 1)


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
