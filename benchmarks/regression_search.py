"""One timed search for regression.py, with whichever graphkit is on the path. It prints one JSON object.

usage: regression_search.py GRAPH SCORES.npz TEXT best|nbest|boost
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

import graphkit

NBEST, BOOSTED_WORDS = 5, 50


def main(folder, scores, text, search):
    graph = graphkit.load(folder)
    decoder = graphkit.Decoder(graph)
    utterances = list(np.load(scores).values())
    spoken = {
        word for line in Path(text).read_text(encoding="utf-8").splitlines() for word in line.split()[1:]
    }
    boost = sorted(spoken.intersection(graph.words))[:BOOSTED_WORDS] if search == "boost" else None

    def decode(utterance):
        found = (
            decoder.nbest(utterance, NBEST) if search == "nbest" else [decoder.decode(utterance, boost=boost)]
        )
        return [
            [
                one.text,
                one.cost,
                one.graph_cost,
                one.acoustic_cost,
                [(w.word, w.start, w.end) for w in one.words],
            ]
            for one in found
        ]

    decode(utterances[0])  # so that the kernels are loaded
    began = time.process_time()
    results = [decode(utterance) for utterance in utterances]
    print(json.dumps({"seconds": time.process_time() - began, "results": results}))


if __name__ == "__main__":
    main(*sys.argv[1:])
