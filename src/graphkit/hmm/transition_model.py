"""Kaldi's transition model, which numbers every transition of every tied HMM state.

phone             from 1
HMM state         from 0, within the phone's topology
pdf               from 0: a column of the scores
transition-state  from 1: a tuple (phone, HMM state, forward pdf, self-loop pdf)
transition index  from 0, among the transitions of an HMM state
transition-id     from 1: a transition-state and an index. These are HCLG's input labels.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from graphkit.errors import InputError
from graphkit.hmm.topology import NO_PDF, Topology
from graphkit.hmm.tree import MAX_PDF, Tree
from graphkit.runtime.arrays import Array, offsets_of, ranges


class Transition(NamedTuple):
    transition_state: int
    transition_index: int
    phone: int
    hmm_state: int
    next_state: int
    pdf: int
    probability: float
    is_self_loop: bool
    is_final: bool  # it leaves the phone


class TransitionModel:
    """Kaldi's numbering of every transition of every tied HMM state.

    Public are `topology`, `tuples`, `log_probs`, the `num_` counts and the methods.

    Args:
        topology: The shape of each phone's HMM.
        tuples: A sorted row (phone, HMM state, forward pdf, self-loop pdf) for each transition-state.
        log_probs: By transition-id, with an unused first one. Default: the topology's.
        name: What messages call it.
    """

    def __init__(
        self,
        topology: Topology,
        tuples: ArrayLike,
        log_probs: ArrayLike | None = None,
        name: str = "the transition model",
    ) -> None:
        self.topology, self.name = topology, name
        self.tuples = np.asarray(tuples, np.int64).reshape(-1, 4)
        kinds, kind = self._check_tuples()
        states = [topology[phone][state] for phone, state in kinds]
        sizes = np.array([len(state.transitions) for state in states])
        counts = sizes[kind]
        self.num_transition_states, self.num_transition_ids = len(counts), int(counts.sum())
        self.num_pdfs = int(self.tuples[:, 2:].max()) + 1
        if log_probs is not None and np.size(log_probs) != self.num_transition_ids + 1:
            raise InputError(
                f"{name}: it has {self.num_transition_ids} transition-ids, and probabilities for "
                f"{np.size(log_probs) - 1}. The file is damaged: copy it again."
            )
        self.first = offsets_of(counts) + 1  # transition-id, by transition-state - 1
        arcs = np.array([arc for state in states for arc in state.transitions])
        targets, probabilities = np.vstack([(-1, 1), arcs[ranges(offsets_of(sizes)[kind], counts)]]).T
        self.log_probs = np.asarray(np.log(probabilities) if log_probs is None else log_probs, np.float32)
        if not np.all(np.isfinite(self.log_probs)):
            raise InputError(f"{name}: a transition's log-probability is not a finite number.")

        # By transition-id; row 0 is unused.
        self.state_of = np.repeat(np.arange(len(counts) + 1), np.append(1, counts))
        self.phone_of, self.hmm_state_of, forward, loop = np.vstack([(0,) * 4, self.tuples])[self.state_of].T
        self.next_of = targets.astype(np.int32)
        self.is_loop = self.next_of == self.hmm_state_of
        self.pdf_of = np.where(self.is_loop, loop, forward)
        exits = np.array([len(topology[phone]) - 1 for phone, _ in kinds])[kind]
        self.is_final = self.next_of == np.append(0, exits)[self.state_of]

    def _check_tuples(self) -> tuple[list[list[int]], Array]:
        """The different (phone, HMM state) pairs, and which one each tuple has."""
        tuples, phones = self.tuples, set(self.topology.phones)
        if not len(tuples) or tuples.min() < 0 or tuples[:, 2:].max() > MAX_PDF:
            raise InputError(f"{self.name}: it must have transition-states, with pdfs from 0 to {MAX_PDF}.")
        if not np.array_equal(np.unique(tuples, axis=0), tuples):
            raise InputError(f"{self.name}: its transition-states are repeated or out of order.")
        kinds, kind = np.unique(tuples[:, :2], axis=0, return_inverse=True)
        for phone, state in kinds.tolist():
            states = self.topology[phone] if phone in phones else ()
            if state >= len(states) or states[state].forward_class == NO_PDF:
                raise InputError(
                    f"{self.name}: it uses state {state} of phone {phone}, which its topology lacks."
                )
        return kinds.tolist(), kind.ravel()

    @classmethod
    def from_topology(cls, topology: Topology, tree: Tree | None = None) -> Self:
        """A model with the topology's probabilities.

        Args:
            topology: The shape of each phone's HMM.
            tree: It ties the states. Default: monophones.
        """
        return cls(topology, tuples_of(topology, tree or Tree.monophone(topology)))

    def transition(self, transition_id: int) -> Transition:
        """All that a transition-id stands for.

        Args:
            transition_id: From 1.
        """
        if not 1 <= transition_id <= self.num_transition_ids:
            raise InputError(
                f"{self.name} has transition-ids from 1 to {self.num_transition_ids}, not {transition_id}."
            )
        columns = self.state_of, self.phone_of, self.hmm_state_of, self.next_of, self.pdf_of, self.log_probs
        state, phone, hmm_state, target, pdf, log_prob = (column[transition_id].item() for column in columns)
        index, is_final = transition_id - int(self.first[state - 1]), bool(self.is_final[transition_id])
        probability = math.exp(min(log_prob, 700))
        return Transition(
            state, index, phone, hmm_state, target, pdf, probability, target == hmm_state, is_final
        )

    def transition_state(self, phone: int, hmm_state: int, pdf: int, self_loop_pdf: int | None = None) -> int:
        """The number, from 1, of a tied state.

        Args:
            phone: From 1.
            hmm_state: From 0, within the phone.
            pdf: That of the transitions which leave the state.
            self_loop_pdf: That of its self-loop. Default: the same.
        """
        wanted = (phone, hmm_state, pdf, pdf if self_loop_pdf is None else self_loop_pdf)
        found = np.flatnonzero((self.tuples == wanted).all(axis=1))
        if not len(found):
            raise InputError(f"{self.name} has no transition-state {wanted}.")
        return int(found[0]) + 1

    def transition_id(self, transition_state: int, index: int) -> int:
        """The number, from 1, of a transition.

        Args:
            transition_state: From 1.
            index: From 0, among the transitions of its HMM state.
        """
        ids = range(*self.first[transition_state - 1 :][:2]) if 0 < transition_state < len(self.first) else ()
        if not 0 <= index < len(ids):
            raise InputError(f"{self.name} has no transition {index} in transition-state {transition_state}.")
        return ids[index]

    def phone_starts(self, alignment: ArrayLike) -> Array:
        """The first frame of each phone.

        Args:
            alignment: Each frame's transition-id. Self-loops may follow their forward one, or precede it.
        """
        ids = np.asarray(alignment, np.int64)
        loops, ends = self.is_loop[ids], self.is_final[ids]
        # Only the older order has a state that begins with a self-loop.
        new_state = np.diff(self.state_of[ids], prepend=0) != 0
        if np.any(loops & new_state):
            return np.flatnonzero(np.append(True, ends[:-1]))
        forward = np.flatnonzero(~loops)
        starts: Array = forward[np.append(True, ends[forward])[:-1]]
        return starts


def tuples_of(topology: Topology, tree: Tree) -> list[tuple[int, int, int, int]]:
    """The sorted transition-states that a tree makes of a topology."""
    anything = (sum(1 << phone for phone in topology.phones) | 1,) * tree.context_width
    tuples: set[tuple[int, int, int, int]] = set()
    for phone in topology.phones:
        for number, (forward, loop, _) in enumerate(topology[phone]):
            if forward == NO_PDF:
                continue
            before = len(tuples)
            for pdf, window in tree.leaves(anything, phone, forward):
                others = [(pdf, window)] if loop == forward else tree.leaves(window, phone, loop)
                tuples.update((phone, number, pdf, other) for other, _ in others)
            if len(tuples) == before:
                raise InputError(f"{tree.name} has no pdf for state {number} of phone {phone}.")
    return sorted(tuples)
