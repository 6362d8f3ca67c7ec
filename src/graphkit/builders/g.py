"""G, the language model as an acceptor of words."""

import numpy as np

from graphkit.builders.histories import COST_PER_LOG10, fold_histories, roles_of
from graphkit.fst.compose import phi_compose_flat
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs
from graphkit.lm.ngram import NgramModel
from graphkit.runtime.arrays import Array


def make_g(model: NgramModel, labels: Array, *, backoff_label: int = 0, fold: bool = True) -> FlatFst:
    """A state for each history, with an arc for each word that follows it and one that backs off.

    `labels[i]` is the label of the model's word i, or 0 to leave its n-grams out. `<s>` and `</s>`
    become the start state and the final costs. With `fold`, a history that could only back off gets
    no state: the arcs into it pay its back-off weight and go on. That removes most states.
    """
    labels, first = np.asarray(labels, np.int32), model.first_nodes
    begin, end, is_state, is_arc, is_final = roles_of(model, labels > 0, fold=fold)
    numbers = np.arange(np.count_nonzero(is_state), dtype=np.int32)
    state, detour, shorter, backoff = fold_histories(model, is_state, numbers)

    finals = np.full(len(numbers), np.inf if end >= 0 else 0, np.float32)
    source, arcs = [numbers[1:]], [make_arcs(backoff_label, 0, backoff[1:], shorter[1:])]
    for k, ngrams in enumerate(model.orders):
        nodes = slice(first[k + 1], first[k + 2])
        history = state[first[k] :][ngrams.history]
        cost = ngrams.logprob * COST_PER_LOG10
        finals[history[is_final[k]]] = cost[is_final[k]]
        label = labels[ngrams.word[is_arc[k]]]
        source.append(history[is_arc[k]])
        arcs.append(make_arcs(label, label, (cost + detour[nodes])[is_arc[k]], state[nodes][is_arc[k]]))

    start = state[begin + 1]  # the node of <s>, or the empty history in a model without it
    if detour[begin + 1]:  # <s> was folded, and a start state has no arc into it to pay for that.
        source.append(np.array([len(finals)]))
        arcs.append(make_arcs(backoff_label, 0, detour[begin + 1], start))
        start = len(finals)
        finals = np.append(finals, finals[0] if end < 0 else np.inf)
    del state, detour
    joined = join_arcs(arcs)
    arcs.clear()
    return from_arcs(start, finals, np.concatenate(source), joined)


def expand_backoff(g: FlatFst, phi_label: int) -> FlatFst:
    """The exact model with no back-off arcs: every history gets an arc for every word."""
    labels = np.setdiff1d(g.arcs["ilabel"], [0, phi_label])
    any_word = from_arcs(0, [0], np.zeros(len(labels)), make_arcs(labels, labels, 0, 0))
    return phi_compose_flat(any_word, g, phi_label)
