"""The work of OpenFst's commands: checked FSTs in, the bytes of a binary FST out.

Each function adds to OpenFst's algorithm the checks and explanations that it lacks.
"""

import secrets
from typing import Any

import numpy as np

from graphkit.errors import BuildError
from graphkit.fst.binary import parse_fst, vector_bytes
from graphkit.fst.inspect import negative_cycle, table_conflict, why_empty
from graphkit.fst.openfst.guard import Guard
from graphkit.fst.stored import StoredFst
from graphkit.runtime.memory import memory_limit
from graphkit.runtime.report import log

# An algorithm that may never end gets this many bytes, and this many for each state and arc of its input.
_BASE_MEMORY, _MEMORY_PER_ITEM = 500_000_000, 2000
_TRUE = b"\1"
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


def _guard(memory: int = 0, if_too_large: str = "Use smaller FSTs.") -> Guard:
    return Guard(memory or memory_limit(), if_too_large, _HINTS)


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
    return _noting_empty(_guard().run("in_place", [first, *others], method=method, **options))


def union(left: StoredFst, right: StoredFst) -> bytes:
    return _noting_empty(_guard().run("union", [left, right]))


def _explained(result: bytes, left: StoredFst, right: StoredFst, *, phi_is_plain: bool) -> bytes:
    if _is_empty(result):
        log.warning(f"The result is empty. {why_empty(left, right, phi_is_plain=phi_is_plain)}")
    elif conflict := table_conflict(left, right):
        log.warning(f"Labels were matched by number. {conflict}")
    return result


def compose(left: StoredFst, right: StoredFst, **options: Any) -> bytes:
    result = _guard().run("compose", [left.changed(osymbols=None), right.changed(isymbols=None)], **options)
    return _explained(result, left, right, phi_is_plain=True)


def phi_compose(left: StoredFst, right: StoredFst, phi_label: int) -> bytes:
    from graphkit.fst.compose import phi_compose_flat  # It imports numba, which no other operation needs.

    result = StoredFst.of(phi_compose_flat(left.flat(), right.flat(), phi_label))
    result = result.changed(arc_type=left.arc_type, isymbols=left.isymbols, osymbols=right.osymbols)
    return _explained(vector_bytes(result), left, right, phi_is_plain=False)


def determinize(fst: StoredFst, max_memory: str | None, **options: Any) -> bytes:
    if options["weight"] is not None or options["nstate"] >= 0:
        _refuse_negative_cycle(fst)
    guard = _guard(
        memory_limit(max_memory) if max_memory else _allowance(fst),
        "The FST probably has no deterministic form: two cycles read the same input with different "
        f"outputs or costs. {_DISAMBIGUATE}. If the result is merely large, raise --max-memory.",
    )
    return _noting_empty(guard.run("constructive", [fst], function="determinize", **options))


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
    return _noting_empty(_guard().run("constructive", [fst], function="push", **options))


def shortestpath(fst: StoredFst, **options: Any) -> bytes:
    _refuse_negative_cycle(fst)
    return _noting_empty(_guard().run("constructive", [fst], function="shortestpath", **options))


def topsort(fst: StoredFst) -> bytes:
    result = in_place(fst, method="topsort")
    ordered = parse_fst(result, "the result")
    if np.any(ordered.arcs["next"] <= ordered.sources()):
        log.warning("The FST has a cycle, so it is left as it was.")
    return result


def replace(*fsts: StoredFst, labels: list[int], **options: Any) -> bytes:
    return _noting_empty(_guard().run("replace", fsts, labels=labels, **options))


def _chosen(seed: int | None) -> int:
    return secrets.randbits(32) if seed is None else seed


def randgen(fst: StoredFst, seed: int | None, **options: Any) -> bytes:
    guard = _guard(
        _allowance(fst, extra=100 * options["npath"]),
        "A path did not end. Run graphkit connect first, or give --max_length.",
    )
    result = guard.run("constructive", [fst], function="randgen", seed=_chosen(seed), **options)
    return _noting_empty(
        result, "No path drawn reached a final state. Run graphkit connect, or raise --max_length."
    )


def equivalent(
    left: StoredFst, right: StoredFst, delta: float, random: bool, seed: int | None, **options: Any
) -> bool:
    guard = _guard(_allowance(left, right), "These FSTs cannot be compared exactly. Give --random.")

    def agree_on_random_paths() -> bool:
        sampling = {"seed": _chosen(seed), **options}
        return guard.run("equivalent_on_random_paths", [left, right], delta=delta, **sampling) == _TRUE

    for ours, theirs in ((left.isymbols, right.isymbols), (left.osymbols, right.osymbols)):
        if ours and theirs and ours.numbers != theirs.numbers:
            raise BuildError(_HINTS["ymbol table"])
    for fst in (left, right):
        _refuse_negative_cycle(fst, epsilons_only=random)
    if random:
        return agree_on_random_paths()
    if guard.run("equivalent_as_acceptors", [left, right], delta=delta) == _TRUE:
        return True
    options["npath"] = max(options["npath"], 100)
    if (left.is_acceptor() and right.is_acceptor()) or not agree_on_random_paths():
        return False
    raise BuildError(
        f"The transducers agree on {options['npath']} random paths, but differ arc by arc, so there is no "
        "proof either way. To accept a test on random paths, give --random --npath=1000."
    )
