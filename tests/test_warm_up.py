"""After a warm-up, nothing is left to compile.

Compiling takes minutes, so the kernels run as plain Python here, and the types of their arguments are noted.
As a script, this file prints those for each warm-up, and for the uses that follow it.
"""

import json
import os
import re
import subprocess
import sys
import tempfile

import numba
import numpy as np
import pytest

from support import ROOT

MOST_VARIANTS = 10
GRAPHS = {
    "static": {},
    "dynamic": {"method": "dynamic"},
    "open": {"open_vocabulary": True, "as_written": True},
    "subwords": {"tokens": ["<blk>", "▁", "▁a", "a", "b", "ab", "c"], "method": "dynamic"},
    "tokens": {"lm_units": "tokens", "text": ["a b | c"]},
    "hclg": {"simulate_hmms": False},
    "simulated": {"simulate_hmms": True},
    "dynamic hclg": {"simulate_hmms": False, "method": "dynamic"},
}


@pytest.fixture(scope="module")
def calls():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, __file__], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {name: set(some) for name, some in json.loads(done.stdout).items()}


def test_warm_ups_leave_nothing_to_compile(calls):
    kernels = {
        name
        for path in (ROOT / "src" / "graphkit").rglob("*.py")
        for name in re.findall(r"^@(?:brief_)?kernel\ndef (\w+)", path.read_text(encoding="utf-8"), re.M)
    }
    assert kernels and kernels <= {call.partition("(")[0] for call in calls["everything"]}
    assert sum(call.startswith("read_frames(") for call in calls["everything"]) <= MOST_VARIANTS
    for name in GRAPHS:
        assert calls[f"{name}: requests"] and calls[f"{name}: requests"] - calls[f"{name}: decoder"] == set()
        assert calls[f"{name}: commands"] and calls[f"{name}: commands"] - calls[f"{name}: folder"] == set()
        assert calls[f"{name}: decoder"] <= calls[f"{name}: folder"] <= calls["everything"]
    assert not any(call.startswith("mark_wanted_columns") for call in calls["dynamic: folder"])


def scores_for(graph, dtype=np.float32):
    return np.random.default_rng(0).normal(0, 3, (8, graph.columns)).astype(dtype)


def serve_requests(graph):
    lists = [None, ["ab"], {"ab": -1.0}]
    if graph.kind == "tlg":
        lists.append([f"{a}{b}{c}{d}" for a in "abc" for b in "abc" for c in "abc" for d in "abc"])
    decoder = graphkit.Decoder(graph, max_active=3)
    if graph.context_table:
        lists.append(["new /c a c/"])
        decoder.with_grammar(["ab ba", "Cab [unk]"]).decode(scores_for(graph))
    for boost in lists:
        assert decoder.decode(scores_for(graph, np.float64), boost=boost).words is not None
        stream = decoder.stream(3, boost)
        stream.feed(scores_for(graph, np.float16)[::2])
        stream.partial()
        stream.finish_nbest()


def run_commands(folder, graph):
    scores = {"one": scores_for(graph)}
    list(graphkit.decode_corpus(folder, scores, confidence=True, max_active=3))
    list(graphkit.spot(folder, scores, keywords=["ab"], max_active=3))
    for loose in (False, True):
        list(graphkit.align(folder, scores, text={"one": "ab ba"}, loose=loose))
    np.save(f"{folder}.npy", scores["one"])
    list(check_graph(graphkit.load(folder), [f"{folder}.npy"], "ab ba", None, {"max_active": 3}, None))
    if graph.kind == "tlg" and not (graph.ngrams or graph.facts.as_written):
        graphkit.export(folder, runtime="sherpa-onnx", out=f"{folder}-exported")


def calls_of(work):
    noted.clear()
    work()
    return sorted(noted)


def noting(function, _):
    def call(*arguments, **named):
        kinds = (numba.typeof(packed._Packed(one) if is_packed(one) else one) for one in arguments)
        noted.add(f"{function.__name__}({', '.join(map(str, kinds))})")
        with np.errstate(all="ignore"):
            return function(*arguments, **named)

    return call


def is_packed(argument):
    return isinstance(argument, tuple)


if __name__ == "__main__":
    from graphkit.runtime import jit, packed

    noted, jit._compiled = set(), noting

    from graphkit.fst import inspect

    inspect.WORTH_COMPILING = 10

    import graphkit
    from graphkit.check.run import check_graph
    from graphkit.decode.search import workspace
    from graphkit.warming.examples import small_hclg, small_tlg
    from graphkit.warming.run import warm_up

    workspace._FIRST_BACK_POINTERS = 16  # so that they are reclaimed
    found = {"everything": calls_of(lambda: warm_up(1))}
    for name, options in GRAPHS.items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = f"{scratch}/graph"
            (small_hclg if "simulate_hmms" in options else small_tlg)(**options).save(folder)
            graph = graphkit.load(folder)
            found[f"{name}: decoder"] = calls_of(graphkit.Decoder(graph).warm_up)
            found[f"{name}: requests"] = calls_of(lambda: serve_requests(graph))  # noqa: B023
            found[f"{name}: folder"] = calls_of(lambda: warm_up(1, folder))  # noqa: B023
            found[f"{name}: commands"] = calls_of(lambda: run_commands(folder, graph))  # noqa: B023
    print(json.dumps(found))
