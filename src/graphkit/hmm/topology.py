"""The shape of each phone's HMM, as in Kaldi.

Phones count from 1; HMM states and pdf classes from 0. An HMM is entered in state 0, and its last
state is the exit, which emits nothing.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from graphkit.errors import InputError

MAX_PHONE = 32767
MAX_HMM_STATES = 128
NO_PDF = -1


class HmmState(NamedTuple):
    forward_class: int  # the pdf class of the transitions that leave the state
    loop_class: int
    transitions: tuple[tuple[int, float], ...]  # next state, probability


class TopologyEntry(NamedTuple):
    phones: tuple[int, ...]
    states: tuple[HmmState, ...]


StateLike = tuple[int, int, Iterable[tuple[int, float]]]
_EXIT = HmmState(NO_PDF, NO_PDF, ())


class Topology:
    """The shape of each phone's HMM. `topology[phone]` gives a phone's states.

    Args:
        entries: Pairs of some phones and their states. A state is (forward pdf class, self-loop pdf class,
            transitions), a transition is (next state, probability), and the last state is `(-1, -1, [])`.
        name: What messages call it.
    """

    def __init__(
        self, entries: Iterable[tuple[Iterable[int], Iterable[StateLike]]], name: str = "the topology"
    ) -> None:
        self.entries = [
            TopologyEntry(
                tuple(sorted(phones)),
                tuple(HmmState(f, loop, tuple((n, p) for n, p in arcs)) for f, loop, arcs in states),
            )
            for phones, states in entries
        ]
        self._states = {phone: entry.states for entry in self.entries for phone in entry.phones}
        self.phones = sorted(self._states)
        if not self.phones or len(self.phones) != sum(len(entry.phones) for entry in self.entries):
            raise InputError(f"{name}: it must have phones, and list each in one entry only.")
        if self.phones[0] < 1 or self.phones[-1] > MAX_PHONE:
            raise InputError(f"{name}: phones must be numbered from 1 to at most {MAX_PHONE}.")
        for number, entry in enumerate(self.entries, 1):
            if fault := _fault(entry.states) if entry.phones else "it has no phones":
                raise InputError(f"{name}, topology entry {number}: {fault}. Mend the entry.")

    @classmethod
    def bakis(cls, phones: Iterable[int], states: int = 3, *, self_loop_prob: float = 0.75) -> Self:
        """Left to right, with a self-loop on each state.

        Args:
            phones: Their numbers, from 1.
            states: How many emitting states each has.
            self_loop_prob: The probability of staying in a state.
        """
        arcs = [((s, self_loop_prob), (s + 1, 1 - self_loop_prob)) for s in range(states)]
        return cls([(phones, [*(HmmState(s, s, arcs[s]) for s in range(states)), _EXIT])])

    @classmethod
    def chain(cls, phones: Iterable[int]) -> Self:
        """One state, with one pdf for the phone's first frame and another for the rest.

        Args:
            phones: Their numbers, from 1.
        """
        return cls([(phones, [HmmState(0, 1, ((0, 0.5), (1, 0.5))), _EXIT])])

    def __getitem__(self, phone: int) -> tuple[HmmState, ...]:
        if phone not in self._states:
            raise InputError(f"The topology has no phone {phone}.")
        return self._states[phone]

    @property
    def is_hmm(self) -> bool:
        """Whether every state has one pdf class. In chain models, self-loops have their own."""
        return all(s.forward_class == s.loop_class for entry in self.entries for s in entry.states)


def is_chain(topology: Topology) -> bool:
    """Whether each phone can be passed in one frame, and has another pdf for all further frames."""
    old_form = [[1, 2], [1, 2], []]  # from before self-loops could have a pdf of their own
    return not topology.is_hmm or all(
        [sorted(target for target, _ in state.transitions) for state in entry.states] == old_form
        for entry in topology.entries
    )


def count_classes(states: Sequence[HmmState]) -> int:
    return 1 + max(max(state.forward_class, state.loop_class) for state in states)


def _fault(states: Sequence[HmmState]) -> str | None:
    if not 2 <= len(states) <= MAX_HMM_STATES:
        return f"it has {len(states)} states, and needs from 2 to {MAX_HMM_STATES}"
    if states[-1] != _EXIT:
        return "its last state must have no pdf class and no transitions"
    for number, (forward, loop, transitions) in enumerate(states[:-1]):
        targets = {target for target, _ in transitions}
        if (forward == NO_PDF) != (loop == NO_PDF):
            return f"state {number} has only one of its two pdf classes"
        if len(targets) < len(transitions) or not targets <= set(range(len(states))):
            return f"state {number} has a transition to no state, or two to the same"
        if not targets - {number}:
            return f"no transition leaves state {number}"
        if not all(0 < probability < math.inf for _, probability in transitions):
            return f"state {number} has a probability that is not above 0"
    classes = {c for state in states for c in state[:2]} - {NO_PDF}
    if not classes or classes != set(range(len(classes))):
        return "its pdf classes must be numbered from 0, with no gap"
    reached = {0}
    for _ in states:
        reached |= {target for state in reached for target, _ in states[state].transitions}
    return None if len(states) - 1 in reached else "no path leads to its last state"
