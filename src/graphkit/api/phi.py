"""`phi_compose`, for pynini's FSTs."""

from typing import TYPE_CHECKING

from graphkit.errors import InputError
from graphkit.fst.openfst.convert import from_pynini, to_pynini
from graphkit.fst.phi import (
    phi_compose_flat,
)

if TYPE_CHECKING:
    import pynini


def phi_compose(left: "pynini.Fst", right: "pynini.Fst", phi_label: int = 1) -> "pynini.Fst":
    """Compose two FSTs, taking the right one's phi arcs only where nothing else matches.

    Args:
        left: Of standard or log arcs, in any order.
        right: Of the same kind of arcs.
        phi_label: The input label of its phi arcs.

    Returns:
        A trimmed FST, sorted by input label, with the left's input symbols and the right's output symbols.
    """
    import pynini
    import pywrapfst

    for side, fst in (("left", left), ("right", right)):
        if not isinstance(fst, pywrapfst.Fst):
            raise InputError(
                f"phi_compose: the {side} operand must be a pynini.Fst, not {type(fst).__name__}."
            )
    if {left.arc_type(), right.arc_type()} not in ({"standard"}, {"log"}):
        raise InputError(
            f"phi_compose: the operands have {left.arc_type()} and {right.arc_type()} arcs. "
            "Make both standard or both log."
        )
    operands = from_pynini(left, "the left operand"), from_pynini(right, "the right operand")
    result = to_pynini(phi_compose_flat(*operands, phi_label))
    if left.arc_type() == "log":
        result = pynini.arcmap(result, map_type="to_log")
    return result.set_input_symbols(left.input_symbols()).set_output_symbols(right.output_symbols())
