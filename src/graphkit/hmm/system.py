"""`HmmSystem`, the one description of an acoustic model's HMMs that HCLG is built from.

Kaldi, Sphinx and RASR differ only in how it is made: from a transition model and a tree, or by
`table_system` from plain tables. It is all arrays, so a graph's folder can hold it.

A phone in context has an HMM, whose states are tied. Each transition of each tied state has its own
label, as with Kaldi's transition-ids, and emits one frame of the state that it leaves. A self-loop
follows its state's forward label. A phone's position in the word, where it matters, is part of the phone.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphkit.errors import BuildError, InputError
from graphkit.hmm.labels import LABEL
from graphkit.hmm.topology import MAX_HMM_STATES, MAX_PHONE, NO_PDF
from graphkit.hmm.tree import MAX_CONTEXT_WIDTH, MAX_PDF, SPLIT, Nodes, Tree, neighbour_classes
from graphkit.runtime.arrays import Array, offsets_of, ranges
from graphkit.runtime.checks import INT32_END, LEAST_COST, are_within, checked_table, require

_ARRAYS = ("contexts", "classes", "tuples", "first", "next", "cost", "skippable")


class State(NamedTuple):
    """An emitting state of a phone's HMM.

    In an HMM of n states, a transition to state n leaves the phone, and one to n + k enters the next
    phone at its state k, if it has one: that is a skip over the boundary.
    """

    pdf_class: int  # several states may share one
    transitions: Sequence[tuple[int, float]]  # next state and scaled cost; infinite ones are left out


@dataclass(frozen=True, eq=False)
class HmmSystem:
    phones: Sequence[str]  # 0 is <eps>, which as a context stands for the ends of the utterance
    width: int  # of a window of phones
    center: int  # the position in it of the phone whose HMM it is
    columns: int  # of a frame of scores
    tying: Tree | Array  # the column of a window and a pdf class; an array is as in `table_system`
    contexts: Array  # by phone: phones with the same number are alike as neighbours
    classes: Array  # [phone, state, 2]: the pdf classes of leaving and looping; -1 past the last state
    tuples: Array  # [tied state, 4], sorted: phone, state, forward column, self-loop column
    first: Array  # tied state t has the labels from first[t] up to first[t + 1]; first[0] is 1
    next: Array  # by label: the state that it leads to, as in `State`
    cost: Array  # by label
    skippable: Array  # by phone: entering it just past its last state, if any, leads on to the next phone

    @functools.cached_property
    def lengths(self) -> Array:
        """The number of emitting states of each phone."""
        lengths: Array = (self.classes[:, :, 0] != NO_PDF).sum(axis=1)
        return lengths

    @functools.cached_property
    def labels(self) -> Array:
        """The graph's table of LABEL."""
        labels = np.zeros(len(self.next), LABEL)
        phone, state, forward, loop = np.repeat(self.tuples, np.diff(self.first), axis=0).T
        table = labels[1:]
        table["unit"], table["state"], table["loop"] = phone, state, self.next[1:] == state
        table["column"] = np.where(table["loop"], loop, forward)
        table["final"] = self.next[1:] >= self.lengths[phone]
        return labels

    @functools.cached_property
    def loops(self) -> Array:
        """For each forward label, the self-loop that may follow it, or 0."""
        return loops_of(self.first, self.labels["loop"])

    @functools.cached_property
    def independent(self) -> Array:
        """Whether each phone has the same HMM in all contexts."""
        alone: Array = np.bincount(self.tuples[:, 0], minlength=len(self.phones)) == self.lengths
        return alone & (self.lengths > 0)

    @functools.cached_property
    def alike(self) -> Array:
        """For each phone, the first that is the same as a neighbour."""
        _, first, kind = np.unique(self.contexts, return_index=True, return_inverse=True)
        return first[kind].astype(np.int32)

    def tied_states(self, windows: Array) -> Array:
        """[window, state]: the row of `tuples`, or -1 past the phone's last state."""
        tied, has_hmm = self._look_up(windows)
        if not has_hmm.all():
            window = [self.phones[phone] for phone in windows[has_hmm.argmin()]]
            raise BuildError(
                f"The model has no HMM for {window[self.center]!r} in the context {' '.join(window)}. "
                "Check that its tree or state tying belongs to it, and covers the lexicon's phones."
            )
        return tied

    def has_hmms(self, windows: Array) -> Array:
        return self._look_up(windows)[1]

    def neighbour_classes(self, phone: int) -> tuple[Array, Array]:
        """By left and by right neighbour: a number from 0, the same for those that a phone takes alike."""
        if isinstance(self.tying, Tree):
            pdf_classes = set(self.classes[phone].ravel().tolist()) - {NO_PDF}
            return neighbour_classes(self.tying, phone, pdf_classes, len(self.phones))
        _, classes = np.unique(self.contexts, return_inverse=True)
        return classes, classes

    def _look_up(self, windows: Array) -> tuple[Array, Array]:
        """The tied states, and whether the model has all those of each window."""
        phones = windows[:, self.center]
        row, state = np.nonzero(self.classes[phones, :, 0] != NO_PDF)
        forward, loop = self.classes[phones[row], state].T
        columns = [self._columns(windows[row], forward)]
        columns.append(columns[0] if np.array_equal(forward, loop) else self._columns(windows[row], loop))
        wanted, known = _pack(phones[row], state, *columns), _pack(*self.tuples.T)
        found = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        has_hmm = ((self.lengths > 0) | self.skippable)[phones]
        has_hmm[row[known[found] != wanted]] = False
        tied = np.full((len(windows), self.classes.shape[1]), -1, np.int32)
        tied[row, state] = found
        return tied, has_hmm

    def _columns(self, windows: Array, classes: Array) -> Array:
        if isinstance(self.tying, Tree):
            return self.tying.pdfs(windows, classes)
        left, right = (self.contexts[windows[:, side]] for side in (0, -1))
        columns: Array = self.tying[windows[:, self.center], left, right, classes]
        return columns

    def to_tables(self) -> dict[str, Array]:
        tying = self.tying.nodes._asdict() if isinstance(self.tying, Tree) else {"table": self.tying}
        return {
            "hmm_window": np.array([self.width, self.center]),
            **{f"hmm_{name}": getattr(self, name) for name in _ARRAYS},
            **{f"tying_{name}": array for name, array in tying.items()},
        }

    @classmethod
    def from_tables(
        cls, tables: Mapping[str, Array], phones: Sequence[str], columns: int, labels: Array
    ) -> "HmmSystem":
        """Raises `Misfit` unless the tables fit each other, and the graph's phones, columns and labels."""
        num_phones, num_labels = len(phones), len(labels)
        width, center = checked_table(tables, "hmm_window", "i4 i8", (2,), 0, MAX_CONTEXT_WIDTH + 1).tolist()
        require(center < width, "table.hmm_window.npy")
        contexts = checked_table(tables, "hmm_contexts", "i4", (num_phones,), 0, INT32_END)
        skippable = checked_table(tables, "hmm_skippable", "b1", (num_phones,))

        classes = checked_table(tables, "hmm_classes", "i4", (num_phones, None, 2), NO_PDF, INT32_END)
        emits, longest = classes[:, :, 0] != NO_PDF, classes.shape[1]
        require(
            0 < longest <= MAX_HMM_STATES and np.all(emits[:, 1:] <= emits[:, :-1]), "table.hmm_classes.npy"
        )
        require(are_within(labels["state"], 0, longest), "labels.npy")

        tuples = checked_table(tables, "hmm_tuples", "i4 i8", (None, 4), 0, max(MAX_PDF + 1, num_phones))
        require(len(tuples) and are_within(tuples[:, 0], 1, num_phones), "table.hmm_tuples.npy")
        require(np.all(tuples[:, 1] < emits.sum(axis=1)[tuples[:, 0]]), "table.hmm_tuples.npy")
        require(are_within(tuples[:, 2:], 0, columns), "table.hmm_tuples.npy")

        first = checked_table(tables, "hmm_first", "i4 i8", (len(tuples) + 1,), 1, num_labels + 1)
        require(
            (first[0], first[-1]) == (1, num_labels) and np.all(np.diff(first) >= 0), "table.hmm_first.npy"
        )
        targets = checked_table(tables, "hmm_next", "i4", (num_labels,), -1, 2 * MAX_HMM_STATES)
        require(np.all(targets[1:] >= 0), "table.hmm_next.npy")
        cost = checked_table(tables, "hmm_cost", "f4", (num_labels,), LEAST_COST)

        tying: Tree | Array
        if "tying_table" in tables:
            tying = checked_table(
                tables, "tying_table", "i2 i4 i8", (num_phones, None, None, None), -1, columns
            )
            covers = contexts.max() < min(tying.shape[1:3]) and classes.max() < tying.shape[3]
            require(covers, "table.tying_table.npy")
        else:
            tying = Tree(width, center, _tree_nodes(tables), "table.tying_key.npy")
        return cls(
            phones, width, center, columns, tying, contexts, classes, tuples, first, targets, cost, skippable
        )


