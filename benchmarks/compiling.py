"""What compiling costs from an empty cache, against another checkout.

    python benchmarks/compiling.py ../released/src --runs 3

The two checkouts run side by side, each in one process, so that both meet the same machine. Times are CPU
seconds, with the imports. A ratio is this checkout's over the other's.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from process import HERE
from report import report_ratio

DEMO = HERE.parent / "data" / "demo"


def first_calls(method):
    import numpy as np

    import graphkit

    graph = graphkit.build_tlg(tokens=DEMO / "tokens.txt", arpa=DEMO / "lm.arpa", method=method)
    scores = np.load(DEMO / "scores.npz")["line-01"]
    assert graphkit.Decoder(graph).decode(scores).words
    first = time.process_time()
    for confidence, boost in [(True, None), (False, ["the boat"]), (True, ["the boat"])]:
        graphkit.Decoder(graph, confidence=confidence).decode(scores, boost=boost)
    later = time.process_time() - first
    return {
        f"{method}: first build and decode": first,
        f"{method}: then confidences, boosting, and both": later,
    }


def warm_up():
    from graphkit.warming.run import warm_up

    warm_up(1)
    return {"warm-up": time.process_time()}


def seconds_from_empty_cache(source, call):
    with tempfile.TemporaryDirectory() as cache:
        variables = {"PYTHONPATH": os.pathsep.join([str(source), str(HERE)]), "NUMBA_CACHE_DIR": cache}
        code = f"import json, compiling; print(json.dumps(compiling.{call}))"
        return json.loads(subprocess.check_output([sys.executable, "-c", code], env=os.environ | variables))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path, help="the src folder of the other checkout")
    parser.add_argument("--runs", type=int, default=3, help="pairs of runs; warm-up has one pair")
    parser.add_argument("--no-warm-up", action="store_true", help="leave out that part, which is the longest")
    args = parser.parse_args()
    if not (args.other / "graphkit" / "__init__.py").is_file():  # Python would take the installed one.
        parser.error(f"{args.other} holds no package graphkit")
    sources = HERE.parent / "src", args.other.resolve()
    calls = {f"first_calls({method!r})": args.runs for method in ("direct", "dynamic")}
    for call, runs in (calls if args.no_warm_up else calls | {"warm_up()": 1}).items():
        with ThreadPoolExecutor(2) as pool:
            pairs = [list(pool.map(seconds_from_empty_cache, sources, [call] * 2)) for _ in range(runs)]
        for title in pairs[0][0]:
            report_ratio(title, [[one[title] for one in pair] for pair in pairs], "s")


if __name__ == "__main__":
    main()
