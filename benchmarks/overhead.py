"""What decoding costs besides the search: wide rows of scores, Python's time, and threads.

    python benchmarks/overhead.py WIDE_GRAPH WIDE_NPZ NARROW_GRAPH NARROW_NPZ [--runs 5]

WIDE is a model with thousands of columns, and NARROW one with short utterances. What is compared is timed in
turn within each run, and the median of the runs' ratios is printed. Only the last line needs two idle cores.
"""

import argparse
import statistics
import time
from unittest import mock

import numpy as np

import graphkit
from graphkit.decode.search import frame_loop

MOST_WIDE_VALUES = 10**8  # of each of three copies; far more than a processor's cache holds
DENSE_FLOOR = -18, -14  # Every column counts in a row's sum, and those of the floor stay outside the beam.
LEAST_BATCH = 1000


def seconds(call, clock=time.thread_time):
    started = clock()
    call()
    return clock() - started


def for_each(call, matrices):
    return lambda: [call(matrix) for matrix in matrices]


def print_ratio(name, measured, baseline, runs, clock=time.thread_time):
    measured(), baseline()  # Load the kernels, and map the graph.
    ratios = [seconds(measured, clock) / seconds(baseline, clock) for _ in range(runs)]
    print(f"{name}: {statistics.median(ratios):.2f} (from {min(ratios):.2f} to {max(ratios):.2f})")


def dense_logits(matrix, rng):
    floor = matrix.max(axis=1, keepdims=True) + rng.uniform(*DENSE_FLOOR, matrix.shape)
    return (np.maximum(matrix, floor) + rng.uniform(5, 25, (len(matrix), 1))).astype(np.float32)


def measure_wide(decoder, utterances, runs):
    singles = []
    for matrix in utterances:
        singles.append(matrix.astype(np.float32))
        if sum(one.size for one in singles) > MOST_WIDE_VALUES:
            break
    rng = np.random.default_rng(0)
    dense = [dense_logits(matrix, rng) for matrix in singles]
    for name, matrices in (("float32", singles), ("dense logits", dense)):
        argmax = for_each(lambda matrix: matrix.argmax(axis=1), matrices)
        print_ratio(f"decode / argmax, {name}", for_each(decoder.decode, matrices), argmax, runs)
    halves = [matrix.astype(np.float16) for matrix in singles]
    print_ratio(
        "float16 / float32", for_each(decoder.decode, halves), for_each(decoder.decode, singles), runs
    )


def seconds_outside_and_in_search(decoder, utterances):
    """The first is Python's time, with that of the small kernels. The GIL is held for no longer."""
    read_frames, searching = frame_loop.read_frames, []

    def timed(search, scores, takes_time):
        read_frames(search, scores[:0], takes_time)  # The cost of the call itself is Python's.
        started = time.perf_counter()
        try:
            read_frames(search, scores, takes_time)
        finally:
            searching.append(time.perf_counter() - started)

    least = np.full((2, len(utterances)), np.inf)  # of two tries, since this clock runs while others do
    with mock.patch.object(frame_loop, "read_frames", timed):
        for _ in range(2):
            for number, matrix in enumerate(utterances):
                searching.clear()
                whole = seconds(lambda matrix=matrix: decoder.decode(matrix), time.perf_counter)
                least[:, number] = np.minimum(least[:, number], [whole - sum(searching), sum(searching)])
    return least.mean(axis=1)


def measure_narrow(decoder, utterances, runs):
    for_each(decoder.decode, utterances)()
    outside, inside = np.median([seconds_outside_and_in_search(decoder, utterances) for _ in range(runs)], 0)
    print(
        f"Python time an utterance: {outside * 1e3:.3f} ms, beside {inside * 1e3:.3f} ms of search "
        f"({outside / (outside + inside):.0%} of the whole)"
    )
    utterances = utterances * -(-LEAST_BATCH // len(utterances))
    lengths = [len(matrix) for matrix in utterances]
    batch = np.stack([np.pad(matrix, ((0, max(lengths) - len(matrix)), (0, 0))) for matrix in utterances])
    print_ratio(
        "jobs=1 / jobs=2, by the clock",
        lambda: decoder.decode_batch(batch, lengths, jobs=1),
        lambda: decoder.decode_batch(batch, lengths, jobs=2),
        runs,
        time.perf_counter,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    for name in ("wide_graph", "wide_npz", "narrow_graph", "narrow_npz"):
        parser.add_argument(name)
    parser.add_argument("--runs", type=int, default=5)
    given = parser.parse_args()
    wide, narrow = (graphkit.Decoder(graphkit.load(path)) for path in (given.wide_graph, given.narrow_graph))
    measure_wide(wide, np.load(given.wide_npz).values(), given.runs)
    measure_narrow(narrow, [one.astype(np.float32) for one in np.load(given.narrow_npz).values()], given.runs)


if __name__ == "__main__":
    main()
