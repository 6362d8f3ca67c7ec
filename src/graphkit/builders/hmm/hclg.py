"""HCLG = self-loops(H ∘ C ∘ L ∘ G), the decoding graph of an HMM system of any family."""

import dataclasses

import numpy as np

from graphkit.builders.hmm import dynamic
from graphkit.builders.hmm.c import compose_c
from graphkit.builders.hmm.expansion import expand_hmms
from graphkit.builders.hmm.families import read_hclg_inputs
from graphkit.builders.hmm.h import Hmms
from graphkit.builders.hmm.l import compose_lexicon
from graphkit.builders.hmm.self_loops import add_self_loops
from graphkit.builders.hmm.size import require_hclg_memory
from graphkit.builders.reference import GivenL, compose_given_l
from graphkit.errors import BuildError
from graphkit.fst.flat import FlatFst, arcs_of, from_arcs, join_arcs, sources
from graphkit.fst.openfst.convert import require_pynini
from graphkit.graph.graph import Graph
from graphkit.hmm.system import HmmSystem
from graphkit.options.building import HclgOptions
from graphkit.runtime.report import step

STEPS = 5


def make_hclg(options: HclgOptions) -> Graph:
    """Each factor is let go once the next is made, since the peak of memory is at the end."""
    if options.lang is not None:
        require_pynini("--lang")
    step(1, dynamic.STEPS if options.method == "dynamic" else STEPS, "Reading the model and the words")
    if options.method == "dynamic":
        return dynamic.make_dynamic_hclg(options)
    graph, system, silence, lexicon, make_g = read_hclg_inputs(options)[:-1]

    step(2, STEPS, "Making G")
    g = make_g()
    del make_g
    require_hclg_memory(system, graph.pronunciations if isinstance(lexicon, GivenL) else lexicon, g, options)

    step(3, STEPS, "Composing L with G")
    if isinstance(lexicon, GivenL):
        lg = compose_given_l(g, lexicon, options.max_memory)
    else:
        lg = compose_lexicon(g, lexicon, silence)
    del g
    graph = dataclasses.replace(
        graph, in_graph=np.bincount(lg.arcs["olabel"], minlength=len(graph.words)) > 0
    )

    step(4, STEPS, "Adding phone contexts")
    clg, hmms = compose_c(system, lg)
    del lg

    if options.simulate_hmms:
        step(5, STEPS, "Listing the HMMs")
        sorted_clg = from_arcs(0, clg.states["final"], sources(clg), clg.arcs)
        return dataclasses.replace(graph, fst=sorted_clg, hmms=_simulated(system, hmms))
    step(5, STEPS, "Expanding the HMMs")
    hclg = expand_hmms(clg, hmms)
    del clg
    return dataclasses.replace(graph, fst=add_self_loops(hclg, system.loops, system.cost))


def _simulated(system: HmmSystem, hmms: Hmms) -> FlatFst:
    """The HMMs with their self-loops, as `Graph.hmms` has them: HMM h starts in state h."""
    if hmms.entries.shape[1] > 1 or not hmms.entries[1:].all():
        raise BuildError("HMMs that skip into the next phone cannot be simulated. Leave out --simulate-hmms.")
    count, starts = len(hmms.entries), hmms.entries[:, 0]
    arcs = join_arcs([hmms.fst.arcs[arcs_of(hmms.fst, starts)], hmms.fst.arcs])
    arcs["next"] += count
    source = np.append(
        np.repeat(np.arange(count), hmms.fst.states["count"][starts]), count + sources(hmms.fst)
    )
    flat = from_arcs(0, np.append(np.full(count, np.inf), hmms.fst.states["final"]), source, arcs)
    return add_self_loops(flat, system.loops, system.cost, epsilons=False)
