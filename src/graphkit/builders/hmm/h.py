"""H, which reads the labels of HMM transitions and writes windows of phones. It has no self-loops.

`hmms_of` makes the HMMs of the windows that occur, and `expansion` composes them with CLG.
"""

from typing import NamedTuple

import numpy as np

from graphkit.fst.flat import FlatFst, arcs_of, from_arcs, join_arcs, make_arcs, sources
from graphkit.hmm.system import HmmSystem, labels_of
from graphkit.runtime.arrays import Array


class Hmms(NamedTuple):
    """HMMs, counted from 1, as one FST in which states with the same future are one.

    The first states of `fst` are its exits: exit k enters the next HMM at that one's state k. Mostly
    there is only exit 0. The other states are sorted by their tied state, and so by their labels.
    """

    fst: FlatFst
    entries: Array  # int32 [hmm, k]: the state of `fst` for HMM state k, or -1. HMM 0 is empty.


def unique_rows(rows: Array) -> tuple[Array, Array]:
    """The index of each different row, in sorted order, and each row's place among those."""
    order = np.lexsort(rows.T[::-1])
    new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))[: len(rows)]
    place = np.empty(len(rows), np.int32)
    place[order] = np.cumsum(new) - 1
    return order[new], place


def hmms_of(system: HmmSystem, windows: Array) -> tuple[Hmms, Array]:
    """The HMMs, and the HMM of each of C's input labels. Windows with no central phone have HMM 0."""
    real = np.flatnonzero(windows[:, system.center])
    tied = system.tied_states(windows[real])
    chosen, hmm = unique_rows(tied)
    hmm_of = np.zeros(len(windows) + 1, np.int32)
    hmm_of[real + 1] = hmm + 1
    central = windows[real[chosen], system.center]
    tied = tied[chosen]
    longest = tied.shape[1]
    labels = system.labels[1:]
    exits = 1 + int((system.next[1:] - system.lengths[labels["unit"]]).max(initial=0))

    # A state's future is told by the tied states from itself on, or from the first that any arc returns to.
    back = system.next[1:] < labels["state"]
    lowest = np.full(len(system.phones), longest)
    np.minimum.at(lowest, labels["unit"][back], system.next[1:][back])
    hmm, state = np.nonzero(tied >= 0)
    phone = system.tuples[tied[hmm, state], 0]
    futures = np.where(np.arange(longest) >= np.minimum(state, lowest[phone])[:, None], tied[hmm], -1)
    chosen, place = unique_rows(np.column_stack([tied[hmm, state], futures]))
    # By HMM and HMM state: the state of the result. A skip past a skippable phone's last state is exit 0.
    numbers = np.full((len(tied), longest + exits), -1, np.int32)
    numbers[hmm, state] = exits + place
    passed = np.flatnonzero(system.skippable[central])
    numbers[passed, system.lengths[central[passed]]] = 0

    # Each forward transition becomes an arc, to a state of its own HMM or to an exit.
    label, source = labels_of(system.first, tied[hmm, state][chosen])
    forward = ~system.labels["loop"][label]
    label, source = label[forward], source[forward]
    target, owner = system.next[label], chosen[source]
    beyond = target - system.lengths[phone[owner]]
    arcs = make_arcs(label, 0, system.cost[label], np.where(beyond < 0, numbers[hmm[owner], target], beyond))
    finals = np.append(0, np.full(exits + len(chosen) - 1, np.inf))
    entries = np.vstack([np.arange(exits, dtype=np.int32), numbers[:, :exits]])
    return Hmms(from_arcs(0, finals, exits + source, arcs), entries), hmm_of


def make_h(hmms: Hmms, hmm_of: Array) -> FlatFst:
    """H as a transducer of its own, for HMMs with one exit. It writes the labels that have an HMM."""
    written = np.flatnonzero(hmm_of)
    starts = hmms.entries[hmm_of[written], 0]
    first = hmms.fst.arcs[arcs_of(hmms.fst, starts)]
    first["olabel"] = np.repeat(written, hmms.fst.states["count"][starts])
    source = np.append(np.zeros(len(first), np.int32), sources(hmms.fst))
    return from_arcs(0, hmms.fst.states["final"], source, join_arcs([first, hmms.fst.arcs]))
