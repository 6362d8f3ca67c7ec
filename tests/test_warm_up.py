"""`graphkit warm-up` reaches every kernel, and the frame loop in each of its forms.

Compiling all that takes minutes, so it is traced as plain Python. As a script, this file prints the trace.
"""

import itertools
import json
import os
import re
import subprocess
import sys

from support import ROOT

SOURCE = ROOT / "src" / "graphkit"
TLG_SPACES = ["StaticSpace", "DynamicSpace", "SubgraphSpace StaticSpace", "SubgraphSpace DynamicSpace"]


def test_warm_up_runs_every_kernel_and_every_kind_of_search():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, __file__], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    called, searches = json.loads(done.stdout)
    kernels = {
        f"{path}:{name}"
        for path in SOURCE.rglob("*.py")
        for name in re.findall(r"^@(?:brief_)?kernel\ndef (\w+)", path.read_text(encoding="utf-8"), re.M)
    }
    assert kernels and kernels - set(called) == set()
    mergings = ["OneBest", "NBest"]
    assert set(map(tuple, searches)) == {
        *itertools.product(TLG_SPACES, mergings, ["NoBoost", "PhraseBoost", "LetterBoost"]),
        *itertools.product(["HmmSpace"], mergings, ["NoBoost", "PhraseBoost"]),
    }


def kind_of(search):
    space, merging, boost = (type(part).__name__ for part in (search.space, search.merging, search.boost))
    return (
        f"{space} {type(search.space.graph).__name__}" if space == "SubgraphSpace" else space,
        merging,
        boost,
    )


if __name__ == "__main__":
    from graphkit.warming.run import warm_up

    called, searches = set(), set()

    def note(frame, *_):
        called.add(frame.f_code)
        if frame.f_code.co_name == "mark_wanted_columns":
            searches.add(kind_of(frame.f_locals["search"]))

    sys.settrace(note)
    warm_up(1)
    sys.settrace(None)
    print(json.dumps([[f"{code.co_filename}:{code.co_name}" for code in called], list(searches)]))
