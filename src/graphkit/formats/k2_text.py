"""k2's text form of an FSA: `source next label aux_label score` by rising source, then the final state.

State 0 is the start. The one final state is the last, and is entered by arcs labelled -1.
"""

from collections.abc import Iterator

import numpy as np

from graphkit.formats.openfst.text import format_weight, texts_of
from graphkit.fst.flat import FlatFst, join_arcs, make_arcs, sources

_BLOCK = 1 << 18


def format_k2(fst: FlatFst) -> Iterator[bytes]:
    """The FST has no input epsilons. Its labels become one less, and its costs become scores."""
    last, ending = len(fst.states), np.flatnonzero(fst.states["final"] < np.inf)
    numbers = np.arange(last + 1, dtype=np.int32)
    numbers[[0, fst.start]] = fst.start, 0
    source = numbers[np.append(sources(fst), ending)]
    arcs = join_arcs([fst.arcs, make_arcs(0, -1, fst.states["final"][ending], last)])
    order = np.argsort(source, kind="stable")
    order = order[arcs["weight"][order] < np.inf]
    for at in range(0, len(order), _BLOCK):
        block = arcs.take(order[at : at + _BLOCK])
        numbered = numbers[block["next"]], block["ilabel"] - 1, block["olabel"]
        cells = [texts_of(source[order[at : at + _BLOCK]], str), *(texts_of(n, str, " ") for n in numbered)]
        cells.append(texts_of(0 - block["weight"], lambda score: format_weight(score) + "\n", " "))
        yield "".join(np.column_stack(cells).ravel().tolist()).encode()
    yield f"{last}\n".encode()
