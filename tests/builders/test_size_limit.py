"""Each builder refuses a result that OpenFst's files cannot hold. The tests lower the limits to see that."""

import itertools

import numpy as np
import pytest

from graphkit import BuildError
from graphkit.builders.ctc.pieces import cut_into_pieces
from graphkit.builders.ctc.t import compose_t
from graphkit.builders.hmm.c import Context, compose_context
from graphkit.builders.hmm.expansion import expand_hmms
from graphkit.builders.hmm.h import hmms_of
from graphkit.builders.hmm.kaldi import kaldi_system
from graphkit.builders.hmm.self_loops import add_self_loops
from graphkit.builders.lg import compose_lg
from graphkit.fst import flat
from graphkit.fst.compose import phi_compose_flat
from graphkit.lexicon.pronunciations import make_pronunciations
from hmm_support import random_system


@pytest.fixture(scope="module")
def builders():
    """Each builder as a function, with its inputs already made."""
    g = flat.linear(np.arange(40) % 8 + 1)
    pronunciations = make_pronunciations(range(1, 9), list(itertools.product([2, 3], repeat=3)))
    lg = compose_lg(g, pronunciations)
    kaldi = random_system(np.random.default_rng(1), 3, 1)
    system = kaldi_system(kaldi.model, kaldi.tree, kaldi.phones, 1.0, 0.1)
    context = Context.plain(3, 1, len(kaldi.phones))
    clg, windows = compose_context(lg.fst, context)
    hmms, hmm_of = hmms_of(system, windows)
    clg.arcs["ilabel"] = hmm_of[clg.arcs["ilabel"]]
    hclg = expand_hmms(clg, hmms)
    return {
        "from_arcs": lambda: flat.from_arcs(0, g.states["final"], flat.sources(g), g.arcs),
        "LG": lambda: compose_lg(g, pronunciations).fst,
        "pieces": lambda: cut_into_pieces(lg, {(2,): 1, (3,): 2, (2, 3): 3}).fst,
        "T": lambda: compose_t(lg.fst, 1, "full").fst,
        "C": lambda: compose_context(lg.fst, context)[0],
        "H": lambda: expand_hmms(clg, hmms),
        "self-loops": lambda: add_self_loops(hclg, system.loops, system.cost),
        "phi": lambda: phi_compose_flat(g, g, 9),
    }


@pytest.mark.parametrize("part", ["states", "arcs"])
@pytest.mark.parametrize("name", ["from_arcs", "LG", "pieces", "T", "C", "H", "self-loops", "phi"])
def test_a_result_over_the_limit_is_refused_and_one_well_under_it_is_not(builders, name, part, monkeypatch):
    expected = getattr(builders[name](), part)
    monkeypatch.setattr(flat, f"MAX_{part.upper()}", len(expected) - 1)
    with pytest.raises(BuildError, match="graphkit prune"):
        builders[name]()
    monkeypatch.setattr(flat, f"MAX_{part.upper()}", 2 * len(expected))
    assert np.array_equal(getattr(builders[name](), part), expected)


def test_the_limits_are_those_of_the_fields_that_hold_the_numbers():
    assert np.iinfo(flat.ARC["next"]).max == flat.MAX_STATES
    assert np.iinfo(flat.STATE["first"]).max == flat.MAX_ARCS
