"""The work of OpenFst's commands: checked FSTs in, the bytes of a binary FST out.

Each function adds to OpenFst's algorithm the checks and explanations that it lacks.
"""

import secrets
from collections.abc import Callable
from typing import Any

import numpy as np
import pywrapfst

from graphkit.errors import BuildError
from graphkit.fst.binary import parse_fst, vector_bytes
from graphkit.fst.inspect import negative_cycle, table_conflict, why_empty
from graphkit.fst.openfst.convert import to_openfst
from graphkit.fst.openfst.guard import guarded
from graphkit.fst.stored import StoredFst
from graphkit.runtime.memory import memory_limit
from graphkit.runtime.report import log

# An algorithm that may never end gets this many bytes, and this many for each state and arc of its input.
_BASE_MEMORY, _MEMORY_PER_ITEM = 500_000_000, 2000
_DISAMBIGUATE = (
    "Add disambiguation symbols (#1, #2, ...) after the pronunciations of homophones and of words that are "
    "prefixes of others, and #0 on back-off arcs"
)
_HINTS = {
    "non-functional": "The FST is not functional: one input has several outputs, so it cannot be "
    f"determinized. {_DISAMBIGUATE}, or give --det_type=disambiguate to keep only the best output.",
    "ymbol table": "The FSTs have different symbol tables. Match them with graphkit relabel "
    "--relabel_isymbols and --relabel_osymbols, or remove them with graphkit symbols.",
    "non-idempotent": "A non-deterministic FST of log arcs cannot be minimized. Determinize it first.",
    "allow_nondet": "The FST is not deterministic. Determinize it first, or drop --allow_nondet=false.",
    "yclic dependencies": "The rules call each other in a cycle, which no FST can hold. Use closure.",
    "path property": "Log arcs define no best path. Compile with --arc_type=standard.",
    "not an acceptor": "--unique needs an acceptor. Run graphkit project and graphkit rmepsilon first.",
}


def _run(operation: Callable[[], Any], memory: int = 0, if_too_large: str = "Use smaller FSTs.") -> bytes:
    def serialised() -> bytes:
        result = operation()
        return bytes([result]) if isinstance(result, bool) else bytes(result.write_to_string())

    return guarded(serialised, memory or memory_limit(), _HINTS, if_too_large)


def _allowance(*fsts: StoredFst, extra: int = 0) -> int:
    items = extra + sum(len(fst.finals) + len(fst.arcs) for fst in fsts)
    return min(memory_limit(), _BASE_MEMORY + _MEMORY_PER_ITEM * items)


def _is_empty(result: bytes) -> bool:
    fst = parse_fst(result, "the result")
    return fst.start < 0 or not np.any(fst.finals < np.inf)


def _noting_empty(result: bytes, cause: str = "No path leads from the start to a final state.") -> bytes:
    if _is_empty(result):
        log.warning(f"The result is empty. {cause}")
    return result


def _refuse_negative_cycle(fst: StoredFst, *, epsilons_only: bool = False) -> None:
    if fst.arcs["weight"].min(initial=0) < 0:
        if epsilons_only:
            followed = (fst.arcs["ilabel"] | fst.arcs["olabel"]) == 0
        else:
            followed = np.ones(len(fst.arcs), bool)
        if (state := negative_cycle(fst, followed)) is not None:
            raise BuildError(
                f"State {state} lies on a cycle of negative cost, so no path is the cheapest. "
                "Weights are costs: check their sign."
            )


def in_place(first: StoredFst, *others: StoredFst, method: str, **options: Any) -> bytes:
    """An operation that is a method of OpenFst's mutable FSTs, and needs no check of its own."""
    return _noting_empty(
        _run(lambda: getattr(to_openfst(first), method)(*map(to_openfst, others), **options))
    )


def union(left: StoredFst, right: StoredFst) -> bytes:
    def joined() -> Any:
        first = to_openfst(left)
        first.properties(pywrapfst.INITIAL_ACYCLIC, True)  # Once that is known, it needs no new start state.
        return first.union(to_openfst(right))

    return _noting_empty(_run(joined))


def _explained(result: bytes, left: StoredFst, right: StoredFst, *, phi_is_plain: bool) -> bytes:
    if _is_empty(result):
        log.warning(f"The result is empty. {why_empty(left, right, phi_is_plain=phi_is_plain)}")
    elif conflict := table_conflict(left, right):
        log.warning(f"Labels were matched by number. {conflict}")
    return result


def compose(left: StoredFst, right: StoredFst, **options: Any) -> bytes:
    def composed() -> Any:
        # One sorted side is enough to be right, but only with both is the smaller side the one visited.
        first = to_openfst(left.changed(osymbols=None)).arcsort("olabel")
        return pywrapfst.compose(first, to_openfst(right.changed(isymbols=None)).arcsort("ilabel"), **options)

    return _explained(_run(composed), left, right, phi_is_plain=True)


