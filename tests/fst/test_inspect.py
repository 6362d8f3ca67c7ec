import random

import numpy as np

from fst_support import compiled, random_text
from graphkit.fst.binary import parse_fst
from graphkit.fst.flat import linear
from graphkit.fst.inspect import connectivity, negative_cycle
from graphkit.fst.stored import StoredFst


def test_negative_cycles_are_those_that_floyd_and_warshall_find():
    rng, outcomes = random.Random(1), set()
    for _ in range(200):
        fst = parse_fst(compiled(random_text(rng, cyclic=True, states=8)).write_to_string(), "a")
        fst.arcs["weight"] = [rng.randint(-3, 8) for _ in fst.arcs]
        least = np.full((8, 8), np.inf)
        np.minimum.at(least, (fst.sources(), fst.arcs["next"]), fst.arcs["weight"])
        for via in range(8):
            least = np.minimum(least, least[:, via, None] + least[via])
        state = negative_cycle(fst, np.ones(len(fst.arcs), bool))
        assert least.diagonal().min() >= 0 if state is None else least[state, state] < 0
        outcomes.add(state is None)
    assert outcomes == {True, False}


def test_a_long_chain_is_searched_without_recursion():
    chain = StoredFst.of(linear(np.ones(200_000)))
    assert connectivity(chain, np.ones(200_000, bool)) == (200_001, 200_001, 200_001, 1, 200_001)
