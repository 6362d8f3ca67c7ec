"""`phi_compose`, for pynini's FSTs."""

from typing import TYPE_CHECKING

from graphkit.errors import InputError
from graphkit.fst.compose import phi_compose_flat
from graphkit.fst.openfst.convert import (
    arc_type_of,
    as_composition_of,
    from_pynini,
    is_pynini,
    require_pynini,
)
from graphkit.options.wrong_types import names_wrong_types

if TYPE_CHECKING:
    import pynini


@names_wrong_types
def phi_compose(left: "pynini.Fst", right: "pynini.Fst", phi_label: int = 1) -> "pynini.Fst":
    """Compose two FSTs, taking the right one's phi arcs only where nothing else matches.

    Args:
        left: Of standard or log arcs, in any order.
        right: Of the same kind of arcs.
        phi_label: The input label of its phi arcs.

    Returns:
        A trimmed FST, sorted by input label, with the left's input symbols and the right's output symbols.
    """
    require_pynini("phi_compose")
    for side, fst in (("left", left), ("right", right)):
        if not is_pynini(fst):
            raise InputError(
                f"phi_compose: the {side} operand must be a pynini.Fst, not {type(fst).__name__}."
            )
    if {arc_type_of(left), arc_type_of(right)} not in ({"standard"}, {"log"}):
        raise InputError(
            f"phi_compose: the operands have {arc_type_of(left)} and {arc_type_of(right)} arcs. "
            "Make both standard or both log."
        )
    operands = from_pynini(left, "the left operand"), from_pynini(right, "the right operand")
    return as_composition_of(phi_compose_flat(*operands, phi_label), left, right)
