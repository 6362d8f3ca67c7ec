"""The acceptor of words that a grammar gives to the builders."""

from collections import defaultdict

import numpy as np

from graphkit.errors import InputError
from graphkit.fst.connect import connect
from graphkit.fst.epsilons import without_epsilons
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs, sources
from graphkit.fst.inspect import connectivity, negative_cycle
from graphkit.fst.stored import StoredFst
from graphkit.lexicon.rules import FINAL, START, RuleArc, Rules, stamped
from graphkit.runtime.arrays import Array


def acceptor_of(arcs: list[RuleArc], name: str) -> tuple[FlatFst, list[str]]:
    """As `trimmed`, of what these arcs read."""
    labels, states = {"": 0}, {START: START, FINAL: FINAL}
    for state in sorted({state for arc in arcs for state in arc[:2]}):
        states.setdefault(state, len(states))
    rows = [
        (states[a.source], states[a.target], labels.setdefault(a.reads, len(labels)), a.cost) for a in arcs
    ]
    source, target, label, cost = np.array(rows, np.float64).reshape(-1, 4).T
    finals = np.where(np.arange(len(states)) == FINAL, 0, np.inf)
    fst = from_arcs(START, finals, source, make_arcs(label, label, cost, target))
    return trimmed(StoredFst.of(fst), fst.arcs["ilabel"], dict(enumerate(labels)), name)


def trimmed(fst: StoredFst, labels: Array, words: dict[int, str], name: str) -> tuple[FlatFst, list[str]]:
    """An acceptor of these labels with no cycle of epsilons, and its words, numbered anew from 1."""
    arcs = make_arcs(labels, labels, fst.arcs["weight"], fst.arcs["next"])
    fst = StoredFst.of(connect(fst.changed(arcs=arcs).flat()))
    epsilons = fst.arcs["ilabel"] == 0
    if epsilons.all():
        raise InputError(f"{name}: the grammar allows no sentence with a word in it. Check that it can end.")
    if negative_cycle(fst, epsilons) is not None:
        raise InputError(f"{name}: a cycle of epsilon arcs has a negative cost. Remove that cycle.")
    loops = np.any(epsilons & (fst.arcs["next"] == fst.sources()))
    if loops or connectivity(fst, epsilons).strong_components < len(fst.finals):
        fst = StoredFst.of(without_epsilons(fst.flat(), name, "Avoid cycles of epsilon arcs."))
    used, inverse = np.unique(np.append(0, fst.arcs["olabel"]), return_inverse=True)
    fst.arcs["ilabel"] = fst.arcs["olabel"] = inverse[1:]
    return fst.flat(), ["<eps>", *(words[label] for label in used[1:].tolist())]


def slot_acceptor(rules: Rules, slot: str) -> tuple[FlatFst, list[str]]:
    """As a `phrase_tree` is, from state 0 to the one final state, FINAL. Its words may bear stamps."""
    is_stamped = rules.is_read_again and not rules.reads_bytes
    fst, words = acceptor_of(_with_stamps(rules.arcs, slot) if is_stamped else rules.arcs, slot)
    ends = np.flatnonzero(fst.states["final"] < np.inf)
    inner = make_arcs(fst.arcs["ilabel"], fst.arcs["olabel"], fst.arcs["weight"], fst.arcs["next"] + 2)
    arcs = [make_arcs(0, 0, 0, fst.start + 2), inner, make_arcs(0, 0, fst.states["final"][ends], FINAL)]
    finals = np.where(np.arange(len(fst.states) + 2) == FINAL, 0, np.inf)
    return from_arcs(
        START, finals, np.concatenate([[START], sources(fst) + 2, ends + 2]), join_arcs(arcs)
    ), words


def _with_stamps(arcs: list[RuleArc], slot: str) -> list[RuleArc]:
    """The states that come before any word get copies, which are numbered below 0."""
    by_source = defaultdict(list)
    for arc in arcs:
        by_source[arc.source].append(arc)
    result = [RuleArc(START, -1 - START), RuleArc(-1 - FINAL, FINAL)]
    before_words = [START]
    is_copied = {START}
    for state in before_words:  # It grows as it is read.
        for _, target, reads, cost, _, _ in by_source[state]:
            word = reads and stamped(reads, slot, is_first=True)
            result.append(RuleArc(-1 - state, target if reads else -1 - target, word, cost))
            if not reads and target not in is_copied:
                is_copied.add(target)
                before_words.append(target)
    later = (arc for arc in arcs if arc.source != START)  # No arc leads back to that.
    return result + [
        arc._replace(reads=arc.reads and stamped(arc.reads, slot, is_first=False)) for arc in later
    ]
