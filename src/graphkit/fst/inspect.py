"""Facts about an FST that pynini does not give: its components, and why an operation would go wrong."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from graphkit.fst.stored import StoredFst
from graphkit.runtime.arrays import Array, offsets_of, ranges
from graphkit.runtime.report import examples

WORTH_COMPILING = 100_000  # states and arcs; below this, Python is done before numba is imported
_NEGLIGIBLE_COST = 1e-6


class Connectivity(NamedTuple):
    accessible: int
    coaccessible: int
    connected: int
    components: int
    strong_components: int


class _Search(NamedTuple):
    """The arrays of Tarjan's search."""

    number: Array  # by state: the order of its visit, from 1; 0 until then
    low: Array  # by state: the least number that it is known to reach
    next_arc: Array  # by state: the first of its arcs that has not been followed
    coaccessible: Array  # by state
    path: Array  # a stack: the states from the root to the one being visited
    pending: Array  # a stack: the states that are in no finished component


def connectivity(fst: StoredFst, followed: Array) -> Connectivity:
    """Counts of states and components, along the arcs for which `followed` is true."""
    size = len(fst.finals)
    if fst.start < 0:
        return Connectivity(0, 0, 0, 0, 0)
    source, target = fst.sources()[followed], fst.arcs["next"][followed]
    offsets = offsets_of(np.bincount(source, minlength=size))
    number, low, path, pending = np.zeros((4, size), np.int64)
    search = _Search(number, low, offsets[:-1].copy(), fst.finals < np.inf, path, pending)
    work = size + len(target)
    accessible, strong = _fastest(_count_strong_components, work)(fst.start, offsets, target, search)
    components = _fastest(_count_components, work)(source, target, np.arange(size))
    connected = np.count_nonzero(search.coaccessible & (number <= accessible))
    return Connectivity(*map(int, (accessible, search.coaccessible.sum(), connected, components, strong)))


def _fastest(function: Callable[..., Any], work: int) -> Callable[..., Any]:
    """The function, compiled if that pays. It can call no `inner` function, as those need numba."""
    if work <= WORTH_COMPILING:
        return function
    from graphkit.runtime.jit import kernel

    return kernel(function)


def _count_strong_components(start: int, offsets: Array, targets: Array, search: _Search) -> tuple[int, int]:
    """Tarjan's search, from the start first: the counts of accessible states and of strong components."""
    number, low, next_arc = search.number, search.low, search.next_arc
    coaccessible, path, pending = search.coaccessible, search.path, search.pending
    finished = len(number) + 1  # As a `low`, this lowers no other state's.
    visited = accessible = components = num_pending = 0
    for root in range(-1, len(number)):
        path[0] = start if root < 0 else root
        depth = 0 if number[path[0]] else 1
        while depth:
            state = path[depth - 1]
            if not number[state]:
                visited += 1
                number[state] = low[state] = visited
                pending[num_pending] = state
                num_pending += 1
            if next_arc[state] < offsets[state + 1]:
                target = targets[next_arc[state]]
                if number[target]:
                    low[state] = min(low[state], low[target])
                    coaccessible[state] = coaccessible[state] or coaccessible[target]
                    next_arc[state] += 1
                else:  # The arc is looked at again once its target has been visited.
                    path[depth] = target
                    depth += 1
                continue
            depth -= 1
            if low[state] == number[state]:  # It and the pending states after it are a component.
                components += 1
                while low[state] != finished:
                    num_pending -= 1
                    low[pending[num_pending]] = finished
                    coaccessible[pending[num_pending]] = coaccessible[state]
        if root < 0:
            accessible = visited
    return accessible, components


def _count_components(source: Array, target: Array, parent: Array) -> int:
    """Union-find, in which each state starts as its own parent. The direction of arcs is ignored."""
    components = len(parent)
    for arc in range(len(source)):
        ours, theirs = parent[source[arc]], parent[target[arc]]
        while ours != parent[ours] or theirs != parent[theirs]:
            parent[ours] = parent[parent[ours]]
            parent[theirs] = parent[parent[theirs]]
            ours, theirs = parent[ours], parent[theirs]
        if ours != theirs:
            parent[max(ours, theirs)] = min(ours, theirs)
            components -= 1
    return components


