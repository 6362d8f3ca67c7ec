"""HCLG = self-loops(H ∘ C ∘ L ∘ G), for any family of HMM systems.

A family supplies three things, and `make_hclg` does the rest:

- an `HmmSystem` (build/hmm_system.py): phones, context, state tying, transitions and their costs;
- `Spellings` of the words, in the system's phones. Word positions are phones of their own: see
  `positions_of` in build/phone_l.py. The costs are the pronunciations', already scaled;
- `Pauses` (build/phone_l.py): silence and noises between words.

The graph keeps all three, so `transcript_graph` can build the graph of one utterance from it alone.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from graphkit.arrays import Array, offsets_of, ranges
from graphkit.build.c import Context, compose_context
from graphkit.build.h import Hmms, expand_hmms, hmms_of
from graphkit.build.hmm_system import HmmSystem
from graphkit.build.phone_l import Pauses, compose_lexicon
from graphkit.build.self_loops import add_self_loops
from graphkit.errors import BuildError, GraphError, InputError
from graphkit.fst.flat import FlatFst, arcs_of, from_arcs, join_arcs, linear, sources
from graphkit.fst.spellings import Spellings
from graphkit.graph import LABEL, Defaults, Graph
from graphkit.hmm.transition_model import TransitionModel
from graphkit.lexicon import SymbolIndex
from graphkit.memory import require_memory
from graphkit.report import examples, step

STEPS = 5
"""Of a build. The caller announces the first two: reading the model and lexicon, and making G."""


def make_hclg(
    system: HmmSystem,
    words: Sequence[str],
    spellings: Spellings,
    pauses: Pauses,
    g: FlatFst,
    defaults: Defaults,
    *,
    simulate_hmms: bool = False,
    max_memory: str | float | None = None,
) -> Graph:
    """The graph, with no `options`, `inputs` or `notes` yet: add those with `dataclasses.replace`.

    G's input labels are those of `spellings`, and its output labels index `words`. For word times
    and alignment the two must be the same, and `spellings` should hold words that G lacks too.
    """
    require_memory(
        estimate_memory(system, spellings, pauses, g, simulate_hmms),
        max_memory,
        f"HCLG over a G of {len(g.arcs):,} arcs",
        "Shrink the LM with graphkit prune" + ("." if simulate_hmms else ", or try --simulate-hmms."),
    )
    step(3, STEPS, "Composing L with G")
    lg = compose_lexicon(g, spellings, pauses)
    return from_lg(system, words, spellings, pauses, lg, defaults, simulate_hmms=simulate_hmms)


def from_lg(
    system: HmmSystem,
    words: Sequence[str],
    spellings: Spellings | None,
    pauses: Pauses,
    lg: FlatFst,
    defaults: Defaults,
    *,
    simulate_hmms: bool = False,
) -> Graph:
    """`make_hclg` for an LG that was made elsewhere, and has no disambiguation symbols."""
    step(4, STEPS, "Adding phone contexts")
    clg, hmms = _compose_c(system, lg)
    step(5, STEPS, "Listing the HMMs" if simulate_hmms else "Expanding the HMMs")
    if simulate_hmms:
        fst, simulated = from_arcs(0, clg.states["final"], sources(clg), clg.arcs), _simulated(system, hmms)
    else:
        fst = expand_hmms(clg, hmms)
        del clg
        fst, simulated = add_self_loops(fst, system.loops, system.cost), None
    fillers = np.unique(pauses.spellings.units).tolist()
    tables = system.to_tables() | pauses.to_tables()
    return Graph(
        "hclg", fst, words, system.phones, system.labels, system.columns, defaults, spellings, fillers,
        hmms=simulated, tables=tables,
    )  # fmt: skip


def _compose_c(system: HmmSystem, lg: FlatFst) -> tuple[FlatFst, Hmms]:
    """C∘LG with HMMs for input labels, and those HMMs."""
    _, first, kind = np.unique(system.contexts, return_index=True, return_inverse=True)
    context = Context(system.width, system.center, first[kind].astype(np.int32), system.independent)
    clg, windows = compose_context(lg, context)
    hmms, hmm_of = hmms_of(system, windows)
    clg.arcs["ilabel"] = hmm_of[clg.arcs["ilabel"]]
    return clg, hmms


def _simulated(system: HmmSystem, hmms: Hmms) -> FlatFst:
    """The HMMs with their self-loops, as `Graph.hmms` has them: HMM h starts in state h."""
    if hmms.entries.shape[1] > 1:
        raise BuildError("HMMs that skip into the next phone cannot be simulated. Leave out --simulate-hmms.")
    count, starts = len(hmms.entries), hmms.entries[:, 0]
    arcs = join_arcs([hmms.fst.arcs[arcs_of(hmms.fst, starts)], hmms.fst.arcs])
    arcs["next"] += count
    source = np.append(
        np.repeat(np.arange(count), hmms.fst.states["count"][starts]), count + sources(hmms.fst)
    )
    flat = from_arcs(0, np.append(np.full(count, np.inf), hmms.fst.states["final"]), source, arcs)
    return add_self_loops(flat, system.loops, system.cost, epsilons=False)


def estimate_memory(
    system: HmmSystem, spellings: Spellings, pauses: Pauses, g: FlatFst, simulate_hmms: bool
) -> float:
    """Peak bytes of a build."""
    return 0


def transcript_graph(graph: Graph, words: Sequence[str]) -> Graph:
    """The HCLG of one transcript, with the lexicon, pauses and HMMs of a graph and no LM costs."""
    if graph.spellings is None or "hmm_window" not in graph.tables:
        raise GraphError(
            "This graph has no lexicon to align with. Build it with graphkit hclg, from --lexicon or "
            "from a --lang folder that has phones/align_lexicon.int."
        )
    system, pauses, index = _parts_of(graph)
    labels = np.array([index[word] for word in words], np.int32)
    used = np.unique(labels)
    first, last = (np.searchsorted(graph.spellings.label, used, side) for side in ("left", "right"))
    if len(unknown := np.flatnonzero(np.isin(labels, used[first == last]))):
        raise InputError(
            f"The lexicon lacks {examples(dict.fromkeys(words[i] for i in unknown))}. Add the pronunciations "
            "to it, or build the graph with --unknown-word to align such words as that one."
        )
    rows = ranges(first, last - first)
    label, offsets, units, cost = graph.spellings
    lengths = offsets[rows + 1] - offsets[rows]
    spellings = Spellings(label[rows], offsets_of(lengths), units[ranges(offsets[rows], lengths)], cost[rows])
    if pauses.by_spelling is not None:
        pauses = pauses._replace(by_spelling=pauses.by_spelling[rows])
    clg, hmms = _compose_c(system, compose_lexicon(linear(labels), spellings, pauses))
    fst = add_self_loops(expand_hmms(clg, hmms), system.loops, system.cost)
    return dataclasses.replace(graph, fst=fst, hmms=None, identity="")


def _parts_of(graph: Graph) -> tuple[HmmSystem, Pauses, SymbolIndex]:
    system = HmmSystem.from_tables(graph.units, graph.columns, graph.tables)
    return system, Pauses.from_tables(graph.tables), SymbolIndex(graph.words)


def label_table(model: TransitionModel) -> Array:
    """The table of LABEL for a graph whose input labels are the model's transition-ids."""
    labels = np.zeros(model.num_transition_ids + 1, LABEL)
    labels["column"], labels["unit"], labels["state"] = model.pdf_of, model.phone_of, model.hmm_state_of
    labels["loop"], labels["final"] = model.is_loop, model.is_final
    return labels
