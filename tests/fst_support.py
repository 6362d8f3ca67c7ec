"""What the tests of FST algebra share: small FSTs as text, and their paths by brute force."""

import math
import os
import shutil
import subprocess

import pynini
import pytest
import pywrapfst

needs_openfst = pytest.mark.skipif(
    not shutil.which("fstisomorphic"), reason="OpenFst's own commands (libfst-tools) are not installed"
)


def compiled(text, **options):
    """An FST from text, by OpenFst's own compiler."""
    compiler = pywrapfst.Compiler(keep_state_numbering=True, **options)
    compiler.write(text)
    return pynini.Fst.from_pywrapfst(compiler.compile())


def paths(fst, longest=99):
    """The weight of every (input, output) pair, over paths of up to `longest` arcs."""
    found, pending = {}, [(fst.start(), (), (), 0.0, 0)] if fst.start() >= 0 else []
    while pending:
        state, inputs, outputs, cost, length = pending.pop()
        if (total := cost + float(fst.final(state))) < math.inf:
            found.setdefault((inputs, outputs), []).append(total)
        for arc in fst.arcs(state) if length < longest else ():
            read, written = (arc.ilabel,) * bool(arc.ilabel), (arc.olabel,) * bool(arc.olabel)
            pending.append(
                (arc.nextstate, inputs + read, outputs + written, cost + float(arc.weight), length + 1)
            )
    if fst.arc_type() == "log":
        return {pair: -math.log(sum(math.exp(-cost) for cost in costs)) for pair, costs in found.items()}
    return {pair: min(costs) for pair, costs in found.items()}


def random_text(rng, *, acceptor=False, cyclic=False, labels=(0, 1, 2, 3), states=5):
    """A random FST in OpenFst's text form, with four or five columns."""
    lines = []
    for state in range(states - 1):
        for arc in range(rng.randint(1, 3)):
            target = state + 1 if arc == 0 else rng.randint(0 if cyclic else state + 1, states - 1)
            ilabel = rng.choice(labels)
            olabel = ilabel if acceptor else rng.choice(labels)
            lines.append(
                f"{state} {target} {ilabel} {olabel} {rng.choice([0, 0.5, 1.25, rng.uniform(0, 3)])}"
            )
        if rng.random() < 0.3:
            lines.append(f"{state} {rng.uniform(0, 2)}")
    return "\n".join([*lines, str(states - 1), ""])


def openfst(command, *arguments, input=None):
    """The output of the real command, from the folder of one that has no launcher of ours."""
    program = os.path.join(os.path.dirname(shutil.which("fstisomorphic")), "fst" + command)
    return subprocess.run(
        [program, *map(str, arguments)], input=input, capture_output=True, check=True, timeout=60
    ).stdout