def multiplicity(fst: StoredFst, side: str) -> float:
    """The mean, over arcs, of how many arcs of its state have its label."""
    _, counts = np.unique(fst.sources().astype(np.int64) << 32 | fst.arcs[side], return_counts=True)
    return float(counts @ counts) / max(len(fst.arcs), 1)


def negative_cycle(fst: StoredFst, followed: Array) -> int | None:
    """A state on a cycle of followed arcs whose cost is below zero, by Bellman and Ford's method."""
    size = len(fst.finals)
    source, arcs = fst.sources()[followed], fst.arcs[followed]
    counts = np.bincount(source, minlength=size)
    offsets = offsets_of(counts)
    distance = np.zeros(size)
    parent = np.full(size + 1, size)  # The extra state is the parent of those that have none.
    tried = np.flatnonzero(arcs["weight"] < 0)
    rounds = 0
    while len(tried):
        target, cost = arcs["next"][tried], distance[source[tried]] + arcs["weight"][tried]
        better = cost < distance[target] - _NEGLIGIBLE_COST
        tried, target, cost = tried[better], target[better], cost[better]
        np.minimum.at(distance, target, cost)
        best = cost == distance[target]
        parent[target[best]] = source[tried[best]]
        changed = np.unique(target)
        rounds += 1
        tried = ranges(offsets[changed], counts[changed])
        if len(tried) and rounds.bit_count() == 1:  # Only a negative cycle makes a cycle of parents.
            ancestor = parent
            for _ in range(size.bit_length()):
                ancestor = ancestor[ancestor]
            if ancestor.min() < size:
                return int(ancestor.min())
    return None


def table_conflict(left: StoredFst, right: StoredFst) -> str | None:
    """How the left's output table and the right's input table disagree on labels that the left outputs."""
    if not left.osymbols or not right.isymbols:
        return None
    ours, theirs = left.osymbols.by_number(), right.isymbols.by_number()
    for label in np.unique(left.arcs["olabel"]).tolist():
        if not label or label not in ours:
            continue
        symbol = ours[label]
        if (number := right.isymbols.numbers.get(symbol, label)) != label:
            fact = f"{symbol!r} is {label} in the left's output table and {number} in the right's input table"
        elif symbol not in right.isymbols.numbers and label in theirs:
            fact = f"{label} is {symbol!r} on the left and {theirs[label]!r} on the right"
        else:
            continue
        return f"The symbol tables differ: {fact}. Match them with graphkit relabel --relabel_isymbols."
    return None


def why_empty(left: StoredFst, right: StoredFst, *, phi_is_plain: bool) -> str:
    """The likely reason that a composition has no path."""
    for side, fst in (("left", left), ("right", right)):
        if fst.start < 0 or not np.any(fst.finals < np.inf):
            return f"The {side} operand has no final state, so it is itself empty."
    if conflict := table_conflict(left, right):
        return conflict
    outputs, inputs = (set(np.unique(a).tolist()) - {0} for a in (left.arcs["olabel"], right.arcs["ilabel"]))
    if phi_is_plain:
        numbers = right.isymbols.numbers if right.isymbols else {"1": 1}
        for symbol in ("<phi>", "#0", "1"):
            if numbers.get(symbol) in inputs - outputs and (symbol != "1" or not right.isymbols):
                if symbol == "1" and not outputs & inputs:
                    continue
                return (
                    f"The right operand has arcs labelled {symbol}, which the left never outputs. "
                    f"If those are phi arcs, use: graphkit phi-compose --phi-label '{symbol}'"
                )
    if not outputs & inputs:
        return (
            f"The labels never meet: the left outputs {examples(sorted(outputs))}, and the right reads "
            f"{examples(sorted(inputs))}. Check the order of the operands and their symbol tables."
        )
    unread = f" The right never reads {examples(sorted(outputs - inputs))}." if outputs - inputs else ""
    return f"No whole output of the left operand is an input of the right.{unread}"
