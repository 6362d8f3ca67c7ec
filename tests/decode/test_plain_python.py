"""With NUMBA_DISABLE_JIT=1 the search runs as plain Python, and gives the same results.

Run as a script, this file decodes and prints one JSON object.
"""

import json
import os
import subprocess
import sys

import numpy as np

import graphkit
from graphkit.decode.search import workspace
from support import ROOT, run

DEMO, SAVED = ROOT / "data" / "demo", ROOT / "tests" / "saved"
PLAIN_PYTHON = os.environ | {"NUMBA_DISABLE_JIT": "1"}


def results():
    """From every layer and LG, with and without N-best, in so little room that it must be reclaimed."""
    workspace._FIRST_PATHS, workspace._FIRST_BACK_POINTERS = 8, 64
    found = {}
    boosts = {"1-subwords": ["a pear"], "1-tlg": None, "1-simulated": None, "2-as-written": None}
    boosts["4-dynamic-hclg"] = ["cab"]
    graphs = {name: graphkit.load(SAVED / name) for name in boosts}
    graphs["dynamic"] = graphkit.build_tlg(
        tokens=DEMO / "tokens.txt", arpa=DEMO / "lm.arpa", method="dynamic"
    )
    for name, graph in graphs.items():
        scores = np.random.default_rng(0).normal(0, 3, (30, graph.columns))
        decoder = graphkit.Decoder(graph, max_active=5, level="states")
        hypotheses = [decoder.decode(scores), *decoder.nbest(scores, 4, boost=boosts.get(name))]
        found[name] = [[h.text, round(h.cost, 3), h.labels, [w.end for w in h.words]] for h in hypotheses]
    return found


def test_every_kind_of_search_gives_the_same_hypotheses(monkeypatch):
    environment = PLAIN_PYTHON | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(
        [sys.executable, "-Werror", __file__], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for name in ("_FIRST_PATHS", "_FIRST_BACK_POINTERS"):
        monkeypatch.setattr(workspace, name, getattr(workspace, name))  # so that they are put back
    assert json.loads(done.stdout) == results()


def test_the_demo_builds_and_decodes(tmp_path):
    build = ["--tokens", DEMO / "tokens.txt", "--arpa", DEMO / "lm.arpa", "--out", tmp_path / "tlg"]
    built = run("tlg", *build, env=PLAIN_PYTHON)
    scores = tmp_path / "line-01.npy"
    np.save(scores, np.load(DEMO / "scores.npz")["line-01"])
    decoded = run("decode", tmp_path / "tlg", scores, env=PLAIN_PYTHON)
    assert "Warning" not in built.stderr + decoded.stderr
    assert decoded.stdout == run("decode", tmp_path / "tlg", scores).stdout
    assert decoded.stdout.splitlines()[0] == (DEMO / "text").read_text().splitlines()[0]


def test_the_tests_that_compile_nothing():
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/uncompiled"]
    done = subprocess.run(command, env=PLAIN_PYTHON, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


if __name__ == "__main__":
    print(json.dumps(results()))
