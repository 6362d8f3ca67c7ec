"""From an FST whose labels stand for runs of letters and of phones, to one with a single symbol a label."""

from collections.abc import Mapping

import numpy as np

from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs, sources
from graphkit.lexicon.g2p.model import G2p
from graphkit.runtime.arrays import Array

Runs = Mapping[int, tuple[str, ...]]  # by label; a run may be empty


class _Side:
    """The runs of the input or the output, with all of their tails. The empty run is number 0."""

    def __init__(self, runs: Runs) -> None:
        tails = sorted({(), *(run[at:] for run in runs.values() for at in range(len(run)))})
        numbers = {tail: number for number, tail in enumerate(tails)}
        self.names = dict(enumerate(sorted({tail[0] for tail in tails[1:]}), 1))
        labels = {name: label for label, name in self.names.items()}
        self.first = np.array([0, *(labels[tail[0]] for tail in tails[1:])])  # by number: a new label
        self.rest = np.array([numbers[tail[1:]] for tail in tails])  # by number: a number
        self._old_labels = np.array(sorted(runs))
        self._numbers = np.array([numbers[runs[label]] for label in sorted(runs)])

    def numbers_of(self, old_labels: Array) -> Array:
        return self._numbers[np.searchsorted(self._old_labels, old_labels)]


def model_of_runs(fst: FlatFst, letters: Runs, phones: Runs, name: str) -> G2p:
    """An arc keeps its cost and the first of each run. The rest goes on the one arc of a new state.

    `letters` and `phones` have every label of the FST, 0 too. `name` is the model's, for messages.
    """
    inputs, outputs = _Side(letters), _Side(phones)
    source, finals = sources(fst), fst.states["final"]
    reads, writes = inputs.numbers_of(fst.arcs["ilabel"]), outputs.numbers_of(fst.arcs["olabel"])
    weight, target = fst.arcs["weight"], fst.arcs["next"].copy()
    all_sources, all_arcs = [], []
    while len(source):
        long = np.flatnonzero(inputs.rest[reads] | outputs.rest[writes])
        rests = inputs.rest[reads[long]], outputs.rest[writes[long]], target[long]
        shape = len(inputs.rest), len(outputs.rest), len(finals)
        keys, shared = np.unique(np.ravel_multi_index(rests, shape), return_inverse=True)
        target[long] = len(finals) + shared
        all_sources.append(source)
        all_arcs.append(make_arcs(inputs.first[reads], outputs.first[writes], weight, target))
        source, weight = len(finals) + np.arange(len(keys)), np.zeros(len(keys))
        reads, writes, target = np.unravel_index(keys, shape)
        finals = np.append(finals, np.full(len(keys), np.inf))
    chained = from_arcs(fst.start, finals, np.concatenate(all_sources), join_arcs(all_arcs))
    return G2p(chained, inputs.names, outputs.names, name)