def phi_compose(left: StoredFst, right: StoredFst, phi_label: int) -> bytes:
    from graphkit.fst.phi import phi_compose_flat  # It imports numba, which no other operation needs.

    result = StoredFst.of(phi_compose_flat(left.flat(), right.flat(), phi_label))
    result = result.changed(arc_type=left.arc_type, isymbols=left.isymbols, osymbols=right.osymbols)
    return _explained(vector_bytes(result), left, right, phi_is_plain=False)


def determinize(fst: StoredFst, max_memory: str | None, **options: Any) -> bytes:
    if options["weight"] is not None or options["nstate"] >= 0:
        _refuse_negative_cycle(fst)
    return _noting_empty(
        _run(
            lambda: pywrapfst.determinize(to_openfst(fst), **options),
            memory_limit(max_memory) if max_memory else _allowance(fst),
            "The FST probably has no deterministic form: two cycles read the same input with different "
            f"outputs or costs. {_DISAMBIGUATE}. If the result is merely large, raise --max-memory.",
        )
    )


def minimize(fst: StoredFst, **options: Any) -> bytes:
    _refuse_negative_cycle(fst)
    return in_place(fst, method="minimize", **options)


def rmepsilon(fst: StoredFst, **options: Any) -> bytes:
    _refuse_negative_cycle(fst, epsilons_only=options["weight"] is None and options["nstate"] < 0)
    return in_place(fst, method="rmepsilon", **options)


def push(fst: StoredFst, **options: Any) -> bytes:
    if options["push_weights"]:
        _refuse_negative_cycle(fst)
    elif not options["push_labels"]:
        log.warning("Nothing was pushed. Give --push_weights, --push_labels or both.")
    return _noting_empty(_run(lambda: pywrapfst.push(to_openfst(fst), **options)))


def shortestpath(fst: StoredFst, **options: Any) -> bytes:
    _refuse_negative_cycle(fst)
    return _noting_empty(_run(lambda: pywrapfst.shortestpath(to_openfst(fst), **options)))


def topsort(fst: StoredFst) -> bytes:
    result = in_place(fst, method="topsort")
    ordered = parse_fst(result, "the result")
    if np.any(ordered.arcs["next"] <= ordered.sources()):
        log.warning("The FST has a cycle, so it is left as it was.")
    return result


def replace(*fsts: StoredFst, labels: list[int], **options: Any) -> bytes:
    return _noting_empty(
        _run(lambda: pywrapfst.replace(list(zip(labels, map(to_openfst, fsts), strict=True)), **options))
    )


def randgen(fst: StoredFst, seed: int | None, **options: Any) -> bytes:
    chosen = secrets.randbits(32) if seed is None else seed
    result = _run(
        lambda: pywrapfst.randgen(to_openfst(fst), seed=chosen, **options),
        _allowance(fst, extra=100 * options["npath"]),
        "A path did not end. Run graphkit connect first, or give --max_length.",
    )
    return _noting_empty(
        result, "No path drawn reached a final state. Run graphkit connect, or raise --max_length."
    )


def equivalent(
    left: StoredFst, right: StoredFst, delta: float, random: bool, seed: int | None, **options: Any
) -> bool:
    """OpenFst compares only deterministic acceptors with no epsilons. Others are made so first."""

    def on_random_paths() -> bool:
        first, second = to_openfst(left).connect(), to_openfst(right).connect()
        chosen = secrets.randbits(32) if seed is None else seed
        return bool(pywrapfst.randequivalent(first, second, delta=delta, seed=chosen, **options))

    def as_acceptors() -> bool:
        pairs = pywrapfst.EncodeMapper(left.arc_type, encode_labels=True)
        first, second = to_openfst(left), to_openfst(right)
        both = [
            pywrapfst.determinize(f.rmepsilon().encode(pairs), delta=delta / 1024) for f in (first, second)
        ]
        return bool(pywrapfst.equivalent(*both, delta=delta))

    def holds(test: Callable[[], bool]) -> bool:
        return (
            _run(test, _allowance(left, right), "These FSTs cannot be compared exactly. Give --random.")
            == b"\1"
        )

    for ours, theirs in ((left.isymbols, right.isymbols), (left.osymbols, right.osymbols)):
        if ours and theirs and ours.numbers != theirs.numbers:
            raise BuildError(_HINTS["ymbol table"])
    for fst in (left, right):
        _refuse_negative_cycle(fst, epsilons_only=random)
    if random:
        return holds(on_random_paths)
    if holds(as_acceptors):
        return True
    options["npath"] = max(options["npath"], 100)
    if (left.is_acceptor() and right.is_acceptor()) or not holds(on_random_paths):
        return False
    raise BuildError(
        f"The transducers agree on {options['npath']} random paths, but differ arc by arc, so there is no "
        "proof either way. To accept a test on random paths, give --random --npath=1000."
    )
