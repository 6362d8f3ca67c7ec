"""Facts about an FST that pynini does not give: its components, and why an operation would go wrong."""

from typing import NamedTuple

import numpy as np

from graphkit.fst.stored import StoredFst
from graphkit.runtime.arrays import Array, offsets_of, ranges
from graphkit.runtime.report import examples

_WORTH_COMPILING = 100_000  # states and arcs; below this, Python is done before numba is imported
_NEGLIGIBLE_COST = 1e-6


class Connectivity(NamedTuple):
    accessible: int
    coaccessible: int
    connected: int
    components: int
    strong_components: int


def connectivity(fst: StoredFst, followed: Array) -> Connectivity:
    """Counts of states and components, along the arcs for which `followed` is true."""
    size = len(fst.finals)
    if fst.start < 0:
        return Connectivity(0, 0, 0, 0, 0)
    offsets, targets = (
        offsets_of(np.bincount(fst.sources()[followed], minlength=size)),
        fst.arcs["next"][followed],
    )
    search = _search
    if size + len(targets) > _WORTH_COMPILING:
        from graphkit.runtime.jit import kernel

        search = kernel(_search)
    work, reaches, group = np.zeros((5, size), np.int64), fst.finals < np.inf, np.arange(size)
    reached, strong = search(fst.start, offsets, targets, work, reaches, group)
    connected = np.count_nonzero(reaches & (work[0] <= reached))
    components = np.count_nonzero(group == np.arange(size))
    return Connectivity(int(reached), int(reaches.sum()), int(connected), int(components), int(strong))


def _search(
    start: int, offsets: Array, targets: Array, work: Array, reaches: Array, group: Array
) -> tuple[int, int]:
    """Tarjan's search, from the start first: the counts of states reached and of strong components.

    It numbers states from 1 in `work[0]`, spreads `reaches` backwards, and joins the union-find `group`.
    """
    number, low, cursor, path, pending = work[0], work[1], work[2], work[3], work[4]
    size, count, reached, strong, waiting = len(number), 0, 0, 0, 0
    for root in range(-1, size):
        path[0] = start if root < 0 else root
        depth = 0 if number[path[0]] else 1
        while depth:
            state = path[depth - 1]
            if not number[state]:
                count += 1
                number[state], low[state], cursor[state], pending[waiting] = (
                    count,
                    count,
                    offsets[state],
                    state,
                )
                waiting += 1
            if cursor[state] < offsets[state + 1]:
                target = targets[cursor[state]]
                if not number[target]:
                    path[depth] = target
                    depth += 1
                    continue
                low[state], reaches[state] = min(low[state], low[target]), reaches[state] or reaches[target]
                cursor[state] += 1
                ours, theirs = group[state], group[target]
                while ours != group[ours] or theirs != group[theirs]:
                    group[ours], group[theirs] = group[group[ours]], group[group[theirs]]
                    ours, theirs = group[ours], group[theirs]
                group[max(ours, theirs)] = min(ours, theirs)
                continue
            depth -= 1
            if low[state] == number[state]:
                strong += 1
                while low[state] <= size:  # Past `size`, a finished state lowers no other.
                    waiting -= 1
                    low[pending[waiting]], reaches[pending[waiting]] = size + 1, reaches[state]
        reached = reached or count
    return reached, strong


def multiplicity(fst: StoredFst, side: str) -> float:
    """The mean, over arcs, of how many arcs of its state have its label."""
    _, counts = np.unique(fst.sources().astype(np.int64) << 32 | fst.arcs[side], return_counts=True)
    return float(counts @ counts) / max(len(fst.arcs), 1)


def negative_cycle(fst: StoredFst, followed: Array) -> int | None:
    """A state on a cycle of followed arcs whose cost is below zero, by Bellman and Ford's method."""
    size, source, arcs = len(fst.finals), fst.sources()[followed], fst.arcs[followed]
    counts = np.bincount(source, minlength=size)
    offsets, distance, parent = offsets_of(counts), np.zeros(size), np.full(size + 1, size)
    tried, rounds = np.flatnonzero(arcs["weight"] < 0), 0
    while len(tried):
        target, cost = arcs["next"][tried], distance[source[tried]] + arcs["weight"][tried]
        better = cost < distance[target] - _NEGLIGIBLE_COST
        tried, target, cost = tried[better], target[better], cost[better]
        np.minimum.at(distance, target, cost)
        best = cost == distance[target]
        parent[target[best]] = source[tried[best]]
        changed, rounds = np.unique(target), rounds + 1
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
