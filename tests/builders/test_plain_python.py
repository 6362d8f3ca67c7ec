"""With NUMBA_DISABLE_JIT=1 the builders' kernels run as plain Python, and make the same graphs.

Run as a script, this file builds them and prints one JSON object.
"""

import hashlib
import io
import json
import os
import random
import re
import subprocess
import sys
import threading

import numpy as np

import graphkit
from fst_support import compiled, random_text
from graphkit.formats.lm.arpa_writer import write_arpa
from graphkit.formats.lm.reader import read_lm
from graphkit.fst.binary import parse_fst
from graphkit.fst.compose import compose
from graphkit.fst.epsilons import without_epsilons
from graphkit.fst.inspect import connectivity
from graphkit.fst.openfst.convert import from_pynini
from hmm_support import random_system
from reference import arpa_text, random_ngrams
from support import ROOT

WORDS = ["a", "ab", "abb", "ba", "bab", "ca", "cab"]
FOLDERS = ("fst", "lm", "formats/lm", "builders")
PARTS_OF_THE_SEARCH = ("table_search.py", "table_scan.py")  # These run in decode/test_plain_python.py.


def digest(*parts):
    return hashlib.sha256(b"".join(map(bytes, parts))).hexdigest()


def graphs():
    arpa = arpa_text(random_ngrams(random.Random(1), WORDS, 3))
    letters = {"tokens": ["<blk>", "|", "a", "b", "c"], "arpa": arpa}
    yield "letters", graphkit.build_tlg(**letters)
    yield "phi", graphkit.build_tlg(**letters, backoff="phi")
    yield "compact", graphkit.build_tlg(**letters, topology="compact")
    yield "subwords", graphkit.build_tlg(tokens=["<blk>", "▁", "▁a", "▁ba", "a", "ab", "b", "c"], arpa=arpa)
    yield "dynamic", graphkit.build_tlg(**letters, method="dynamic")
    kaldi = random_system(np.random.default_rng(1), 3, 1).keywords()
    kaldi |= {"lexicon": "".join(f"{word} {' '.join(word[:2])}\n" for word in WORDS), "arpa": arpa}
    yield "hclg", graphkit.build_hclg(**kaldi)
    yield "simulated", graphkit.build_hclg(**kaldi, simulate_hmms=True)


def results():
    found = {}
    for name, graph in graphs():
        fsts = [fst for fst in (graph.fst, graph.hmms) if fst is not None]
        found[name] = [[int(fst.start), digest(fst.states.tobytes(), fst.arcs.tobytes())] for fst in fsts]
        found[name] += [digest(table.tobytes()) for table in graph.ngrams or ()]
    model = read_lm(ROOT / "tests" / "kenlm" / "whole.probing.bin")
    found["probing"] = digest(model.rows(len(model.orders)).tobytes())
    estimated = graphkit.estimate_lm(["a longish-word b", "b a longish-word", "a a b"])
    estimated.orders[0].logprob[0] = -1e-7
    write_arpa(estimated, file := io.BytesIO())
    found["estimated"] = digest(file.getvalue())
    rng = random.Random(1)
    for number in range(30):
        left, right = (compiled(random_text(rng, labels=(0, 2, 3), cyclic=True)) for _ in "lr")
        data = graphkit.phi_compose(left, right).write_to_string()
        fst = parse_fst(data, "the result")
        found[f"composition {number}"] = [digest(data), *connectivity(fst, fst.arcs["ilabel"] != 2)]
        plain = without_epsilons(compose(from_pynini(left), from_pynini(right)), "it", "")
        found[f"plain composition {number}"] = digest(plain.states.tobytes(), plain.arcs.tobytes())
    # Each of the two small costs is lost if it is added to 1 in 32 bits, and their sum is not.
    data = graphkit.phi_compose(compiled("0 5e-8\n"), compiled("0 1 1 0 5e-8\n1 1\n")).write_to_string()
    return found | {"rounding": digest(data)}


def test_plain_python_runs_every_kernel_and_builds_the_same_graphs():
    paths = os.pathsep.join([str(ROOT / "src"), str(ROOT / "tests")])
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": paths}
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    plain = json.loads(done.stdout)
    assert plain["results"] == results()
    kernels = {
        f"{path}:{name}"
        for folder in FOLDERS
        for path in (ROOT / "src" / "graphkit" / folder).rglob("*.py")
        if path.name not in PARTS_OF_THE_SEARCH
        for name in re.findall(r"^@(?:kernel|inner)\ndef (\w+)", path.read_text(encoding="utf-8"), re.M)
    }
    assert kernels and kernels - set(plain["called"]) == set()


if __name__ == "__main__":
    called = set()
    sys.settrace(lambda frame, *_: called.add(frame.f_code))
    threading.settrace(sys.gettrace())
    found = results()
    sys.settrace(None)
    print(json.dumps({"results": found, "called": [f"{code.co_filename}:{code.co_name}" for code in called]}))