def _tree_nodes(tables: Mapping[str, Array]) -> Nodes:
    """This checks only that the indices are inside the tree. `Tree` checks its keys, and for cycles."""
    kind = checked_table(tables, "tying_kind", "i1 i4 i8", (None,), 0, SPLIT + 1)
    key = checked_table(tables, "tying_key", "i4 i8", kind.shape, -INT32_END, INT32_END)
    otherwise = checked_table(tables, "tying_otherwise", "i4 i8", kind.shape, -1, len(kind))
    require(np.all(otherwise[kind != SPLIT] < 0), "table.tying_otherwise.npy")
    edge = checked_table(tables, "tying_edge", "i8", (None,), 0, len(kind) << 32)
    child = checked_table(tables, "tying_child", "i4 i8", edge.shape, 0, len(kind))
    return Nodes(kind, key, otherwise, edge, child)


def _pack(phone: Array, state: Array, forward: Array, loop: Array) -> Array:
    """A number that sorts as the tuple does. It is negative where a column is missing."""
    code: Array = (phone.astype(np.int64) * MAX_HMM_STATES + state) << 40 | forward.astype(np.int64) << 20
    return code | loop


def loops_of(first: Array, is_loop: Array) -> Array:
    """For each label, the self-loop of its tied state; 0 if it has none, or is that loop itself."""
    tied = np.repeat(np.arange(len(first)), np.diff(first, prepend=0))
    loop = np.zeros(len(first), np.int32)
    loop[tied[is_loop]] = np.flatnonzero(is_loop)
    return np.where(is_loop, np.int32(0), loop[tied])


