import json
import random

import pynini
import pytest

from fst_support import compiled, paths, random_text
from graphkit import InputError, phi_compose
from support import SHARED


@pytest.mark.shared
def test_every_case_of_openfsts_phi_matcher_agrees():
    for case in json.loads((SHARED / "openfst/phi-cases.json").read_text()):
        result = phi_compose(compiled(case["left"]), compiled(case["right"]), case["phi_label"])
        assert paths(result) == pytest.approx({(tuple(i), tuple(o)): cost for i, o, cost in case["paths"]})


@pytest.mark.parametrize("arc_type", ["standard", "log"])
def test_without_phi_arcs_it_is_plain_composition_with_no_path_doubled(arc_type):
    rng = random.Random(1)
    for _ in range(60):
        left, right = (compiled(random_text(rng, labels=(0, 2, 3)), arc_type=arc_type) for _ in "lr")
        expected, result = pynini.compose(left, right), phi_compose(left, right)
        assert result.arc_type() == arc_type
        assert paths(result) == pytest.approx(paths(expected), abs=1e-4)
        assert result.num_states() == result.copy().connect().num_states()


@pytest.mark.parametrize("phi", [0, 1])
def test_phi_is_taken_only_on_failure_and_finals_follow_it(phi):
    right = compiled(f"0 0 2 2 10\n0 1 {phi} 0 1\n1 2 {phi} 0 2\n2 0 2 2 0\n2 0 3 3 4\n2 8\n")
    result = phi_compose(compiled("0 1 2 2\n0 1 3 3\n0 1 4 4\n1\n"), right, phi)
    assert paths(result) == {((2,), (2,)): 10 + (1 + 2 + 8), ((3,), (3,)): 1 + 2 + 4 + (1 + 2 + 8)}


def test_a_phi_loop_consumes_the_label_and_an_acceptors_outputs_it():
    left = compiled("0 1 5 5\n1\n")
    assert paths(phi_compose(left, compiled("0 0 1 1 2\n0\n"))) == {((5,), (5,)): 2}
    assert paths(phi_compose(left, compiled("0 0 1 7 2\n0\n"))) == {((5,), (7,)): 2}


def test_the_outer_symbol_tables_are_kept():
    first, second = pynini.SymbolTable("first"), pynini.SymbolTable("second")
    left, right = compiled("0\n").set_input_symbols(first), compiled("0\n").set_output_symbols(second)
    result = phi_compose(left, right)
    assert (result.input_symbols().name(), result.output_symbols().name()) == ("first", "second")


def test_an_empty_operand_gives_an_empty_result():
    assert phi_compose(pynini.Fst(), compiled("0\n")).num_states() == 0


@pytest.mark.parametrize(
    ("left", "right", "message"),
    [
        ("0\n", "0 1 1 0\n1 0 1 0\n", "cycle"),
        ("0\n", "0 1 1 0\n1 2 1 0\n2 3 1 0\n3 1 1 0\n", "cycle"),
        ("0\n", "0 1 1 0\n0 2 1 0\n", "several phi arcs"),
        ("0 0 1 1\n", "0\n", "left operand outputs label 1"),
    ],
)
def test_operands_with_no_meaning_are_refused(left, right, message):
    with pytest.raises(InputError, match=message):
        phi_compose(compiled(left), compiled(right))
