"""OpenFst's algorithms, as the program that `guard` starts. It imports nothing of graphkit, to start fast.

Standard input has a line of JSON with an operation's name, its options and the size of each FST, and then
those FSTs. Standard output gets the resulting FST, or one byte for a truth value.
The FSTs are pywrapfst's. Unlike pynini's, their operations mean just what OpenFst's commands do.
"""

import ctypes
import json
import signal
import sys
from typing import Any

import pywrapfst

Fst = Any
_PR_SET_PDEATHSIG = 1


def in_place(first: Fst, *others: Fst, method: str, **options: Any) -> Fst:
    return getattr(first, method)(*others, **options)


def constructive(fst: Fst, *, function: str, **options: Any) -> Fst:
    return getattr(pywrapfst, function)(fst, **options)


def union(left: Fst, right: Fst) -> Fst:
    left.properties(pywrapfst.INITIAL_ACYCLIC, True)  # Once that is known, it needs no new start state.
    return left.union(right)


def compose(left: Fst, right: Fst, **options: Any) -> Fst:
    """One sorted side is enough to be right, but only with both is the smaller side the one visited."""
    return pywrapfst.compose(left.arcsort("olabel"), right.arcsort("ilabel"), **options)


def replace(*fsts: Fst, labels: list[int], **options: Any) -> Fst:
    return pywrapfst.replace(list(zip(labels, fsts, strict=True)), **options)


def determinize_and_minimize(fst: Fst, delta: float) -> Fst:
    """min(det(fst)), as in Kaldi's recipes. Weights within `delta` count as equal.

    Minimizing with the weights encoded pushes none, which negative back-off cycles would make endless.
    """
    codes = pywrapfst.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    return pywrapfst.determinize(fst, delta=delta).encode(codes).minimize().decode(codes)


def optimized_composition(left: Fst, right: Fst, *, delta: float) -> Fst:
    """The right's input side must be sorted."""
    return determinize_and_minimize(pywrapfst.compose(left.arcsort("olabel"), right), delta)


def equivalent_on_random_paths(left: Fst, right: Fst, **options: Any) -> bool:
    return bool(pywrapfst.randequivalent(left.connect(), right.connect(), **options))


def equivalent_as_acceptors(left: Fst, right: Fst, *, delta: float) -> bool:
    """OpenFst compares only deterministic acceptors with no epsilons, so both are made so first."""
    pairs = pywrapfst.EncodeMapper(left.arc_type(), encode_labels=True)
    both = [pywrapfst.determinize(fst.rmepsilon().encode(pairs), delta=delta / 1024) for fst in (left, right)]
    return bool(pywrapfst.equivalent(*both, delta=delta))


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python cannot interrupt OpenFst.
    if sys.platform == "linux":  # Die with the parent, however that dies.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    request = json.loads(sys.stdin.buffer.readline())
    fsts = [_read(size) for size in request["sizes"]]
    result = globals()[request["operation"]](*fsts, **request["options"])
    sys.stdout.buffer.write(bytes([result]) if isinstance(result, bool) else result.write_to_string())


def _read(size: int) -> Fst:
    return pywrapfst.convert(pywrapfst.Fst.read_from_string(sys.stdin.buffer.read(size)), "vector")


if __name__ == "__main__":
    _main()