def table_system(
    phones: Sequence[str],
    hmms: Sequence[Sequence[State]],
    contexts: Array,
    table: Array,
    columns: int,
    skippable: Sequence[int] = (),
) -> HmmSystem:
    """A system of triphones, or of anything less.

    `phones`, `hmms` and `contexts` are by phone, and phone 0 has no states. The score column of a state
    is `table[phone, contexts[left], contexts[right], pdf_class]`, or -1 where there is none.
    `contexts[0]` is what lies beyond the ends of the utterance. For monophones it is all 0.
    """
    longest = max(map(len, hmms))
    if len(phones) > MAX_PHONE or longest >= MAX_HMM_STATES or max(columns - 1, table.max()) > MAX_PDF:
        raise InputError(
            f"The model has {len(phones) - 1} phones, HMMs of up to {longest} states and {columns} tied "
            f"states. The limits are {MAX_PHONE}, {MAX_HMM_STATES - 1} and {MAX_PDF + 1}."
        )
    classes = np.full((len(phones), longest, 2), NO_PDF, np.int32)
    tuples: list[tuple[int, int, int, int]] = []
    arcs: list[list[tuple[int, float]]] = []
    for phone, states in enumerate(hmms):
        for number, (pdf_class, transitions) in enumerate(states):
            classes[phone, number] = pdf_class
            used = [column for column in np.unique(table[phone, :, :, pdf_class]).tolist() if column >= 0]
            tuples += [(phone, number, column, column) for column in used]
            arcs += [[arc for arc in transitions if arc[1] < np.inf]] * len(used)
    if not tuples:
        raise InputError("The model's state tying gives no state of any phone a column of the scores.")
    targets, costs = np.array([(-1, 0.0)] + [arc for state in arcs for arc in state]).T
    width, center = (3, 1) if np.any(contexts) else (1, 0)
    first = offsets_of(np.array([len(state) for state in arcs])) + 1
    arrays = (
        np.array(tuples),
        first,
        targets.astype(np.int32),
        costs.astype(np.float32),
        np.isin(np.arange(len(phones)), skippable),
    )
    return HmmSystem(phones, width, center, columns, table, np.asarray(contexts, np.int32), classes, *arrays)


def labels_of(first: Array, tied: Array) -> tuple[Array, Array]:
    """All labels of these tied states, and for each the index in `tied` that it comes from."""
    counts = first[tied + 1] - first[tied]
    return ranges(first[tied], counts), np.repeat(np.arange(len(tied)), counts)
