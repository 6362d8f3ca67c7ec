"""Time and memory in one stream of up to 10 hours: a set of speech, over and over."""

import itertools
import time

import numpy as np

import graphkit
import graphs
import workload
from decoders import memory_gb
from report import number, say

MINUTES = (10, 100, 600)
CHUNK_FRAMES = 50


def main(work):
    *_, data = (data for data in work.narrow_sets if "frame_ms" in data.info)
    frames = np.concatenate(list(data.scores.values()))
    chunks = itertools.cycle(np.split(frames, range(CHUNK_FRAMES, len(frames), CHUNK_FRAMES)))
    stream = graphkit.Decoder(graphkit.load(graphs.kept(work, data, "static"))).stream()
    stream.feed(next(chunks))  # Loads the kernels.
    began, fed = time.process_time(), 0
    for minutes in MINUTES[:1] if work.quick else MINUTES:
        while fed < minutes * 60_000 / data.info["frame_ms"]:
            chunk = next(chunks)
            stream.feed(chunk)
            fed += len(chunk)
        seconds, memory = time.process_time() - began, 1000 * memory_gb("RssAnon")
        figures = f"{fed:,} frames, {number(seconds)} s, {number(memory)} MB beside the graph"
        say(data.name, f"after {minutes} minutes", figures)
    say(data.name, "words", f"{len(stream.finish().words):,}")


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
