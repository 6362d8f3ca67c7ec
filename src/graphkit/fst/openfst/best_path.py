"""The best path of one string through a transducer."""

from graphkit.fst.flat import linear
from graphkit.fst.openfst.convert import PyniniFst, from_pynini, to_pynini


def best_path(fst: PyniniFst, labels: list[int]) -> list[tuple[int, int]] | None:
    """The input and output label of each of its arcs; None if the FST does not accept the string."""
    import pynini

    path = pynini.shortestpath(pynini.compose(to_pynini(linear(labels)), fst))
    if path.start() < 0:
        return None
    pairs: list[tuple[int, int]] = from_pynini(path.topsort()).arcs[["ilabel", "olabel"]].tolist()
    return pairs
