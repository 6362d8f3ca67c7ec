"""`HmmSystem`, the one description of an acoustic model's HMMs that HCLG is built from.

Kaldi, Sphinx and RASR differ only in how it is made: `kaldi_system` makes it from a transition model
and a tree, and `table_system` from plain tables. It is all arrays, so a graph's folder can hold it.

A phone in context has an HMM, whose states are tied. Each transition of each tied state has its own
label, as with Kaldi's transition-ids, and emits one frame of the state that it leaves. A self-loop
follows its state's forward label. A phone's position in the word, where it matters, is part of the phone.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from graphkit.errors import BuildError, InputError
from graphkit.graph.graph import LABEL
from graphkit.hmm.topology import MAX_HMM_STATES, MAX_PHONE, NO_PDF
from graphkit.hmm.transition_model import TransitionModel, tuples_of
from graphkit.hmm.tree import MAX_PDF, Nodes, Tree
from graphkit.runtime.arrays import Array, offsets_of, ranges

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

    def tied_states(self, windows: Array) -> Array:
        """[window, state]: the row of `tuples`, or -1 past the phone's last state."""
        phones = windows[:, self.center]
        row, state = np.nonzero(self.classes[phones, :, 0] != NO_PDF)
        forward, loop = self.classes[phones[row], state].T
        columns = [self._columns(windows[row], forward)]
        columns.append(columns[0] if np.array_equal(forward, loop) else self._columns(windows[row], loop))
        wanted, known = _pack(phones[row], state, *columns), _pack(*self.tuples.T)
        found = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        missing = np.append(
            row[known[found] != wanted], np.flatnonzero((self.lengths == 0)[phones] & ~self.skippable[phones])
        )
        if len(missing):
            window = [self.phones[phone] for phone in windows[missing[0]]]
            raise BuildError(
                f"The model has no HMM for {window[self.center]!r} in the context {' '.join(window)}. "
                "Check that its tree or state tying belongs to it, and covers the lexicon's phones."
            )
        tied = np.full((len(windows), self.classes.shape[1]), -1, np.int32)
        tied[row, state] = found
        return tied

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
    def from_tables(cls, phones: Sequence[str], columns: int, tables: Mapping[str, Array]) -> "HmmSystem":
        width, center = tables["hmm_window"].tolist()
        tying: Any = tables.get("tying_table")
        if tying is None:
            tying = Tree(width, center, Nodes(*(tables[f"tying_{name}"] for name in Nodes._fields)))
        return cls(phones, width, center, columns, tying, *(tables[f"hmm_{name}"] for name in _ARRAYS))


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


def kaldi_costs(model: TransitionModel, transition_scale: float, self_loop_scale: float) -> Array:
    """Each transition-id's cost. Staying or leaving takes one scale, and where to go the other."""
    log_probs = model.log_probs.astype(np.float64)
    loops = loops_of(model.first, model.is_loop)
    leaving = np.log(np.maximum(1 - np.where(loops > 0, np.exp(np.minimum(log_probs[loops], 0)), 0), 1e-10))
    forward = transition_scale * (log_probs - leaving) + self_loop_scale * leaving
    return -np.where(model.is_loop, self_loop_scale * log_probs, forward).astype(np.float32)


def kaldi_system(
    model: TransitionModel, tree: Tree, phones: Sequence[str], transition_scale: float, self_loop_scale: float
) -> HmmSystem:
    """The system whose labels are the model's transition-ids."""
    topology = model.topology
    _check_tree(model, tree)
    longest = max(len(entry.states) for entry in topology.entries) - 1
    classes = np.full((len(phones), longest, 2), NO_PDF, np.int32)
    for members, states in topology.entries:
        if any(state.forward_class == NO_PDF for state in states[:-1]):
            raise BuildError(
                f"{model.name}: phone {members[0]} has a state that emits nothing, other than its last. "
                "Graphs cannot be built from such a topology."
            )
        classes[list(members), : len(states) - 1] = [state[:2] for state in states[:-1]]
    costs = kaldi_costs(model, transition_scale, self_loop_scale)
    arrays = np.arange(len(phones), dtype=np.int32), classes, model.tuples, model.first, model.next_of, costs
    return HmmSystem(
        phones,
        tree.context_width,
        tree.central_position,
        model.num_pdfs,
        tree,
        *arrays,
        np.zeros(len(phones), bool),
    )


def _check_tree(model: TransitionModel, tree: Tree) -> None:
    try:
        if tree.num_pdfs != model.num_pdfs:
            raise InputError(f"The tree has {tree.num_pdfs} pdfs, and the model {model.num_pdfs}.")
        extra = set(tuples_of(model.topology, tree)).difference(map(tuple, model.tuples.tolist()))
        if extra:
            phone, state, pdf, _ = min(extra)
            raise InputError(f"Only the tree gives pdf {pdf} to state {state} of phone {phone}.")
    except InputError as error:
        raise BuildError(
            f"{tree.name} is not the tree of {model.name}. {error} Take both from one training folder."
        ) from None


def labels_of(first: Array, tied: Array) -> tuple[Array, Array]:
    """All labels of these tied states, and for each the index in `tied` that it comes from."""
    counts = first[tied + 1] - first[tied]
    return ranges(first[tied], counts), np.repeat(np.arange(len(tied)), counts)
