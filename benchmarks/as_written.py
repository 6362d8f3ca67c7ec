"""What --as-written gains on printed lines with capitals and punctuation, and what it costs in size.

usage: as_written.py WORKLOAD_DIR [--sets DIR]
"""

import argparse
import json

import graphkit
from graphkit.decode.greedy import GreedyDecoder
from workload import add_arguments, read_set, wer

BUILDS = {
    "plain": {},
    "open vocabulary": {"open_vocabulary": True},
    "as written": {"as_written": True},
    "as written, open vocabulary": {"as_written": True, "open_vocabulary": True},
}


def error_rates(references, texts):
    """Every fourth line is sharp."""
    sharp = dict(list(texts.items())[3::4])
    return {"wer": wer(references, texts), "sharp_wer": wer(references, sharp)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser)
    args = parser.parse_args()
    scores, references = read_set(args, "ocr-print")
    inputs = {"tokens": args.sets / "ocr-print" / "dict.txt", "arpa": args.workload / "en-us.arpa"}
    for name, options in BUILDS.items():
        graph = graphkit.build_tlg(**inputs, scores=scores, **options)
        decoder = graphkit.Decoder(graph)
        texts = {key: decoder.decode(matrix).text for key, matrix in scores.items()}
        report = {"build": name, "arcs": len(graph.fst.arcs), **error_rates(references, texts)}
        print(json.dumps(report), flush=True)
    greedy = GreedyDecoder(graph)
    texts = {key: greedy.decode(matrix) for key, matrix in scores.items()}
    print(json.dumps({"build": "greedy", **error_rates(references, texts)}))


if __name__ == "__main__":
    main()
