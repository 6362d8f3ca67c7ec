"""T, from a CTC model's frames to its tokens. Both sides' labels are the model's columns + 1."""

from collections.abc import Sequence

import numpy as np

from graphkit.arrays import Array
from graphkit.fst.ctc import Topology
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs
from graphkit.fst.phi import phi_compose_flat


def make_t(tokens: Sequence[int] | Array, blank: int, topology: Topology) -> FlatFst:
    """State 0 follows a blank, and each token has a state in which it repeats.

    A token's state falls back to state 0 by a phi arc, which any label but that token takes, so
    that reading it anew needs a blank between. `compact` falls back by an epsilon, which the token
    takes too; `minimal` has no such states, and reads it anew in every frame.
    """
    labels = np.setdiff1d(tokens, [0, blank])
    at_start = np.zeros(len(labels) + 1)
    if topology == "minimal":
        return from_arcs(0, [0], at_start, make_arcs([blank, *labels], [0, *labels], 0, 0))
    own = np.arange(1, len(labels) + 1)
    phi = int(max(blank, labels.max(initial=0))) + 1
    arcs = [
        make_arcs([blank, *labels], [0, *labels], 0, [0, *own]),
        make_arcs(labels, 0, 0, own),
        make_arcs(np.full(len(own), phi if topology == "full" else 0), 0, 0, 0),
    ]
    t = from_arcs(0, [0] + [np.inf] * len(own), np.concatenate([at_start, own, own]), join_arcs(arcs))
    if topology == "compact":
        return t
    any_frame = from_arcs(0, [0], at_start, make_arcs([blank, *labels], [blank, *labels], 0, 0))
    return phi_compose_flat(any_frame, t, phi)
