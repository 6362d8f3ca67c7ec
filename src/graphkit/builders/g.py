"""G, the language model as an acceptor of words."""

import numpy as np

from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs
from graphkit.fst.phi import phi_compose_flat
from graphkit.lm.ngram import BEGIN, END, NgramModel
from graphkit.runtime.arrays import Array

_COST_PER_LOG10 = np.float32(-np.log(10))


def make_g(model: NgramModel, labels: Array, *, backoff_label: int = 0, fold: bool = True) -> FlatFst:
    """A state for each history, with an arc for each word that follows it and one that backs off.

    `labels[i]` is the label of the model's word i, or 0 to leave its n-grams out. `<s>` and `</s>`
    become the start state and the final costs. With `fold`, a history that could only back off gets
    no state: the arcs into it pay its back-off weight and go on. That removes most states.
    """
    begin, end = (model.words.index(word) if word in model.words else -1 for word in (BEGIN, END))
    labels = np.array(labels, np.int32)
    labels[[word for word in (begin, end) if word >= 0]] = 0
    first = model.first_nodes
    is_state, is_arc, is_final = _roles(model, labels, begin, end, fold)

    # By node: the state that stands for it, and the back-off weights on the way there.
    state = np.cumsum(is_state, dtype=np.int32) - 1
    finals = np.full(state[-1] + 1, np.inf if end >= 0 else 0, np.float32)
    detour = np.zeros(first[-1], np.float32)
    suffix = model.suffixes()
    source, arcs = [], []
    for k, ngrams in enumerate(model.orders):
        nodes = slice(first[k + 1], first[k + 2])
        kept = is_state[nodes]
        lower = state[suffix[nodes]]
        backoff = ngrams.backoff * _COST_PER_LOG10 + detour[suffix[nodes]]
        source.append(state[nodes][kept])
        arcs.append(make_arcs(backoff_label, 0, backoff[kept], lower[kept]))
        state[nodes] = np.where(kept, state[nodes], lower)
        detour[nodes] = np.where(kept, 0, backoff)

        history = state[first[k] :][ngrams.history]
        cost = ngrams.logprob * _COST_PER_LOG10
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
    del state, detour, suffix
    joined = join_arcs(arcs)
    arcs.clear()
    return from_arcs(start, finals, np.concatenate(source), joined)


def _roles(
    model: NgramModel, labels: Array, begin: int, end: int, fold: bool
) -> tuple[Array, list[Array], list[Array]]:
    """Which nodes are states; and by order, which n-grams are arcs and which are final costs."""
    is_state = np.zeros(model.first_nodes[-1], bool)
    is_state[0] = True
    is_arc, is_final = [], []
    reachable = np.ones(1, bool)  # by row of the order below
    for k, ngrams in enumerate(model.orders):
        after_reachable = reachable[ngrams.history]
        is_arc.append(after_reachable & (labels[ngrams.word] > 0))
        is_final.append(after_reachable & (ngrams.word == end))
        followed = ngrams.history[is_arc[k] | is_final[k]] if fold else np.flatnonzero(reachable)
        is_state[model.first_nodes[k] + followed] = True
        reachable = is_arc[k] | (ngrams.word == begin) if k == 0 else is_arc[k]
    return is_state, is_arc, is_final


def expand_backoff(g: FlatFst, phi_label: int) -> FlatFst:
    """The exact model with no back-off arcs: every history gets an arc for every word."""
    labels = np.setdiff1d(g.arcs["ilabel"], [0, phi_label])
    any_word = from_arcs(0, [0], np.zeros(len(labels)), make_arcs(labels, labels, 0, 0))
    return phi_compose_flat(any_word, g, phi_label)
