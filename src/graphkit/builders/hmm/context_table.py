"""Making the `ContextTable` of an HMM system: every phone's HMM between every two neighbours."""

import numpy as np

from graphkit.builders.hmm.h import Hmms, hmms_of, unique_rows
from graphkit.builders.hmm.self_loops import add_self_loops
from graphkit.errors import BuildError
from graphkit.fst.flat import FlatFst, arcs_of, from_arcs, join_arcs, make_arcs, sources
from graphkit.hmm.context_table import ENDED, IDLE, NO_HMM, READY, WAITING, ContextTable
from graphkit.hmm.system import HmmSystem
from graphkit.runtime.arrays import Array, offsets_of


def make_context_table(system: HmmSystem) -> ContextTable:
    """Neighbours that a phone does not tell apart are looked up once, and share a context."""
    if system.center > 1 or system.width - system.center > 2:
        raise BuildError(
            f"--method dynamic takes one phone of context on each side, and this model's tree has a window "
            f"of {system.width} phones, centred on phone {system.center + 1}. Build it with --method direct."
        )
    count = len(system.phones)
    sides = [system.neighbour_classes(phone) for phone in range(1, count)]
    triphones = [_triphones(phone, *classes) for phone, classes in enumerate(sides, 1)]
    hmms, hmm_of = _hmms_of_triphones(system, np.concatenate(triphones))
    by_phone = np.split(hmm_of, offsets_of(np.array(list(map(len, triphones))))[1:-1])

    # A context is a row: its kind, its last phone, and its HMM before each phone.
    blocks = [
        _contexts(ENDED, 0, np.full((1, count), NO_HMM)),
        _contexts(IDLE, system.alike, np.zeros((count,) * 2)),
    ]
    after = np.empty((count, count), np.int32)
    after[:, 0] = 1 + np.arange(count)
    for phone, ((left, right), found) in enumerate(zip(sides, by_phone, strict=True), 1):
        rows = found.reshape(left.max() + 1, -1)[:, right]
        if system.independent[phone]:  # A look-up table may list its one HMM in few contexts.
            rows[:] = rows.max()
        is_ready = (rows == rows[:, :1]).all(axis=1) & (rows[:, 0] != NO_HMM)
        kind = np.where(is_ready, READY, IDLE if system.skippable[phone] else WAITING)
        after[:, phone] = sum(map(len, blocks)) + left
        blocks.append(_contexts(kind, system.alike[phone], rows))
    contexts = np.concatenate(blocks)
    chosen, number_of = unique_rows(contexts)  # The one of kind ENDED stays first.
    kind, last_phone, hmm = contexts[chosen, 0], contexts[chosen, 1], contexts[chosen, 2:]
    return ContextTable(kind, hmm, last_phone, number_of[after], hmms.entries.shape[1], _looped(system, hmms))


def _triphones(phone: int, left: Array, right: Array) -> Array:
    """Rows of left neighbour, phone and right neighbour: one for each pair of classes."""
    lefts, rights = (np.unique(classes, return_index=True)[1] for classes in (left, right))
    return np.stack(np.meshgrid(lefts, phone, rights, indexing="ij"), axis=-1).reshape(-1, 3).astype(np.int32)


def _hmms_of_triphones(system: HmmSystem, triphones: Array) -> tuple[Hmms, Array]:
    """The HMMs, and that of each triphone: NO_HMM where the model has none."""
    windows = triphones[:, 1 - system.center :][:, : system.width]
    has_hmm = system.has_hmms(windows)
    hmms, hmm_of = hmms_of(system, windows[has_hmm])
    found = np.full(len(windows), NO_HMM, np.int32)
    found[has_hmm] = hmm_of[1:]
    return hmms, found


def _contexts(kind: int | Array, last_phone: int | Array, hmm: Array) -> Array:
    rows = np.empty((len(hmm), 2 + hmm.shape[1]), np.int32)
    rows[:, 0], rows[:, 1], rows[:, 2:] = kind, last_phone, hmm
    return rows


def _looped(system: HmmSystem, hmms: Hmms) -> FlatFst:
    """`ContextTable.hmms`. An entry has a copy of its state's arcs, since no self-loop comes before them."""
    entries, exits = hmms.entries.ravel(), hmms.entries.shape[1]
    arcs = join_arcs([make_arcs(0, 0, 0, np.arange(exits)), hmms.fst.arcs])
    arcs["next"][exits:] += len(entries)
    inner = from_arcs(0, hmms.fst.states["final"], np.append(np.arange(exits), sources(hmms.fst)), arcs)
    used = exits + np.flatnonzero(entries[exits:] >= 0)
    source = np.append(np.repeat(used, inner.states["count"][entries[used]]), len(entries) + sources(inner))
    arcs = join_arcs([inner.arcs[arcs_of(inner, entries[used])], inner.arcs])
    flat = from_arcs(0, np.full(len(entries) + len(inner.states), np.inf), source, arcs)
    return add_self_loops(flat, system.loops, system.cost, epsilons=False)
