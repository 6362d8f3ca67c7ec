"""The algorithms that spare the direct builds pynini, against pynini's own."""

import random

import pynini
import pytest

from fst_support import compiled, paths, random_text
from graphkit.errors import BuildError
from graphkit.fst.compose import compose
from graphkit.fst.connect import connect
from graphkit.fst.epsilons import without_epsilons
from graphkit.fst.openfst.convert import from_pynini, to_pynini


def size_of(fst):
    return fst.num_states(), sum(map(fst.num_arcs, fst.states()))


def test_a_composition_has_the_paths_of_openfsts_and_doubles_none():
    rng = random.Random(1)
    num_with_paths = 0
    for _ in range(150):
        left, right = (compiled(random_text(rng, labels=(0, 1, 2))) for _ in "lr")
        result = to_pynini(compose(from_pynini(left), from_pynini(right)))
        as_log = [pynini.arcmap(fst, map_type="to_log") for fst in (left, right, result)]
        expected = paths(pynini.compose(as_log[0], as_log[1]))
        assert paths(as_log[2]) == pytest.approx(expected, abs=1e-4)
        num_with_paths += bool(expected)
    assert num_with_paths > 50


def test_trimming_keeps_the_states_that_openfst_keeps():
    rng = random.Random(2)
    for _ in range(100):
        arcs = [f"{rng.randrange(7)} {rng.randrange(7)} {label} {label}" for label in range(1, 10)]
        fst = compiled("\n".join([*arcs, str(rng.randrange(7)), ""]))
        result = to_pynini(connect(from_pynini(fst)))
        assert pynini.equal(result, fst.connect())


@pytest.mark.parametrize("cyclic", [False, True])
def test_epsilons_go_as_in_openfst(cyclic):
    rng = random.Random(3)
    for _ in range(150):
        fst = compiled(random_text(rng, cyclic=cyclic, labels=(0, 0, 1, 2)))
        result = to_pynini(without_epsilons(from_pynini(fst), "it", ""))
        expected = fst.rmepsilon()
        assert size_of(result) == size_of(expected)
        assert paths(result, 4) == pytest.approx(paths(expected, 4), abs=1e-4)


def test_a_cycle_of_epsilons_with_a_negative_cost_is_refused():
    fst = compiled("0 1 0 0 1\n1 0 0 0 -2\n1 2 3 3\n2\n")
    with pytest.raises(BuildError, match="negative"):
        without_epsilons(from_pynini(fst), "it", "")
