"""The steps of the usual recipe for a graph, by OpenFst's own algorithms."""

from collections.abc import Sequence

from graphkit.fst.binary import parse_fst
from graphkit.fst.flat import FlatFst
from graphkit.fst.openfst.convert import from_pynini, to_pynini
from graphkit.fst.openfst.guard import Guard
from graphkit.fst.stored import StoredFst


def compose(left: FlatFst, right: FlatFst) -> FlatFst:
    from graphkit.fst.openfst import operations  # It imports pynini.

    return from_pynini(operations.compose(to_pynini(left), to_pynini(right)))


def optimized_lg(
    lexicon: FlatFst, g: FlatFst, backoff_label: int, disambig: Sequence[int], cuts: FlatFst | None
) -> FlatFst:
    """cuts ∘ min(det(L ∘ G)), with the disambiguation symbols removed afterwards.

    While that is made, G's epsilons have the `backoff_label`, which L lets through.
    """
    import pynini

    from graphkit.fst.openfst import operations

    grammar = to_pynini(g).relabel_pairs(ipairs=[(0, backoff_label)]).arcsort("ilabel")
    lg = pynini.compose(to_pynini(lexicon), grammar)
    if grammar.properties(pynini.I_DETERMINISTIC, True):  # Or determinizing might never end.
        lg = operations.determinize_and_minimize(lg, delta=1e-6)
    if cuts is not None:
        lg = operations.compose(to_pynini(cuts), lg)
    return from_pynini(lg.relabel_pairs(ipairs=[(label, 0) for label in disambig]).arcsort("ilabel"))


def optimized_foreign_lg(lexicon: FlatFst, g: FlatFst, guard: Guard) -> FlatFst:
    """min(det(L ∘ G)) for an L that was made elsewhere, so that determinizing may fail or never end."""
    result = guard.run("optimized_composition", [StoredFst.of(lexicon), StoredFst.of(g)], delta=1e-5)
    return parse_fst(result, "LG").flat()
